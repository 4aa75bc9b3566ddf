"""The terms that contracts share.

The fields are the trade as written, and stay as they were sent. The properties are the trade as seen from today.
"""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.calendars import later_business_days
from snell.spec.dates.dated import DatedSchedule, Dates, within_schedule
from snell.spec.dates.schedule_forms import Schedule
from snell.spec.schema import units
from snell.spec.schema.about import About, when
from snell.spec.schema.fields import LIST, NUMBER, OBJECT, TEXT, FieldError, Number, Price, Spec, by_json_type, whole
from snell.spec.today.past import Past, Reach, own_fixings
from snell.spec.trade.exercise import American, Exercise
from snell.spec.trade.history import History

FixedStrike = Annotated[Number, Field(ge=0, le=1e12), units.PRICE]
Strike = Annotated[
    Annotated[FixedStrike, NUMBER] | Annotated[Literal["floating"], TEXT],
    by_json_type('a number or "floating"'),
]
Window = Annotated[int, *whole(1, limits.SPAN), units.FIXINGS, About(start="10")]
Weights = Annotated[
    Annotated[Literal["uniform", "trapezoid"], TEXT]
    | Annotated[list[Annotated[Number, Field(ge=0, le=1e12)]], Field(max_length=limits.SPAN), LIST],
    by_json_type('"uniform", "trapezoid" or a list of numbers'),
    units.RATIO,
]
PastFixings = Annotated[
    Annotated[list[Price], Field(max_length=limits.PAST_FIXINGS), LIST] | Annotated[History, OBJECT],
    by_json_type('a list of numbers, or {"dates": [...], "values": [...]}'),
]
Quantity = Annotated[Number, Field(ge=1e-9, le=1e12), units.QUANTITY]
IF_DATED = when("/contract/schedule", "expiry", "dates")
IF_FLOATING = when("/contract/strike", "floating")


class Struck(Spec):
    """The fields of a contract that is a call or a put. As its last base class, it puts them first."""

    type: str
    right: Annotated[
        Literal["call", "put"],
        About(
            aliases=("call_put", "put_call", "c/p", "p/c", "call_or_put", "option_type"),
            spellings={"c": "call", "p": "put"},
        ),
    ]
    """A call is the right to buy at the strike, and a put the right to sell."""
    strike: Annotated[Strike, About(aliases=("strike_price", "k", "exercise_price"), start="100")]
    """A price, or `floating` to strike at the average."""


class Terms(Spec):
    """What every contract has."""

    exercises_today: ClassVar[bool] = True  # whether step 0 can be an exercise date
    has_volumes: ClassVar[bool] = False  # whether the holder takes quantities over many dates

    type: str
    schedule: Schedule
    """The fixings, of which the last is expiry."""
    exercise: Exercise = Field(default_factory=American)
    """When the holder may exercise. American by default."""
    settlement_days: Annotated[
        Annotated[int, *whole(0, 250)] | None,
        units.COUNT,
        About(
            aliases=("settlement_lag",),
            blank="0",
            group="Schedule",
            rank=3,
            applies=IF_DATED,
        ),
    ] = None
    """Payment comes this many business days after exercise. For dated schedules only.

    The amount is fixed at exercise. Under the `daily` calendar, payment days are weekdays.
    """
    expiry_price: Annotated[Price | None, About(blank="", group="Schedule", rank=3, applies=IF_DATED)] = None
    """The asset's price at expiry, for a trade that has expired and is not yet paid.

    Without it, that day's fixing is used. Failing that, today's spot stands in, with a warning.
    """

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.settlement_days:
            if not isinstance(self.schedule, DatedSchedule):
                raise FieldError("settlement_days", "Business days need a schedule with a `valuation_date`; remove it")
            self.payment_times()
        elif isinstance(self.schedule, Dates):
            self.schedule.refuse_unused_calendar()
        if self.expiry_price and not self.schedule.has_expired:
            raise FieldError("expiry_price", "This is for a trade that has expired, and is not yet paid; remove it")
        self._check()
        if not self.is_settled:
            self._check_today()
            self.exercise_steps  # noqa: B018 (resolving them checks them)
        return self

    def _check(self) -> None:
        """Apply the rules that hold on every day of the trade's life."""

    def _check_today(self) -> None:
        """Apply the rules about what is past and what is still to come."""

    @property
    def sign(self) -> float:
        """1 if the holder gains as the spot rises, and −1 if as it falls."""
        return 1.0 if getattr(self, "right", None) == "call" else -1.0

    @property
    def floating(self) -> bool:
        return self.fixed_strike is None

    @property
    def fixed_strike(self) -> float | None:
        return strike if isinstance(strike := getattr(self, "strike", None), float) else None

    @property
    def pays_later(self) -> bool:
        """Whether cash is paid some days after it falls due."""
        return bool(self.settlement_days)

    def paid_on(self, days: list[dt.date]) -> list[dt.date]:
        """When the cash is paid that falls due on each of these days."""
        schedule = self.schedule
        assert isinstance(schedule, DatedSchedule)
        with within_schedule():
            return (
                later_business_days(days, lag, schedule.calendar, schedule.holidays)
                if (lag := self.settlement_days)
                else days
            )

    def payment_times(self) -> Doubles | None:
        """For exercise on each date, or after expiry for exercise then. It is None if payment comes at once."""
        if not (self.pays_later and isinstance(schedule := self.schedule, DatedSchedule)):
            return None
        days = [schedule.expiry_date] if schedule.has_expired else schedule.step_dates()
        with within_schedule():
            return np.array(schedule.years_to(self.paid_on(days), ""))

    @property
    def last_payment(self) -> dt.date:
        """The day of payment for an exercise at expiry."""
        assert isinstance(self.schedule, DatedSchedule)
        return self.paid_on([self.schedule.expiry_date])[0]

    @property
    def has_ended(self) -> bool:
        """Whether nothing is left to decide, so that nothing is simulated."""
        return self.schedule.has_expired

    @property
    def is_paid(self) -> bool:
        """Whether it has expired, and its last payment was before today."""
        schedule = self.schedule
        return (
            isinstance(schedule, DatedSchedule) and schedule.has_expired and self.last_payment < schedule.valuation_date
        )

    @property
    def is_settled(self) -> bool:
        """Whether no price, past or coming, can change what it is worth."""
        return self.is_paid

    @property
    def has_average(self) -> bool:
        return False

    @property
    def index_names(self) -> list[str]:
        """Those of the model's `indices` that it reads by name. Without any, it averages one asset."""
        return []

    @property
    def own_variables(self) -> int:
        """How many numbers the payoff reads besides the prices and the average."""
        return 0

    @property
    def remembered(self) -> int:
        """How many numbers, the average included, depend on fixings that have left the window."""
        return self.own_variables

    @property
    def span(self) -> int:
        """Fixings from the oldest of a moving window to the newest known; 0 without such a window."""
        return 0

    @property
    def earliest_step(self) -> int:
        """The first step at which the payoff is defined."""
        return 0

    @cached_property
    def exercise_steps(self) -> Sequence[int]:
        if self.is_settled:
            return []
        earliest = max(self.earliest_step, self.schedule.start_step)
        return self.exercise.resolve(self.schedule, earliest, self.exercises_today)

    @property
    def must_exercise(self) -> bool:
        """Whether the holder has to exercise, or to pay for not doing so, even at a loss."""
        return False

    @property
    def owed_after_expiry(self) -> float:
        """For a contract that has volumes: what its holder still has to pay once the last one is taken."""
        return 0.0

    @property
    def seasoned(self) -> bool:
        """Whether the payoff reads a fixing that is past."""
        return False


class AverageTerms(Terms):
    averaging: Annotated[Literal["arithmetic", "geometric"], About(rank=1)] = "arithmetic"
    """Which mean of the fixings is taken."""
    past_fixings: Annotated[
        PastFixings, About(aliases=("fixings",), label="Past fixings, oldest first", rank=2, wide=True)
    ] = Field(default_factory=list[float])
    """A history by date, or the fixings already known, oldest first. Spot is a fixing only if it is listed here.

    A list with no dates ends with the newest fixing that the trade reads. If one that the payoff still needs is
    missing, the request is refused, and the message names its day.
    """

    def _check(self) -> None:
        schedule = self.schedule
        if not (self.has_average and isinstance(schedule, Dates) and schedule.start_date):
            return
        if schedule.start_date < schedule.dates[0]:
            detail = f"This is the first fixing day, but `dates` begin on {schedule.dates[0]}"
            raise FieldError("schedule/start_date", f"{detail}; list every fixing day there, past ones too")

    def _check_today(self) -> None:
        self.past  # noqa: B018 (resolving it checks it)

    @property
    def reach(self) -> Reach:
        return Reach()

    @cached_property
    def past(self) -> Past:
        """The trade's own past fixings."""
        return Past() if self.is_settled else own_fixings(self.past_fixings, self.schedule, self.reach)

    @property
    def known_fixings(self) -> Sequence[float]:
        return self.past.values

    @property
    def fixings_read(self) -> Past:
        """Those that bear on the price."""
        return self.past

    @property
    def has_average(self) -> bool:
        return True

    @property
    def seasoned(self) -> bool:
        return bool(self.known_fixings)

    def _require_full_window(self, by_step: int, name: str) -> None:
        past = len(self.known_fixings)
        if self.span > past + by_step:
            raise FieldError(
                "window",
                f"The window never fills: it reaches back {self.span} fixings, but {name} has only "
                f"{past + by_step} ({past} past, {by_step} to come); shorten it, or add `past_fixings`",
            )


class AverageOptionTerms(AverageTerms, Struck):
    multiplier: Annotated[
        Number, Field(ge=1e-6, le=1e6), units.RATIO, About(label="Multiplier on spot", applies=IF_FLOATING)
    ] = 1.0
    """λ in the floating-strike payoff λS − A."""

    def _check(self) -> None:
        super()._check()
        if not self.floating:
            self._refuse(["multiplier"], 'applies only with `"strike": "floating"`')


class WindowTerms(AverageOptionTerms):
    window: Window | None = None
    """Number of fixings averaged."""
    lag: Annotated[int, *whole(0, limits.SPAN - 1), units.FIXINGS] = 0
    """The newest fixing of the window is this many fixings old.

    The window and the lag count fixings, however they are spaced. With no past fixings, a window of 5 with a lag of 20
    is first full at step 25.
    """
    weights: Weights = "uniform"
    """`uniform`, `trapezoid` to halve both ends, or a list, which runs oldest first and is normalised to sum to 1."""

    def _check(self) -> None:
        super()._check()
        if self.span > limits.SPAN:
            raise FieldError("lag", f"Keep window + lag within the limit of {limits.SPAN:,} fixings")
        if isinstance(self.weights, list):
            if len(self.weights) != self.window:
                detail = f"There are {len(self.weights)} weights; give one for each of the {self.window} fixings"
                raise FieldError("weights", detail)
            if sum(self.weights) < 1e-100:
                raise FieldError("weights", "Make at least one weight positive")

    def _check_today(self) -> None:
        super()._check_today()
        self._require_full_window(self.schedule.last_step, "expiry")

    @property
    def span(self) -> int:
        return self.window + self.lag if self.window else 0

    @property
    def earliest_step(self) -> int:
        return max(self.span - len(self.known_fixings), 0)

    @property
    def reach(self) -> Reach:
        return Reach(latest=self.span - self._first_strike_step())

    @property
    def fixings_read(self) -> Past:
        return self.past.latest(self.span - self._first_strike_step()) if self.known_fixings else self.past

    def _first_strike_step(self) -> int:
        """The first step whose average is needed."""
        return self.exercise.resolve(self.schedule, 0, self.exercises_today)[0]

    def weights_by_age(self) -> Doubles:
        """The weight of each fixing, newest first, over the whole span."""
        weights = np.array(self.weights) if isinstance(self.weights, list) else np.ones(self.span - self.lag)
        if self.weights == "trapezoid":
            weights[[0, -1]] = 0.5
        return np.concatenate([np.zeros(self.lag), weights[::-1] / weights.sum()])
