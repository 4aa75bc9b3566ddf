"""The estimate that admits a job is never below what the job allocates."""

import subprocess
import sys
import tracemalloc

import pytest

import snell
from snell.contracts import CONTRACTS
from snell.intake.footprint import INTERPRETER, footprint
from snell.intake.parsing import parse_request
from snell.methods.planning.stepping import stepped_market
from snell.models import MODELS
from tests.cases import HESTON, JUMPS, LOCAL, request
from tests.stores import fortnight

INDEX = {"index": {"type": "mean_reverting", "forward": 98, "volatility": 0.4, "reversion": 3, "correlation": 0.3}}
CASES = {
    "window": request(steps=30, lag=3),
    "tight": request(steps=6, method={"tolerance": 1e-4}),
    "vanilla": request("vanilla", steps=60),
    "indexed geometric asian": request("asian", strike="floating", averaging="geometric", model=INDEX),
    "indexed warrant": request("lookback_warrant", model=INDEX),
    "indexed swing": request("swing", steps=16, strike="floating", window=3, max_exercises=12, model=INDEX),
    "Bates": request(steps=6, model=HESTON | {"jumps": JUMPS}, method={"tolerance": 0.05}),
    "capped buy-back": request("share_repurchase", steps=6, notional=100, cap=105, model=LOCAL),
    "gas": request(
        "swing",
        strike="floating",
        quantities={"daily_min": 1, "daily_max": 3, "total_min": 10.5, "total_max": 14.2},
        formula={"months": 1, "cap": 110},
        past_months={"2027-01": 100},
        schedule={"valuation_date": "2027-02-01", "expiry": "2027-02-10"},
        model={
            "type": "multi_factor",
            "forward": 100,
            "rate": 0,
            "factors": [{"volatility": 0.4, "reversion": 9}] * 3,
            "index": {"type": "month_ahead"},
        },
    ),
    "store": fortnight(injection={"inventories": [0, 600], "values": [137, 60], "interpolation": "flat"})
    | {"method": {}},
    "later": request("swing", max_exercises=10, method={"dual": "regression_later"}),
    "lsm": request("reset_warrant", levels=[95], method={"engine": "lsm"}),
    "whole window": request(window=12, method={"engine": "lsm", "state": "window"}),
    "laguerre": request(steps=70, window=10, method={"engine": "laguerre"}),
}


def test_every_contract_and_model_has_a_case():
    models = [model for case in CASES.values() for model in (case["model"], case["model"].get("index")) if model]
    assert {case["contract"]["type"] for case in CASES.values()} == set(CONTRACTS)
    assert {model["type"] for model in models} == {*MODELS, "month_ahead"}


def peak(case, paths):
    tracemalloc.start()
    try:
        snell.price(case | {"method": case["method"] | {"training_paths": paths, "pricing_paths": 1_024}}, threads=1)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_job_allocates_no_more_than_estimated(monkeypatch, case):
    parsed, paths, more = parse_request(case), 12_288, 4_096
    fixed, per_path = footprint(parsed.contract, parsed.model, parsed.method, stepped_market(parsed)[0].steps)
    assert peak(case, paths) <= fixed - INTERPRETER + paths * per_path
    # With blocks of one size, the growth shows whether the estimate still holds for millions of paths.
    monkeypatch.setattr("snell.methods.planning.draws.block_size", lambda *_, **__: 1_024)
    assert peak(case, paths + more) - peak(case, paths) <= more * per_path


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_warm_process_is_no_larger_than_estimated():
    code = "from snell.pricing.warm_up import warm_up; warm_up(); print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert 1_024 * int(status.split("VmHWM:")[1].split()[0]) <= INTERPRETER
