"""`max_seconds` covers the whole job. What does not fit is left out and named, and what is shown is whole.

The clock here counts the checks of the time, so the tests do not depend on the machine's speed.
"""

import re

import pytest

import snell
from snell.runtime.clock import Clock
from tests.cases import codes, request

TICK = 1e-3  # seconds for each check
CURVE = {"volatility": {"times": [0.1, 0.2], "values": [0.3, 0.31]}}
CASE = request(lag=2, past_fixings=[100] * 7, model=CURVE, method={"training_paths": 512, "pricing_paths": 512})
EXTRAS = {
    "greeks": {"greeks": ["delta", "vega"]},
    "buckets": {"buckets": ["vega"]},
    "continuous": {"method": CASE["method"] | {"continuous": True}},
    "scenarios": {"scenarios": [{"spot": step / 100} for step in range(1, 9)]},
    "solution": {"solve": {"for": "/model/spot", "price": 6}},
}


@pytest.fixture(autouse=True)
def counting_clock(monkeypatch):
    check = Clock.check

    def count(clock):
        clock.ticks = getattr(clock, "ticks", 0) + 1
        check(clock)

    monkeypatch.setattr(Clock, "check", count)
    monkeypatch.setattr(Clock, "elapsed", property(lambda clock: getattr(clock, "ticks", 0) * TICK))


def within(seconds, **extras):
    case = CASE | extras
    return snell.price(case | {"method": case["method"] | {"max_seconds": seconds}}, threads=1)


def left_out(result):
    [message] = [warning.message for warning in result.warnings if warning.code == "work_left_out"]
    return message


@pytest.fixture
def alone():
    return within(60)


@pytest.mark.parametrize("name", EXTRAS)
def test_work_that_does_not_fit_is_null_and_named_with_a_limit_that_would_do(alone, name):
    limit = 1.3 * alone.run.seconds
    result = within(limit, **EXTRAS[name])
    assert getattr(result, name) is None and name in left_out(result)
    assert result.run.seconds <= limit + 5 * TICK
    assert not result.converged and "time_limit" in codes(result)
    assert name == "solution" or result.price == alone.price

    advised = float(re.search(r"Raise max_seconds to ([\d.]+\d|\d)", left_out(result))[1])
    result = within(advised, **EXTRAS[name])
    assert getattr(result, name) and not {"time_limit", "work_left_out"} & set(codes(result))


def test_the_scenarios_that_finished_are_those_of_a_job_with_time_to_spare(alone):
    whole, cut = (within(seconds, **EXTRAS["scenarios"]) for seconds in (60, 4.5 * alone.run.seconds))
    count = len(cut.finished_scenarios)
    assert cut.finished_scenarios == whole.scenarios[:count] and whole.finished_scenarios is None
    assert f"scenarios {count + 1} to 8 of 8" in left_out(cut)


def test_today_s_decision_stands_when_the_trigger_does_not_fit(alone):
    result = within(1.3 * alone.run.seconds, decision=True)
    assert (result.decision.exercise_today, result.decision.trigger) == (False, None)
    assert "trigger_missing" in codes(result) and "`decision`" in left_out(result)


def test_nothing_is_worked_out_from_half_a_policy(monkeypatch):
    monkeypatch.setattr("tests.snell.test_time_limits.TICK", 2.0)
    result = within(1, decision=True, **EXTRAS["greeks"], **EXTRAS["scenarios"])
    assert (result.greeks, result.decision, result.scenarios, result.finished_scenarios) == (None,) * 4
    assert "read the bounds" in result.warnings[0].message
    assert result.price + result.uncertainty >= result.upper.value
