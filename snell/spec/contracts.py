"""Contract terms, as a client writes them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits, units
from snell.spec.about import About, unless, when
from snell.spec.exercise import American, Exercise
from snell.spec.fields import LIST, NUMBER, OBJECT, TEXT, FieldError, Number, Price, Spec, When, by_json_type, whole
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
_IF_FLOATING = when("/contract/strike", "floating")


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


class Vanilla(Terms, Struck):
    """Pays (S − K)⁺ for a call."""

    type: Literal["vanilla"]
    strike: FixedStrike
    """The price at which the asset is bought or sold."""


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
        Number, Field(ge=1e-6, le=1e6), units.RATIO, About(label="Multiplier on spot", applies=_IF_FLOATING)
    ] = 1.0
    """λ in the floating-strike payoff λS − A."""

    def _check(self) -> None:
        if not self.floating:
            self._refuse(["multiplier"], 'applies only with `"strike": "floating"`')


class Asian(AverageOptionTerms):
    """Pays (A − K)⁺ or (λS − A)⁺ for a call, with A the average so far."""

    type: Literal["asian"]
    first_fixing_step: Annotated[When, About(label="First fixing")] = 1
    """The first coming fixing that is averaged."""
    last_fixing_step: Annotated[When | None, About(label="Last fixing", blank="expiry")] = None
    """The last fixing that is averaged. Expiry by default; 0 when every fixing is past."""
    decay: Annotated[Number, Field(ge=0), units.PER_YEAR] = 0.0
    """A fixing weighs exp(−decay × its age in years)."""

    def _check(self) -> None:
        super()._check()
        self._fill(last_fixing_step=self.schedule.last_step)
        if self.first_fixing_step == 0:
            raise FieldError("first_fixing_step", "Fixings start at step 1; put today's in `past_fixings`")
        coming = self.fixing_steps
        if coming.stop == 1:
            self._refuse(["first_fixing_step"], "has no effect when no fixing is left")
            if not self.known_fixings:
                raise FieldError("past_fixings", "There is nothing to average; list the fixings already known")
        elif not coming:
            raise FieldError("first_fixing_step", "Move the first fixing to `last_fixing_step` or before it")
        if self.decay and self.decay * np.ptp(self.fixing_times()) > limits.TOTAL_DECAY:
            raise FieldError("decay", f"Keep decay × years of averaging within {limits.TOTAL_DECAY:g}")

    def _needed_from(self, history: History) -> list[float]:
        return history.between(self.first_fixing_step, self.last_fixing_step, self.schedule)

    @property
    def fixing_steps(self) -> range:
        assert self.last_fixing_step is not None
        last = self.schedule.step_of(self.last_fixing_step, "last_fixing_step", "earlier")
        if last == 0:
            return range(1, 1)
        return range(max(self.schedule.step_of(self.first_fixing_step, "first_fixing_step", "later"), 1), last + 1)

    def fixing_times(self) -> Doubles:
        """Times of the past and coming fixings. Past ones end today, one first step apart."""
        grid, coming = self.schedule.grid(), self.fixing_steps
        spacing, newest = grid[1] if len(grid) > 1 else 0.0, 0.0
        if getattr(self.schedule, "until_fixing", 0) and len(grid) > 1:  # the first step is then part of a day
            spacing = grid[2] - grid[1] if len(grid) > 2 else 1 / 365
            newest = min(grid[1] - spacing, 0.0)
        return np.concatenate(
            [newest + spacing * np.arange(1 - len(self.known_fixings), 1), grid[coming.start : coming.stop]]
        )

    @property
    def earliest_step(self) -> int:
        return 0 if self.known_fixings else self.fixing_steps.start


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


class MovingAverage(WindowTerms):
    """Pays (A − K)⁺ or (λS − A)⁺ for a call, with A a moving average."""

    type: Literal["moving_average"]
    window: Window


class Swing(WindowTerms):
    """Several exercises, at most one a step, each paying volume × (S − K) or (λS − A) for a call."""

    applies_only = dict.fromkeys(["window", "lag", "weights", "reset_every", "averaging", "past_fixings"], _IF_FLOATING)

    type: Literal["swing"]
    max_exercises: Annotated[
        int, *whole(1, limits.EXERCISES), units.COUNT, About(label="Most exercises", start="5", rank=1)
    ]
    """The most exercises that may be made."""
    min_exercises: Annotated[int, *whole(0, limits.EXERCISES), units.COUNT, About(label="Least exercises", rank=1)] = 0
    """Take or pay: this many exercises must be made, even at a loss."""
    volume: Annotated[Number, Field(ge=1e-9, le=1e12), units.QUANTITY, About(label="Volume per exercise", rank=1)] = 1.0
    """Quantity delivered by one exercise."""
    reset_every: Annotated[int, *whole(1, limits.STEPS), units.STEPS, About(label="Strike reset every", rank=1)] = 1
    """The floating strike is set at the first step that has a full window, then every this many steps."""

    def _check(self) -> None:
        if self.schedule.last_step == 0:
            raise FieldError("schedule", "A swing is exercised from step 1; give it at least one step")
        if not self.floating:
            self._refuse(list(self.applies_only), 'applies only with `"strike": "floating"`')
        elif self.window is None:
            raise FieldError("window", "A floating strike needs the number of fixings to average")
        super()._check()
        if self.min_exercises > self.max_exercises:
            raise FieldError("min_exercises", f"Use at most `max_exercises`, which is {self.max_exercises}")
        if self.min_exercises > (dates := len(self.exercise_steps)):
            raise FieldError("min_exercises", f"The minimum cannot be met on {dates} exercise dates; lower it")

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

    @property
    def rights(self) -> tuple[int, int]:
        return self.min_exercises, min(self.max_exercises, len(self.exercise_steps))


class WarrantTerms(AverageTerms, Struck):
    strike: Price
    """The strike before any reset."""
    window: Window
    """Number of fixings averaged."""
    last_reset_step: Annotated[When, About(label="Last reset", start="22")]
    """Averages after this step no longer move the strike."""

    def _check(self) -> None:
        self._require_full_window(self.last_reset, "the last reset")

    def _needed_from(self, history: History) -> list[float]:
        return history.between(None, self.last_reset_step, self.schedule)

    def _require_in_favour(self, level: float, path: str) -> None:
        if self.sign * (level - self.strike) > 0:
            way, bound = ("falls", "at most") if self.right == "call" else ("rises", "at least")
            raise FieldError(path, f"A {self.right}'s strike only {way}; use {bound} {self.strike:g}")

    @property
    def own_variables(self) -> int:
        return 1  # the strike so far

    @property
    def last_reset(self) -> int:
        return self.schedule.step_of(self.last_reset_step, "last_reset_step", "earlier")

    @property
    def span(self) -> int:
        return self.window

    def weights_by_age(self) -> Doubles:
        return np.full(self.window, 1 / self.window)


class LookbackWarrant(WarrantTerms):
    """A call whose strike falls to the lowest full-window average seen. For a put it rises."""

    type: Literal["lookback_warrant"]
    strike_limit: FixedStrike | None = None
    """The strike never moves past this. No limit by default."""

    def _check(self) -> None:
        super()._check()
        if self.strike_limit is not None:
            self._require_in_favour(self.strike_limit, "strike_limit")


class ResetWarrant(WarrantTerms):
    """A call whose strike falls to the lowest of `levels` that an average has touched. For a put it rises."""

    type: Literal["reset_warrant"]
    levels: Annotated[list[Price], About(label="Reset levels", start="98 96 94")] = Field(
        min_length=1, max_length=limits.LEVELS
    )
    """The strikes to which it can be reset."""

    def _check(self) -> None:
        super()._check()
        for position, level in enumerate(self.levels):
            self._require_in_favour(level, f"levels/{position}")


class ShareRepurchase(AverageTerms):
    """The bank's side of an accelerated buy-back. It must stop once, and is then paid the discounted average."""

    applies_only = {"averaging": unless("/contract/type", "share_repurchase")}  # noqa: RUF012

    type: Literal["share_repurchase"]
    shares: Annotated[Quantity | None, About(blank="", carried_elsewhere=True)] = None
    """Stopping pays this × (P − S), where P is the discounted average. Give this or `notional`."""
    notional: Annotated[
        Annotated[Number, Field(ge=1e-9, le=1e15), units.PRICE] | None,
        About(start="1000000", carried_elsewhere=True, is_amount=True),
    ] = None
    """Stopping pays this × (1 − S / P). Give this or `shares`."""
    discount: Annotated[Number, Field(ge=-0.9, le=0.9), units.FRACTION] = 0.0
    """P is (1 − discount) × the average of the fixings so far."""
    floor: Price | None = None
    """P is at least this."""
    cap: Price | None = None
    """P is at most this."""

    def _check(self) -> None:
        self._refuse(["averaging"], "is always arithmetic in a buy-back")
        if (self.shares is None) == (self.notional is None):
            raise FieldError("shares", "Give either `shares` or `notional`")
        if self.floor and self.cap and self.floor > self.cap:
            raise FieldError("floor", f"Use at most the `cap`, which is {self.cap:g}")
        if not (self.known_fixings or self.schedule.last_step):
            raise FieldError("past_fixings", "There is nothing to average; list the fixings already known")

    @property
    def own_variables(self) -> int:
        return bool(self.floor or self.cap) + bool(self.notional)  # P, and one over it

    @property
    def earliest_step(self) -> int:
        return 0 if self.known_fixings else 1

    @property
    def rights(self) -> tuple[int, int]:
        return 1, 1


Contract = Annotated[
    MovingAverage | Asian | Vanilla | LookbackWarrant | ResetWarrant | Swing | ShareRepurchase,
    Field(discriminator="type"),
]
