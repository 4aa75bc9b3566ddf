"""Swings, mean reversion and the index."""

import numpy as np
import pytest
from scipy import integrate, stats

import snell
from snell.intake.parsing import parse_request
from snell.methods.planning.stepping import stepped_market
from snell.models.simulator import Simulator
from tests.cases import assert_prices, assert_same_price, grid, request
from tests.oracles import closed_forms, grids

FORWARD = {"times": [0, 0.25, 0.75, 1], "values": [30, 36, 25, 30]}
GAS = {"type": "mean_reverting", "forward": FORWARD, "rate": 0.03, "volatility": 0.7, "reversion": 4}
OIL = {"type": "black_scholes", "spot": 29, "volatility": 0.3, "dividend_yield": 0.05, "correlation": 0.4}
EUROPEAN = {"style": "european"}


def test_one_right_is_the_option():
    terms = {"strike": "floating", "window": 4, "lag": 2, "years": 1, "model": GAS | {"index": OIL}}
    assert_same_price(snell.price(request("swing", max_exercises=1, **terms)), snell.price(request(**terms)))


@pytest.mark.parametrize("rights", [20, 25])
def test_a_right_for_every_date_is_a_strip_of_europeans(rights):
    result = snell.price(request("swing", max_exercises=rights, volume=7))
    assert_prices(
        result, 7 * sum(closed_forms.black_scholes("call", 100, 100, t, 0.05, 0.3) for t in grid(0.2, 20)[1:])
    )
    assert result.exercise.expected_volume == pytest.approx(7 * np.array(result.exercise.probability))


def test_forced_exercises_can_lose_money():
    result = snell.price(request("swing", strike=120, min_exercises=20, max_exercises=20))
    assert_prices(result, sum(100 - 120 * np.exp(-0.05 * t) for t in grid(0.2, 20)[1:]), 1e-7)
    assert result.price < 0
    assert result.exercise.expected_volume == [1] * 20


@pytest.mark.parametrize(("right", "least", "most"), [("call", 0, 6), ("call", 8, 14), ("put", 5, 5)])
def test_seasonal_swing_against_a_grid(right, least, most):
    case = request("swing", right=right, strike=31, years=1, min_exercises=least, max_exercises=most, model=GAS)
    forwards = np.interp(grid(1, 20), FORWARD["times"], FORWARD["values"])
    result = snell.price(case)
    value = grids.mean_reverting_swing(right, forwards, 31, grid(1, 20), 0.03, 0.7, 4, least=least, most=most)
    assert_prices(result, value, 5e-5)
    assert least - 1e-9 <= sum(result.exercise.expected_volume) <= most + 1e-9


def test_the_strike_is_held_between_resets():
    terms = {
        "strike": "floating",
        "window": 2,
        "lag": 1,
        "reset_every": 4,
        "past_fixings": [28],
        "years": 1,
        "steps": 10,
    }
    result = snell.price(request("swing", min_exercises=9, max_exercises=9, model=GAS | {"index": OIL}, **terms))
    times = np.array(grid(1, 10))
    gas, oil = np.interp(times, FORWARD["times"], FORWARD["values"]), np.append(28, 29 * np.exp(-0.02 * times[1:]))
    set_at = np.array([2, 2, 2, 2, 6, 6, 6, 6, 10])
    assert_prices(result, np.exp(-0.03 * times[2:]) @ (gas[2:] - (oil[set_at - 1] + oil[set_at - 2]) / 2))


@pytest.mark.parametrize("correlation", [-1, -0.3, 0.8, 1])
def test_a_window_of_one_on_an_index_is_margrabe(correlation):
    index = {"type": "black_scholes", "spot": 95, "volatility": 0.2, "dividend_yield": 0.03, "correlation": correlation}
    result = snell.price(request(window=1, years=1, steps=6, exercise=EUROPEAN, model={"index": index}))
    assert_prices(result, closed_forms.margrabe("call", 100, 95 * np.exp(-0.03), 0.09, 0.04, 0.06 * correlation, 1))


def test_an_american_exchange_option_is_a_vanilla_on_the_ratio():
    index = {"type": "black_scholes", "spot": 95, "volatility": 0.2, "dividend_yield": 0.02, "correlation": 0.5}
    result = snell.price(request(window=1, years=1, model={"index": index, "dividend_yield": 0.1}))
    value = grids.bermudan("call", 100, 95, grid(1, 20), 0.02, np.sqrt(0.07), 0.1, range(1, 21))
    assert_prices(result, value, 2e-5)


def test_simulated_paths_have_the_model_s_means_and_covariance():
    index = OIL | {"volatility": {"times": [0.1, 1], "values": [0.5, 0.3]}}
    parsed = parse_request(request(window=1, years=1, steps=4, model=GAS | {"index": index}))
    market, _ = stepped_market(parsed)
    prices = market.unit * np.array(Simulator(market, (1, -1), False).simulate((1,), 200_000, False).prices)[:, 1:]
    times = np.array(grid(1, 4)[1:])
    forwards = [np.interp(times, FORWARD["times"], FORWARD["values"]), 29 * np.exp(-0.02 * times)]
    assert np.abs((prices.mean(axis=-1) - forwards) / stats.sem(prices, axis=-1)).max() < 4

    def shared(t):
        return 0.4 * 0.7 * np.exp(-4 * (0.25 - t)) * (0.5 if t < 0.1 else np.sqrt((0.09 - 0.025) / 0.9))

    gas, oil = np.log(prices[:, 0]) - np.log(prices[:, 0]).mean(axis=1, keepdims=True)
    assert np.mean(gas * oil) == pytest.approx(
        integrate.quad(shared, 0, 0.25, points=[0.1])[0], abs=4 * stats.sem(gas * oil)
    )


def test_no_reversion_is_black_scholes():
    model = {"type": "mean_reverting", "forward": 100, "rate": 0.05, "volatility": 0.3, "reversion": 0}
    result = snell.price(request("vanilla", right="put", years=1, model=model))
    assert_prices(result, grids.bermudan("put", 100, 100, grid(1, 20), 0.05, 0.3, 0.05), 2e-5)


@pytest.mark.parametrize("kind", ["moving_average", "asian", "lookback_warrant", "reset_warrant"])
def test_an_index_that_is_the_asset_itself_changes_nothing(kind):
    terms = {"reset_warrant": {"levels": [29, 27], "strike": 30}, "lookback_warrant": {"strike": 30}}.get(
        kind, {"strike": "floating"}
    )
    twin = {name: value for name, value in GAS.items() if name != "rate"} | {"correlation": 1}
    alone, indexed = (
        snell.price(request(kind, years=1, model=model, **terms)) for model in (GAS, GAS | {"index": twin})
    )
    assert_same_price(alone, indexed)
