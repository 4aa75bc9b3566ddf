"""Inputs that break other pricers."""

import numpy as np
import pytest

import snell
from tests.cases import assert_brackets, assert_prices, grid, request
from tests.oracles import closed_forms, grids

BOTH = pytest.mark.parametrize("right", ["call", "put"])
ENGINES = pytest.mark.parametrize("engine", ["auto", "lsm"])
FEW = {"training_paths": 2_000, "pricing_paths": 2_000}


def codes(result):
    return [warning.code for warning in result.warnings]


@ENGINES
@pytest.mark.parametrize("volatility", [0, 1e-9])
@pytest.mark.parametrize("rate", [0.08, 0, -0.08])
@pytest.mark.parametrize("kind", ["vanilla", "moving_average", "asian", "lookback_warrant", "reset_warrant", "swing"])
def test_without_volatility_the_best_date_on_the_forward_path_wins(kind, rate, volatility, engine):
    times = np.array(grid(2, 20))
    spot = 100 * np.exp((rate - 0.03) * times)
    window = np.append([np.nan] * 3, np.convolve(spot[1:], np.ones(3) / 3, "valid"))
    lowest = np.fmin.accumulate(np.where(np.arange(21) <= 10, window, np.nan))
    payoff, terms = {
        "vanilla": (spot - 90, {"strike": 90}),
        "moving_average": (1.1 * spot - window, {"window": 3, "multiplier": 1.1}),
        "asian": (np.append(np.nan, np.cumsum(spot[1:]) / np.arange(1, 21)) - 90, {"strike": 90}),
        "lookback_warrant": (spot - np.fmin(lowest, 99), {"strike": 99}),
        "reset_warrant": (spot - np.where(lowest <= 95, 95, 99), {"strike": 99, "levels": [95]}),
        "swing": (np.append(np.nan, spot[1:] - 90), {"strike": 90}),
    }[kind]
    best = np.sort(np.fmax(payoff * np.exp(-rate * times), 0))[-3 if kind == "swing" else -1 :].sum()
    model = {"rate": rate, "volatility": volatility, "dividend_yield": 0.03}
    result = snell.price(request(kind, years=2, model=model, method={"engine": engine, **FEW}, **terms))
    assert result.price == pytest.approx(best, rel=1e-6)
    assert result.converged


@BOTH
@pytest.mark.parametrize("volatility", [1e-6, 1e-3])
def test_tiny_volatility_keeps_its_relative_precision(right, volatility):
    result = snell.price(request(right=right, window=3, model={"volatility": volatility, "rate": 0}))
    assert_prices(result, grids.window_three(right, 100, 0.2, 20, 0, volatility), 2e-5)
    assert result.std_error < 0.002 * result.price


@BOTH
@pytest.mark.parametrize("rate", [0, -0.03])
def test_zero_and_negative_rates(right, rate):
    result = snell.price(request("vanilla", right=right, years=2, model={"rate": rate, "dividend_yield": -0.01}))
    assert_prices(result, grids.bermudan(right, 100, 100, grid(2, 20), rate, 0.3, -0.01), 2e-5)


@ENGINES
@pytest.mark.parametrize(
    ("kind", "terms", "today"),
    [
        ("vanilla", {"right": "put", "strike": 400}, 300),
        ("moving_average", {"right": "put", "window": 2, "past_fixings": [300, 100]}, 100),
        ("asian", {"past_fixings": [500]}, 400),
        ("lookback_warrant", {"right": "put", "strike": 400}, 300),
    ],
)
def test_deep_in_the_money_is_exercised_today(kind, terms, today, engine):
    result = snell.price(request(kind, method={"engine": engine, **FEW}, **terms))
    assert (result.price, result.interval.low, result.interval.high) == (today, today, today)
    assert result.exercise.probability[0] == 1


@pytest.mark.parametrize("strike", [160, 200, 400])
def test_far_out_of_the_money_is_covered_and_flagged(strike):
    result = snell.price(request("vanilla", strike=strike, method={"max_seconds": 10}))
    assert 0 <= result.lower.value <= result.upper.value
    assert result.interval.high > result.interval.low
    assert_brackets(result, closed_forms.black_scholes("call", 100, strike, 0.2, 0.05, 0.3))
    assert result.converged or "tolerance_not_met" in codes(result)
    assert strike == 160 or "rare_exercise" in codes(result)


@pytest.mark.parametrize("engine", ["auto", "lsm", "laguerre"])
@pytest.mark.parametrize(("right", "value"), [("call", 4), ("put", 0)])
def test_expiry_today(right, value, engine):
    case = request(right=right, years=0, steps=0, window=2, past_fixings=[1, 92, 100], method={"engine": engine})
    result = snell.price(case | {"greeks": ["delta", "theta"]})
    assert (result.price, result.std_error, result.converged) == (value, 0, True)
    assert result.greeks["delta"].value == pytest.approx(value / 4)


@BOTH
def test_one_step(right):
    result = snell.price(request("asian", right=right, years=1, steps=1))
    assert_prices(result, closed_forms.black_scholes(right, 100, 100, 1, 0.05, 0.3))


@pytest.mark.parametrize("spot", [1e-4, 1e7])
def test_extreme_spots(spot):
    result = snell.price(request(window=3, model={"spot": spot}))
    assert_prices(result, grids.window_three("call", spot, 0.2, 20, 0.05, 0.3), 2e-5)


@BOTH
def test_volatility_of_150_percent_over_years(right):
    model = {"volatility": 1.5, "dividend_yield": 0.03}
    vanilla = snell.price(request("vanilla", right=right, years=5, model=model))
    assert_prices(vanilla, grids.bermudan(right, 100, 100, grid(5, 20), 0.05, 1.5, 0.03, points=2_401), 2e-5)
    window = snell.price(request(right=right, years=5, window=3, model=model))
    assert_prices(window, grids.window_three(right, 100, 5, 20, 0.05, 1.5, 0.03), 2e-5)


def test_heavy_tails_that_cannot_be_tamed_are_flagged():
    result = snell.price(request("lookback_warrant", right="put", years=4, model={"volatility": 1.5}, method=FEW))
    assert "heavy_tails" in codes(result)
    assert not result.converged


def test_a_volatility_that_looks_like_a_percentage_is_flagged():
    assert "volatility_looks_like_percentage" in codes(snell.price(request(model={"volatility": 30}, method=FEW)))


@pytest.mark.parametrize(("volatility", "years", "steps"), [(2.5, 5, 4), (2.9, 10, 3), (2, 2, 1), (1, 5, 1)])
def test_steps_too_long_for_a_polynomial(volatility, years, steps):
    terms = {"right": "put", "years": years, "steps": steps, "exercise": {"style": "european"}}
    result = snell.price(request("vanilla", model={"volatility": volatility}, **terms))
    assert_prices(result, closed_forms.black_scholes("put", 100, 100, years, 0.05, volatility))
    assert result.run.pricing_paths < 20_000


def test_a_volatility_that_goes_quiet():
    curve = {"times": [0.1, 1], "values": [0.2 * 10**0.5, 0.2 + 1e-12]}
    result = snell.price(request("vanilla", strike=120, years=1, steps=10, model={"volatility": curve}))
    assert_prices(result, closed_forms.black_scholes("call", 100, 120, 1, 0.05, 0.2))
    assert result.run.pricing_paths < 20_000


def test_a_small_run_at_the_money_is_not_taken_for_a_rare_exercise():
    assert codes(snell.price(request("vanilla", right="put", method={"pricing_paths": 150}))) == []
