"""The limit of continuous fixing and exercise."""

import math
from collections.abc import Callable

from snell.engine.bounds import Mean
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.changes.refine import MIN_REFINEMENT, refined, undated
from snell.spec.trade.terms import Terms

_ENOUGH_DATES = 8  # in the life, and in a window: with fewer, the error is not yet in proportion to the step
_CHEAP_STEPS = 512  # the finest schedule is not taken past this just to reach that many dates
# The extrapolation's error includes this share of the distance between the two extrapolations. If the error's next
# term is of order 1.5 in the step, the finer one is off by 0.55 of that distance.
_OF_DISAGREEMENT = 0.75
_OF_LAST_CHANGE = 0.05  # it also includes this share of the last change in price, in case the two agree by accident


def factors_for(terms: Terms) -> tuple[int, int, int]:
    """Into how many parts each step is cut, for the three prices."""
    steps, coarsest = terms.schedule.last_step, 1
    fewest = min(steps, getattr(terms, "window", None) or steps)
    while coarsest * fewest < _ENOUGH_DATES and 2 * coarsest * MIN_REFINEMENT * max(steps, terms.span) <= _CHEAP_STEPS:
        coarsest *= 2
    return coarsest, 2 * coarsest, MIN_REFINEMENT * coarsest


def continuous_limit(priced: Priced, budget: Callable[[int], TimeBudget]) -> Mean:
    """The price with continuous fixing and exercise, by Richardson extrapolation.

    The error of a step h is of first order, so the limit is 2 P(h / 2) − P(h). Three prices give two such limits, whose
    distance shows the extrapolation's own error. Only the value of holding on is extrapolated: a put that is exercised
    today on every one of the three schedules may still be worth holding in the limit.
    """
    coarse, middle, fine = (_price(priced, factor, budget(factor)) for factor in factors_for(priced.request.contract))
    rough, limit = 2 * middle.value - coarse.value, 2 * fine.value - middle.value
    own_error = _OF_DISAGREEMENT * abs(limit - rough) + _OF_LAST_CHANGE * abs(fine.value - middle.value)
    return Mean(max(limit, priced.answer.blind_spots.today), math.hypot(2 * fine.error, middle.error, own_error))


def _price(priced: Priced, factor: int, budget: TimeBudget) -> Mean:
    """The value of holding on, with each step cut into `factor` parts."""
    request, answer = priced.request, priced.answer
    if factor > 1:
        # Each price has its own seed, so that their errors are independent.
        method = request.method.model_copy(update={"seed": request.method.seed + (factor << 64)})
        contract = refined(request.contract, request.model, factor)
        model = undated(request.model, request.contract.schedule)
        finer = request.model_copy(update={"contract": contract, "model": model, "method": method})
        answer = Priced.of(finer, priced.runtime, priced.cache, budget).answer
    bracket = answer.bracket
    if priced.problem.exercisable_today:
        bracket = answer.measurement.bracket()._replace(stepping=bracket.stepping)
    price = bracket.middle if request.method.engine == "auto" else bracket.lower
    return Mean(price.value, bracket.uncertainty(price))
