"""Requests to test with, and the check that a result brackets a known value."""

import json
from pathlib import Path

import pytest

import snell

ROOT = Path(__file__).parent.parent
REFERENCES = [
    case
    for name in ("references", "desk_references", "trade_references")
    for case in json.loads((ROOT / f"tests/data/{name}.json").read_text())
]
MARKET = {"type": "black_scholes", "spot": 100, "rate": 0.05, "volatility": 0.3}
HESTON = {
    "type": "heston",
    "spot": 100,
    "rate": 0.05,
    "variance": 0.09,
    "reversion": 2,
    "long_variance": 0.06,
    "vol_of_variance": 0.6,
    "correlation": -0.6,
}
JUMPS = {"intensity": 0.8, "mean": -0.12, "volatility": 0.15}
SURFACE = {
    "times": [0.1, 0.5],
    "strikes": [80, 90, 100, 110, 120],
    "values": [[0.36, 0.325, 0.3, 0.285, 0.28], [0.34, 0.318, 0.3, 0.287, 0.279]],
}
LOCAL = {"type": "local_volatility", "spot": 100, "rate": 0.05, "surface": SURFACE}
DIVIDENDS = [{"time": 0.05, "amount": 2}, {"time": 0.137, "amount": 3}]
# As shares of the Greek: three times the errors that docs/reference/risk.md promises at the default tolerance.
GREEK_ERRORS = {"delta": 0.009, "index_delta": 0.009, "gamma": 0.042, "theta": 0.042, "vanna": 0.09, "volga": 0.09}
FIRST_DERIVATIVE_ERROR = 0.015


def request(kind="moving_average", *, years=0.2, steps=20, model=None, method=None, greeks=(), **contract):
    defaults = {
        "moving_average": {"strike": "floating", "window": 5},
        "lookback_warrant": {"window": 3, "last_reset_step": steps // 2, "strike_limit": None},
        "reset_warrant": {"window": 3, "last_reset_step": steps // 2},
        "swing": {} if "quantities" in contract else {"max_exercises": 3},
    }.get(kind, {})
    defaults |= {"shares": 1} if kind == "share_repurchase" and "notional" not in contract else {}
    struck = {} if kind == "share_repurchase" else {"right": "call", "strike": 100}
    schedule = {"maturity": years, "steps": steps}
    model = model or {}
    return {
        "contract": {
            "type": kind,
            **struck,
            "schedule": schedule,
            **defaults,
            **contract,
        },
        "model": model if "type" in model else MARKET | model,
        "method": method or {},
        "greeks": list(greeks),
    }


def references(*groups, slow=()):
    """Those whose names start with one of `slow` are left to `make validation`."""
    return [
        pytest.param(case, id=case["name"], marks=[pytest.mark.slow] * case["name"].startswith(slow))
        for case in REFERENCES
        if case["group"] in groups
    ]


def assert_brackets(result, value, slack=0.0):
    """Within four standard errors. `slack` is the independent value's own relative error."""
    room = abs(value) * max(slack, 1e-9)
    assert result.lower.value - 4 * result.lower.std_error <= value + room, (value, result.lower)
    assert result.upper.value + 4 * result.upper.std_error >= value - room, (value, result.upper)


def assert_prices(result, value, slack=0.0):
    assert_brackets(result, value, slack)
    assert result.converged, result.warnings


def assert_not_above(cheaper, dearer):
    floor = cheaper.lower.value - 4 * cheaper.lower.std_error
    assert floor <= dearer.upper.value + 4 * dearer.upper.std_error + 1e-6 * abs(floor)


def assert_agree(first, second):
    assert_not_above(first, second)
    assert_not_above(second, first)


def assert_same_price(first, second):
    """Bounds that overlap say little unless both are tight."""
    assert_agree(first, second)
    assert first.converged and second.converged, (first.warnings, second.warnings)


def assert_narrow(result, share):
    """For a method that does not meet its tolerance: the interval is at most this share of the price."""
    assert result.interval.high - result.interval.low <= share * abs(result.price), result.interval


def assert_estimates(estimate, value, largest_error, room=0.0):
    """Within four standard errors, which must be small too. `room` is the independent value's own error."""
    assert estimate.value == pytest.approx(value, abs=4 * estimate.std_error + room), estimate
    assert estimate.std_error <= largest_error, estimate


def assert_greeks(result, expected, slack=1e-3, **largest_errors):
    """`slack` is the independent value's own relative error. `largest_errors` are shares of a Greek, by its name."""
    for name, value in expected.items():
        share = (GREEK_ERRORS | largest_errors).get(name, FIRST_DERIVATIVE_ERROR)
        assert_estimates(result.greeks[name], value, share * abs(value), slack * abs(value))


def value_at(data, pointer):
    for key in pointer.split("/")[1:]:
        data = data[int(key) if isinstance(data, list) else key]
    return data


def assert_holds(case):
    """A case of trade_references.json, which may ask for several things at once."""
    if "refused" in case:
        with pytest.raises(snell.InvalidRequestError, match=case["refused"]):
            snell.price(case["request"])
        return
    if "seeds" in case:
        (low, high), method = case["true_value"], case["request"]["method"]
        intervals = [
            snell.price(case["request"] | {"method": method | {"seed": seed}}).interval for seed in range(case["seeds"])
        ]
        assert sum(each.low <= high and each.high >= low for each in intervals) >= case["covered"]
        return
    result = snell.price(case["request"])
    assert "warns" not in case or case["warns"] in codes(result)
    for pointer, wanted in case.get("fields", {}).items():
        wanted = pytest.approx(wanted[0], abs=wanted[1]) if isinstance(wanted, list) else wanted
        assert value_at(result.to_json(), pointer) == wanted, pointer
    if "same_as" in case:
        own, other = result.interval, snell.price(case["same_as"]).interval
        assert max(own.low - other.high, other.low - own.high) <= own.high - own.low
    if case.keys() & {"greeks", "max_width"}:
        assert_passes(case, result)


def assert_passes(case, result):
    if "greeks" in case:
        for name, (value, within) in case["greeks"].items():
            greek = result.greeks[name]
            assert greek.value == pytest.approx(value, abs=min(within, 4 * greek.std_error + within / 10)), name
        return
    if "solution" in case:
        assert result.solution.value == pytest.approx(case["solution"][0], abs=case["solution"][1])
        return
    if "published" in case:
        assert result.price == pytest.approx(case["published"], abs=case["within"])
        assert result.lower.value <= result.upper.value
        return
    low, high = case["true_value"]
    assert result.lower.value - 4 * result.lower.std_error <= high
    assert result.upper.value + 4 * result.upper.std_error >= low
    floor = 1e-8 * case["request"]["model"].get("spot", 0)  # the documented floor, for a price of almost nothing
    assert result.interval.high - result.interval.low <= max(case["max_width"] * abs(result.price), floor)
    assert result.converged


def codes(result):
    return [warning.code for warning in result.warnings]


def digits(result):
    """Everything in a result that must be reproducible."""
    data = result.to_json()
    data["run"] = {name: value for name, value in data["run"].items() if name not in ("seconds", "cache_hit")}
    return data


def is_long(case):
    """Whether it takes many seconds even on the fewest paths, as a gas year on a grid does."""
    terms = case["contract"]
    is_large_store = terms["type"] == "storage" and len(case["model"].get("factors", ())) > 1
    return is_large_store or ("periods" in terms.get("quantities", {}) and "formula" in terms)


def hurried(case):
    return case | {"method": case.get("method", {}) | {"max_seconds": 0.3}}


def grid(years, steps):
    return [years * step / steps for step in range(steps + 1)]


QUICK = request(steps=6, window=2, method={"training_paths": 256, "pricing_paths": 256})
SLOW = request(method={"training_paths": 1024, "pricing_paths": 400_000})  # a second or two
ENDLESS = request(method={"training_paths": 1024, "pricing_paths": 1_000_000_000, "max_seconds": 120})
