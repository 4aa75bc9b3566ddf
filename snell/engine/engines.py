"""The engines, as choices of state, basis and martingale."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snell.bases import BASES
from snell.bases.base import Basis
from snell.bases.ramps import Ramps, Recipe
from snell.bases.recipes import LEAN, RICH, USUAL
from snell.contracts import CONTRACTS
from snell.contracts.base import Contract
from snell.engine.martingales import Martingale, OneStep, RegressionLater
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.engine.today import Reach, reach_of
from snell.laguerre.functions import Shape
from snell.laguerre.p_opt import OptimumCache, find_optimum
from snell.laguerre.processes import LaguerreProcesses
from snell.models.market import resolve_market
from snell.spec import limits
from snell.spec.method import Method
from snell.spec.request import Request
from snell.states.base import State
from snell.states.laguerre import Laguerre
from snell.states.outlook import Outlook
from snell.states.spot_average import SpotAverage
from snell.states.window import Window

# Without the martingale as a control, the regression's target is this many times noisier in variance.
_UNCONTROLLED = 32
_CLASSIC_TRAINING_PATHS = 102_400
_CLASSIC_UPPER_PATHS = 65_536


class Effort(NamedTuple):
    dates: int
    recipe: Recipe
    knots: int
    training_paths: int
    tolerance: float  # when the request fixes the training paths, this effort is for tolerances below this


LADDER: tuple[Effort, ...] = (
    Effort(12, LEAN, 13, 1_024, math.inf),
    Effort(20, USUAL, 17, 4_096, math.inf),
    Effort(32, RICH, 25, 16_384, 0.002),
    Effort(64, RICH, 41, 65_536, 0.0005),
)


class Rung(NamedTuple):
    scheme: Callable[[], Scheme]
    training_paths: int


class Engine(NamedTuple):
    problem: Problem
    reach: Reach
    rungs: list[Rung]  # ever richer fits, to be tried until one is good enough
    upper_paths: int  # at most this many pricing paths carry the martingale
    details: dict[str, Any]  # for the result's `run`


def build_engine(request: Request, cache: OptimumCache | None) -> Engine:
    terms, method = request.contract, request.method
    contract = CONTRACTS[terms.type](terms, resolve_market(request.model, terms.schedule))
    if method.engine == "auto":
        problem = Problem.of(contract, may_change_measure=True)
        reach = reach_of(problem)
        ladder, noise = (LADDER, 1) if method.dual == "one_step" else (LADDER[:2], _UNCONTROLLED)
        if given := method.training_paths:
            trainable = [effort for effort in ladder if effort.training_paths * noise <= 1.5 * given]
            ladder = (max([ladder[0], *(effort for effort in trainable if method.tolerance < effort.tolerance)]),)
        rungs = [
            Rung(partial(_auto, contract, method, effort, reach), effort.training_paths * noise) for effort in ladder
        ]
        return Engine(problem, reach, rungs, limits.PRICING_PATHS, {})

    details: dict[str, Any] = {}
    if method.engine == "laguerre":
        state, details = _laguerre(contract, method, cache)
    else:
        state = Window(contract) if method.state == "window" else SpotAverage(contract)
    assert method.basis is not None
    basis = BASES[method.basis.type](method.basis, method.state_size(terms, request.assets))
    scheme = _scheme(state, basis, method, LADDER[0].knots, controlled=False)
    paths = max(_CLASSIC_TRAINING_PATHS, 20 * basis.layout.size * basis.layout.cells)
    problem = Problem.of(contract, may_change_measure=False)
    return Engine(problem, reach_of(problem), [Rung(lambda: scheme, paths)], _CLASSIC_UPPER_PATHS, details)


def _auto(contract: Contract, method: Method, effort: Effort, reach: Reach) -> Scheme:
    # Training paths start scattered, so that the fit knows bumped spots, and the money when that is far away.
    dispersion = 0.0 if contract.scales_with_spot else min(max(0.5 * (reach.distance - 1), 0.3), 3.0)
    state = Outlook(contract, effort.dates, dispersion)
    # When every date's outlook tells of the spot alone, maxima over the dates add nothing.
    recipe = effort.recipe._replace(envelopes=()) if contract.average is None else effort.recipe
    return _scheme(state, Ramps(state, recipe), method, effort.knots, controlled=True)


def _scheme(state: State, basis: Basis, method: Method, knots: int, controlled: bool) -> Scheme:
    """The published methods regress raw cash flows, so their training is not `controlled`."""
    shocks, steps = state.contract.market.assets, state.contract.market.steps
    knots = max(knots, min(int(90 / max(steps, 1) ** 0.5) | 1, 41))  # few steps are long ones, and cheap
    if method.dual == "regression_later":
        later = RegressionLater(shocks)
        return Scheme(state, basis, later, later)
    one_step = OneStep([knots, knots // 3 | 1][:shocks])  # the second shock is the one that matters less
    return Scheme(state, basis, one_step, one_step if controlled else Martingale())


def _laguerre(contract: Contract, method: Method, cache: OptimumCache | None) -> tuple[State, dict[str, Any]]:
    assert contract.average is not None and method.order is not None
    market = contract.market
    shape = Shape.of_weights(contract.average.weighting.by_age)
    optimum, hit = find_optimum(shape, method.order, cache)
    processes = LaguerreProcesses(shape, method.order, optimum.p_opt)
    if method.payoff == "approximate":
        contract.use_window(processes.weights_by_age(market.steps + len(contract.past(at_least=1))))
    step = float(np.diff(market.times).mean()) if market.steps else 1.0
    details = {"p_opt": optimum.p_opt / step, "relative_error": optimum.relative_error, "cache_hit": hit}
    return Laguerre(contract, processes), {"order": method.order, **details}
