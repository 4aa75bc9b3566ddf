"""What every request for a calibration has."""

from typing import Annotated

from pydantic import Field, Strict

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.fields import Date, Number, Spec


class BaseCalibration(Spec):
    type: str
    """The model to fit."""
    valuation_date: Date | None = None
    """Today. It is needed where anything has dates."""
    label: Annotated[str, Strict(), Field(max_length=limits.LABEL)] | None = None
    """Your own text, echoed back."""
    max_seconds: Annotated[Number, Field(gt=0, le=limits.SECONDS), units.SECONDS] = 60.0
    """On reaching this, the best fit so far is returned, with the warning `time_limit`."""

    @property
    def quote_count(self) -> int:
        """At least as many as the result's `fit.quotes` will list, so that the service can reserve room for them."""
        raise NotImplementedError
