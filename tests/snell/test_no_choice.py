"""A holder who has no choice left is worth the forwards, exactly."""

import json

import numpy as np
import pytest

import snell
from tests.cases import DIVIDENDS, HESTON, ROOT, assert_brackets, grid, request

FEW = {"training_paths": 128, "pricing_paths": 128}
GAS = {"type": "mean_reverting", "forward": 32, "rate": 0.05, "volatility": 0.9, "reversion": 4}
TIMES = np.array(grid(0.2, 20)[1:])


def forced(**more):
    return request("swing", strike=90, min_exercises=20, max_exercises=20, **more)


def assert_exact(result, value):
    assert result.price == pytest.approx(value, rel=1e-10)
    assert result.interval.low <= value <= result.interval.high
    assert result.std_error < 1e-9 * value
    assert result.converged


@pytest.mark.parametrize("model", [{}, HESTON], ids=["Black-Scholes", "Heston"])
@pytest.mark.parametrize("engine", ["auto", "lsm"])
def test_a_strip_of_forwards(model, engine):
    result = snell.price(forced(model=model, method=FEW | {"engine": engine}))
    assert_exact(result, (100 - 90 * np.exp(-0.05 * TIMES)).sum())


def test_its_greeks_and_scenarios_are_those_of_the_forwards():
    result = snell.price(forced(greeks=["delta", "vega"]) | {"scenarios": [{"spot": 0.1}, {"volatility": 0.2}]})
    assert result.greeks["delta"].value == pytest.approx(20, rel=1e-6)
    assert result.greeks["vega"].value == pytest.approx(0, abs=1e-6)
    assert [each.change for each in result.scenarios] == pytest.approx([200, 0], abs=1e-7)


def test_its_cash_is_still_uncertain():
    spread = 30 * np.sqrt(np.minimum.outer(TIMES, TIMES).sum())
    assert snell.price(forced() | {"distribution": True}).distribution.std_dev == pytest.approx(spread, rel=0.1)


def test_a_gas_year_on_oil():
    case = json.loads((ROOT / "examples/gas_year_oil.json").read_text()) | {"method": FEW}
    case["contract"]["quantities"]["total_min"] = 366_000
    result = snell.price(case)
    assert_exact(result, result.intrinsic)


@pytest.mark.parametrize(
    ("quantities", "daily"),
    [
        ({"total_min": 40, "taken": 20}, [2] * 10),
        ({"periods": [{"start": "2028-01-15", "end": "2028-02-03", "min": 36, "taken": 16}]}, [2] * 10),
        (
            {"daily_max": {"dates": ["2028-01-15", "2028-01-30"], "values": [2, 3]}, "total_min": 40, "taken": 15},
            [2] * 5 + [3] * 5,
        ),
    ],
    ids=["a total", "a period", "limits by date"],
)
def test_a_swing_that_has_used_up_its_slack(quantities, daily):
    days = {"valuation_date": "2028-01-24", "start_date": "2028-01-15", "expiry": "2028-02-03", "calendar": "daily"}
    case = request("swing", strike=30, schedule=days, quantities={"daily_max": 2, **quantities}, model=GAS, method=FEW)
    assert_exact(snell.price(case), 2 * np.exp(-0.05 * np.arange(1, 11) / 365) @ daily)


def test_one_day_of_slack_is_an_option():
    result = snell.price(request("swing", strike=100, min_exercises=19, max_exercises=20))
    assert result.std_error > 1e-6
    assert result.extrinsic > 1


@pytest.mark.parametrize("dual", ["one_step", "regression_later"])
def test_a_sliver_of_a_spare_day_has_a_sliver_of_the_noise(dual):
    def price(total):
        quantities, method = {"daily_max": 1, "total_min": total}, FEW | {"dual": dual, "pricing_paths": 1_024}
        return snell.price(request("swing", strike=31.9, quantities=quantities, model=GAS, method=method))

    whole, sliver, none = price(19), price(19.99), price(20)
    assert sliver.price - none.price == pytest.approx(0.01 * (whole.price - none.price), abs=4 * sliver.std_error)
    assert sliver.std_error < 0.02 * whole.std_error


def test_a_cap_on_the_strike_is_an_option_too():
    case = json.loads((ROOT / "examples/gas_year_oil.json").read_text()) | {"method": FEW}
    case["contract"]["quantities"]["total_min"] = 366_000
    case["contract"]["formula"]["cap"] = 31
    result = snell.price(case)
    assert result.lower.value - 4 * result.lower.std_error > result.intrinsic


def test_cash_dividends_are_simulated():
    result = snell.price(forced(model={"dividends": DIVIDENDS}))
    paid = sum(each["amount"] * np.exp(-0.05 * each["time"]) * (each["time"] <= TIMES + 1e-9) for each in DIVIDENDS)
    assert_brackets(result, (100 - paid - 90 * np.exp(-0.05 * TIMES)).sum(), 1e-6)
    assert result.std_error > 1e-6
