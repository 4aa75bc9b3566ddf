import pytest

import snell
from tests.cases import assert_passes, grid, references, request
from tests.oracles import grids

PUT = request("vanilla", right="put", years=1, steps=12)


def solve(case, pointer, price):
    return snell.price(case | {"solve": {"for": pointer, "price": price}})


def assert_finds(result, value):
    low, high = result.solution.low, result.solution.high
    assert low <= result.solution.value <= high
    assert high - low < max(0.002 * abs(value), 5e-4)
    assert result.solution.value == pytest.approx(value, abs=high - low + 2e-5 * abs(value))  # twice its half width


@pytest.mark.parametrize("case", references("solve"))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


@pytest.mark.parametrize(
    ("pointer", "name", "value"),
    [
        ("/model/volatility", "volatility", 0.06),
        ("/model/volatility", "volatility", 1.1),
        ("/contract/strike", "strike", 61.0),
        ("/model/spot", "spot", 85.0),
        ("/model/rate", "rate", -0.01),
        ("/model/dividend_yield", "dividend_yield", 0.09),
    ],
)
def test_finds_the_input_behind_a_grid_s_price(pointer, name, value):
    inputs = {"spot": 100, "strike": 100, "rate": 0.05, "volatility": 0.3, name: value}
    price = grids.bermudan("put", times=grid(1, 12), points=2_401, **inputs)
    result = solve(PUT | {"greeks": ["delta"]}, pointer, price)
    assert_finds(result, value)
    assert result.interval.low <= price <= result.interval.high
    assert result.greeks["delta"].value < 0


def test_a_guess_at_which_the_price_is_flat_still_leads_there():
    price = grids.bermudan("put", 70, 100, grid(1, 12), 0.05, 0.6, points=2_401)
    assert_finds(
        solve(PUT | {"model": PUT["model"] | {"spot": 70, "volatility": 0.1}}, "/model/volatility", price), 0.6
    )


def test_the_fair_strike_of_a_forced_swing_gives_a_price_of_zero():
    result = solve(
        request("swing", steps=6, min_exercises=6, max_exercises=6, model={"rate": 0}), "/contract/strike", 0
    )
    assert_finds(result, 100)
    assert result.converged


@pytest.mark.parametrize(
    ("case", "pointer", "price", "error"),
    [
        (PUT, "/model/volatility", 150, "/solve/price: No value"),
        (PUT, "/model/volatility", -1, "/solve/price: An option"),
        (request("vanilla", right="put", strike=150), "/model/volatility", 50, "/solve/price: .* whole range"),
        (
            request("vanilla", years=0, steps=0, strike=90),
            "/model/volatility",
            12,
            "/solve/for: The price does not depend",
        ),
        (PUT, "/model/vol", 5, "/solve/for: .*/model/volatility"),
        (request(), "/contract/window", 5, "/solve/for: This does not point to a real number"),
        (PUT, "/method/tolerance", 5, "/solve/for"),
    ],
)
def test_what_cannot_be_solved_says_why(case, pointer, price, error):
    with pytest.raises(snell.InvalidRequestError, match=error):
        solve(case, pointer, price)
