"""Swings on several named indices, and payments that follow a floating strike's mean."""

import copy
import datetime as dt

import numpy as np
import pytest

import snell
from tests.cases import assert_agree, assert_prices

GAS = {"type": "mean_reverting", "rate": 0.04, "volatility": 0.9, "reversion": 8, "forward": 30}
OIL = {"type": "black_scholes", "spot": 80, "volatility": 0.4, "dividend_yield": 0.04, "correlation": 0.3}
MONTHS = {"2027-11": 70, "2027-12": 76}
JANUARY = [81.0] * 16  # the weekdays up to the 24th
FEW = {"training_paths": 1_024, "pricing_paths": 1_024}


def swing(formula, quantities, model, **contract):
    """Each month's strike reads the month before. Delivery began on 1 January."""
    schedule = {"valuation_date": "2028-01-24", "start_date": "2028-01-01", "expiry": "2028-02-10", "calendar": "daily"}
    terms = {"type": "swing", "right": "call", "strike": "floating", "schedule": schedule, "quantities": quantities}
    request = {"contract": terms | {"formula": {"months": 1, **formula}, **contract}, "model": GAS | model}
    return copy.deepcopy(request | {"method": FEW})


def on_one(quantities, **index):
    model = {"index": OIL | index}
    return swing({"slope": 0.375}, quantities, model, past_months=MONTHS, past_fixings=JANUARY)


def on_several(slopes, quantities, correlation=1.0):
    matrix = (correlation + (1 - correlation) * np.eye(len(slopes))).tolist()
    model = {"indices": dict.fromkeys(slopes, OIL), "index_correlations": matrix}
    histories = {"past_months": dict.fromkeys(slopes, MONTHS), "past_fixings": dict.fromkeys(slopes, JANUARY)}
    return swing({"slopes": slopes}, quantities, model, **histories)


BANKED = {"daily_max": 1, "periods": [{"every": "month", "min": 8, "taken": 3}], "make_up": {"paid_share": 0.1}}


@pytest.mark.parametrize("slopes", [{"a": 0.25, "b": 0.125}, {"a": 0.2, "b": 0.1, "c": 0.075}])
def test_identical_and_perfectly_correlated_indices_are_one(slopes):
    greeks = {"greeks": ["index_delta"]}
    one, several = snell.price(on_one(BANKED) | greeks), snell.price(on_several(slopes, BANKED) | greeks)
    assert_agree(one, several)
    assert several.interval.high - several.interval.low < 0.01 * several.extrinsic
    assert several.intrinsic == pytest.approx(one.intrinsic)
    whole = one.greeks["index_delta"]
    for name, slope in slopes.items():
        own = several.greeks[f"index_delta.{name}"]
        assert own.value == pytest.approx(whole.value * slope / 0.375, abs=4 * np.hypot(own.std_error, whole.std_error))
        assert own.std_error < 0.02 * abs(own.value)


def test_each_index_keeps_its_own_history_slope_and_price():
    """Every day is forced, so the value is linear in the forwards. The model lists the indices in another order."""
    request = on_several({"a": 0.25, "b": 0.02}, {"daily_min": 1, "daily_max": 1}, correlation=0.5)
    request["model"]["indices"] = {"b": OIL | {"spot": 500}, "a": OIL}
    request["contract"]["past_months"]["b"] = {"2027-12": 450}
    request["contract"]["past_fixings"]["b"] = [520.0] * 16
    result = snell.price(request | {"scenarios": [{"index_spot": {"b": 0.1}}]})
    discounts = np.exp(-0.04 * np.arange(1, 18) / 365)
    february = 0.25 * (16 * 81 + 5 * 80) / 21 + 0.02 * (16 * 520 + 5 * 500) / 21
    value = discounts[:7].sum() * (30 - 0.25 * 76 - 0.02 * 450) + discounts[7:].sum() * (30 - february)
    assert result.intrinsic == pytest.approx(value)
    assert_prices(result, value)
    assert result.scenarios[0].change == pytest.approx(-discounts[7:].sum() * 0.02 * 50 * 5 / 21, rel=0.01)
    assert [(name, each.fixings.average) for name, each in result.used.indices.items()] == [("a", 81), ("b", 520)]
    assert result.used.indices["b"].forwards.first.value == 500


def test_a_formula_on_a_certain_index_is_a_curve_of_strikes():
    strikes = {"dates": ["2028-01-01", "2028-02-01"], "values": [0.375 * 76, 0.375 * (16 * 81 + 5 * 80) / 21]}
    quantities = BANKED | {"total_min": 19, "taken": 3, "shortfall_share": 0.05}
    floating, fixed = on_one(quantities, volatility=0), on_one(quantities)
    del fixed["model"]["index"], fixed["contract"]["formula"], fixed["contract"]["past_months"]
    fixed["contract"] |= {"strike": strikes, "past_fixings": []}
    floating, fixed = snell.price(floating), snell.price(fixed)
    assert_agree(floating, fixed)
    assert floating.interval.high - floating.interval.low < 0.01 * floating.extrinsic
    assert floating.intrinsic == pytest.approx(fixed.intrinsic)
    assert [each.mean_strike for each in floating.periods] == pytest.approx(strikes["values"])
    assert fixed.used.strike == pytest.approx(strikes["values"][0])


def test_a_shortfall_is_paid_on_the_mean_strike_of_past_and_coming_days():
    quantities = {"daily_min": 1, "daily_max": 1, "total_min": 141, "taken": 24, "shortfall_share": 0.5}
    request = on_one(quantities) | {"greeks": ["index_delta"], "method": {}}
    result, discounts = snell.price(request), np.exp(-0.04 * np.arange(1, 18) / 365)
    january, february = 0.375 * 76, 0.375 * (16 * 81 + 5 * 80) / 21
    gas = discounts[:7].sum() * (30 - january) + discounts[7:].sum() * (30 - february)
    assert_prices(result, gas - discounts[-1] * 50 * (31 * january + 10 * february) / 41)
    slope = -0.375 * 5 / 21 * (discounts[7:].sum() + discounts[-1] * 50 * 10 / 41)
    assert result.greeks["index_delta"].value == pytest.approx(slope, rel=0.005)

    request["contract"] |= {"payment_day": 20, "past_months": MONTHS | {"2028-01": 84}, "past_fixings": []}
    request["contract"]["schedule"]["valuation_date"] = "2028-03-01"
    request["contract"]["quantities"]["taken"] = 41
    owed = 50 * (31 * january + 10 * 0.375 * 84) / 41
    assert snell.price(request).price == pytest.approx(-owed * np.exp(-0.04 * 19 / 365))


def test_vega_by_factor_adds_up_to_vega():
    model = {"type": "multi_factor", "rate": 0.04, "forward": 30}
    model["factors"] = [{"volatility": 1.0, "reversion": 200}, {"volatility": 0.5}]
    schedule = {"maturity": 0.2, "steps": 6}
    contract = {"type": "swing", "right": "call", "strike": 30, "schedule": schedule, "max_exercises": 6}
    greeks = snell.price({"contract": contract, "model": model, "greeks": ["vega", "factor_vega"]}).greeks
    times = np.linspace(0, 0.2, 7)[1:]
    parts = np.array([1.0 * -np.expm1(-400 * times) / 400, 0.5 * times])  # half of each variance's slope
    deviation = np.sqrt(np.array([1.0, 0.5]) @ parts)
    vegas = (parts / deviation) @ (np.exp(-0.04 * times) * 30 * np.exp(-(deviation**2) / 8) / np.sqrt(2 * np.pi))
    for name, value in {"factor_vega.0": vegas[0], "factor_vega.1": vegas[1], "vega": vegas.sum()}.items():
        assert greeks[name].value == pytest.approx(value, abs=4 * greeks[name].std_error)
        assert greeks[name].std_error < 0.01 * value


def test_histories_by_name_may_be_dicts_by_date():
    request = on_several({"a": 0.25, "b": 0.125}, {"daily_max": 1})
    days = [day for n in range(24) if (day := dt.date(2028, 1, 1 + n)).weekday() < 5]
    listed = snell.price(request)
    request["contract"]["past_fixings"]["b"] = dict(zip(days, JANUARY, strict=True))
    assert snell.price(request).lower == listed.lower


@pytest.mark.parametrize(
    ("part", "changes", "pointer", "says"),
    [
        ("model", {"index_correlations": None}, "/model/index_correlations", "Give the correlations"),
        ("model", {"index_correlations": [[1, -0.9], [-0.9, 1]]}, "/model/index_correlations", "together"),
        ("model", {"indices": {"a": OIL, "c": OIL}}, "/contract/formula/slopes/b", "use a or c"),
        ("model", {"index": OIL}, "/model/index", "replaced by `indices`"),
        ("contract", {"past_months": MONTHS}, "/contract/past_months", "give each index its own"),
        ("contract", {"past_months": {"a": MONTHS}}, "/contract/past_months/b", "For b: The average of 2027-12"),
        ("contract", {"past_fixings": {"a": JANUARY, "c": JANUARY}}, "/contract/past_fixings/c", "names only a and b"),
        ("contract", {"settlement_days": 2, "payment_day": 20}, "/contract/settlement_days", "`payment_day`"),
    ],
)
def test_refusals(part, changes, pointer, says):
    request = on_several({"a": 0.25, "b": 0.125}, {"daily_max": 1})
    with pytest.raises(snell.InvalidRequestError, match=says) as refusal:
        snell.price(request | {part: request[part] | changes})
    assert refusal.value.errors[0]["pointer"] == pointer
