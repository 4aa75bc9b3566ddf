"""The interface of every schedule, and the two that are given in years.

Step 0 is today, and steps 1..N are the fixings still to come.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Spec, Step, Years, require_increasing

Rounding = Literal["exact", "later", "earlier"]
_NEEDS_DATES = "A date needs a schedule with a `valuation_date`"


class BaseSchedule(Spec):
    @property
    def last_step(self) -> int:
        raise NotImplementedError

    @property
    def years(self) -> float:
        """The years from today to expiry."""
        return float(self.grid()[-1])

    def grid(self) -> Doubles:
        """Years from today to steps 0..N."""
        raise NotImplementedError

    def step_dates(self) -> list[dt.date] | None:
        """The dates of steps 0..N, if the schedule has dates."""
        return None

    @property
    def first_day(self) -> dt.date | None:
        """The trade's first fixing day, if the schedule tells it."""
        return None

    @property
    def start_step(self) -> int:
        """The first step on which the trade has begun."""
        return 0

    @property
    def has_expired(self) -> bool:
        """Whether expiry was before today, or was today at a fixing time that has passed."""
        return False

    def years_to(self, dates: Sequence[dt.date], path: str) -> list[float]:
        raise FieldError(path, f"{_NEEDS_DATES}; give `times` in years instead")

    def step_of(self, when: int | dt.date, path: str, rounding: Rounding) -> int:
        """The step for a step number or a date. A past date gives 0.

        A date between two steps gives the `earlier` or the `later` one, as `rounding` says. With `exact` it is refused.
        """
        if isinstance(when, int):
            if when > self.last_step:
                raise FieldError(path, f"Step {when} is after expiry; use at most {self.last_step}")
            return when
        return self._step_on(when, path, rounding)

    def _step_on(self, day: dt.date, path: str, rounding: Rounding) -> int:
        raise FieldError(path, f"{_NEEDS_DATES}; give a step number instead")


class EqualSteps(BaseSchedule):
    """Equally spaced fixings from today, in years."""

    shown_as = "Equal steps"

    maturity: Annotated[Years, About(aliases=("t", "time_to_maturity", "time_to_expiry"), start="0.2")]
    """Years to expiry."""
    steps: Annotated[Step, About(start="50")]
    """Number of equally spaced fixings. For a contract that expires today, give 0 here and as `maturity`."""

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
    """Fixings at listed times, in years."""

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
