"""A swing: many rights, counted or as quantities, at a strike that is fixed, a moving average or a formula."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from snell.spec import limits, units
from snell.spec.about import About, unless, when
from snell.spec.fields import FieldError, Number, whole
from snell.spec.formula import Formula, Month, PastMonths, first_day
from snell.spec.history import History
from snell.spec.quantities import Layered, Quantities
from snell.spec.schedule import DatedSchedule
from snell.spec.terms import IF_FLOATING, Layer, WindowTerms

_COUNTED = unless("/contract/quantities", "on")
_OF_WINDOW = ["window", "lag", "weights", "reset_every", "averaging"]


class Swing(WindowTerms):
    """Several exercises, at most one a step, each paying volume × (S − K) or (λS − A) for a call."""

    applies_only = dict.fromkeys([*_OF_WINDOW, "past_fixings", "formula"], IF_FLOATING)

    type: Literal["swing"]
    max_exercises: Annotated[
        Annotated[int, *whole(1, limits.EXERCISES)] | None,
        units.COUNT,
        About(label="Most exercises", start="5", applies=_COUNTED, rank=1),
    ] = None
    """The most exercises that may be made. Give this or `quantities`."""
    min_exercises: Annotated[
        int, *whole(0, limits.EXERCISES), units.COUNT, About(label="Least exercises", applies=_COUNTED, rank=1)
    ] = 0
    """Take or pay: this many exercises must be made, even at a loss."""
    volume: Annotated[
        Number, Field(ge=1e-9, le=1e12), units.QUANTITY, About(label="Volume per exercise", applies=_COUNTED, rank=1)
    ] = 1.0
    """Quantity delivered by one exercise."""
    reset_every: Annotated[int, *whole(1, limits.STEPS), units.STEPS, About(label="Strike reset every", rank=1)] = 1
    """The floating strike is set at the first step that has a full window, then every this many steps."""

    quantities: Annotated[
        Quantities | None, About(label="Limits as quantities", prefix="", group="Quantities", rank=2)
    ] = None
    """Daily and total limits, in place of the counts and `volume`."""
    formula: Annotated[Formula | None, About(label="Strike by formula", group="Formula", rank=2)] = None
    """A floating strike from calendar-month averages, in place of `window`, `lag`, `weights` and `reset_every`."""
    past_months: Annotated[
        PastMonths | None,
        units.PRICE,
        About(applies=when("/contract/formula", "on"), group="Formula", rank=3, wide=True),
    ] = None
    """Finished monthly averages of the index, for a `formula`. Months that are not needed are allowed."""

    def _resolve(self) -> None:
        if not (self.formula and self.floating):
            return super()._resolve()
        if not isinstance(self.schedule, DatedSchedule):
            raise FieldError("formula", "Calendar months need a schedule with a `valuation_date`; give it one")
        self._refuse(_OF_WINDOW, "is replaced by the `formula`")
        if self.schedule.last_step and isinstance(history := self.past_fixings, History):  # keep only what may be read
            since = first_day(min(self.months))
            kept = {day: value for day, value in history.by_date.items() if since <= day <= self.schedule.last_fixed}
            self.__dict__["past_fixings"] = History(dates=list(kept), values=list(kept.values())) if kept else []
        return None

    def _check(self) -> None:
        if self.schedule.last_step == 0:
            raise FieldError("schedule", "A swing is exercised from step 1; give it at least one step")
        if not self.floating:
            self._refuse(list(self.applies_only), 'applies only with `"strike": "floating"`')
        elif self.window is None and self.formula is None:
            raise FieldError("window", "A floating strike needs the number of fixings to average, or a `formula`")
        if self.formula:
            self.months  # noqa: B018 (resolving them checks them)
        else:
            self._refuse(["past_months"], "applies only with a `formula`")
        super()._check()
        dates = len(self.exercise_steps)
        if self.quantities:
            self._refuse(["max_exercises", "min_exercises", "volume"], "is replaced by `quantities`")
            self.quantities.check(dates, "quantities")
        elif self.max_exercises is None:
            raise FieldError("max_exercises", "This field is required; add it, or give `quantities`")
        elif self.min_exercises > self.max_exercises:
            raise FieldError("min_exercises", f"Use at most `max_exercises`, which is {self.max_exercises}")
        elif self.min_exercises > dates:
            raise FieldError("min_exercises", f"The minimum cannot be met on {dates} exercise dates; lower it")

    @cached_property
    def months(self) -> dict[int, Month]:
        """Those that the formula reads."""
        assert self.formula and isinstance(self.schedule, DatedSchedule)
        return self.formula.resolve(self.schedule, self.exercise_steps, self.past_months or {}, self.past_fixings)

    @property
    def known_fixings(self) -> list[float]:
        return [] if self.formula else super().known_fixings

    @property
    def seasoned(self) -> bool:
        return bool(self.past_fixings or self.past_months)

    @property
    def own_variables(self) -> int:
        return bool(self.formula and (self.formula.floor is not None or self.formula.cap is not None))

    @property
    def has_average(self) -> bool:
        return self.floating

    def _first_strike_step(self) -> int:
        return 1 if self.reset_every > 1 else max(super()._first_strike_step(), 1)

    @property
    def remembered(self) -> int:
        return int(self.reset_every > 1)

    @property
    def earliest_step(self) -> int:
        return max(super().earliest_step, 1)

    @cached_property
    def layered(self) -> Layered:
        dates = len(self.exercise_steps)
        if self.quantities:
            return self.quantities.layered(dates)
        return Layered([Layer(self.min_exercises, min(self.max_exercises or 0, dates))], 0.0)

    @property
    def layers(self) -> list[Layer]:
        return self.layered.layers

    @property
    def rights(self) -> tuple[int, int]:
        """Over all layers. A least of 0 says that the holder can never lose."""
        least = max(bool(self.layered.certain_shortfall), *(layer.least for layer in self.layers))
        return least, max(layer.most for layer in self.layers)

    @property
    def full_volume(self) -> float:
        """Of one date."""
        return self.quantities.daily_max if self.quantities else self.volume
