"""The monthly averages that a formula reads, each split into what is known today and what is still to be fixed."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from snell.spec.dates.calendars import DAY, business_days
from snell.spec.dates.dated import DatedSchedule
from snell.spec.schema.fields import FieldError
from snell.spec.trade.formula import Formula, first_day, month_name
from snell.spec.trade.history import History, prices_on


class Month(NamedTuple):
    """Its average is `known`, plus `weight` times the sum of the fixings of `steps`."""

    known: float
    weight: float
    steps: list[int]
    fixings: dict[dt.date, float]  # the past days that make up `known`; none if it came from `past_months`


def months_read(
    formula: Formula,
    schedule: DatedSchedule,
    deliveries: Iterable[dt.date],
    finished: Mapping[str, float],
    past: list[float] | History,
) -> dict[int, Month]:
    """Of one index, for the strikes of these days. A bare list of `past` fixings is of the calendar's latest days."""
    today, months = schedule.last_fixed, {}
    step_of = {day: step for step, day in enumerate(schedule.step_dates()) if step}
    if isinstance(past, History):
        fixed = past.by_date
    else:
        latest = _days(formula, today - (2 * len(past) + 30) * DAY, today)
        fixed = dict(zip(latest[::-1], past[::-1], strict=False))
    for month in sorted({month for reads in set(map(formula.reads, deliveries)) for month in reads}):
        days, name = _days(formula, first_day(month), first_day(month + 1) - DAY), month_name(month)
        made, coming = [day for day in days if day <= today], [day for day in days if day > today]
        if name in finished and coming:
            detail = f"{name} runs on to {coming[-1]}. Give its days so far in `past_fixings` instead"
            raise FieldError(f"past_months/{name}", detail)
        if name not in finished and (missing := [day for day in made if day not in fixed]):
            if not coming and len(missing) == len(made):
                detail = f"The average of {name} is missing; add it to `past_months`, or its days to `past_fixings`"
                raise FieldError("past_months", detail)
            detail = f"The fixing of {missing[0]} is missing, and the average of {name} needs it; add it"
            detail += ". If the index did not fix that day, give the formula its `calendar`, or the month's average"
            raise FieldError("past_fixings", detail)
        if lacking := [day for day in coming if day not in step_of]:
            detail = f"The index fixes on {lacking[0]}, which the schedule lacks. Give both one calendar, "
            raise FieldError("formula/calendar", f"{detail}or give the schedule `daily` and list the exercise dates")
        read = {} if name in finished else dict(zip(made, prices_on(made, fixed), strict=True))
        known = finished.get(name, sum(read.values()) / len(days))
        months[month] = Month(known, 1 / len(days), [step_of[day] for day in coming], read)
    return months


def _days(formula: Formula, first: dt.date, last: dt.date) -> list[dt.date]:
    try:
        return business_days(formula.calendar, (), first, last)
    except FieldError as error:
        raise FieldError("formula/calendar", str(error)) from None
