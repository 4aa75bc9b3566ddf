"""The warnings that a result can carry."""

import math
from collections.abc import Iterator, Sequence

from snell.engine.problem import Problem
from snell.methods.planning.cost import cost_of
from snell.pricing.assumptions import assumptions
from snell.pricing.curve_checks import curve_warnings
from snell.pricing.plausibility import implausible
from snell.risk.priced import Priced
from snell.spec import limits
from snell.spec.answers.result import Notice, ScenarioResult
from snell.spec.requests.method import Method

_HEAVY_VARIANCE = 2.0  # of a log price. Past this, the price's own deviation is over 2.5 times its mean
_TOLERANCE_MARGIN = 1.3  # on the tolerance that a warning suggests, so that a run with other noise still meets it


def has_heavy_tails(problem: Problem) -> bool:
    """Whether an unbounded payoff owes much of its value to paths that are hardly ever drawn."""
    tame = problem.contract.bounded or problem.share_measure
    return bool(not tame and (problem.market.variance.max() > _HEAVY_VARIANCE or problem.market.has_infinite(2)))


def time_limit_notice(method: Method, *, has_policy: bool) -> Notice:
    message = f"Stopped at max_seconds ({method.max_seconds:g}). The bounds hold, but a rerun may differ."
    if not has_policy:
        message += " No exercise policy was finished, so read the bounds, and not the price between them."
    return Notice(code="time_limit", message=message)


def input_warnings(priced: Priced) -> Iterator[Notice]:
    """What looks wrong in a market, or in how the trade fits it."""
    yield from curve_warnings(priced.request, priced.problem.contract)
    yield from implausible(priced.request, priced.problem.market)


def scenario_warnings(scenarios: Sequence[ScenarioResult]) -> list[Notice]:
    """The first of each kind among the scenarios' own, so that whoever reads only the result's warnings sees it."""
    first: dict[str, Notice] = {}
    for number, scenario in enumerate(scenarios, 1):
        for notice in scenario.warnings or ():
            first.setdefault(notice.code, Notice(code=notice.code, message=f"In scenario {number}: {notice.message}"))
    return list(first.values())


def notices(priced: Priced, ran_out: bool) -> Iterator[Notice]:
    request, problem, answer = priced.request, priced.problem, priced.answer
    method, model, measurement = request.method, request.model, answer.measurement
    if ran_out:
        yield time_limit_notice(method, has_policy=answer.policy.complete)
    if not answer.narrow:
        yield Notice(code="tolerance_not_met", message=_why_too_wide(priced))
    is_relatively_wide = answer.bracket.width > method.tolerance * abs(answer.price.value)
    if answer.blind_spots.rarely_pays(measurement) and is_relatively_wide:
        if chance := measurement.exercises.sum() / measurement.weight:
            message = f"The chance of exercise is about {chance:.1g}"
        else:
            message = f"None of {measurement.paths:,} paths was exercised"
        message += ", so the price is not precise in relative terms."
        message += " The interval allows for payoffs that were not drawn."
        yield Notice(code="rare_exercise", message=message)
    if has_heavy_tails(problem):
        spread = f"The log price spreads by {math.sqrt(problem.market.variance.max()):.2g}"
        cause = "The spot's variance is infinite by expiry" if problem.market.has_infinite(2) else spread
        message = (
            f"{cause}, so rare paths carry much of the value. "
            "The standard errors may be too small, and the interval may miss the true price."
        )
        yield Notice(code="heavy_tails", message=message)
    yield from assumptions(request)
    yield from input_warnings(priced)
    if method.payoff == "approximate":
        message = "These bounds are for a payoff on the Laguerre average. They are not the real contract's."
        yield Notice(code="approximate_payoff", message=message)
    if model.traded_indices and problem.contract.is_call_or_put and not problem.contract.on_spot:
        message = "The payoff reads only the index's average, so the first asset does not move the price."
        yield Notice(code="first_asset_unused", message=message)


def _why_too_wide(priced: Priced) -> str:
    """The message of `tolerance_not_met`: the main cause, and only those remedies that would work."""
    problem, answer, stepping = priced.problem, priced.answer, priced.setup.stepping
    method, bracket, remedies = priced.request.method, answer.bracket, []
    times, paths = bracket.width / answer.target, answer.paths_wanted
    noisy = bracket.gap.value < max(0.8 * answer.target, 2 * bracket.gap.error)
    cause = "sampling noise" if noisy else "the gap between the bounds, which more pricing paths would not close"
    if 2 * bracket.stepping > 0.6 * answer.target and bracket.stepping > bracket.gap.value:
        noisy, cause = False, f"the error that is left in the model's {problem.market.steps:,} steps"
        if stepping.from_quotes > stepping.share:
            cause = "the amount by which the fitted volatility misses the quotes near this contract"
    cost = cost_of(problem, answer.policy.scheme)
    seconds = 2 * (answer.policy.draw.paths * cost.training + paths * cost.pricing) + method.max_seconds
    if method.engine != "auto":
        remedies.append("use the auto engine, which is tighter")
    elif method.dual != "one_step":
        remedies.append("use the one_step dual, which is tighter")
    elif method.training_paths and not noisy:
        fields = "training_paths and pricing_paths" if method.pricing_paths else "training_paths"
        remedies.append(f"leave out {fields}, so that richer fits are tried")
    if noisy and method.pricing_paths and method.pricing_paths < paths <= limits.PRICING_PATHS / 2:
        remedies.append(f"raise pricing_paths to {rounded_up(2 * paths):,.0f}")
    elif noisy and seconds <= limits.SECONDS:
        remedies.append(f"raise max_seconds to {rounded_up(max(seconds, 1)):g}")
    elif (seconds := answer.richer_fit_seconds or 0) > method.max_seconds and seconds <= limits.SECONDS:
        remedies.append(f"raise max_seconds to {rounded_up(max(seconds, 1)):g}, which leaves room for a richer fit")
    if (reached := _TOLERANCE_MARGIN * bracket.width / (abs(answer.price.value) or 1e-300)) <= 1:
        remedies.append(f"ask for a tolerance of {rounded_up(reached):g}")
    advice = f" You can {', or '.join(remedies)}." if remedies else " Read the interval in absolute terms."
    in_money = (method.absolute_tolerance or 0) / problem.money >= answer.target
    asked = f"absolute tolerance of {method.absolute_tolerance:g}" if in_money else f"tolerance of {method.tolerance:g}"
    start = f"The interval is {times:.3g} times as wide as the {asked} asks"
    return f"{start}, because of {cause}.{advice}"


def rounded_up(value: float) -> float:
    """The value, rounded up to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")
