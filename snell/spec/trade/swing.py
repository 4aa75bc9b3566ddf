"""A swing: many rights, counted or as quantities, at a strike that is fixed, a moving average or a formula."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from snell.spec import limits
from snell.spec.dates.dated import DatedSchedule, within_schedule
from snell.spec.schema import units
from snell.spec.schema.about import About, unless, when
from snell.spec.schema.fields import FieldError, Number, whole
from snell.spec.today.past import Past
from snell.spec.trade.formula import Formula, Month, PastMonths
from snell.spec.trade.quantities import Quantities
from snell.spec.trade.terms import IF_FLOATING, WindowTerms

_COUNTED = unless("/contract/quantities", "on")
_OF_WINDOW = ["window", "lag", "weights", "reset_every", "averaging"]


class Swing(WindowTerms):
    """Several exercises, at most one a step, each paying volume × (S − K) or (λS − A) for a call."""

    applies_only = dict.fromkeys([*_OF_WINDOW, "past_fixings", "formula"], IF_FLOATING)
    exercises_today = False  # today's gas was nominated yesterday
    has_volumes = True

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
    exercises_made: Annotated[
        Annotated[int, *whole(0, limits.EXERCISES)] | None, units.COUNT, About(blank="0", applies=_COUNTED, rank=1)
    ] = None
    """So far, today's included. They count toward the most and the least."""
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

    def _check(self) -> None:
        if not self.floating:
            self._refuse(list(self.applies_only), 'applies only with `"strike": "floating"`')
        elif self.formula:
            self._check_formula()
        elif self.window is None:
            raise FieldError("window", "A floating strike needs the number of fixings to average, or a `formula`")
        if self.schedule.last_step == 0 and not isinstance(self.schedule, DatedSchedule):
            raise FieldError("schedule", "A swing is exercised from step 1; give it at least one step")
        if not self.formula:
            self._refuse(["past_months"], "applies only with a `formula`")
        self._refuse(["expiry_price"], "does not change what a swing owes after expiry")
        super()._check()
        if self.quantities:
            self._refuse(["max_exercises", "min_exercises", "exercises_made", "volume"], "is replaced by `quantities`")
        elif self.max_exercises is None:
            raise FieldError("max_exercises", "This field is required; add it, or give `quantities`")
        else:
            for name in ("min_exercises", "exercises_made"):
                if (getattr(self, name) or 0) > self.max_exercises:
                    raise FieldError(name, f"Use at most `max_exercises`, which is {self.max_exercises}")

    def _check_formula(self) -> None:
        if not isinstance(self.schedule, DatedSchedule):
            raise FieldError("formula", "Calendar months need a schedule with a `valuation_date`; give it one")
        self._refuse(_OF_WINDOW, "is replaced by the `formula`")
        if self.schedule.start_step:  # a formula names its own months, and they may come before the first delivery
            self.__dict__["schedule"] = self.schedule.with_steps_before_start()

    def _check_today(self) -> None:
        if self.formula:
            self.months  # noqa: B018 (resolving them checks them)
        super()._check_today()
        dates = len(self.exercise_steps)
        if self.quantities:
            self.quantities.check(dates, "quantities")
        elif self.exercises_left[0] > dates:
            detail = f"The minimum cannot be met on {dates} exercise dates; lower it, or give `exercises_made`"
            raise FieldError("min_exercises", detail)

    @property
    def has_ended(self) -> bool:
        return self.schedule.last_step == 0

    @property
    def is_settled(self) -> bool:
        return self.has_ended

    @cached_property
    def months(self) -> dict[int, Month]:
        """Those that the formula reads."""
        assert self.formula and isinstance(self.schedule, DatedSchedule)
        return self.formula.resolve(self.schedule, self.exercise_steps, self.past_months or {}, self.past_fixings)

    @cached_property
    def past(self) -> Past:
        """Of the moving window. A formula's are in `months`."""
        return super().past if self.window else Past()

    @property
    def fixings_read(self) -> Past:
        if not self.formula:
            return super().fixings_read
        read = {day: value for month in self.months.values() for day, value in month.fixings.items()}
        return Past(list(read.values()), list(read))

    @property
    def seasoned(self) -> bool:
        return any(month.known for month in self.months.values()) if self.formula else super().seasoned

    @property
    def own_variables(self) -> int:
        return bool(self.formula and (self.formula.floor is not None or self.formula.cap is not None))

    @property
    def has_average(self) -> bool:
        return self.floating

    def _first_strike_step(self) -> int:
        """A strike that is held for some steps may have been set before today, and then this is 0 or less."""
        if self.reset_every == 1:
            return max(super()._first_strike_step(), 1)
        schedule = self.schedule
        if not (isinstance(schedule, DatedSchedule) and schedule.first_day):
            return 1
        with within_schedule():
            at_step_one = len(schedule.days_between(schedule.first_day, schedule.last_fixed)) + 1
        return 1 - max(at_step_one - self.span, 0) % self.reset_every

    @property
    def reset_step(self) -> int:
        """The strike is set on this step, which may be past, and every `reset_every` steps after it."""
        return self.span - len(self.known_fixings) if self.schedule.first_day else self.earliest_step

    @property
    def remembered(self) -> int:
        return int(self.reset_every > 1)

    @property
    def earliest_step(self) -> int:
        return max(super().earliest_step, 1)

    @property
    def exercises_left(self) -> tuple[int, int]:
        """The least and the most, where exercises are counted."""
        made = self.exercises_made or 0
        return max(self.min_exercises - made, 0), (self.max_exercises or 0) - made

    @property
    def must_exercise(self) -> bool:
        if quantities := self.quantities:
            return quantities.daily_min > 0 or quantities.total_min > quantities.taken
        return self.exercises_left[0] > 0

    @property
    def owed_after_expiry(self) -> float:
        return self.quantities.penalty_due if self.quantities else 0.0

    @property
    def full_volume(self) -> float:
        """Of one date."""
        return self.quantities.daily_max if self.quantities else self.volume
