"""The `lsm` and `laguerre` engines, as choices of state and basis."""

from typing import Any

import numpy as np

from snell.contracts.base import Contract
from snell.engine.martingales import Martingale
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.methods.auto.moneyness import moneyness_of
from snell.methods.planning.nodes import martingale_for
from snell.methods.planning.setup import Candidate, Setup
from snell.methods.published.bases import BASES
from snell.methods.published.laguerre.functions import Shape
from snell.methods.published.laguerre.p_opt import OptimumCache, find_optimum
from snell.methods.published.laguerre.processes import LaguerreProcesses
from snell.methods.published.states.base import PublishedState
from snell.methods.published.states.laguerre import Laguerre
from snell.methods.published.states.spot_average import SpotAverage
from snell.methods.published.states.window import Window
from snell.spec import limits
from snell.spec.requests.method import Method
from snell.spec.requests.request import Request

_TRAINING_PATHS = 102_400  # at least. Raw cash flows are noisy, so these fits need far more paths than `auto`'s
_PATHS_PER_COEFFICIENT = 20  # a large basis gets more, so that it does not fit the noise
_UPPER_PATHS = 65_536  # of a given `pricing_paths`, only so many carry the martingale, which makes a path costly


def set_up_published(contract: Contract, request: Request, cache: OptimumCache | None) -> Setup:
    method = request.method
    details: dict[str, Any] = {}
    if method.engine == "laguerre":
        state, details = _laguerre(contract, method, cache)
    else:
        state = Window(contract) if method.state == "window" else SpotAverage(contract)
    assert method.basis is not None
    assert len(state.loads) == method.state_size(request.contract, request.model), "The spec must give `own_variables`"
    basis = BASES[method.basis.type](method.basis, len(state.loads))
    martingale = martingale_for(contract, method, sharpness=1)
    # As in the papers, training regresses raw cash flows.
    scheme = Scheme(state, basis, martingale, martingale if method.dual == "regression_later" else Martingale())
    paths = max(_TRAINING_PATHS, _PATHS_PER_COEFFICIENT * basis.layout.size * basis.layout.cells)
    problem = Problem.of(contract, as_published=True)
    # If the planner chooses the paths, all carry the martingale: that is cheaper than many more paths without it.
    upper_paths = _UPPER_PATHS if method.pricing_paths else limits.PRICING_PATHS
    return Setup(problem, moneyness_of(problem), [Candidate(lambda: scheme, paths)], upper_paths, details)


def _laguerre(contract: Contract, method: Method, cache: OptimumCache | None) -> tuple[PublishedState, dict[str, Any]]:
    assert method.order is not None
    shape, dates = Shape.of_weights(contract.average.weighting.by_age), contract.terms.schedule.grid()
    optimum, hit = find_optimum(shape, method.order, cache)
    processes = LaguerreProcesses(shape, method.order, optimum.p_opt)
    if method.payoff == "approximate":
        contract.use_window(processes.weights_by_age(len(dates) - 1 + len(contract.past(at_least=1))))
    spacing = float(np.diff(dates).mean()) if len(dates) > 1 else 1.0
    details = {"p_opt": optimum.p_opt / spacing, "relative_error": optimum.relative_error, "cache_hit": hit}
    return Laguerre(contract, processes), {"order": method.order, **details}
