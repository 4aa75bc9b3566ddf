"""Bad input is refused with a pointer to the field and a sentence on the fix."""

import datetime as dt
import json

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from tests.cases import MARKET, REFERENCES, ROOT, request

INDEX = {"type": "black_scholes", "spot": 90, "volatility": 0.2, "correlation": 0.5}
DATED = {"valuation_date": "2027-01-04", "expiry": "2027-02-26", "calendar": "XNYS"}
NAN = float("nan")

REFUSALS = [
    (request(windw=3), "/contract/windw", "did you mean `window`"),
    (request() | {"a/b": 1}, "/a~1b", "Unknown field"),
    (request("vanilla", window=3), "/contract/window", "does not belong"),
    (request("barrier"), "/contract/type", "moving_average"),
    (request(right="cal"), "/contract/right", "'call' or 'put'"),
    (request(strike="float"), "/contract/strike", "floating"),
    (request(strike=-1), "/contract/strike", "at least 0"),
    (request(window=True), "/contract/window", "whole number"),
    (request(window="5"), "/contract/window", "without quotes"),
    (request(window=2.5), "/contract/window", "whole number"),
    (request(window=21), "/contract/window", "never fills"),
    (request(window=5, lag=16), "/contract/window", "never fills"),
    (request(window=5_001), "/contract/window", "5,000"),
    (request(weights=[1, 2]), "/contract/weights", "each of the 5"),
    (request(weights=[0] * 5), "/contract/weights", "positive"),
    (request(weights=[1, 1, -1, 1, 1]), "/contract/weights/2", "at least 0"),
    (request(strike=100, multiplier=2), "/contract/multiplier", "floating"),
    (request(past_fixings=[100, NAN]), "/contract/past_fixings/1", "finite"),
    (request(steps=10_001), "/contract/schedule/steps", "10,000"),
    (request(years=0), "/contract/schedule/maturity", "positive"),
    (request(schedule={}), "/contract/schedule", "maturity"),
    (request(schedule={"maturity": 1}), "/contract/schedule/steps", "required"),
    (request(schedule={"times": [0.1, 0.1]}), "/contract/schedule/times/1", "increasing"),
    (request(schedule={"times": [0.1], "steps": 1}), "/contract/schedule/steps", "does not belong"),
    (request(schedule=DATED | {"calendar": "MARS"}), "/contract/schedule/calendar", "XNYS"),
    (request(schedule=DATED | {"expiry": "2027-02-15"}), "/contract/schedule/expiry", "2027-02-12"),
    (request(schedule=DATED | {"expiry": "26/02/2027"}), "/contract/schedule/expiry", "year-month-day"),
    (request(schedule=DATED | {"expiry": "2027-02-30"}), "/contract/schedule/expiry", "not a day"),
    (request(exercise={"first_step": 21}), "/contract/exercise/first_step", "at most 20"),
    (request(exercise={"first_step": -1}), "/contract/exercise/first_step", "at least 0"),
    (request(exercise={"first_step": "2027-01-05"}), "/contract/exercise/first_step", "valuation_date"),
    (request(exercise={"style": "european", "first_step": 1}), "/contract/exercise/first_step", "does not belong"),
    (request(exercise={"style": "bermudan", "steps": [3]}), "/contract/exercise/steps/0", "before step 5"),
    (request(exercise={"style": "asian"}), "/contract/exercise/style", "bermudan"),
    (request("asian", last_fixing_step=0), "/contract/past_fixings", "nothing to average"),
    (request("asian", first_fixing_step=9, last_fixing_step=8), "/contract/first_fixing_step", "before"),
    (request("lookback_warrant", strike_limit=101), "/contract/strike_limit", "at most 100"),
    (request("reset_warrant", right="put", levels=[110, 90]), "/contract/levels/1", "at least 100"),
    (request("lookback_warrant", last_reset_step=2), "/contract/window", "never fills"),
    (request("swing", min_exercises=4), "/contract/min_exercises", "max_exercises"),
    (request("swing", min_exercises=21, max_exercises=30), "/contract/min_exercises", "cannot be met"),
    (request("swing", window=3), "/contract/window", "floating"),
    (request("swing", strike="floating"), "/contract/window", "needs"),
    (request(model={"volatility": -0.1}), "/model/volatility", "at least 0"),
    (request(years=1, model={"volatility": 30}), "/model/volatility", "write 0.3"),
    (request(model={"rate": 5}), "/model/rate", "write 0.05"),
    (request(model={"spot": True}), "/model/spot", "number"),
    (request(model={"spot": float("inf")}), "/model/spot", "finite"),
    (request(model={"rate": {"times": [1, 2], "values": [0.1]}}), "/model/rate/values", "one value for each"),
    (request(model={"volatility": {"times": [1, 2], "values": [0.3, 0.2]}}), "/model/volatility/values/1", "falls"),
    (request(model={"index": INDEX | {"correlation": 2}}), "/model/index/correlation", "at most 1"),
    (request(model={"index": INDEX | {"rate": 0}}), "/model/index/rate", "does not belong"),
    (request("vanilla", model={"index": INDEX}), "/model/index", "no average"),
    (request(greeks=["charm"]), "/greeks/0", "vega"),
    (request(method={"order": 3}), "/method/order", "laguerre"),
    (request(method={"basis": {"type": "sparse_grid"}}), "/method/basis", "lsm"),
    (request("asian", method={"engine": "laguerre"}), "/method/engine", "laguerre engine needs a moving window"),
    (request(method={"antithetic": True, "pricing_paths": 1_001}), "/method/pricing_paths", "even"),
    (request(steps=2_600, method={"training_paths": 1_000_000}), "/method/training_paths", "memory"),
    (request("swing", method={"continuous": True}), "/method/continuous", "swing"),
    (request(steps=3_000, method={"continuous": True}), "/method/continuous", "limit"),
    (
        request(window=12, method={"engine": "lsm", "state": "window", "basis": {"type": "sparse_grid", "level": 3}}),
        "/method/basis",
        "3,249 functions",
    ),
    (
        request(method={"engine": "lsm", "basis": {"type": "local_linear", "cells": [2, 2, 2]}}),
        "/method/basis/cells",
        "2 variables",
    ),
    ({"model": MARKET}, "/contract", "required"),
    ([], "", "JSON object"),
]


@pytest.mark.parametrize(("bad", "pointer", "advice"), REFUSALS, ids=[f"{row[1]} {row[2]}" for row in REFUSALS])
def test_refusal_names_the_field_and_the_fix(bad, pointer, advice):
    with pytest.raises(snell.InvalidRequestError) as refusal:
        snell.price(bad)
    [fault] = refusal.value.errors
    assert fault["pointer"] == pointer
    assert advice in fault["detail"]


def test_a_request_with_its_defaults_filled_in_is_valid_and_complete():
    examples = [json.loads(path.read_text()) for path in (ROOT / "examples").glob("*.json")]
    for data in [*examples, *(case["request"] for case in REFERENCES if "refused" not in case)]:
        filled = parse_request(data).to_json()
        assert parse_request(filled).to_json() == filled
        assert filled["method"]["seed"] == 1
        assert "style" in filled["contract"]["exercise"]


def test_limits_are_above_real_use():
    assert parse_request(request(years=10, steps=2_600, window=750, past_fixings=[100] * 750)).contract.span == 750


def test_python_values_are_taken_like_their_json():
    native = request(
        window=5.0,
        past_fixings=np.array([99.0, 100.0]),
        schedule=DATED | {"valuation_date": dt.date(2027, 1, 4)},
    )
    assert parse_request(native) == parse_request(request(past_fixings=[99, 100], schedule=DATED))


@pytest.mark.parametrize(
    ("case", "hint"),
    [
        (request(windw=3), "did you mean `window`"),
        (request("vanilla", windw=3), "Unknown field; remove it"),
        (request(model={"varianc": 3}), "Unknown field; remove it"),
        (request(exercise={"first_stp": 3}), "did you mean `first_step`"),
        (request(model={"dividends": [{"time": 1, "amount": 1, "amont": 2}]}), "did you mean `amount`"),
        (request(method={"strke": 3}), "did you mean `state`|Unknown field; remove it"),
    ],
)
def test_a_hint_names_only_a_field_that_is_valid_in_that_place(case, hint):
    with pytest.raises(snell.InvalidRequestError, match=hint):
        snell.price(case)
