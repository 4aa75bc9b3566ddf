"""A swing: many rights, counted or as quantities, at a strike that is fixed, a moving average or a formula."""

from functools import cached_property
from types import MappingProxyType
from typing import Annotated, Any, Literal

from pydantic import Field

from snell.spec import limits
from snell.spec.dates.dated import DatedSchedule, within_schedule
from snell.spec.schema import units
from snell.spec.schema.about import About, unless, when
from snell.spec.schema.fields import (
    BY_NAME,
    LIST,
    NUMBER,
    OBJECT,
    TEXT,
    FieldError,
    IndexName,
    Number,
    Price,
    by_json_type,
    whole,
)
from snell.spec.today.deliveries import Deliveries
from snell.spec.today.past import Past
from snell.spec.today.strikes import Strikes, first_delivery
from snell.spec.trade.delivered import Delivered
from snell.spec.trade.formula import Formula, PastMonths
from snell.spec.trade.history import History
from snell.spec.trade.quantities import ByDate, Quantities
from snell.spec.trade.terms import IF_FLOATING, FixedStrike, PastFixings, WindowTerms

_COUNTED = unless("/contract/quantities", "on")
_OF_WINDOW = ["window", "lag", "weights", "reset_every", "averaging"]


class StrikeCurve(ByDate[FixedStrike]):
    """Fixed strikes. Each holds from its pillar until the next."""


def _are_histories(value: dict[Any, Any]) -> bool:
    return bool(value) and not {"dates", "values"} & value.keys()


def _are_months_by_name(value: dict[Any, Any]) -> bool:
    return any(isinstance(each, dict) for each in value.values())


_Strike = Annotated[
    Annotated[FixedStrike, NUMBER] | Annotated[Literal["floating"], TEXT] | Annotated[StrikeCurve, OBJECT],
    by_json_type('a number, a curve or "floating"'),
]
SwingPastFixings = Annotated[
    Annotated[list[Price], Field(max_length=limits.PAST_FIXINGS), LIST]
    | Annotated[History, OBJECT]
    | Annotated[dict[IndexName, PastFixings], Field(max_length=limits.INDICES), BY_NAME],
    by_json_type('a list of numbers, {"dates": [...], "values": [...]}, or one of those by index', _are_histories),
]
SwingPastMonths = Annotated[
    Annotated[PastMonths, OBJECT] | Annotated[dict[IndexName, PastMonths], Field(max_length=limits.INDICES), BY_NAME],
    by_json_type('averages by month, such as {"2027-09": 80.5}', _are_months_by_name),
]


class Swing(Delivered, WindowTerms):
    """Several exercises, at most one a step, each paying volume × (S − K) or (λS − A) for a call.

    Exercise starts at step 1. A forced exercise can lose money, so the price can be negative. Gas that has been taken
    is never in the price, even if it is not yet paid for.
    """

    applies_only = MappingProxyType(
        dict.fromkeys(_OF_WINDOW, (IF_FLOATING, unless("/contract/formula", "on")))
        | dict.fromkeys(["past_fixings", "formula"], (IF_FLOATING,))
    )

    type: Literal["swing"]
    strike: _Strike  # type: ignore[assignment]
    """A price, a curve of prices by delivery date, or `floating` to strike at the average."""
    past_fixings: SwingPastFixings = Field(default_factory=list[float])  # type: ignore[assignment]
    """A history by date, or the fixings already known, oldest first. With `slopes`, one of those for each index."""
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
        Number,
        Field(ge=1e-9, le=1e12),
        units.QUANTITY,
        About(label="Volume per exercise", applies=_COUNTED, rank=1, carried_elsewhere=True),
    ] = 1.0
    """Quantity delivered by one exercise."""
    reset_every: Annotated[int, *whole(1, limits.STEPS), units.STEPS, About(label="Strike reset every", rank=1)] = 1
    """The floating strike is set at the first step that has a full window, then every this many steps.

    It is held in between. With a `start_date` the steps count from the start, so today's strike may have been set days
    ago.
    """

    quantities: Annotated[
        Quantities | None, About(label="Limits as quantities", prefix="", group="Quantities", rank=2)
    ] = None
    """Daily and total limits, in place of the counts and `volume`."""
    formula: Annotated[Formula | None, About(label="Strike by formula", group="Formula", rank=2)] = None
    """A floating strike from calendar-month averages, in place of `window`, `lag`, `weights` and `reset_every`."""
    past_months: Annotated[
        SwingPastMonths | None,
        units.PRICE,
        About(applies=when("/contract/formula", "on"), group="Formula", rank=3, wide=True),
    ] = None
    """Finished monthly averages of the index, for a `formula`. With `slopes`, they are given for each index.

    They take precedence over daily fixings, and months that are not needed are allowed. The month that is now running
    needs `past_fixings`.
    """

    def _check(self) -> None:
        if not self.floating:
            self._refuse(list(self.applies_only), 'applies only with `"strike": "floating"`')
        elif self.formula:
            self._check_formula()
        elif self.window is None:
            raise FieldError("window", "A floating strike needs the number of fixings to average, or a `formula`")
        if not self.formula:
            self._refuse(["past_months"], "applies only with a `formula`")
        self._check_names()
        super()._check()
        if self.quantities:
            self._refuse(["max_exercises", "min_exercises", "exercises_made", "volume"], "is replaced by `quantities`")
        elif self.max_exercises is None:
            raise FieldError("max_exercises", "This field is required; add it, or give `quantities`")
        else:
            for name in ("min_exercises", "exercises_made"):
                if (getattr(self, name) or 0) > self.max_exercises:
                    raise FieldError(name, f"Use at most `max_exercises`, which is {self.max_exercises}")
        if self.has_ended and not self.is_paid:
            self.owed_after_expiry  # noqa: B018 (resolving it checks it)

    def _check_names(self) -> None:
        """Histories are given by name exactly when the slopes are."""
        names = self.index_names
        for field, given, is_by_name in (
            ("past_months", self.past_months, _are_months_by_name(self.past_months or {})),
            ("past_fixings", self.past_fixings, isinstance(self.past_fixings, dict)),
        ):
            if given and is_by_name and not names:
                raise FieldError(field, "Histories by name need a `formula` with `slopes`; give one history, unnamed")
            if given and names and not is_by_name:
                raise FieldError(field, f'With `slopes`, give each index its own, as {{"{names[0]}": ...}}')
            for name in given if isinstance(given, dict) and is_by_name else ():
                if name not in names:
                    raise FieldError(f"{field}/{name}", f"`slopes` names only {' and '.join(names)}; spell both alike")

    def _check_formula(self) -> None:
        if not isinstance(self.schedule, DatedSchedule):
            raise FieldError("formula", "Calendar months need a schedule with a `valuation_date`; give it one")
        self._refuse(_OF_WINDOW, "is replaced by the `formula`")
        if self.schedule.start_step:  # a formula names its own months, and they may come before the first delivery
            self.__dict__["schedule"] = self.schedule.with_steps_before_start()

    def _check_today(self) -> None:
        super()._check_today()
        self._check_periods_before_delivery()
        self.strikes.check(self.deliveries if self.quantities else None)
        if self.exercises_left[0] > (dates := len(self.exercise_steps)):
            detail = f"The minimum cannot be met on {dates} exercise dates; lower it, or give `exercises_made`"
            raise FieldError("min_exercises", detail)

    def _check_periods_before_delivery(self) -> None:
        """A past period is skipped, so one that a slip of the year has put there must not pass unnoticed."""
        if not (self.quantities and isinstance(self.schedule, DatedSchedule) and (began := first_delivery(self))):
            return
        for place, period in enumerate(self.quantities.periods or ()):
            if period.end and period.end < began:
                detail = f"This period ends before the first delivery, on {began}; check its dates, or remove it"
                raise FieldError(f"quantities/periods/{place}", detail)
            if period.taken and began > self.schedule.last_fixed:
                detail = (
                    f"The first delivery is on {began}, so nothing is taken yet; remove it, or give the real first day"
                )
                raise FieldError(f"quantities/periods/{place}/taken", detail)

    @cached_property
    def deliveries(self) -> Deliveries:
        """For a swing that has `quantities`."""
        assert self.quantities
        return Deliveries(self.quantities, self.schedule, self.exercise_steps)

    @cached_property
    def strikes(self) -> Strikes:
        return Strikes(self)

    @property
    def floating(self) -> bool:
        return self.strike == "floating"

    @property
    def fixed_strike(self) -> float | None:
        """Of a curve, its mean over the coming deliveries."""
        return float(self.strikes.coming.mean()) if isinstance(self.strike, ByDate) else super().fixed_strike

    @property
    def index_names(self) -> list[str]:
        return list(self.formula.slopes or ()) if self.formula else []

    @cached_property
    def past(self) -> Past:
        """Of the moving window. A formula's are in `months`."""
        return super().past if self.window else Past()

    @property
    def fixings_read(self) -> Past:
        """With `slopes`, those of the first index."""
        return (
            self.strikes.fixings_read(next(iter(self.formula.named_slopes))) if self.formula else super().fixings_read
        )

    @property
    def seasoned(self) -> bool:
        if not self.formula:
            return super().seasoned
        return any(month.known for months in self.strikes.months.values() for month in months.values())

    @property
    def own_variables(self) -> int:
        is_limited = bool(self.formula and (self.formula.floor is not None or self.formula.cap is not None))
        return is_limited + len(self.depths_with_floating_mean)

    @cached_property
    def depths_with_floating_mean(self) -> list[int]:
        """Of the periods whose mean strike sets a payment and is not yet known. The whole contract has depth 0."""
        spans = self.deliveries.spans if self.quantities and self.floating else []
        return sorted({span.depth for span in spans if self.deliveries.reads_strike(span)})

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
        return (self.reset_every > 1) + len(self.depths_with_floating_mean)

    @property
    def exercises_left(self) -> tuple[int, int]:
        """The least and the most, where exercises are counted."""
        made = self.exercises_made or 0
        return max(self.min_exercises - made, 0), (self.max_exercises or 0) - made

    @property
    def must_exercise(self) -> bool:
        if not self.quantities:
            return self.exercises_left[0] > 0
        return bool(self.deliveries.daily_min.any()) or any(
            span.terms.min > span.taken for span in self.deliveries.spans
        )

    @property
    def owed_after_expiry(self) -> float:
        """The penalty on the total. Like the gas, what its periods owed is left out once they are over."""
        if not (quantities := self.quantities) or quantities.taken >= quantities.total_min:
            return 0.0
        on_strike = quantities.shortfall_share and quantities.shortfall_share * self.strikes.mean_after_expiry()
        return (quantities.total_min - quantities.taken) * ((quantities.shortfall_penalty or 0) + (on_strike or 0))

    @property
    def full_volume(self) -> float:
        """The most that any one date allows. It is the unit in which the engine counts volumes."""
        return (float(self.deliveries.daily_max.max()) or 1.0) if self.quantities else self.volume
