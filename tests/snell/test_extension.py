"""A new model or contract needs one class and one line of registration."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import snell
from snell.contracts import CONTRACTS
from snell.contracts.average import moving_weighting
from snell.contracts.base import Contract
from snell.models import MODELS
from snell.models.asset import Factor
from snell.models.black_scholes import BlackScholes
from snell.models.drivers import Linear
from snell.runtime.kernels import cache_folder
from snell.spec.market import models
from snell.spec.trade import contracts
from tests.cases import ROOT, assert_agree, assert_brackets, assert_prices, grid, request
from tests.oracles import closed_forms, grids

PATHS = {"training_paths": 10_000, "pricing_paths": 10_000}


def register(monkeypatch, model, **in_spec):
    """In the place of Black-Scholes, whose fields it takes."""
    monkeypatch.setitem(MODELS, "black_scholes", model)
    for name, value in in_spec.items():
        monkeypatch.setattr(models.BlackScholes, name, value)


class WithStepsBetween(BlackScholes):
    def __init__(self, spec, schedule):
        super().__init__(spec, schedule)
        self._dates = schedule.grid()

    @property
    def turning_points(self):
        return np.concatenate([self._dates[:-1] + share * np.diff(self._dates) for share in (0.3, 0.8, 1.0)])


class WithTwoFactors(BlackScholes):
    """A fast factor on top of the lognormal one."""

    proportional = False
    correlations = np.array([[1, -0.4], [-0.4, 1]])

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.factors.append(Factor(6.0, lambda until: 0.8**2 * until, np.empty(0)))


@pytest.mark.parametrize("method", [{}, {"engine": "lsm", **PATHS}], ids=["auto", "lsm"])
@pytest.mark.parametrize(
    "case",
    [
        request(steps=8, window=3, lag=2, past_fixings=[97, 101], greeks=["delta", "theta"]),
        request("asian", steps=8, averaging="geometric", first_fixing_step=3),
        request("lookback_warrant", steps=8),
        request("swing", steps=8, strike="floating", window=2, reset_every=3, min_exercises=1),
        request("vanilla", right="put", steps=8, exercise={"style": "bermudan", "steps": [3]}),
    ],
    ids=lambda case: case["contract"]["type"],
)
def test_steps_between_dates_bring_no_fixing_and_no_exercise(monkeypatch, case, method):
    plain = snell.price(case)
    register(monkeypatch, WithStepsBetween, most_steps_between=lambda _, schedule: 3 * schedule.last_step)
    stepped = snell.price(case | {"method": method})
    assert_agree(plain, stepped)
    assert stepped.price > 0.9 * plain.price
    assert stepped.converged or method
    assert (stepped.exercise.steps, stepped.exercise.times) == (plain.exercise.steps, plain.exercise.times)
    assert sum(stepped.exercise.probability) == pytest.approx(sum(plain.exercise.probability), rel=0.1)


@pytest.mark.parametrize("method", [{"engine": "laguerre"}, {"engine": "lsm", "state": "window"}])
def test_published_states_count_fixings_and_not_steps(monkeypatch, method):
    register(monkeypatch, WithStepsBetween, most_steps_between=lambda _, schedule: 3 * schedule.last_step)
    result, value = (
        snell.price(request(window=3, method=method | PATHS)),
        grids.window_three("call", 100, 0.2, 20, 0.05, 0.3),
    )
    assert_brackets(result, value)
    assert result.price > 0.99 * value


def test_a_model_with_two_factors(monkeypatch):
    register(monkeypatch, WithTwoFactors, factor_count=2)
    case = request("swing", years=1, steps=6, max_exercises=6)
    value = 0
    for t in grid(1, 6)[1:]:
        variance = 0.09 * t - 0.64 * np.expm1(-12 * t) / 12 + 2 * 0.4 * 0.3 * 0.8 * np.expm1(-6 * t) / 6
        value += closed_forms.black("call", 100 * np.exp(0.05 * t), 100, variance, np.exp(-0.05 * t))
    assert_prices(snell.price(case), value)
    assert_brackets(snell.price(case | {"method": {"engine": "lsm", **PATHS}}), value)


def test_a_contract_with_a_row_of_its_own(monkeypatch):
    class OnTheSquare(Contract):
        def __init__(self, terms, market):
            super().__init__(terms, market)
            self.square = self.rows.declare()
            self.payoff = Linear(terms.strike / market.unit, self.rows.loads({self.square: -1.0}))

        def observe(self, date, paths, drivers):
            drivers[self.square] = drivers[self.spot] ** 2

    monkeypatch.setitem(CONTRACTS, "vanilla", OnTheSquare)
    value = grids.bermudan("put", 100, 100, grid(0.2, 20), 0.05, 0.6, -0.05 - 0.09)
    assert_prices(snell.price(request("vanilla", right="put")), value, 2e-5)


class Straddle(Contract):
    def __init__(self, terms, market):
        super().__init__(terms, market)
        self.distance = self.rows.declare()
        self.payoff = Linear(0.0, self.rows.loads({self.distance: 1.0}))

    def observe(self, date, paths, drivers):
        drivers[self.distance] = np.abs(drivers[self.spot] - self.terms.strike / self.market.unit)


class Capped(Straddle):
    def observe(self, date, paths, drivers):
        drivers[self.distance] = np.minimum(drivers[self.spot] - self.terms.strike / self.market.unit, 0.2)


@pytest.mark.parametrize("method", [{"tolerance": 0.01}, {"engine": "lsm", **PATHS}], ids=["auto", "lsm"])
@pytest.mark.parametrize(
    ("contract", "strike", "legs"),
    [(Straddle, 105, [("call", 105, 1), ("put", 105, 1)]), (Capped, 700, [("call", 700, 1), ("call", 720, -1)])],
    ids=["straddle", "capped call far out of the money"],
)
def test_nothing_is_assumed_of_a_payoff_that_is_all_its_own(monkeypatch, contract, strike, legs, method):
    monkeypatch.setitem(CONTRACTS, "vanilla", contract)
    monkeypatch.setattr(contracts.Vanilla, "own_variables", 1)
    case = request("vanilla", strike=strike, years=1, steps=6, exercise={"style": "european"}, method=method)
    value = sum(count * closed_forms.black_scholes(right, 100, level, 1, 0.05, 0.3) for right, level, count in legs)
    assert_brackets(snell.price(case), value)


def test_a_model_must_tell_the_limits_its_size(monkeypatch):
    register(monkeypatch, WithTwoFactors)
    with pytest.raises(AssertionError, match="factor_count"):
        snell.price(request())
    register(monkeypatch, WithStepsBetween, most_steps_between=lambda _, schedule: 500)
    with pytest.raises(snell.InvalidRequestError, match="training paths"):
        snell.price(request(steps=5, method={"engine": "lsm", "training_paths": 2_000_000}))


SHIFTED = """
from typing import NamedTuple
import numpy as np, snell
from snell.models import MODELS
from snell.models.asset import prepares, steps
from snell.models.black_scholes import BlackScholes
from tests.cases import request

class Tables(NamedTuple):
    deviation: np.ndarray

class Shifted(BlackScholes):
    proportional = False
    def tables(self, resolved):
        return Tables(resolved.deviation[0])

@prepares(Tables)
def prepare(tables, step, before, terms):
    pass

@steps(Tables)
def advance(tables, step, shocks, before, terms, after):
    deviation = tables.deviation[step]
    for path in range(after.shape[1]):
        growth = np.exp(deviation * shocks[0, path] - deviation**2 / 2)
        after[0, path] = np.log(0.2 + (np.exp(before[0, path]) - 0.2) * growth)

MODELS["black_scholes"] = Shifted
print(snell.price(request("vanilla", right="put", model={"rate": 0.05, "dividend_yield": 0.05})).model_dump_json())
"""


def test_a_model_with_a_step_of_its_own(tmp_path):
    # In a copy of the cache, so that the made-up model's kernels stay out of the real one.
    shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    environment = os.environ | {"SNELL_CACHE_DIR": str(tmp_path)}
    answer = subprocess.check_output([sys.executable, "-c", SHIFTED], cwd=ROOT, env=environment)
    value = grids.bermudan("put", 80, 80, grid(0.2, 20), 0.05, 0.3, 0.05)
    assert_prices(snell.Result.model_validate_json(answer), value, 2e-5)


class Crossover(Contract):
    """Pays a fast average less a slow one. The fast one here is the latest fixing alone, which is the spot."""

    def __init__(self, terms, market):
        super().__init__(terms, market)
        slow, dates = self.use_window(terms.weights_by_age()), self.refresh_dates()
        fast = self.use_average(moving_weighting(np.ones(1), self.past(1), dates), name="fast")
        self.payoff = Linear(0.0, self.rows.loads({fast.row: 1.0, slow.row: -1.0}))


def test_a_contract_with_two_averages(monkeypatch):
    monkeypatch.setitem(CONTRACTS, "moving_average", Crossover)
    assert_prices(snell.price(request(window=3)), grids.window_three("call", 100, 0.2, 20, 0.05, 0.3), 2e-5)
