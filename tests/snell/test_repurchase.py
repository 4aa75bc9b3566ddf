import numpy as np
import pytest

import snell
from tests.cases import assert_prices, assert_same_price, grid, request
from tests.oracles import closed_forms, grids, smiles


def buy_back(**terms):
    return request("share_repurchase", **terms)


@pytest.mark.parametrize("discount", [0, 0.03, 0.1])
def test_against_a_grid_also_at_a_loss(discount):
    result = snell.price(buy_back(discount=discount, exercise={"first_step": 5}))
    assert_prices(result, smiles.repurchase(100, grid(0.2, 20), 0.05, 0.3, discount, 5), 1e-4)
    assert sum(result.exercise.probability) == pytest.approx(1)


def test_with_one_fixing_a_floor_is_a_put_and_a_cap_a_sold_call():
    put, call = (
        closed_forms.black_scholes(right, 100, level, 0.2, 0.05, 0.3) for right, level in (("put", 98), ("call", 115))
    )
    assert_prices(snell.price(buy_back(steps=1, floor=98, cap=115)), put - call)


def test_a_notional_at_a_fixed_price_is_a_number_of_shares():
    fixed = {"floor": 104, "cap": 104}
    assert_same_price(snell.price(buy_back(notional=1_040, **fixed)), snell.price(buy_back(shares=10, **fixed)))


@pytest.mark.parametrize("limits", [{}, {"floor": 97}, {"cap": 103}, {"floor": 94, "cap": 101}], ids=str)
def test_a_notional_with_a_floor_or_a_cap_against_a_grid(limits):
    """The limits hold the price after its discount. Each of them moves the value by more than half."""
    result = snell.price(buy_back(steps=8, notional=1e6, discount=0.01, exercise={"first_step": 3}, **limits))
    assert_prices(result, 1e6 * grids.repurchase_with_limits(100, grid(0.2, 8), 0.05, 0.3, 0.01, 3, **limits), 5e-4)


def test_on_its_last_day_it_is_taken_even_at_a_loss():
    result = snell.price(
        buy_back(years=0, steps=0, notional=1_000, past_fixings=[78, 82], greeks=["delta"]) | {"decision": True}
    )
    assert (result.price, result.greeks["delta"].value) == pytest.approx((-250, -12.5))
    assert (result.decision.exercise_today, result.decision.payoff) == (True, -250)


def test_far_below_its_average_it_stops_today():
    result = snell.price(buy_back(past_fixings=[140] * 3))
    assert (result.price, result.std_error, np.argmax(result.exercise.probability)) == (40, 0, 0)


@pytest.mark.parametrize(
    ("terms", "field"),
    [({"notional": 1, "shares": 1}, "shares"), ({"floor": 9, "cap": 8}, "floor"), ({"strike": 9}, "strike")],
)
def test_refusals(terms, field):
    with pytest.raises(snell.InvalidRequestError, match=f"/contract/{field}"):
        snell.price(buy_back(**terms))
