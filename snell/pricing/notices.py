"""The warnings that a result can carry."""

import math
from collections.abc import Iterator

from snell.engine.blind_spots import FEW_EXERCISES
from snell.engine.problem import Problem
from snell.methods.planning.planner import Solution
from snell.spec.request import Request
from snell.spec.result import Notice

_PERCENTAGE_VOLATILITY = 3.0
_HEAVY_VARIANCE = 2.0


def has_heavy_tails(problem: Problem) -> bool:
    """Whether an unbounded payoff owes much of its value to paths that are hardly ever drawn."""
    tame = problem.contract.bounded or problem.share_measure
    return bool(not tame and problem.market.variance.max() > _HEAVY_VARIANCE)


def notices(request: Request, problem: Problem, solution: Solution, ran_out: bool) -> Iterator[Notice]:
    method, model, measurement = request.method, request.model, solution.measurement
    if ran_out:
        message = f"Stopped at max_seconds ({method.max_seconds:g}). The bounds hold, but a rerun may differ."
        if method.continuous:
            message += " The continuous limit is rough, or is left out."
        yield Notice(code="time_limit", message=message)
    if solution.bracket.width > solution.target:
        yield Notice(code="tolerance_not_met", message=_why_too_wide(request, solution))
    if measurement.paying < FEW_EXERCISES and solution.blind_spots.unseen(measurement) and solution.bracket.upper.error:
        message = (
            f"Only {measurement.paying} of {measurement.paths:,} paths were exercised, so the price is not "
            "precise in relative terms. The upper end of the interval allows for payoffs that were not drawn."
        )
        yield Notice(code="rare_exercise", message=message)
    if has_heavy_tails(problem):
        message = (
            f"The log price spreads by {math.sqrt(problem.market.variance.max()):.2g}, so rare paths carry much of "
            "the value. The standard errors may be too small, and the interval may miss the true price."
        )
        yield Notice(code="heavy_tails", message=message)
    for name, asset in zip(("volatility", "index volatility"), problem.market.assets, strict=False):
        if (most := asset.volatilities.max()) > _PERCENTAGE_VOLATILITY:
            message = f"A {name} of {most:g} means {100 * most:g} %. For {most:g} %, write {most / 100:g}."
            yield Notice(code="volatility_looks_like_percentage", message=message)
    if method.payoff == "approximate":
        message = "These bounds are for a payoff on the Laguerre average. They are not the real contract's."
        yield Notice(code="approximate_payoff", message=message)
    if model.index and not problem.contract.on_spot:
        message = "The payoff reads only the index's average, so the first asset does not move the price."
        yield Notice(code="first_asset_unused", message=message)


def _why_too_wide(request: Request, solution: Solution) -> str:
    method, bracket = request.method, solution.bracket
    times = bracket.width / solution.target
    start = f"The interval is {times:.3g} times as wide as the tolerance of {method.tolerance:g} asks"
    if bracket.gap.value < 0.8 * solution.target:
        more = "pricing_paths" if method.pricing_paths else "max_seconds"
        return f"{start}, because of sampling noise. Raise {more}, or the tolerance."
    if method.engine != "auto":
        advice = "That is the limit of this state and basis; the auto engine is tighter."
    elif method.dual != "one_step":
        advice = "The one_step dual is tighter."
    elif method.training_paths:
        advice = "Leave training_paths out, and richer fits will be tried."
    else:
        advice = "If max_seconds left no room for the richest fit, raising it helps."
    return f"{start}. The gap between the bounds fills it, so more pricing paths would not help. {advice}"
