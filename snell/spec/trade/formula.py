"""A strike that is set by calendar-month averages of an index, such as 6-1-3."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, Strict, model_validator

from snell.spec import limits
from snell.spec.dates.exchanges import WEEKDAYS, calendar_names, require_known
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, IndexName, Number, Price, Spec, whole

_Level = Annotated[Number, Field(ge=-1e12, le=1e12), units.PRICE]
_Slope = Annotated[Number, Field(ge=1e-9, le=1e9), units.RATIO]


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


class Formula(Spec):
    """The strike is constant + slope × the mean of some monthly averages, and holds for a block of calendar months.

    Under 6-1-3 (6 `months`, 1 of lag, fixed for 3), October to December read March to August. It needs a floating
    strike and a dated schedule, on which every coming day of its `calendar` must be a date. The `laguerre` engine and
    the `window` state refuse it.
    """

    months: Annotated[int, *whole(1, 60), units.MONTHS, About(label="Months averaged", start="6")]
    """How many monthly averages it reads."""
    lag_months: Annotated[int, *whole(0, 60), units.MONTHS, About(label="Months of lag")] = 0
    """The last of those months ends this long before the block starts."""
    fixed_months: Annotated[int, *whole(1, 12), units.MONTHS, About(label="Months fixed")] = 1
    """The length of a block. It must divide the year."""
    first_month: Annotated[int, *whole(1, 12), units.WHOLE_NUMBER, About(label="A block starts in month")] = 1
    """A block starts in this month of the year; 1 is January."""
    slope: _Slope = 1.0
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
    """A monthly average is over the index's fixings on the days of this calendar.

    Without an index, it is over the asset's own.
    """
    slopes: Annotated[
        Annotated[dict[IndexName, _Slope], Field(min_length=1, max_length=limits.INDICES)] | None,
        units.RATIO,
        About(label="Or slopes, by index", wide=True),
    ] = None
    """In place of `slope`: one for each of the model's `indices`, by name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 12 % self.fixed_months:
            raise FieldError("fixed_months", "Blocks must fit the year; use 1, 2, 3, 4, 6 or 12")
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise FieldError("floor", f"Use at most the `cap`, which is {self.cap:g}")
        if self.slopes:
            self._refuse(["slope"], "is replaced by `slopes`")
        require_known(self.calendar)
        return self

    @property
    def named_slopes(self) -> dict[str, float]:
        """A lone `slope` has the empty name."""
        return self.slopes or {"": self.slope}

    def price(self, averages: Mapping[str, float]) -> float:
        """The strike, given each index's mean over the months that are read."""
        price = self.constant + sum(slope * averages[name] for name, slope in self.named_slopes.items())
        return min(
            max(price, -math.inf if self.floor is None else self.floor), math.inf if self.cap is None else self.cap
        )

    def reads(self, day: dt.date) -> range:
        """The months that set the strike of this day."""
        block = month_of(day) - (month_of(day) - self.first_month + 1) % self.fixed_months
        return range(block - self.lag_months - self.months, block - self.lag_months)
