"""A swing's daily and total limits, as a gas contract states them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Number, Spec

_Amount = Annotated[Number, Field(ge=0, le=1e15), units.QUANTITY]
_ROUNDING = 1e-9  # of a day's quantity


class Quantities(Spec):
    """On each exercise date the holder takes any quantity between the daily limits."""

    daily_min: Annotated[_Amount, About(label="Daily minimum")] = 0.0
    """The least that is taken on each exercise date."""
    daily_max: Annotated[Number, Field(ge=1e-9, le=1e12), units.QUANTITY, About(label="Daily maximum", start="100")]
    """The most that may be taken on each exercise date."""
    total_min: Annotated[_Amount, About(label="Total minimum", aliases=("take_or_pay",))] = 0.0
    """The take-or-pay total, including what is already taken."""
    total_max: Annotated[_Amount | None, About(label="Total maximum")] = None
    """The most that may be taken in all, including what is already taken. No limit by default."""
    taken: Annotated[_Amount, About(label="Taken so far")] = 0.0
    """What has been taken up to and including today."""
    shortfall_penalty: Annotated[
        Annotated[Number, Field(ge=0, le=1e12), units.PRICE] | None, About(blank="firm", is_amount=True)
    ] = None
    """Paid at expiry for each unit short of `total_min`. Without it, `total_min` is firm."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.daily_min > self.daily_max:
            raise FieldError("daily_min", f"Use at most `daily_max`, which is {self.daily_max:.12g}")
        if self.total_max is not None and self.total_min > self.total_max:
            raise FieldError("total_min", f"Use at most `total_max`, which is {self.total_max:.12g}")
        if not self.total_min:
            self._refuse(["shortfall_penalty"], "has no effect without a `total_min`")
            if self.total_max is None:
                self._refuse(["taken"], "has no effect without a `total_min` or a `total_max`")
        return self

    @property
    def penalty_due(self) -> float:
        """If nothing more is taken."""
        return max(self.total_min - self.taken, 0) * (self.shortfall_penalty or 0)

    def check(self, dates: int, path: str) -> None:
        room = _ROUNDING * self.daily_max * dates

        def summed(name: str) -> tuple[float, str]:
            total = self.taken + dates * (daily := getattr(self, name))
            return total, f"{self.taken:.12g} taken + {dates} dates × `{name}` of {daily:.12g} = {total:.12g}"

        (least, at_least), (most, at_most) = summed("daily_min"), summed("daily_max")
        if self.total_max is not None and least > self.total_max + room:
            raise FieldError(f"{path}/total_max", f"This cannot be met: the total is at least {at_least}; raise it")
        if self.shortfall_penalty is None and most < self.total_min - room:
            detail = f"This cannot be met: the total is at most {at_most}; lower it, or give a `shortfall_penalty`"
            raise FieldError(f"{path}/total_min", detail)
