"""The bounds hold, the standard errors are true, and the digits repeat."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import snell
from snell.engine.backward import train
from snell.engine.blocks import Purpose
from snell.engine.policy import Fit
from snell.intake.parsing import parse_request
from snell.methods.planning.draws import draw_for
from snell.methods.registry import set_up
from snell.models.drivers import NO_NODES
from snell.runtime.threads import start_runtime
from tests.cases import DIVIDENDS, HESTON, JUMPS, LOCAL, QUICK, assert_brackets, digits, references, request
from tests.oracles import grids
from tests.term_sheets import term_sheet

INDEX = {"type": "mean_reverting", "forward": 98, "volatility": 0.4, "reversion": 3, "correlation": 0.3}


@pytest.mark.parametrize("dual", ["one_step", "regression_later"])
@pytest.mark.parametrize(
    "case",
    [
        request(steps=8, window=3, lag=1),
        request("swing", steps=8, strike="floating", window=2, min_exercises=2, model={"index": INDEX}),
        request("reset_warrant", steps=8, levels=[98, 95]),
        request(steps=8, window=3, model=HESTON | {"jumps": JUMPS | {"intensity": 1.5}, "dividends": DIVIDENDS}),
        request("share_repurchase", steps=8, notional=100, cap=103, model=LOCAL),
    ],
    ids=["moving average", "indexed swing", "reset warrant", "Bates", "buy-back on a surface"],
)
def test_martingale_has_mean_zero_under_a_deliberately_bad_fit(case, dual):
    parsed = parse_request(case | {"method": {"dual": dual}})
    engine = set_up(parsed, None)
    problem, scheme = engine.problem, engine.candidates[1].scheme()
    with start_runtime(1, None) as runtime:
        policy = train(problem, scheme, draw_for(engine, scheme, parsed.method, Purpose.TRAINING, 0, 256), runtime)
    noise = np.random.default_rng(5)
    bad = [fit and Fit(fit.frame, noise.standard_normal(fit.coefficients.shape, np.float32)) for fit in policy.fits]
    policy = replace(policy, fits=bad)

    paths = problem.simulator.simulate((7,), 40_000, False)
    before = policy.apply(0, problem.view(0, paths, scheme.state, NO_NODES), paths)
    scores = []
    for step in range(1, problem.market.steps + 1):
        now = policy.apply(step, problem.view(step, paths, scheme.state, scheme.martingale.nodes(step)), paths)
        increments, before = scheme.martingale.increments(before, now), now
        known = np.sign(paths.states[0, step - 1] - np.median(paths.states[0, step - 1]))
        for tested in (*increments, *(increments * known)):  # zero mean, also given the past
            if tested.std() > 1e-9:
                scores.append(tested.mean() / stats.sem(tested))
    assert len(scores) >= 12
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    ("terms", "oracle", "method"),
    [
        pytest.param(
            {"window": 2, "strike": 97}, partial(grids.fixed_window_two, "call", 100, 97), {}, marks=pytest.mark.slow
        ),
        ({"window": 3}, partial(grids.window_three, "call", 100), {}),
        ({"window": 3}, partial(grids.window_three, "call", 100), {"antithetic": True}),
    ],
    ids=["fixed strike", "window 3", "antithetic"],
)
def test_interval_covers_the_truth_and_scatter_matches_the_standard_error(terms, oracle, method):
    seeds, truth = 120, oracle(0.1, 10, 0.05, 0.3)
    results = [snell.price(request(years=0.1, steps=10, method=method | {"seed": s}, **terms)) for s in range(seeds)]
    covered = np.mean([result.interval.low <= truth <= result.interval.high for result in results])
    assert covered >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / seeds)
    scores = np.array([(result.lower.value - truth) / result.lower.std_error for result in results])
    assert scores.std(ddof=1) == pytest.approx(1, abs=3 / np.sqrt(2 * seeds))
    assert scores.mean() < 3 / np.sqrt(seeds)  # the lower bound is not biased upward


@pytest.mark.parametrize(
    "case",
    [
        request(lag=2, greeks=["delta", "vega"], method={"training_paths": 3_000, "pricing_paths": 9_001}),
        request("asian", method={"seed": 0}),
        request("swing", strike="floating", window=3, max_exercises=8, model={"index": INDEX}),
        request(method={"engine": "laguerre", "training_paths": 20_000, "pricing_paths": 80_000}),
        request(method={"engine": "lsm", "dual": "regression_later", "training_paths": 9_000, "pricing_paths": 9_000}),
        request(steps=6, model=HESTON | {"jumps": JUMPS}, method={"tolerance": 0.05})
        | {"buckets": ["vega"], "scenarios": [{"spot": 0.1}], "decision": True},
        term_sheet(1, points=41)[0] | {"method": {"training_paths": 3_000, "pricing_paths": 5_000}},
    ],
    ids=["greeks", "asian", "swing", "laguerre", "lsm", "risk under Bates", "periods"],
)
def test_any_number_of_threads_gives_the_same_digits(case):
    one, two, five = (digits(snell.price(case, threads=threads)) for threads in (1, 2, 5))
    assert one == two == five


def test_blas_has_one_thread_during_a_job_and_gets_its_own_back():
    """Its threads would change the order of a sum, and so the digits."""

    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    during = []
    with threadpool_limits(2, "blas"):
        before = counts()
        snell.price(QUICK, threads=2, progress=lambda done: during.append(counts()))
        assert (during[len(during) // 2], counts()) == ({1}, before)


@pytest.mark.parametrize("case", references("coverage", slow=("deep call", "degree 6")))
def test_a_residual_too_rare_to_be_drawn_leaves_the_interval_honest(case):
    (low, high), method = case["true_value"], case["request"]["method"]
    requests = (case["request"] | {"method": method | {"seed": seed}} for seed in range(case["seeds"]))
    intervals = [snell.price(each, threads=1).interval for each in requests]
    assert sum(interval.low <= high and interval.high >= low for interval in intervals) >= case["covered"]


def test_given_path_counts_are_used_exactly():
    run = snell.price(request(method={"training_paths": 1_234, "pricing_paths": 4_321})).run
    assert (run.training_paths, run.pricing_paths) == (1_234, 4_321)


@pytest.mark.parametrize(
    "method",
    [
        {"pricing_paths": 10**9, "max_seconds": 0.5},
        {"training_paths": 400_000, "max_seconds": 0.1},
        {"max_seconds": 1e-6},
    ],
    ids=["in pricing", "in training", "at once"],
)
def test_out_of_time_returns_valid_bounds_and_says_so(method):
    result = snell.price(request(window=3, method=method, greeks=["delta"]), threads=2)
    assert not result.converged
    assert "time_limit" in [warning.code for warning in result.warnings]
    assert_brackets(result, grids.window_three("call", 100, 0.2, 20, 0.05, 0.3))
    assert result.upper.value - result.lower.value < 0.05 * result.price


def test_too_few_paths_are_reported_as_not_converged():
    result = snell.price(request(method={"tolerance": 1e-4, "pricing_paths": 500, "training_paths": 500}))
    assert not result.converged
    assert [warning.code for warning in result.warnings] == ["tolerance_not_met"]


def test_progress_rises_to_one_and_can_stop_the_work():
    seen = []
    snell.price(request(greeks=["vega"]), threads=2, progress=seen.append)
    assert seen == sorted(seen)
    assert len(set(seen)) > 10
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        snell.price(request(method={"pricing_paths": 10**9}), threads=2, progress=lambda done: 1 / (done <= 0.31))
