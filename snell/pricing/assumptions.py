"""Warnings about what a trade's terms leave open, and what was assumed in its place."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from snell.spec.exercise import American, Bermudan
from snell.spec.history import History
from snell.spec.request import Request
from snell.spec.result import Notice
from snell.spec.schedule import DatedSchedule
from snell.spec.swing import Swing
from snell.spec.terms import AverageTerms, Terms

_SPARSE = 2.0  # weekdays for each exercise date. A calendar's holidays alone never thin them out this far


def assumptions(request: Request) -> Iterator[Notice]:
    terms = request.contract
    if message := _history_start(terms):
        yield Notice(code="history_start_assumed", message=message)
    if message := _nothing_taken(terms):
        yield Notice(code="nothing_taken_assumed", message=message)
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
    is_held = isinstance(terms, Swing) and terms.reset_every > 1 and isinstance(terms.past_fixings, History)
    if is_held and not terms.schedule.first_day and not terms.past.assumption:
        return (
            f"The trade has no `start_date`, so the strike is taken to be reset on the next fixing day and then every "
            f"{getattr(terms, 'reset_every', 1)}. Give `start_date`, from which the resets are counted."
        )
    return terms.past.assumption


def _nothing_taken(terms: Terms) -> str | None:
    if not isinstance(terms, Swing) or terms.is_paid or not (began := _first_past_delivery(terms)):
        return None
    if quantities := terms.quantities:
        is_said, field = quantities.taken or not (quantities.total_min or quantities.total_max), "quantities.taken"
    else:
        is_said, field = terms.exercises_made is not None or terms.has_ended, "exercises_made"
    return (
        None
        if is_said
        else f"Deliveries began on {began}, and none is counted so far. If any was made, give `{field}`."
    )


def _first_past_delivery(terms: Swing) -> dt.date | None:
    schedule, exercise = terms.schedule, terms.exercise
    if not isinstance(schedule, DatedSchedule):
        return None
    first: object = schedule.expiry_date
    if isinstance(exercise, American):
        first = exercise.first_step
    elif isinstance(exercise, Bermudan):
        first = min((each for each in exercise.listed if isinstance(each, dt.date)), default=first)
    began = max((each for each in (first, schedule.first_day) if isinstance(each, dt.date)), default=None)
    return began if began and began <= schedule.last_fixed else None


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
    """Only on a dated schedule: whoever asks for so many steps knows that they are the exercise dates."""
    steps, dates = terms.exercise_steps, terms.schedule.step_dates()
    if not (dates and isinstance(terms.exercise, American)) or isinstance(terms, Swing):
        return None
    if np.busday_count(dates[steps[0]], dates[-1]) < _SPARSE * max(len(steps) - 1, 1):
        return None
    coming = len(steps) - (steps[0] == 0)
    when = "at expiry" if coming == 1 else f"on the {coming} dates of its schedule"
    return (
        f"This is `american`, but after today it can be exercised only {when}. With daily exercise it may be worth "
        "more: give `expiry` with no `dates` and no `frequency`. If this is meant, make it `european` or `bermudan`."
    )
