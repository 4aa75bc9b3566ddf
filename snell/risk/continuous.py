"""The limit of continuous fixing and exercise."""

import math
from collections.abc import Callable

from snell.engine.bounds import Mean
from snell.methods.planning.planner import Planner
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.registry import set_up
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.refine import FACTORS, refined
from snell.spec.request import Request


def continuous_limit(
    request: Request, runtime: Runtime, cache: OptimumCache | None, budget: Callable[[], TimeBudget]
) -> Mean | None:
    """Richardson: the error of discrete fixing and exercise is of first order in the step."""
    prices = []
    for factor in FACTORS:
        # Their own seeds make the two errors independent.
        method = request.method.model_copy(update={"seed": request.method.seed + (factor << 64)})
        finer = request.model_copy(update={"contract": refined(request.contract, factor), "method": method})
        solution = Planner(set_up(finer, cache), finer, runtime, budget()).solve()
        if not solution.policy.complete:
            return None  # out of time, and unlike a bound, an extrapolation from half a policy means nothing
        prices.append(solution.price)
    coarse, fine = prices
    return Mean(2 * fine.value - coarse.value, math.hypot(2 * fine.error, coarse.error))
