"""Schedules with dates: the trade's own days, and a valuation date that divides them into past and coming."""

import datetime as dt
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, Strict, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.calendars import (
    DAY,
    DayCount,
    Frequency,
    business_days,
    fixing_days,
    year_fractions,
)
from snell.spec.dates.exchanges import WEEKDAYS, calendar_names, require_known
from snell.spec.dates.schedule import BaseSchedule, Rounding
from snell.spec.schema.about import About
from snell.spec.schema.faults import NOT_HERE
from snell.spec.schema.fields import Date, FieldError, require_increasing

_DAY_COUNT_SPELLINGS = {"ACT/365": "ACT/365F", "ACT/365FIXED": "ACT/365F"}
_CALENDAR_SPELLINGS = {"TELAVIV": "XTAE"}
_FREQUENCY_SPELLINGS = {count + word[0]: word for word in ("daily", "weekly", "monthly") for count in ("", "1")}
_START_HEADINGS = (
    *("effective_date", "start", "effective", "start_dt", "eff_date", "effective_from", "begin_date"),
    *("period_start", "averaging_start", "avg_start", "pricing_start", "commencement_date", "first_fixing_date"),
)
_FREQUENCY_HEADINGS = (
    "freq",
    "fixing_frequency",
    "averaging_frequency",
    "avg_freq",
    "sampling_frequency",
    "observation_frequency",
)


@contextmanager
def within_schedule() -> Iterator[None]:
    """Repoint an error about `calendar` to `schedule/calendar`, for a contract that calls its schedule."""
    try:
        yield
    except FieldError as error:
        raise (FieldError("schedule/calendar", str(error)) if error.path == "calendar" else error) from None


def _parse_time_of_day(value: Any) -> str:
    if not (match := isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", value, re.ASCII)):
        raise ValueError("Write a time of day as HH:MM, such as 16:30")
    return f"{match[1]:0>2}:{match[2]}"


def _share_of_day(time: str | None) -> float:
    return (60 * int(time[:2]) + int(time[3:])) / 1_440 if time else 0.0


TimeOfDay = Annotated[str, BeforeValidator(_parse_time_of_day)]


class DatedSchedule(BaseSchedule):
    how_to_skip_a_day: ClassVar[str]  # advice for the message about a missing fixing

    valuation_date: Annotated[Date, About(aliases=("pricing_date", "val_date", "as_of", "as_of_date"), rank=-1)]
    """Today, which is step 0. Snell never takes it from the system's clock."""
    day_count: Annotated[DayCount, About(spellings=_DAY_COUNT_SPELLINGS)] = "ACT/365F"
    """How days become years."""
    calendar: Annotated[
        str, Strict(), Field(max_length=16), About(offers=calendar_names, spellings=_CALENDAR_SPELLINGS)
    ] = WEEKDAYS
    """An exchange's code, such as XNYS or XTAI, `weekdays`, or `daily` for every day of the week.

    A business day is one with a closing or settlement price, so a half day counts. An unknown code is refused with the
    list of codes.
    """
    holidays: Annotated[list[Date], About(label="Extra holidays")] = Field(
        default_factory=list, max_length=limits.STEPS
    )
    """Days closed in addition to the calendar's."""
    valuation_time: Annotated[TimeOfDay | None, About(label="Valuation time, HH:MM", blank="")] = None
    """The time of day now. Before `fixing_time` on a business day, today's fixing is still to come, and is step 1.

    Without the two times, today's fixing is past. Hours count as shares of a 24-hour day.
    """
    fixing_time: Annotated[TimeOfDay | None, About(label="Fixing time, HH:MM", blank="")] = None
    """The time of day of every fixing, on the same clock as `valuation_time`."""
    start_date: Annotated[Date | None, About(aliases=_START_HEADINGS, blank="")] = None
    """The trade's first fixing day, before or after today. No fixing before it counts, and no exercise precedes it.

    If it is not a fixing day, the next one is the first. Listed `dates` that have begun need no start. A swing's
    `formula` names its own months, so there this is only the first day of delivery.
    """

    @property
    def expiry_date(self) -> dt.date:
        raise NotImplementedError

    def days_between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """The fixing days, both ends included, as if there were no `start_date`."""
        raise NotImplementedError

    @property
    def knows_past_days(self) -> bool:
        """Whether `days_between` can tell which past days were fixing days."""
        return True

    @property
    def first_day(self) -> dt.date | None:
        return self.start_date

    @property
    def start_step(self) -> int:
        return bisect_left(self.step_dates(), self.start_date) if self.start_date else 0

    @property
    def has_expired(self) -> bool:
        return self.expiry_date < self.valuation_date or (
            self.expiry_date == self.valuation_date and self.until_fixing < 0
        )

    @property
    def until_fixing(self) -> float:
        """The time from now until today's fixing, in days. It is negative once that has passed."""
        return _share_of_day(self.fixing_time) - _share_of_day(self.valuation_time) if self.fixing_time else 0.0

    @property
    def last_fixed(self) -> dt.date:
        """The latest day whose fixing is past, but not after expiry."""
        return min(self.valuation_date - dt.timedelta(self.until_fixing > 0), self.expiry_date)

    @cached_property
    def fixing_dates(self) -> list[dt.date]:
        """The fixing days that are still to come."""
        return self.days_between(max(self.last_fixed + DAY, self.start_date or dt.date.min), self.expiry_date)

    def with_steps_before_start(self) -> Self:
        """A copy whose steps run from today, and not from `start_date`.

        A swing needs that when its index is averaged before deliveries begin.
        """
        copy = self.model_copy()
        copy.__dict__["fixing_dates"] = self.days_between(self.last_fixed + DAY, self.expiry_date)
        return copy

    @property
    def last_step(self) -> int:
        return len(self.fixing_dates)

    def step_dates(self) -> list[dt.date]:
        return [self.valuation_date, *self.fixing_dates]

    @property
    def years(self) -> float:
        return self.years_to(self.fixing_dates[-1:], "")[0] if self.fixing_dates else 0.0

    def grid(self) -> Doubles:
        return np.array([0.0, *self.years_to(self.fixing_dates, "")])

    def years_to(self, dates: Sequence[dt.date], path: str) -> list[float]:
        """The years from now to the fixing time on each date."""
        today = self.valuation_date
        years = year_fractions(today, dates, self.day_count, self.calendar, self.holidays)
        if not self.until_fixing:
            return years
        hours = self._years_until_fixing()
        return [
            max(each + hours, 0.0) if date >= today else min(each, -1e-9)
            for each, date in zip(years, dates, strict=True)
        ]

    def ages(self, dates: Sequence[dt.date]) -> Doubles:
        """How many years ago the fixing of each past date was."""
        years = year_fractions(self.valuation_date, dates, self.day_count, self.calendar, self.holidays)
        hours = self._years_until_fixing() if self.until_fixing else 0.0
        return np.array([max(-each - hours, 0.0) for each in years])

    def _years_until_fixing(self) -> float:
        today = self.valuation_date
        [day] = year_fractions(today, [today + DAY], self.day_count, self.calendar, self.holidays)
        # Under BUS/252 a closed day has no length. The time left is then the next open day's, up to its fixing.
        return self.until_fixing * day if day else _share_of_day(self.fixing_time) / 252

    def _step_on(self, day: dt.date, path: str, rounding: Rounding) -> int:
        if day > self.expiry_date:
            raise FieldError(path, f"{day} is after expiry; use {self.expiry_date} or earlier")
        if day < self.valuation_date:
            return 0
        dates = self.step_dates()
        step = bisect_right(dates, day) - 1 if rounding == "earlier" else bisect_left(dates, day)
        if rounding == "exact" and dates[1:2] == [day]:  # it may be today's fixing, which is still to come
            return 1
        if rounding == "exact" and dates[step] != day:
            raise FieldError(path, f"{day} is not a date of the schedule; the next one is {dates[step]}")
        return step

    def _check_dates(self, expiry_path: str) -> None:
        if (self.valuation_time is None) != (self.fixing_time is None):
            missing = "fixing_time" if self.valuation_time else "valuation_time"
            raise FieldError(missing, "Give both `valuation_time` and `fixing_time`, or neither")
        if (self.expiry_date - self.valuation_date).days > 365.25 * limits.YEARS:
            raise FieldError(expiry_path, f"Expiry is past the limit of {limits.YEARS:g} years; bring it closer")
        if self.start_date and self.start_date > self.expiry_date:
            raise FieldError("start_date", f"This is after expiry; use {self.expiry_date} or earlier")
        if self.calendar != WEEKDAYS:
            require_known(self.calendar)


class Dates(DatedSchedule):
    """Fixings on listed dates. A `calendar` then matters only under BUS/252, or with `settlement_days`."""

    shown_as = "Listed dates"
    how_to_skip_a_day = "remove it from `dates`"

    dates: Annotated[list[Date], About(wide=True)] = Field(min_length=1, max_length=limits.STEPS)
    """Increasing dates of the fixings, past ones included. The last is expiry."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(self.dates, "dates")
        self._check_dates("dates")
        if self.day_count == "BUS/252" and (stalled := np.flatnonzero(np.diff(self.grid()) == 0)).size:
            detail = "No business day passes before this date, so BUS/252 gives it no time; remove it"
            raise FieldError(f"dates/{self.dates.index(self.fixing_dates[stalled[0]])}", detail)
        return self

    @property
    def expiry_date(self) -> dt.date:
        return self.dates[-1]

    def days_between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        return self.dates[bisect_left(self.dates, first) : bisect_right(self.dates, last)]

    @property
    def first_day(self) -> dt.date | None:
        """`start_date`, or else the first listed date if it is past.

        If every date is still to come, the start is unknown: the list may be the whole trade, or only what is left.
        """
        return self.start_date or (self.dates[0] if self.dates[0] <= self.last_fixed else None)

    @property
    def knows_past_days(self) -> bool:
        return self.first_day is not None

    def refuse_unused_calendar(self) -> None:
        if self.day_count != "BUS/252":
            try:
                self._refuse(
                    ["calendar", "holidays"],
                    f"{NOT_HERE}: it matters to listed `dates` only under BUS/252 or with `settlement_days`",
                )
            except FieldError as error:
                raise FieldError(f"schedule/{error.path}", str(error)) from None


class BusinessDays(DatedSchedule):
    """Fixings on the business days of a calendar, up to an expiry that must be one of them."""

    shown_as = "Business days"
    how_to_skip_a_day = "choose the exchange's `calendar`, or list the day in `holidays`"

    expiry: Annotated[Date, About(aliases=("maturity_date", "expiry_date", "expiration", "expiration_date"), rank=-1)]
    """The last fixing."""
    frequency: Annotated[
        Frequency | None,
        About(aliases=_FREQUENCY_HEADINGS, spellings=_FREQUENCY_SPELLINGS, blank="daily"),
    ] = None
    """How often it fixes: every business day (the default), or weekly or monthly, counted back from expiry.

    A closed day moves to the business day before. If expiry is its month's last business day, so is every monthly date.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_dates("expiry")
        if self.expiry > self.valuation_date:
            open_days = business_days(self.calendar, tuple(self.holidays), self.valuation_date, self.expiry)
            if (last := (open_days or [self.valuation_date])[-1]) != self.expiry:
                raise FieldError("expiry", f"{self.expiry} is not a business day; the one before it is {last}")
        if self.last_step > limits.STEPS:
            detail = f"{self.last_step:,} business days are past the limit of {limits.STEPS:,} steps"
            raise FieldError("expiry", f"{detail}; bring expiry closer")
        return self

    @property
    def expiry_date(self) -> dt.date:
        return self.expiry

    def days_between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        days = fixing_days(self.frequency or "daily", self.calendar, tuple(self.holidays), first, self.expiry)
        return days[: bisect_right(days, last)]
