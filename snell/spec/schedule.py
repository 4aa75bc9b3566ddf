"""The four ways to write a schedule. Step 0 is today; steps 1..N are fixings; step N is expiry."""

import datetime as dt
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Strict, Tag, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.about import About
from snell.spec.calendars import WEEKDAYS, DayCount, business_days, calendar_names, later_business_days, year_fractions
from snell.spec.fields import TAG_MARK, Date, FieldError, Spec, Step, Years, require_increasing

Rounding = Literal["exact", "later", "earlier"]
_NEEDS_DATES = "A date needs a schedule with a `valuation_date`"
_DAY_COUNT_SPELLINGS = {"ACT/365": "ACT/365F", "ACT/365FIXED": "ACT/365F"}


def _on_the_clock(value: Any) -> str:
    if not (match := isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", value, re.ASCII)):
        raise ValueError("Write a time of day as HH:MM, such as 16:30")
    return f"{match[1]:0>2}:{match[2]}"


def _share_of_day(time: str | None) -> float:
    return (60 * int(time[:2]) + int(time[3:])) / 1_440 if time else 0.0


TimeOfDay = Annotated[str, BeforeValidator(_on_the_clock)]


class BaseSchedule(Spec):
    @property
    def last_step(self) -> int:
        raise NotImplementedError

    @property
    def years(self) -> float:
        """To expiry."""
        return float(self.grid()[-1])

    def grid(self) -> Doubles:
        """Years from today to steps 0..N."""
        raise NotImplementedError

    def step_dates(self) -> list[dt.date] | None:
        """The dates of steps 0..N, if the schedule has dates."""
        return None

    def years_to(self, dates: Sequence[dt.date], path: str) -> list[float]:
        raise FieldError(path, f"{_NEEDS_DATES}; give `times` in years instead")

    def step_of(self, when: int | dt.date, path: str, rounding: Rounding) -> int:
        """The step that `when` names. A date between two steps goes the way of `rounding`."""
        if isinstance(when, int):
            if when > self.last_step:
                raise FieldError(path, f"Step {when} is after expiry; use at most {self.last_step}")
            return when
        dates = self.step_dates()
        if dates is None:
            raise FieldError(path, f"{_NEEDS_DATES}; give a step number instead")
        if when > dates[-1]:
            raise FieldError(path, f"{when} is after expiry; use {dates[-1]} or earlier")
        step = max(bisect_right(dates, when) - 1, 0) if rounding == "earlier" else bisect_left(dates, when)
        step += rounding == "exact" and step == 0 and dates[1:2] == [when]  # today's fixing, which is still to come
        if rounding == "exact" and dates[step] != when:
            raise FieldError(path, f"{when} is not a date of the schedule; the next one is {dates[step]}")
        return step


class EqualSteps(BaseSchedule):
    shown_as = "Equal steps"

    maturity: Annotated[Years, About(aliases=("t", "time_to_maturity", "time_to_expiry"), start="0.2")]
    """Years to expiry."""
    steps: Annotated[Step, About(start="50")]
    """Number of equally spaced fixings. With maturity 0, 0 steps expire today."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.steps == 0 and self.maturity > 0:
            raise FieldError("steps", "Use at least 1 step, or a `maturity` of 0 to expire today")
        if self.steps > 0 and self.maturity < 1e-9:
            raise FieldError("maturity", "Use a positive maturity, or 0 `steps` to expire today")
        return self

    @property
    def last_step(self) -> int:
        return self.steps

    @property
    def years(self) -> float:
        return self.maturity

    def grid(self) -> Doubles:
        return np.linspace(0.0, self.maturity, self.steps + 1)


class Times(BaseSchedule):
    shown_as = "Listed times"

    times: Annotated[list[Years], About(wide=True)] = Field(min_length=1, max_length=limits.STEPS)
    """Increasing times of the fixings, in years after today."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.times[0] < 1e-9:
            raise FieldError("times/0", "Times come after today; put today's fixing in `past_fixings`")
        require_increasing(self.times, "times")
        return self

    @property
    def last_step(self) -> int:
        return len(self.times)

    def grid(self) -> Doubles:
        return np.array([0.0, *self.times])


class DatedSchedule(BaseSchedule):
    valuation_date: Annotated[Date, About(aliases=("pricing_date", "val_date", "as_of", "as_of_date"), rank=-1)]
    """Today, step 0. The clock is never read."""
    day_count: Annotated[DayCount, About(spellings=_DAY_COUNT_SPELLINGS)] = "ACT/365F"
    """How days become years."""
    calendar: Annotated[str, Strict(), Field(max_length=16), About(offers=calendar_names)] = WEEKDAYS
    """An exchange's code, such as XNYS or XTAI, `weekdays`, or `daily` for every day of the week."""
    holidays: Annotated[list[Date], About(label="Extra holidays")] = Field(
        default_factory=list, max_length=limits.STEPS
    )
    """Days closed in addition to the calendar's."""
    valuation_time: Annotated[TimeOfDay | None, About(label="Valuation time, HH:MM", blank="")] = None
    """The time of day now. Before `fixing_time` on a business day, today's fixing is still to come, and is step 1."""
    fixing_time: Annotated[TimeOfDay | None, About(label="Fixing time, HH:MM", blank="")] = None
    """The time of day of every fixing, on the same clock as `valuation_time`."""

    @property
    def until_fixing(self) -> float:
        """In days, from now until today's fixing time. It is negative after that."""
        return _share_of_day(self.fixing_time) - _share_of_day(self.valuation_time) if self.fixing_time else 0.0

    @property
    def last_fixed(self) -> dt.date:
        """The latest day whose fixing is past."""
        return self.valuation_date - dt.timedelta(self.until_fixing > 0)

    def payment_times(self, business_days: int) -> Doubles:
        """For exercise at each step."""
        paid = later_business_days(self.step_dates(), business_days, self.calendar, self.holidays)
        return np.array(self.years_to(paid, ""))

    @cached_property
    def fixing_dates(self) -> list[dt.date]:
        raise NotImplementedError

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
        """To the fixing time on each date."""
        today, counting = self.valuation_date, (self.day_count, self.calendar, self.holidays)
        years = year_fractions(today, dates, *counting)
        if not self.until_fixing:
            return years
        # A day on which the clock stands still has no hours to count.
        [day], hours = year_fractions(today, [today + dt.timedelta(1)], *counting), self.until_fixing
        hours = hours * day if day else _share_of_day(self.fixing_time) / 252
        return [
            max(each + hours, 0.0) if date >= today else min(each, -1e-9)
            for each, date in zip(years, dates, strict=True)
        ]

    def _check_length(self, expiry: dt.date, path: str) -> None:
        if (self.valuation_time is None) != (self.fixing_time is None):
            missing = "fixing_time" if self.valuation_time else "valuation_time"
            raise FieldError(missing, "Give both `valuation_time` and `fixing_time`, or neither")
        if (expiry - self.valuation_date).days > 365.25 * limits.YEARS:
            raise FieldError(path, f"Expiry is past the limit of {limits.YEARS:g} years; bring it closer")


class Dates(DatedSchedule):
    shown_as = "Listed dates"

    dates: Annotated[list[Date], About(label="Dates, year-month-day", wide=True)] = Field(
        min_length=1, max_length=limits.STEPS
    )
    """Increasing dates of the fixings, after the valuation date."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_length(self.dates[-1], "dates")
        if self.dates[0] <= self.last_fixed:
            raise FieldError("dates/0", "Dates come after `valuation_date`; put known ones in `past_fixings`")
        require_increasing(self.dates, "dates")
        if self.day_count == "BUS/252" and (stalled := np.flatnonzero(np.diff(self.grid()) == 0)).size:
            detail = "No business day passes before this date, so BUS/252 gives it no time; remove it"
            raise FieldError(f"dates/{stalled[0]}", detail)
        return self

    @cached_property
    def fixing_dates(self) -> list[dt.date]:
        return self.dates

    def refuse_unused_calendar(self) -> None:
        if self.day_count != "BUS/252":
            try:
                self._refuse(
                    ["calendar", "holidays"], "matters to listed `dates` only under BUS/252 or with `settlement_days`"
                )
            except FieldError as error:
                raise FieldError(f"schedule/{error.path}", str(error)) from None


class BusinessDays(DatedSchedule):
    shown_as = "Business days"

    expiry: Annotated[Date, About(aliases=("maturity_date", "expiry_date", "expiration", "expiration_date"), rank=-1)]
    """The last fixing. Every business day after the valuation date, up to this one, is a fixing."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.expiry < self.valuation_date:
            raise FieldError("expiry", "The contract has expired; use `valuation_date` or a later date")
        self._check_length(self.expiry, "expiry")
        if (last := (self.fixing_dates or [self.valuation_date])[-1]) != self.expiry:
            raise FieldError("expiry", f"{self.expiry} is not a business day; the one before it is {last}")
        if self.last_step > limits.STEPS:
            detail = f"{self.last_step:,} business days are past the limit of {limits.STEPS:,} steps"
            raise FieldError("expiry", f"{detail}; bring expiry closer")
        return self

    @cached_property
    def fixing_dates(self) -> list[dt.date]:
        return business_days(self.calendar, tuple(self.holidays), self.last_fixed, self.expiry)


_FORMS = {"times": Times, "dates": Dates, "expiry": BusinessDays, "maturity": EqualSteps, "steps": EqualSteps}


def _form(value: Any) -> str | None:
    if isinstance(value, dict):
        return next((TAG_MARK + form.__name__ for key, form in _FORMS.items() if key in value), None)
    return TAG_MARK + type(value).__name__


Schedule = Annotated[
    Annotated[EqualSteps, Tag("~EqualSteps")]
    | Annotated[BusinessDays, Tag("~BusinessDays")]
    | Annotated[Dates, Tag("~Dates")]
    | Annotated[Times, Tag("~Times")],
    Discriminator(
        _form,
        custom_error_type="schedule_form",
        custom_error_message=(
            "Give `maturity` and `steps`; or `times`; or `valuation_date` with `dates` or with `expiry`"
        ),
    ),
    About(prefix="", label="Fixings", group="Schedule", rank=-2),
]
