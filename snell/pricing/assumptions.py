"""Warnings about what a trade's terms leave open, and what was assumed in its place."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from snell.pricing.taken_so_far import taken_so_far
from snell.spec.answers.result import Notice
from snell.spec.dates.dated import BusinessDays
from snell.spec.requests.request import Request
from snell.spec.trade.exercise import American, Bermudan
from snell.spec.trade.history import History
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms, Terms

# An `american` trade gets a warning if its exercise dates are this many weekdays apart. Holidays alone never do that.
_SPARSE = 2.0


def assumptions(request: Request) -> Iterator[Notice]:
    terms = request.contract
    if message := _history_start(terms):
        yield Notice(code="history_start_assumed", message=message)
    if message := _prices_on_holidays(terms):
        yield Notice(code="prices_on_holidays", message=message)
    if isinstance(terms, Swing) and not terms.is_paid:
        yield from taken_so_far(terms)
    if terms.has_ended:
        return
    if fields := _step_numbers(terms):
        message = (
            f"{' and '.join(f'`{each}`' for each in fields)}: a step number counts the fixings from today, not from "
            "the trade's start, so tomorrow it means another day. Give a date."
        )
        yield Notice(code="step_counted_from_today", message=message)
    if not request.method.continuous and (message := _sparse_exercise(terms)):
        yield Notice(code="american_only_on_dates", message=message)


def _history_start(terms: Terms) -> str | None:
    if not isinstance(terms, AverageTerms) or terms.is_settled:
        return None
    reset_every = terms.reset_every if isinstance(terms, Swing) else 1
    is_held = reset_every > 1 and isinstance(terms.past_fixings, History)
    if is_held and not terms.schedule.first_day and not terms.past.assumption:
        return (
            f"The trade has no `start_date`, so the strike is taken to be reset on the next fixing day and then every "
            f"{reset_every}. Give `start_date`, from which the resets are counted."
        )
    return terms.past.assumption


def _prices_on_holidays(terms: Terms) -> str | None:
    """A price on a day when the exchange was shut suggests another calendar, unless it only repeats the one before."""
    schedule, history = terms.schedule, getattr(terms, "past_fixings", None)
    if not (isinstance(terms, AverageTerms) and isinstance(history, History) and isinstance(schedule, BusinessDays)):
        return None
    if terms.is_settled or schedule.frequency not in (None, "daily") or not (read := terms.past.dates):
        return None
    known = {*read, *schedule.holidays}
    span = slice(bisect_left(history.dates, read[0]), bisect_right(history.dates, read[-1]))
    moves = pairwise(zip(history.dates[span], history.values[span], strict=True))
    days = [day for (_, before), (day, price) in moves if day not in known and day.weekday() < 5 and price != before]
    if not days:
        return None
    more = f" and {len(days) - 1} more such days" if days[1:] else ""
    return (
        f"{schedule.calendar} is closed on {days[0]}{more}, but the history has a price then, which was left out. "
        "Check the `calendar`."
    )


def _step_numbers(terms: Terms) -> list[str]:
    """The fields that name a day by a number, although the trade has dates of its own."""
    if not terms.schedule.first_day:
        return []
    fields = [name for name in ("last_fixing_step", "last_reset_step") if isinstance(getattr(terms, name, None), int)]
    # For these, 0 and 1 only say "from the first day on".
    for name, holder in (("first_fixing_step", terms), ("first_step", terms.exercise)):
        if isinstance(step := getattr(holder, name, None), int) and step > 1:
            fields.append(name)
    if isinstance(terms.exercise, Bermudan) and any(isinstance(each, int) for each in terms.exercise.listed):
        fields.append("steps")
    return fields


def _sparse_exercise(terms: Terms) -> str | None:
    """A warning if an `american` trade's dates are far from daily.

    Only a dated schedule gets it: whoever asks for a number of steps knows that they are the exercise dates.
    """
    steps, dates = terms.exercise_steps, terms.schedule.step_dates()
    if not (dates and isinstance(terms.exercise, American)) or terms.has_volumes:
        return None
    if np.busday_count(dates[steps[0]], dates[-1]) < _SPARSE * max(len(steps) - 1, 1):
        return None
    coming = len(steps) - (steps[0] == 0)
    when = "at expiry" if coming == 1 else f"on the {coming} dates of its schedule"
    return (
        f"This is `american`, but after today it can be exercised only {when}. With daily exercise it may be worth "
        "more: give `expiry` with no `dates` and no `frequency`. If this is meant, make it `european` or `bermudan`."
    )
