"""A few key levels give the martingales of all."""

import numpy as np
import pytest
from scipy import stats

import snell
from snell.engine.backward import train
from snell.engine.blocks import Purpose
from snell.engine.key_levels import key_levels
from snell.intake.parsing import parse_request
from snell.levels.programme import waiting_stage
from snell.methods.planning.draws import draw_for
from snell.methods.registry import set_up
from snell.runtime.threads import start_runtime
from tests.cases import assert_prices, digits, grid, request
from tests.oracles import grids

# Two factors with one reversion are a single factor of volatility 0.9, which a grid can price.
FACTORS = [{"volatility": each, "reversion": 4} for each in (0.54, 0.72)]
GAS = {"type": "multi_factor", "forward": 30, "rate": 0.03, "factors": FACTORS}
DAYS = {"valuation_date": "2028-01-24", "expiry": "2028-03-04", "calendar": "daily"}
PERIODS = [
    {"start": "2028-01-25", "end": "2028-02-13", "min": 9, "max": 17, "shortfall_penalty": 2},
    {"start": "2028-02-14", "end": "2028-03-04", "min": 12, "shortfall_penalty": 1},
]
YEARS = [{name: each[name] for name in ("start", "end", "min")} for each in PERIODS]
STEPS = {"inventories": [0, 12], "values": [1.3, 0.7], "interpolation": "flat"}


def swing(least, most, **more):
    return request("swing", strike=31, years=0.5, steps=60, min_exercises=least, max_exercises=most, model=GAS, **more)


def dated(**quantities):
    return request("swing", strike=30, schedule=DAYS, quantities={"daily_max": 1, **quantities}, model=GAS)


CASES = {
    "counted rights": swing(10, 35),
    "periods with penalties": dated(periods=PERIODS, total_max=30),
    "make-up": dated(periods=YEARS, make_up={}),
    "a store with stepped ratchets": {
        "contract": {"type": "storage", "schedule": DAYS, "capacity": 25, "injection": STEPS, "withdrawal": 1.7},
        "model": GAS,
    },
}


def trained(case):
    parsed = parse_request(case)
    setup = set_up(parsed, None)
    scheme = setup.candidates[0].scheme()
    with start_runtime(1, None) as runtime:
        policy = train(setup.problem, scheme, draw_for(setup, scheme, parsed.method, Purpose.TRAINING, 0, 512), runtime)
    return setup.problem.as_fitted(scheme.state), policy


def increments(problem, policy, step, paths):
    scheme = policy.scheme
    view = problem.view(step, paths, scheme.state, scheme.martingale.nodes(step))
    return scheme.martingale.increments(None, policy.apply(step, view, paths))


def test_values_of_low_rank_are_explained_exactly():
    generator = np.random.default_rng(1)
    blends = generator.standard_normal((40, 5))
    keys = key_levels(waiting_stage(40), None, 7 + blends @ generator.standard_normal((5, 100)), 5)
    chosen = keys.reached.levels[keys.stage.to, 0]
    assert keys.weights @ blends[chosen] == pytest.approx(blends, abs=1e-6)


@pytest.mark.parametrize("values", [np.zeros((30, 50)), np.ones((30, 50)), np.outer(np.arange(30), np.arange(50.0))])
def test_values_that_need_fewer_keys_give_modest_weights(values):
    assert np.abs(key_levels(waiting_stage(30), None, values, 9).weights).max() <= 2


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_key_level_has_the_increment_that_it_would_have_among_all(case):
    problem, policy = trained(case)
    whole = policy.without_keys()
    paths, steps = problem.simulator.simulate((3,), 256, False), [n for n, f in enumerate(policy.fits) if f and f.keys]
    assert len(steps) >= 5
    for step in steps:
        weights = policy.fits[step].keys.weights
        keys = np.abs(weights[:, None] - np.eye(weights.shape[1])).max(axis=2).argmin(axis=0)
        thinned, full = (increments(problem, each, step, paths) for each in (policy, whole))
        # A cut that single precision moves past a shock changes that one path's increment.
        assert np.quantile(np.abs(thinned - full)[keys], 0.99) <= 1e-3 * full.std()
        assert (thinned - full).std() < 0.1 * full.std()


def test_the_martingale_has_mean_zero_under_deliberately_bad_weights():
    problem, policy = trained(CASES["counted rights"])
    paths, noise, scores = problem.simulator.simulate((7,), 20_000, False), np.random.default_rng(5), []
    for step in (25, 30, 35):
        keys = policy.fits[step].keys
        policy.fits[step] = policy.fits[step]._replace(keys=keys._replace(weights=noise.random(keys.weights.shape)))
        tested = increments(problem, policy, step, paths)
        scores += list(tested.mean(axis=1) / stats.sem(tested, axis=1))
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(("least", "most"), [(35, 60), (0, 30), (25, 40)])
def test_many_rights_against_a_grid(least, most):
    value = grids.mean_reverting_swing("call", [30] * 61, 31, grid(0.5, 60), 0.03, 0.9, 4, least=least, most=most)
    assert_prices(snell.price(swing(least, most)), value, 1e-4)


def test_threads_change_no_digit():
    case = swing(10, 35, greeks=["delta"], method={"training_paths": 1_024, "pricing_paths": 1_024})
    assert digits(snell.price(case, threads=1)) == digits(snell.price(case, threads=3))
