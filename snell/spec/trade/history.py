"""An asset's past prices, as a client sends them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.fields import Date, FieldError, Number, Spec, require_increasing

_MIN_PRICE = 1e-9


class History(Spec):
    """Prices by date. The trade reads those of its own fixing days, and the others change nothing."""

    dates: list[Date] = Field(min_length=1, max_length=limits.HISTORY)
    """Increasing dates."""
    values: list[Annotated[Number, Field(ge=-1e12, le=1e12), units.PRICE]] = Field(
        min_length=1, max_length=limits.HISTORY
    )
    """The price on each date. Those that are read must be positive."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "by_date" in self.__dict__:  # a book's rows share one history, and an earlier row has checked it
            return self
        require_increasing(self.dates, "dates")
        if len(self.dates) != len(self.values):
            raise FieldError("values", f"Give one value for each of the {len(self.dates)} dates")
        return self

    @cached_property
    def by_date(self) -> dict[dt.date, float]:
        return dict(zip(self.dates, self.values, strict=True))


def prices_on(days: Sequence[dt.date], prices: Mapping[dt.date, float]) -> list[float]:
    """The prices on these days, which must be positive.

    Other days are not checked, because a long history may hold a negative price, as oil's did in 2020.
    """
    for day in days:
        if prices[day] < _MIN_PRICE:
            detail = f"The fixing of {day} is {prices[day]:g}, and the trade reads it; Snell needs a positive price"
            raise FieldError("past_fixings", detail)
    return [prices[day] for day in days]
