from functools import cache

import numpy as np
import pytest

import snell
from tests.cases import assert_estimates, grid, request
from tests.oracles import closed_forms, grids

FORWARD = {"times": [0, 0.3, 0.7, 1, 2], "values": [30, 36, 26, 31, 40]}
GAS = {"type": "mean_reverting", "forward": FORWARD, "rate": 0.03, "volatility": 0.7, "reversion": 4}


def moved(values, pillar, size):
    return np.array(values) + size * (np.arange(len(values)) == pillar)


@cache
def swing_on_a_grid(pillar, size):
    forwards = np.interp(grid(1, 12), FORWARD["times"], moved(FORWARD["values"], pillar, size))
    return grids.mean_reverting_swing("call", forwards, 30, grid(1, 12), 0.03, 0.7, 4, least=2, most=5)


@pytest.mark.parametrize("greeks", [[], ["delta"]], ids=["alone", "with the parallel delta"])
def test_a_swing_s_deltas_by_pillar_against_a_grid(greeks):
    case = request("swing", strike=30, years=1, steps=12, min_exercises=2, max_exercises=5, model=GAS, greeks=greeks)
    result = snell.price(case | {"buckets": ["delta"]})
    buckets = result.buckets["delta"]
    assert [bucket.time for bucket in buckets] == FORWARD["times"]
    for pillar, (bucket, forward) in enumerate(zip(buckets, FORWARD["values"], strict=True)):
        hedge = (swing_on_a_grid(pillar, 0.2) - swing_on_a_grid(pillar, -0.2)) / 0.4
        assert bucket.value == pytest.approx(hedge * forward / 30, abs=4 * bucket.std_error + 1e-3)
        assert bucket.hedge == pytest.approx(bucket.value * 30 / forward)
        assert bucket.std_error < 0.03
    assert (buckets[-1].value, buckets[-1].std_error) == (0, 0)
    if greeks:
        assert sum(bucket.value for bucket in buckets) == pytest.approx(result.greeks["delta"].value)


def test_vega_and_rho_by_pillar_against_a_closed_form():
    times, volatilities, rates = np.array([0.25, 0.5, 1.5]), [0.3, 0.27, 0.25], [0.02, 0.03, 0.04]

    def value(name, pillar, size):
        variance = np.interp(1, times, times * moved(volatilities, pillar, size * (name == "vega")) ** 2)
        interest = np.interp(1, times, times * moved(rates, pillar, size * (name == "rho")))
        return closed_forms.black("put", 100 * np.exp(interest), 100, variance, np.exp(-interest))

    model = {
        name: {"times": list(times), "values": values}
        for name, values in (("volatility", volatilities), ("rate", rates))
    }
    case = request(
        "vanilla",
        right="put",
        years=1,
        steps=8,
        exercise={"style": "european"},
        model=model,
        greeks=["delta", "vega", "rho"],
    )
    result = snell.price(case | {"buckets": ["delta", "vega", "rho"]})
    for name, buckets in result.buckets.items():
        assert sum(bucket.value for bucket in buckets) == pytest.approx(result.greeks[name].value)
        for pillar, bucket in enumerate(buckets if name != "delta" else ()):
            slope = (value(name, pillar, 1e-5) - value(name, pillar, -1e-5)) / 2e-5
            assert_estimates(bucket, slope, 0.01 * abs(result.greeks[name].value), 1e-6)


def test_an_index_has_buckets_too_and_dated_pillars_keep_their_dates():
    dates = ["2027-01-04", "2027-01-15", "2027-02-01"]
    index = {
        "type": "mean_reverting",
        "forward": {"dates": dates, "values": [99, 101, 97]},
        "volatility": 0.3,
        "reversion": 2,
        "correlation": 0.4,
    }
    schedule = {"valuation_date": dates[0], "expiry": dates[-1]}
    result = snell.price(request(schedule=schedule, model={"index": index}, greeks=["delta"]) | {"buckets": ["delta"]})
    assert [str(bucket.date) for bucket in result.buckets["index_delta"]] == dates
    for name, buckets in result.buckets.items():
        assert sum(bucket.value for bucket in buckets) == pytest.approx(result.greeks[name].value)


def test_exercised_today_only_the_first_forward_counts():
    model = GAS | {"forward": {"times": [0, 0.5], "values": [10, 40]}, "volatility": 0.1}
    result = snell.price(request("vanilla", right="put", strike=30, model=model) | {"buckets": ["delta"]})
    assert [bucket.value for bucket in result.buckets["delta"]] == pytest.approx([-1, 0])
