"""The terms that contracts share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits, units
from snell.spec.about import About, when
from snell.spec.exercise import American, Exercise
from snell.spec.fields import LIST, NUMBER, OBJECT, TEXT, FieldError, Number, Price, Spec, by_json_type, whole
from snell.spec.history import History
from snell.spec.schedule import DatedSchedule, Dates, Schedule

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
IF_FLOATING = when("/contract/strike", "floating")


class Layer(NamedTuple):
    """A share of the volume that is taken whole or not at all on each date. An option is one layer with one right."""

    least: int
    most: int
    share: float = 1.0
    penalty: float | None = None  # for each exercise short of `least`, which is otherwise firm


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
            applies=when("/contract/schedule", "expiry", "dates"),
        ),
    ] = None
    """Payment comes this many business days after exercise. For dated schedules only."""

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.settlement_days:
            if not isinstance(self.schedule, DatedSchedule):
                raise FieldError("settlement_days", "Business days need a schedule with a `valuation_date`; remove it")
            self.payment_times()
        elif isinstance(self.schedule, Dates):
            self.schedule.refuse_unused_calendar()
        self._resolve()
        self._check()
        self.exercise_steps  # noqa: B018 (resolving them checks them)
        return self

    def _resolve(self) -> None:
        """Replace what was given in another form."""

    def _check(self) -> None:
        """Apply the contract's own rules."""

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

    def payment_times(self) -> Doubles | None:
        """For exercise on each date, unless payment comes at once."""
        if not (self.settlement_days and isinstance(self.schedule, DatedSchedule)):
            return None
        try:
            return self.schedule.payment_times(self.settlement_days)
        except FieldError as error:
            raise FieldError(f"schedule/{error.path}", str(error)) from None

    @property
    def has_average(self) -> bool:
        return False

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
        return self.exercise.resolve(self.schedule, self.earliest_step)

    @property
    def rights(self) -> tuple[int, int]:
        """The least and the most exercises."""
        return 0, 1

    @property
    def layers(self) -> list[Layer]:
        """Their values add up to the contract's."""
        return [Layer(*self.rights)]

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
    """Fixings already known, oldest first, or a history by date. Spot is a fixing only if it is listed here."""

    def _resolve(self) -> None:
        if isinstance(self.past_fixings, History):
            self.__dict__["past_fixings"] = self._needed_from(self.past_fixings)

    def _needed_from(self, history: History) -> list[float]:
        return history.between(None, None, self.schedule)

    @property
    def known_fixings(self) -> list[float]:
        """Validation replaces a history by the fixings taken from it."""
        assert isinstance(self.past_fixings, list)
        return self.past_fixings

    @property
    def has_average(self) -> bool:
        return True

    @property
    def seasoned(self) -> bool:
        return bool(self.past_fixings)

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
        if not self.floating:
            self._refuse(["multiplier"], 'applies only with `"strike": "floating"`')


class WindowTerms(AverageOptionTerms):
    window: Window | None = None
    """Number of fixings averaged."""
    lag: Annotated[int, *whole(0, limits.SPAN - 1), units.FIXINGS] = 0
    """The newest fixing of the window is this many fixings old."""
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
        self._require_full_window(self.schedule.last_step, "expiry")

    @property
    def span(self) -> int:
        return self.window + self.lag if self.window else 0

    @property
    def earliest_step(self) -> int:
        return max(self.span - len(self.known_fixings), 0)

    def _needed_from(self, history: History) -> list[float]:
        if not self.span:
            raise FieldError("past_fixings", "Past fixings are for a floating strike with a `window`; remove them")
        return history.latest(self.span - self._first_strike_step(), self.schedule)

    def _first_strike_step(self) -> int:
        """The first step whose average is needed."""
        return self.exercise.resolve(self.schedule, 0)[0]

    def weights_by_age(self) -> Doubles:
        """The weight of each fixing, newest first, over the whole span."""
        weights = np.array(self.weights) if isinstance(self.weights, list) else np.ones(self.span - self.lag)
        if self.weights == "trapezoid":
            weights[[0, -1]] = 0.5
        return np.concatenate([np.zeros(self.lag), weights[::-1] / weights.sum()])
