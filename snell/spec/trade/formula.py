"""A strike that is set by calendar-month averages of an index, such as 6-1-3."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, Strict, model_validator

from snell.spec.dates.calendars import DAY, business_days
from snell.spec.dates.dated import DatedSchedule
from snell.spec.dates.exchanges import WEEKDAYS, calendar_names, require_known
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Number, Price, Spec, whole
from snell.spec.trade.history import History, prices_on

_Level = Annotated[Number, Field(ge=-1e12, le=1e12), units.PRICE]


def _by_month(value: Any) -> Any:
    for key in value if isinstance(value, dict) else ():
        if not re.fullmatch(r"(19|2[01])\d\d-(0[1-9]|1[0-2])", str(key), re.ASCII):
            raise ValueError("Write each month as year-month, such as 2027-09")
    return value


PastMonths = Annotated[dict[str, Price], Field(max_length=1_200), BeforeValidator(_by_month)]


def month_of(day: dt.date) -> int:
    return 12 * day.year + day.month - 1


def first_day(month: int) -> dt.date:
    return dt.date(month // 12, month % 12 + 1, 1)


def month_name(month: int) -> str:
    return f"{first_day(month):%Y-%m}"


class Month(NamedTuple):
    """Its average is `known`, plus `weight` times the sum of the fixings of `steps`."""

    known: float
    weight: float
    steps: list[int]
    fixings: dict[dt.date, float]  # the past days that make up `known`; none if it came from `past_months`


class Formula(Spec):
    """The strike is constant + slope × the mean of some monthly averages, and holds for a block of calendar months."""

    months: Annotated[int, *whole(1, 60), units.MONTHS, About(label="Months averaged", start="6")]
    """How many monthly averages it reads."""
    lag_months: Annotated[int, *whole(0, 60), units.MONTHS, About(label="Months of lag")] = 0
    """The last of those months ends this long before the block starts."""
    fixed_months: Annotated[int, *whole(1, 12), units.MONTHS, About(label="Months fixed")] = 1
    """The length of a block. It must divide the year."""
    first_month: Annotated[int, *whole(1, 12), units.WHOLE_NUMBER, About(label="A block starts in month")] = 1
    """A block starts in this month of the year; 1 is January."""
    slope: Annotated[Number, Field(ge=1e-9, le=1e9), units.RATIO] = 1.0
    """Multiplies the mean of the monthly averages."""
    constant: Annotated[_Level, About(is_amount=True)] = 0.0
    """Added to that."""
    floor: _Level | None = None
    """The strike is at least this."""
    cap: _Level | None = None
    """The strike is at most this."""
    calendar: Annotated[str, Strict(), Field(max_length=16), About(label="Index's calendar", offers=calendar_names)] = (
        WEEKDAYS
    )
    """A monthly average is over the index's fixings on the days of this calendar."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 12 % self.fixed_months:
            raise FieldError("fixed_months", "Blocks must fit the year; use 1, 2, 3, 4, 6 or 12")
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise FieldError("floor", f"Use at most the `cap`, which is {self.cap:g}")
        require_known(self.calendar)
        return self

    def reads(self, day: dt.date) -> range:
        """The months that set the strike of this day."""
        block = month_of(day) - (month_of(day) - self.first_month + 1) % self.fixed_months
        return range(block - self.lag_months - self.months, block - self.lag_months)

    def resolve(
        self,
        schedule: DatedSchedule,
        exercise_steps: Sequence[int],
        finished: Mapping[str, float],
        past: list[float] | History,
    ) -> dict[int, Month]:
        """Each month that is read. A bare list of `past` fixings is of the calendar's latest days."""
        dates, today, months = schedule.step_dates(), schedule.last_fixed, {}
        step_of = {day: step for step, day in enumerate(dates) if step}
        if isinstance(past, History):
            fixed = past.by_date
        else:
            fixed = dict(zip(self._days(today - (2 * len(past) + 30) * DAY, today)[::-1], past[::-1], strict=False))
        for month in sorted(
            {month for reads in {self.reads(dates[step]) for step in exercise_steps} for month in reads}
        ):
            days, name = self._days(first_day(month), first_day(month + 1) - DAY), month_name(month)
            made, coming = [day for day in days if day <= today], [day for day in days if day > today]
            if name in finished and coming:
                detail = f"{name} runs on to {coming[-1]}. Give its days so far in `past_fixings` instead"
                raise FieldError(f"past_months/{name}", detail)
            if name not in finished and (missing := [day for day in made if day not in fixed]):
                whole_month = not coming and len(missing) == len(made)
                what = f"The average of {name} is missing; add it to `past_months`, or its days to `past_fixings`"
                raise FieldError(
                    "past_months" if whole_month else "past_fixings",
                    what
                    if whole_month
                    else f"The fixing of {missing[0]} is missing, and the average of {name} needs it; add it",
                )
            if lacking := [day for day in coming if day not in step_of]:
                detail = f"The index fixes on {lacking[0]}, which the schedule lacks. Give both one calendar, "
                raise FieldError(
                    "formula/calendar", f"{detail}or give the schedule `daily` and list the exercise dates"
                )
            read = {} if name in finished else dict(zip(made, prices_on(made, fixed), strict=True))
            known = finished.get(name, sum(read.values()) / len(days))
            months[month] = Month(known, 1 / len(days), [step_of[day] for day in coming], read)
        return months

    def _days(self, first: dt.date, last: dt.date) -> list[dt.date]:
        try:
            return business_days(self.calendar, (), first, last)
        except FieldError as error:
            raise FieldError("formula/calendar", str(error)) from None
