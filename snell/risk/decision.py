"""What the holder asks every day: whether to exercise now, and at which spot to exercise next."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from snell.levels.rules import NEGLIGIBLE_VOLUME
from snell.risk.nomination import nominate
from snell.risk.priced import Priced
from snell.risk.today import today_of
from snell.risk.triggers import Trigger, find_triggers
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.spec.answers.result import Decision, Nomination, Notice, tidy
from snell.spec.trade.contracts import Vanilla
from snell.spec.trade.storage import Storage

_IMPRECISE = 0.005  # a trigger gets a warning if two fits place it further apart than this share of the spot


class Decided(NamedTuple):
    decision: Decision | None
    boundary: list[float | None] | None
    warnings: list[Notice]
    is_whole: bool = True  # False if the time ran out before the triggers were found


def decide(priced: Priced, budget: TimeBudget) -> Decided:
    problem, terms, warnings = priced.problem, priced.request.contract, []
    fields: dict[str, Any] = {}
    if problem.exercisable_today:
        today = today_of(priced, priced.answer.policy, budget)
        least = -math.inf if problem.can_lose else 0.0  # an option can be left to expire
        fields = {
            "exercise_today": today.exercise,
            "payoff": tidy(problem.money * max(today.payoff, least)),
            "continuation": tidy(problem.money * max(today.continuation.value, least)),
            "continuation_std_error": tidy(problem.money * today.continuation.error),
        }
        if today.close:
            message = "Exercising today and holding on are worth the same, to within the error. Either costs little."
            warnings.append(Notice(code="decision_is_close", message=message))

    try:
        if terms.has_volumes and 1 in terms.exercise_steps:
            fields["nomination"] = _nomination(priced, budget)
        if isinstance(terms, Storage):  # it has two triggers, which its nomination shows
            fields |= _store_prices(fields.get("nomination", []), problem.contract.volume)
            return Decided(Decision(**fields), None, warnings)
        triggers = _triggers(priced, budget)
    except OutOfTimeError:  # today's decision, and any nomination, stand without them
        return Decided(Decision(**fields) if fields else None, None, warnings, is_whole=False)
    spots = {date: each.spot and float(f"{each.spot * problem.market.unit:.6g}") for date, each in triggers.items()}
    if 1 in triggers:
        fields |= {"trigger": spots[1], "exercise_when": triggers[1].side}
        if terms.has_volumes:
            least, most = (tidy(share * problem.contract.volume) for share in triggers[1].volume_range)
            fields |= {"least_volume": least, "most_volume": most}
    tolerable = _IMPRECISE * problem.market.forward[0, 0]
    if imprecise := [date for date, each in triggers.items() if each.disagreement > tolerable]:
        where = "step 1" if imprecise == [1] else f"{len(imprecise)} of the dates"
        message = (
            f"At {where}, exercising and holding on are worth "
            f"nearly the same over a range of spots, so the trigger may be off by more than {100 * _IMPRECISE:g} %."
        )
        warnings.append(Notice(code="trigger_imprecise", message=message))
    boundary = list(spots.values()) if isinstance(terms, Vanilla) and spots else None
    return Decided(Decision(**fields), boundary, warnings)


def _nomination(priced: Priced, budget: TimeBudget) -> list[Nomination]:
    unit, volume = priced.problem.market.unit, priced.problem.contract.volume
    return [
        Nomination(from_price=price and float(f"{price * unit:.6g}"), volume=float(f"{share * volume:.10g}") + 0.0)
        for price, share in nominate(priced, budget)
    ]


def _store_prices(nomination: list[Nomination], full_volume: float) -> dict[str, Any]:
    """The prices at which a store stops injecting, and at which it starts withdrawing."""
    least = NEGLIGIBLE_VOLUME * full_volume
    changes = [(before.volume, now.volume, now.from_price) for before, now in pairwise(nomination)]
    return {
        "inject_below": next((price for before, now, price in changes if before < -least <= now), None),
        "withdraw_above": next((price for before, now, price in changes if before <= least < now), None),
    }


def _triggers(priced: Priced, budget: TimeBudget) -> dict[int, Trigger]:
    """The triggers by date: of every exercise date for a vanilla, and otherwise of date 1 alone."""
    terms = priced.request.contract
    if not isinstance(terms, Vanilla):
        return {1: find_triggers(priced, [1], budget)[0]} if 1 in terms.exercise_steps else {}
    dates = list(terms.exercise_steps)
    found = find_triggers(priced, dates, budget) if len(dates) > 1 else [Trigger(None, "never")]
    found[-1] = Trigger(terms.strike / priced.problem.market.unit, "above" if terms.right == "call" else "below")
    return dict(zip(dates, found, strict=True))
