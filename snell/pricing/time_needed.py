"""Says what did not fit in `max_seconds`, and what limit would do. The figure is generous, so that it works."""

from collections.abc import Sequence

from snell.methods.auto.setup import candidate_around
from snell.methods.planning.cost import cost_of
from snell.models.scatter import TODAY
from snell.pricing.notices import rounded_up
from snell.risk.buckets import count_pillars
from snell.risk.continuous import factors_for
from snell.risk.distribution import seconds_for_distribution
from snell.risk.priced import Priced
from snell.spec import limits
from snell.spec.answers.explanation import Parts
from snell.spec.answers.result import Notice
from snell.spec.requests.request import Request

_MARGIN = 2.0  # on the estimate, since the cost model is rough and the machine may be busy
_PILOT_PATHS = 1_024  # the paths of a first fit, and of a first run, when time allows
_FIXED_SECONDS = 2.0  # Greeks and buckets may take this long however cheap the price is


def left_out_notice(request: Request, parts: Sequence[str], finished_scenarios: int, needed: float) -> Notice:
    names = []
    for part in parts:
        total = len(request.scenarios or ())
        is_partial = part == "scenarios" and finished_scenarios
        names.append(f"scenarios {finished_scenarios + 1} to {total} of {total}" if is_partial else f"`{part}`")
    message = f"Left out, for lack of time within max_seconds ({request.method.max_seconds:g}): {', '.join(names)}."
    if finished_scenarios:
        message += " The others are in `finished_scenarios`."
    if (seconds := rounded_up(_MARGIN * max(needed, request.method.max_seconds))) <= limits.SECONDS:
        return Notice(code="work_left_out", message=f"{message} Raise max_seconds to {seconds:g}.")
    advice = f"It needs about {seconds:,.0f} s, which is past the limit; ask for less at once, or a looser tolerance."
    return Notice(code="work_left_out", message=f"{message} {advice}")


def seconds_needed(priced: Priced, is_unsolved: bool, spent_on_price: float) -> float:
    """The time that the whole job needs: the cost model's figure, scaled by how long the price really took."""
    request, answer, problem, method = priced.request, priced.answer, priced.problem, priced.request.method
    cost, run = cost_of(problem, answer.policy.scheme), answer.measurement
    fit = cost.training * max(method.training_paths or _PILOT_PATHS, answer.policy.draw.paths)
    paths: float = max(method.pricing_paths or _PILOT_PATHS, run.paths)
    if not (answer.narrow or method.pricing_paths):  # with more time, the price itself would use more
        paths = min(max(answer.paths_wanted, paths), 16 * paths)
        fit = max(fit, (answer.richer_fit_seconds or 0) / 2)
    price = fit + cost.pricing * paths
    seconds = max(answer.seconds, price) * (6 if is_unsolved else 1) + 1.2 * price * len(request.scenarios or ())
    if request.greeks or request.buckets:
        count = len({*request.wanted_greeks, *request.bucketed})
        seconds += _FIXED_SECONDS + 3 * price + 2 * count * (fit + cost.pricing * _PILOT_PATHS)
        seconds += sum(count_pillars(priced, name) for name in request.bucketed) * cost.plain * _PILOT_PATHS
    if request.previous:
        seconds += 1.2 * price * (len(Parts.model_fields) + 1)
    if request.decision:
        candidate = candidate_around(problem.contract, method, TODAY)
        seconds += price + 3 * candidate.training_paths * cost_of(problem, candidate.scheme()).training
    if request.distribution:  # a longer limit also gives it more paths, up to about the price's own time
        seconds += price + seconds_for_distribution(priced)
    if method.continuous:  # a longer window needs a richer fit too
        seconds += price * sum(factor**2 for factor in factors_for(request.contract))
    return seconds * max(spent_on_price / max(answer.seconds, 1e-3), 1.0)
