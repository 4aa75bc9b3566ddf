"""The three exercise styles. Expiry is always an exercise date."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.schema.about import About
from snell.spec.schema.fields import Date, FieldError, Spec, When


class American(Spec):
    """Exercise on any of the schedule's dates, and today if the payoff is already defined."""

    style: Literal["american"] = "american"
    first_step: Annotated[When, About(name="first_step", label="Exercise from")] = 0
    """Exercise is allowed at every step from this one on at which the payoff is defined.

    A date between two steps rounds up here and in `first_fixing_step`, and down in `last_fixing_step` and
    `last_reset_step`.
    """

    def resolve(self, schedule: BaseSchedule, earliest: int, may_be_today: bool) -> Sequence[int]:
        first = schedule.step_of(self.first_step, "exercise/first_step", "later")
        return range(max(first, earliest), schedule.last_step + 1)


class European(Spec):
    """Exercise at expiry only."""

    style: Literal["european"]

    def resolve(self, schedule: BaseSchedule, earliest: int, may_be_today: bool) -> Sequence[int]:
        return [schedule.last_step]


class Bermudan(Spec):
    """Exercise on listed dates, which must be on the schedule, and at expiry."""

    style: Literal["bermudan"]
    steps: Annotated[
        list[When] | None, About(aliases=("dates",), label="Exercise steps or dates", blank="", wide=True)
    ] = Field(None, min_length=1, max_length=limits.STEPS + 1)
    """Steps or dates at which exercise is allowed, besides expiry. Dates that have passed are skipped."""
    dates: Annotated[list[Date] | None, About(is_synonym=True)] = Field(None, min_length=1, max_length=limits.STEPS + 1)
    """Another name for `steps`, when all are dates."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.steps is None) == (self.dates is None):
            raise FieldError("steps", "List the exercise dates in either `steps` or `dates`")
        return self

    @property
    def listed(self) -> Sequence[int | dt.date]:
        return self.steps or self.dates or []

    def resolve(self, schedule: BaseSchedule, earliest: int, may_be_today: bool) -> Sequence[int]:
        """The exercise steps, in order. `earliest` is the first step at which the payoff is defined.

        Past dates are skipped. So is today's date if `may_be_today` is false, as it is for a swing.
        """
        steps, today = {schedule.last_step}, (schedule.step_dates() or [dt.date.min])[0]
        for position, when in enumerate(self.listed):
            path = f"exercise/{'steps' if self.steps else 'dates'}/{position}"
            step = schedule.step_of(when, path, "exact")
            if step == 0 and isinstance(when, dt.date) and (when < today or not may_be_today):
                continue
            if step < earliest:
                raise FieldError(path, f"The payoff is not defined before step {earliest}; remove this date")
            steps.add(step)
        return sorted(steps)


def _american_by_default(value: Any) -> Any:
    return {"style": "american", **value} if isinstance(value, dict) else value


Exercise = Annotated[
    American | European | Bermudan,
    Field(discriminator="style"),
    BeforeValidator(_american_by_default),
    About(
        aliases=("style", "exercise_style", "exercise_type", "option_style"),
        spellings={"a": "american", "e": "european"},
        element_id="style",
        group="Schedule",
        rank=-2,
    ),
]
