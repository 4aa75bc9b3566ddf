"""Known gas factors lie within the ranges that a fit to their quotes or their history states."""

from collections import Counter
from functools import cache

import pytest

from snell.calibration.calibrator import calibrate_request
from snell.spec.calibration.request import parse_calibration
from tests.gas_markets import SEASONAL, THREE, TWO, history, noisy, options, request, true_values


@cache
def exact_options(early):
    return options(TWO, early=early)


CASES = {
    "options": (TWO, lambda seed: {"options": noisy(exact_options(False), seed)}),
    "noisy options": (TWO, lambda seed: {"options": noisy(exact_options(True), seed, noise=0.015)}),
    "futures": (TWO, lambda seed: {"history": {"futures": history(TWO, seed)["futures"]}}),
    "spot": (TWO, lambda seed: {"history": {"spot": history(TWO, seed, ranks=1)["spot"]}}),
    "wild": (TWO, lambda seed: {"history": history(TWO, seed, wild=True)}),
    "both": (TWO, lambda seed: {"history": history(TWO, seed, years=2), "options": noisy(exact_options(False), seed)}),
    "three": (THREE, lambda seed: {"history": history(THREE, seed, ranks=24), "factors": 3}),
    "seasonal": (SEASONAL, lambda seed: {"history": history(SEASONAL, seed, ranks=18), "factors": 3, "seasonal": {}}),
}


def fitted(case, seed):
    """The fitted parameters, and the names of those whose range misses the true value."""
    model, fields = CASES[case]
    found = calibrate_request(parse_calibration(request(**fields(seed))), threads=1).fit.parameters
    return found, [
        name for name, value in true_values(model).items() if not found[name].low <= value <= found[name].high
    ]


@pytest.mark.parametrize("case", ["futures", "both", "three", "seasonal"])
def test_known_factors_are_recovered(case):
    found, missed = fitted(case, seed=0)
    assert missed == []
    assert found["factors/0/reversion"].status == found["factors/1/volatility"].status == "determined"


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_range_holds_the_true_value_on_nine_seeds_in_ten(case):
    seeds = 20 if case in ("three", "seasonal") else 40
    runs = [fitted(case, seed)[1] for seed in range(seeds)]
    misses = Counter(name for missed in runs for name in missed)
    print(f"{case}: all held on {runs.count([])} of {seeds} seeds; misses {dict(misses)}")
    assert max(misses.values(), default=0) <= seeds / 10
