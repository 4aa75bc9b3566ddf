"""A quick sample of the sweeps in `make validation`: every stated error must cover its figure's miss."""

from itertools import islice

import numpy as np
import pytest

import snell
from benchmarks import switch_cases
from benchmarks.smile_values import smile_values
from benchmarks.switches import WORST, scores
from tests.cases import HESTON, JUMPS, LOCAL, assert_brackets, assert_holds, codes, references, request
from tests.oracles import closed_forms


@pytest.mark.parametrize("case", references("honest", slow=("window 2 under", "a steep smile")))
def test_references(case):
    assert_holds(case)


@pytest.mark.slow
def test_greeks_across_the_boundary_the_day_before_an_exercise_date():
    points = list(enumerate(switch_cases.before_an_exercise_date(range(1, 2), [0.2])))[::3]
    found = np.concatenate([scores(point) for point in points])
    assert len(found) >= 45 and np.mean(found <= 2) >= 0.93 and found.max() <= WORST


@pytest.mark.parametrize("sweep", switch_cases.SWEEPS[1:], ids=lambda sweep: sweep.rule[:30])
def test_the_start_of_each_other_sweep(sweep):
    assert max(score for point in islice(enumerate(sweep.points()), 2) for score in scores(point)) <= WORST


@pytest.mark.parametrize(
    "start",
    [
        "Heston, ξ 3.3: window 2",
        pytest.param("Heston, ξ 1.2: European put", marks=pytest.mark.slow),
        "Quoted steep smile",
        "Quoted sharp turn",
    ],
)
def test_where_the_steps_or_the_fit_matter(start):
    case = next(each for each in smile_values() if each.name.startswith(start))
    result, value = snell.price(case.request), case.value_range()[0]
    assert_brackets(result, value)
    assert result.interval.high - result.interval.low < 0.008 * value


def test_a_step_under_a_steep_smile_keeps_the_forward():
    surface = {"times": [0.08], "strikes": [94, 97, 100, 103, 106], "values": [[0.24, 0.205, 0.19, 0.205, 0.24]]}
    case = request("vanilla", strike=0, years=0.08, steps=25, model=LOCAL | {"surface": surface})
    result = snell.price(case | {"method": {"pricing_paths": 20_000}})
    assert result.price == pytest.approx(100, abs=0.002)


def test_a_miss_of_the_quotes_that_the_tolerance_cannot_allow_is_named():
    case = next(each for each in smile_values() if each.name.startswith("Quoted sharp turn"))
    result = snell.price(case.request | {"method": {}})
    assert not result.converged and "misses the quotes" in result.warnings[0].message


@pytest.mark.parametrize("model", [{}, HESTON, LOCAL, {"jumps": JUMPS | {"volatility": 0.05}}])
def test_a_worthless_option_costs_one_small_run_and_has_no_negative_end(model):
    result = snell.price(
        request("vanilla", strike=200, years=0.01, steps=2, model=model) | {"scenarios": [{"spot": 0.01}]}
    )
    assert result.converged and result.run.pricing_paths <= 8_192
    assert 0 <= result.interval.low <= result.interval.high < 1e-4
    assert result.scenarios[0].interval.low >= 0


@pytest.mark.parametrize(
    "case",
    [
        request("asian", right="put", strike=35, past_fixings=[90] * 25, model=HESTON),
        request("lookback_warrant", years=0.1, strike=400, strike_limit=300, model=HESTON),
    ],
)
def test_so_does_one_that_its_past_or_its_limit_keeps_from_paying(case):
    result = snell.price(case)
    assert result.converged and result.run.pricing_paths <= 4_096 and result.interval.high < 1e-4


def test_a_put_that_every_schedule_exercises_today_may_be_held_in_the_limit():
    model = {"spot": 92, "rate": 0.1, "volatility": 0.15}
    result = snell.price(request("vanilla", right="put", years=5, steps=10, model=model, method={"continuous": True}))
    assert result.price == 8
    assert result.continuous.value == pytest.approx(8.2044, abs=2 * result.continuous.std_error)  # QuantLib's QdFp
    assert result.continuous.std_error < 0.2


def test_a_swap_at_par_costs_no_more_than_another():
    model = {"type": "mean_reverting", "forward": 100, "volatility": 0.8, "reversion": 5, "rate": 0.03}
    result, ordinary = (
        snell.price(request("swing", strike=strike, min_exercises=20, max_exercises=20, model=model))
        for strike in (100, 95)
    )
    assert_brackets(result, 0)
    assert result.converged and result.run.pricing_paths <= ordinary.run.pricing_paths
    assert result.interval.low < result.price


def test_the_one_plus_or_minus_reaches_both_bounds():
    few = {"training_paths": 1_000, "pricing_paths": 4_000}
    for method in (few | {"engine": "lsm"}, few | {"dual": "regression_later"}):
        result = snell.price(request(lag=8, method=method))
        assert result.uncertainty == pytest.approx(result.plus_or_minus)
        assert result.uncertainty > 2 * result.std_error  # both have a wide gap
        assert (
            result.price - result.uncertainty
            < result.lower.value
            < result.upper.value
            < result.price + result.uncertainty
        )


def test_an_exact_price_is_solved_without_a_warning():
    case = request("vanilla", right="put", strike=200) | {"solve": {"for": "/contract/strike", "price": 90}}
    result = snell.price(case)
    assert (result.solution.value, codes(result)) == (pytest.approx(190), [])


def test_an_input_whose_solution_is_near_zero():
    price = closed_forms.black_scholes("call", 100, 100, 0.2, 0.05, 0.3, 0.0001)
    case = request("vanilla", exercise={"style": "european"}, model={"dividend_yield": 0.05})
    solution = snell.price(case | {"solve": {"for": "/model/dividend_yield", "price": price}}).solution
    assert solution.value == pytest.approx(0.0001, abs=solution.high - solution.low)
