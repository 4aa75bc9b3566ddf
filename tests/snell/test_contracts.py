"""Each payoff against a pricer that shares no code with the engine."""

import numpy as np
import pytest

import snell
from tests.cases import (
    assert_agree,
    assert_narrow,
    assert_not_above,
    assert_passes,
    assert_prices,
    digits,
    grid,
    references,
    request,
)
from tests.oracles import closed_forms, grids, lattice

EUROPEAN = {"style": "european"}
BOTH = pytest.mark.parametrize("right", ["call", "put"])
GRID_ERROR = 2e-5


@pytest.mark.parametrize("case", references("contracts", "edges", "swing"))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


@BOTH
@pytest.mark.parametrize(("window", "oracle"), [(2, grids.window_two), (3, grids.window_three)])
def test_short_moving_windows(right, window, oracle):
    result = snell.price(request(right=right, window=window, model={"dividend_yield": 0.08}))
    assert_prices(result, oracle(right, 100, 0.2, 20, 0.05, 0.3, 0.08), GRID_ERROR)
    assert result.exercise.steps == list(range(window, 21))
    assert 0.9 < sum(result.exercise.probability) <= 1


@BOTH
@pytest.mark.parametrize("strike", [101, "floating"])
@pytest.mark.parametrize(
    ("weights", "numbers"), [("uniform", [1] * 6), ("trapezoid", [1, 2, 2, 2, 2, 1]), ([5, 0, 1, 1, 3, 9],) * 2]
)
def test_european_geometric_window_with_lag_weights_and_past_fixings(right, strike, weights, numbers):
    multiplier = 1.02 if strike == "floating" else 1
    terms = {"window": 6, "lag": 2, "weights": weights, "past_fixings": [70, 96, 103], "multiplier": multiplier}
    case = request(right=right, strike=strike, steps=6, averaging="geometric", exercise=EUROPEAN, **terms)
    value = closed_forms.geometric_average_option(
        right, strike, numbers, grid(0.2, 6)[1:5], 0.2, 100, 0.05, 0.3, past=[96, 103], multiplier=multiplier
    )
    assert_prices(snell.price(case), value)


def test_arithmetic_window_on_uneven_times_has_the_forward_value_when_always_in_the_money():
    times, weights = [0.01, 0.05, 0.06, 0.2], np.array([1, 2, 3, 4])
    terms = {"window": 4, "lag": 1, "weights": weights.tolist(), "past_fixings": [1, 90], "schedule": {"times": times}}
    result = snell.price(request(strike=10, exercise=EUROPEAN, **terms))
    average = np.average([90, *(100 * np.exp(0.05 * np.array(times[:3])))], weights=weights)
    assert_prices(result, (average - 10) * np.exp(-0.05 * 0.2))


def test_a_window_of_one_on_a_fixed_strike_is_a_vanilla():
    result = snell.price(request(right="put", strike=105, window=1, past_fixings=[100]))
    assert_prices(result, grids.bermudan("put", 100, 105, grid(0.2, 20), 0.05, 0.3), GRID_ERROR)


@BOTH
@pytest.mark.parametrize(
    ("exercise", "steps"),
    [({"first_step": 15}, range(15, 21)), ({"style": "bermudan", "steps": [12, 4]}, [4, 12, 20]), (EUROPEAN, [20])],
    ids=["lockout", "bermudan", "european"],
)
def test_exercise_styles(right, exercise, steps):
    result = snell.price(request("vanilla", right=right, years=2, exercise=exercise, model={"dividend_yield": 0.06}))
    assert_prices(result, grids.bermudan(right, 100, 100, grid(2, 20), 0.05, 0.3, 0.06, steps), GRID_ERROR)
    assert result.exercise.steps == list(steps)


def test_exercise_probability_of_a_european_is_its_chance_of_ending_in_the_money():
    result = snell.price(request("vanilla", steps=2, exercise=EUROPEAN, method={"pricing_paths": 40_000}))
    price = [closed_forms.black_scholes("call", 100, strike, 0.2, 0.05, 0.3) for strike in (99.99, 100.01)]
    chance = (price[0] - price[1]) / 0.02 * np.exp(0.05 * 0.2)
    assert result.exercise.probability == [pytest.approx(chance, abs=4 * 0.5 / np.sqrt(40_000))]


@BOTH
@pytest.mark.parametrize(
    ("american", "past", "decay"), [(True, [], 0), (True, [94, 97, 100], 6), (False, [104, 100], 3)]
)
def test_floating_asian(right, american, past, decay):
    exercise = {} if american else EUROPEAN
    case = request(
        "asian", right=right, strike="floating", years=0.5, past_fixings=past, decay=decay, exercise=exercise
    )
    value = grids.floating_asian(right, 100, 0.5, 20, 0.05, 0.3, american=american, past=past, decay=decay)
    assert_prices(snell.price(case), value, 1e-4)


@BOTH
@pytest.mark.parametrize("strike", [98, "floating"])
def test_geometric_asian_that_starts_late_and_ends_early(right, strike):
    terms = {"first_fixing_step": 6, "last_fixing_step": 14, "decay": 4, "averaging": "geometric"}
    result = snell.price(request("asian", right=right, strike=strike, years=1, exercise=EUROPEAN, **terms))
    times = np.array(grid(1, 20)[6:15])
    assert_prices(
        result, closed_forms.geometric_average_option(right, strike, np.exp(4 * times), times, 1, 100, 0.05, 0.3)
    )


def test_a_forward_starting_asian_cannot_be_exercised_before_its_first_fixing():
    assert snell.price(request("asian", first_fixing_step=12)).exercise.steps[0] == 12


@BOTH
def test_a_finished_average_is_a_fixed_strike(right):
    case = request("asian", right=right, strike="floating", past_fixings=[96, 108], last_fixing_step=0)
    assert_prices(snell.price(case), grids.bermudan(right, 100, 102, grid(0.2, 20), 0.05, 0.3), GRID_ERROR)


@BOTH
@pytest.mark.parametrize(
    ("kind", "window", "early"), [("lookback", 3, True), ("lookback", 2, False), ("reset", 3, True)]
)
def test_warrants_against_the_lattice(right, kind, window, early):
    times = [*grid(0.06, 6), 0.2, 0.35, 0.5]
    limit = 92 if right == "call" else 108
    strikes = np.linspace(100, limit, 41 if kind == "lookback" else 5)
    terms = {"strike_limit": limit} if kind == "lookback" else {"levels": strikes[1:].tolist()}
    terms |= {"schedule": {"times": times[1:]}, "exercise": {"first_step": 0 if early else 6}, "past_fixings": [100]}
    case = request(
        f"{kind}_warrant", right=right, window=window, last_reset_step=6, model={"dividend_yield": 0.1}, **terms
    )
    value = lattice.warrant(
        right, 100, strikes, times, 6, window, 0.05, 0.3, 0.1, follows=kind == "lookback", early=early
    )
    assert_prices(snell.price(case), value, slack=5e-4)  # room for the lattice's own discretisation


@pytest.mark.parametrize("averaging", ["arithmetic", "geometric"])
@pytest.mark.parametrize(
    ("kind", "right", "terms", "strike"),
    [
        ("lookback_warrant", "call", {}, 93),
        ("lookback_warrant", "call", {"strike_limit": 95}, 95),
        ("lookback_warrant", "put", {}, 106),
        ("reset_warrant", "call", {"levels": [90, 97, 93]}, 93),
        ("reset_warrant", "put", {"levels": [104, 108]}, 104),
    ],
)
def test_past_averages_have_already_reset_the_strike(kind, right, terms, strike, averaging):
    terms = terms | {"window": 2, "last_reset_step": 0, "past_fixings": [93, 93, 106, 106, 100], "averaging": averaging}
    result = snell.price(request(kind, right=right, **terms))
    assert_prices(result, grids.bermudan(right, 100, strike, grid(0.2, 20), 0.05, 0.3), GRID_ERROR)


def test_one_full_window_of_past_fixings_has_reset_the_strike():
    result = snell.price(request("lookback_warrant", window=2, last_reset_step=0, past_fixings=[88, 100]))
    assert_prices(result, grids.bermudan("call", 100, 94, grid(0.2, 20), 0.05, 0.3), GRID_ERROR)


def test_a_geometric_lookback_call_has_the_lower_strike():
    arithmetic, geometric = (
        snell.price(request("lookback_warrant", window=8, years=2, averaging=kind))
        for kind in ("arithmetic", "geometric")
    )
    assert arithmetic.interval.high < geometric.interval.low


@pytest.mark.parametrize("kind", ["moving_average", "asian", "vanilla", "lookback_warrant", "reset_warrant", "swing"])
def test_lsm_brackets_every_contract(kind):
    terms = {"levels": [97, 94]} if kind == "reset_warrant" else {}
    method = {"engine": "lsm", "training_paths": 20_000, "pricing_paths": 20_000}
    best, classic = snell.price(request(kind, **terms)), snell.price(request(kind, method=method, **terms))
    assert_agree(best, classic)
    assert_narrow(classic, 0.03)
    assert classic.price == classic.lower.value
    assert classic.price > 0.97 * best.price


def test_the_label_is_echoed_and_changes_nothing():
    plain, labelled = snell.price(request()), snell.price(request() | {"label": "=Zürich <b>"})
    assert digits(labelled) == digits(plain) | {"label": "=Zürich <b>"}


def test_early_exercise_is_worth_something_before_the_last_reset():
    model = {"dividend_yield": 0.3}
    late, early = (
        snell.price(request("lookback_warrant", years=1, model=model, exercise={"first_step": first}))
        for first in (10, 0)
    )
    assert_not_above(late, early)
    assert late.interval.high < early.interval.low
