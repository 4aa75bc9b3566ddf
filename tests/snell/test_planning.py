"""The planner goes on while that helps, and its advice works."""

import re

import pytest

import snell
from benchmarks.ordinary import ordinary_request
from tests.cases import assert_agree, assert_passes, references, request


@pytest.mark.parametrize("case", references("convergence", slow=("fixed strike, window 30",)))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


@pytest.mark.parametrize("strike", [75, 82, 90])
def test_a_looser_tolerance_never_does_worse(strike):
    for tolerance in (0.002, 0.005, 0.01, 0.05, 0.3, 1):
        terms = {"right": "put", "strike": strike, "years": 0.25, "model": {"volatility": 0.2}}
        result = snell.price(request("vanilla", method={"tolerance": tolerance}, **terms))
        assert result.converged
        assert result.interval.high - result.interval.low <= tolerance * result.price


def test_a_tighter_tolerance_buys_a_richer_fit():
    loose, tight = (snell.price(request(lag=6, method={"tolerance": tolerance})) for tolerance in (0.01, 0.0002))
    assert tight.converged
    assert tight.interval.high - tight.interval.low <= 0.0002 * tight.price
    assert tight.run.basis_size > loose.run.basis_size


def test_paths_without_an_upper_bound_give_the_same_price():
    case = request(lag=6, method={"training_paths": 1_024, "tolerance": 0.0003})
    planned = snell.price(case)
    assert planned.run.upper_paths < planned.run.pricing_paths
    assert_agree(planned, snell.price(case | {"method": case["method"] | {"pricing_paths": 30_000}}))


@pytest.mark.parametrize(
    "method",
    [
        {"tolerance": 0.0005, "pricing_paths": 500},
        {"tolerance": 0.0002, "max_seconds": 0.05},
        pytest.param({"tolerance": 0.0002, "training_paths": 150, "pricing_paths": 50_000}, marks=pytest.mark.slow),
        {"engine": "lsm", "training_paths": 5_000, "pricing_paths": 5_000},
    ],
    ids=["few pricing paths", "little time", "few training paths", "lsm"],
)
def test_each_figure_that_a_warning_advises_works(monkeypatch, method):
    monkeypatch.setattr("snell.runtime.clock.Clock.check", lambda _: None)  # advice is for a machine that is not busy
    case = request(lag=6, method=method)
    [message] = [warning.message for warning in snell.price(case).warnings if warning.code == "tolerance_not_met"]
    advised = re.findall(
        r"(pricing_paths|max_seconds|tolerance) (?:to|of) ([\d.,e-]*\d)", message.partition("You can")[2]
    )
    assert advised
    for field, figure in advised:
        result = snell.price(case | {"method": method | {field: float(figure.replace(",", ""))}})
        assert "tolerance_not_met" not in [warning.code for warning in result.warnings], message


@pytest.mark.parametrize("seed", range(1_000, 1_012))
def test_ordinary_requests_converge(seed):
    assert snell.price(ordinary_request(seed) | {"method": {"tolerance": 0.01}}).converged
