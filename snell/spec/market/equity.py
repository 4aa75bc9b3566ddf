"""A share's cash dividends and jumps."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.dated import DatedSchedule
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import Date, FieldError, Number, Spec

MAX_JUMPS = 200  # expected up to expiry; jumps must be rare in each step, so more would need too many steps


class Dividend(Spec):
    """The spot drops by the amount, and never below zero. A fixing at that very time sees the price after the drop.

    Today's spot is taken to be without any dividend that has gone ex, today's included, so one table can serve many
    trades. The model's `volatility` is that of the spot, and not of the forward.
    """

    time: Annotated[Number, Field(ge=-limits.YEARS, le=limits.YEARS), units.YEARS] | None = None
    """When the share goes ex-dividend. One that has already done so is left out."""
    date: Date | None = None
    """The ex-dividend date, in place of `time`, when the schedule is dated."""
    amount: Annotated[Number, Field(ge=0, le=1e12), units.PRICE]
    """The cash paid on each share."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.time is None) == (self.date is None):
            raise FieldError("time", "Give the dividend either a `time` or a `date`")
        return self


Dividends = Annotated[
    Annotated[list[Dividend], Field(max_length=limits.DIVIDENDS)] | None,
    units.PRICE,
    About(label="Cash dividends", aliases=("cash_dividends",), is_amount=True, blank="none", wide=True, rank=2),
]


def coming_dividends(
    dividends: list[Dividend] | None, schedule: BaseSchedule, path: str = ""
) -> tuple[Doubles, Doubles]:
    """The times and the amounts of the dividends that are still to come, in order.

    One that goes ex today is left out, since today's spot has already dropped.
    """
    coming = []
    for place, each in enumerate(dividends or ()):
        if each.date is None:
            if each.time is not None and each.time > 0:
                coming.append((each.time, each.amount))
        elif not isinstance(schedule, DatedSchedule) or each.date > schedule.valuation_date:
            coming.append((schedule.years_to([each.date], f"{path}/{place}/date")[0], each.amount))
    times, amounts = np.array(sorted(coming)).reshape(-1, 2).T
    return times, amounts


class Jumps(Spec):
    """Poisson jumps in the log price, each of them normal. The drift offsets them, so the forward is unchanged.

    Vega leaves them as they are.
    """

    intensity: Annotated[Number, Field(ge=0, le=1_000), units.PER_YEAR, About(start="0.5")]
    """How many jumps are expected."""
    mean: Annotated[Number, Field(ge=-5, le=2), units.FRACTION, About(start="-10")]
    """The mean of one jump in the log price."""
    volatility: Annotated[Number, Field(ge=0, le=2), units.FRACTION, About(start="15")]
    """The standard deviation of one jump in the log price."""

    @property
    def has_effect(self) -> bool:
        return bool(self.intensity and (self.mean or self.volatility))

    def check(self, schedule: BaseSchedule, path: str) -> None:
        if self.intensity * schedule.years > MAX_JUMPS:
            raise FieldError(f"{path}/intensity", f"Keep intensity × years within {MAX_JUMPS}")
        size = max(self.mean**2 + self.volatility**2, np.expm1(self.mean + self.volatility**2 / 2))
        if self.intensity * schedule.years * size > limits.TOTAL_DEVIATION**2 / 4:
            raise FieldError(f"{path}/mean", "These jumps would take the price out of range; use fewer or smaller ones")


OptionalJumps = Annotated[Jumps | None, About(group="Jumps", rank=3)]
