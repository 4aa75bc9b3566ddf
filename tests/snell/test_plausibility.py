"""Inputs that are valid, but more likely a slip, are priced with a warning."""

import pytest

import snell
from tests.cases import request

SLIPS = {
    "rate_looks_like_percentage": {"model": {"rate": {"times": [0.1, 0.2], "values": [0.03, 1.5]}}},
    "dividend_yield_looks_like_percentage": {"model": {"dividend_yield": 1.8}},
    "volatility_looks_divided_twice": {"model": {"volatility": 0.003}},
    "strike_far_from_spot": {"strike": 10_000},
    "fixings_far_from_spot": {"past_fixings": [100_125, 100.2]},
}


def slips(case):
    return [warning.code for warning in snell.price(case).warnings if "looks" in warning.code or "far" in warning.code]


@pytest.mark.parametrize(("code", "change"), SLIPS.items(), ids=SLIPS)
def test_a_slip_is_named(code, change):
    assert slips(request(**{"window": 3, "steps": 5} | change)) == [code]


def test_a_forward_in_other_units_is_named():
    model = {"type": "mean_reverting", "rate": 0.03, "volatility": 0.5, "reversion": 2}
    forward = {"times": [0, 0.1, 0.2], "values": [30, 31, 3_100]}
    assert slips(request(window=3, steps=5) | {"model": model | {"forward": forward}}) == ["forward_far_from_spot"]


def test_an_unusual_but_real_market_is_not():
    model = {"rate": 0.18, "dividend_yield": -0.02, "volatility": 0.04}
    assert slips(request(window=3, steps=5, strike=200, past_fixings=[60, 90], model=model)) == []
