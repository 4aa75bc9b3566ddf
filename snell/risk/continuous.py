"""The limit of continuous fixing and exercise."""

import math
from collections.abc import Callable

from snell.engine.bounds import Mean
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.refine import FACTORS, refined, undated


def continuous_limit(priced: Priced, budget: Callable[[], TimeBudget]) -> Mean | None:
    """Richardson: the error of discrete fixing and exercise is of first order in the step."""
    request, prices = priced.request, []
    for factor in FACTORS:
        # Their own seeds make the two errors independent.
        method = request.method.model_copy(update={"seed": request.method.seed + (factor << 64)})
        finer = request.model_copy(
            update={
                "contract": refined(request.contract, request.model, factor),
                "model": undated(request.model, request.contract.schedule),
                "method": method,
            }
        )
        answer = Priced.of(finer, priced.runtime, priced.cache, budget()).answer
        if not answer.policy.complete:
            return None  # out of time, and unlike a bound, an extrapolation from half a policy means nothing
        prices.append(answer.price)
    coarse, fine = prices
    return Mean(2 * fine.value - coarse.value, math.hypot(2 * fine.error, coarse.error))
