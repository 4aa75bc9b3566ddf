"""Past fixings by date, from which a contract takes the ones that it needs."""

import datetime as dt
from bisect import bisect_left, bisect_right
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.calendars import business_days
from snell.spec.fields import Date, FieldError, Price, Spec, require_increasing
from snell.spec.schedule import BaseSchedule, BusinessDays, DatedSchedule

_DAY = dt.timedelta(1)


class History(Spec):
    """Fixings by date. Those that the contract does not need are left out."""

    dates: list[Date] = Field(min_length=1, max_length=limits.PAST_FIXINGS)
    """Increasing dates."""
    values: list[Price] = Field(min_length=1, max_length=limits.PAST_FIXINGS)
    """The fixing on each date."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(self.dates, "dates")
        if len(self.dates) != len(self.values):
            raise FieldError("values", f"Give one value for each of the {len(self.dates)} dates")
        return self

    @cached_property
    def by_date(self) -> dict[dt.date, float]:
        return dict(zip(self.dates, self.values, strict=True))

    def latest(self, count: int, schedule: BaseSchedule) -> list[float]:
        """The last `count` fixings, up to today's."""
        today = _today(schedule)
        if count <= 0:
            return []
        days = self._days(
            schedule, today - (2 * count + 30) * _DAY if isinstance(schedule, BusinessDays) else None, today
        )
        if len(days) < count:
            raise FieldError("past_fixings", f"The window needs {count} fixings up to {today}; add the older ones")
        return self._values_on(days[-count:])

    def between(self, first: object, last: object, schedule: BaseSchedule) -> list[float]:
        """From `first` to `last`, where those are dates; else from the history's start, and up to today."""
        today = _today(schedule)
        until = min(last, today) if isinstance(last, dt.date) else today
        return self._values_on(self._days(schedule, first if isinstance(first, dt.date) else None, until))

    def _days(self, schedule: BaseSchedule, first: dt.date | None, last: dt.date) -> list[dt.date]:
        """Listed dates come with no calendar, so then the history's own dates are the fixing days."""
        first = first or self.dates[0]
        if isinstance(schedule, BusinessDays):
            return (
                business_days(schedule.calendar, tuple(schedule.holidays), first - _DAY, last) if first <= last else []
            )
        return self.dates[bisect_left(self.dates, first) : bisect_right(self.dates, last)]

    def _values_on(self, days: list[dt.date]) -> list[float]:
        if missing := [str(day) for day in days if day not in self.by_date]:
            more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
            detail = f"The fixing of {', '.join(missing[:5])}{more} is missing; add each, or list it in `holidays`"
            raise FieldError("past_fixings", detail)
        return [self.by_date[day] for day in days]


def _today(schedule: BaseSchedule) -> dt.date:
    if not isinstance(schedule, DatedSchedule):
        raise FieldError("past_fixings", "Fixings by date need a schedule with a `valuation_date`; or list them bare")
    return schedule.last_fixed
