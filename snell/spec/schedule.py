"""The four ways to write a schedule. Step 0 is today; steps 1..N are fixings; step N is expiry."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Strict, Tag, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.about import About
from snell.spec.calendars import WEEKDAYS, DayCount, business_days, calendar_names, year_fractions
from snell.spec.fields import TAG_MARK, Date, FieldError, Spec, Step, Years, require_increasing

Rounding = Literal["exact", "later", "earlier"]
_NEEDS_DATES = "A date needs a schedule with a `valuation_date`"
_DAY_COUNT_SPELLINGS = {"ACT/365": "ACT/365F", "ACT/365FIXED": "ACT/365F"}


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
    """An exchange's code, such as XNYS or XTAI, or `weekdays`."""
    holidays: Annotated[list[Date], About(label="Extra holidays")] = Field(
        default_factory=list, max_length=limits.STEPS
    )
    """Days closed in addition to the calendar's."""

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
        return self.years_to(self.fixing_dates[-1:] or [self.valuation_date], "")[0]

    def grid(self) -> Doubles:
        return np.array(self.years_to(self.step_dates(), ""))

    def years_to(self, dates: Sequence[dt.date], path: str) -> list[float]:
        return year_fractions(self.valuation_date, dates, self.day_count, self.calendar, self.holidays)

    def _check_length(self, expiry: dt.date, path: str) -> None:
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
        if self.dates[0] <= self.valuation_date:
            raise FieldError("dates/0", "Dates come after `valuation_date`; put known ones in `past_fixings`")
        require_increasing(self.dates, "dates")
        self._check_length(self.dates[-1], "dates")
        if self.day_count != "BUS/252":
            self._refuse(["calendar", "holidays"], "matters to listed `dates` only under BUS/252")
        elif (stalled := np.flatnonzero(np.diff(self.grid()) == 0)).size:
            detail = "No business day passes before this date, so BUS/252 gives it no time; remove it"
            raise FieldError(f"dates/{stalled[0]}", detail)
        return self

    @cached_property
    def fixing_dates(self) -> list[dt.date]:
        return self.dates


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
        return business_days(self.calendar, tuple(self.holidays), self.valuation_date, self.expiry)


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
