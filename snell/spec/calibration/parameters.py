"""How a request fixes a parameter, or keeps it within bounds."""

from typing import Annotated, Self

from pydantic import model_validator

from snell.spec.schema import units
from snell.spec.schema.fields import NUMBER, OBJECT, FieldError, Number, Spec, by_json_type

OWN_UNIT = units.Unit("that of the parameter in a pricing request")


class Bounds(Spec):
    """The parameter is fitted, but kept within these."""

    min: Annotated[Number, OWN_UNIT] | None = None
    """The least that it may be."""
    max: Annotated[Number, OWN_UNIT] | None = None
    """The most that it may be."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise FieldError("min", "Use less than `max`, or give one number to fix the parameter")
        return self


# A number fixes the parameter. Requests give these in `parameters`, by the names that a result's `fit` has.
Parameter = Annotated[
    Annotated[Number, NUMBER] | Annotated[Bounds, OBJECT],
    by_json_type('a number to fix it, or bounds such as {"min": 0.5, "max": 4}'),
]
