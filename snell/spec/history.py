"""An asset's past prices, as a client sends them."""

import datetime as dt
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.fields import Date, FieldError, Price, Spec, require_increasing


class History(Spec):
    """Prices by date. The trade reads those of its own fixing days, and the others change nothing."""

    dates: list[Date] = Field(min_length=1, max_length=limits.PAST_FIXINGS)
    """Increasing dates."""
    values: list[Price] = Field(min_length=1, max_length=limits.PAST_FIXINGS)
    """The fixing on each date."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "by_date" in self.__dict__:  # checked already: a book's rows share one history
            return self
        require_increasing(self.dates, "dates")
        if len(self.dates) != len(self.values):
            raise FieldError("values", f"Give one value for each of the {len(self.dates)} dates")
        return self

    @cached_property
    def by_date(self) -> dict[dt.date, float]:
        return dict(zip(self.dates, self.values, strict=True))
