"""Contract terms, as a client writes them."""

import datetime as dt
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.dated import DatedSchedule
from snell.spec.schema import units
from snell.spec.schema.about import About, unless
from snell.spec.schema.fields import FieldError, Flag, Number, Price, When
from snell.spec.today.past import Reach
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import (
    AverageOptionTerms,
    AverageTerms,
    FixedStrike,
    Quantity,
    Struck,
    Terms,
    Window,
    WindowTerms,
)

_FIRST_AFTER_LAST = "Move the first fixing to `last_fixing_step` or before it"


def _if_date(when: int | dt.date | None) -> dt.date | None:
    return when if isinstance(when, dt.date) else None


class Vanilla(Terms, Struck):
    """Pays (S − K)⁺ for a call."""

    type: Literal["vanilla"]
    strike: FixedStrike
    """The price at which the asset is bought or sold."""


class Asian(AverageOptionTerms):
    """Pays (A − K)⁺ or (λS − A)⁺ for a call, with A the average so far."""

    type: Literal["asian"]
    first_fixing_step: Annotated[When, About(label="First fixing")] = 1
    """The first fixing that is averaged: a date, which may be past, or a coming step."""
    last_fixing_step: Annotated[When | None, About(label="Last fixing", blank="expiry")] = None
    """The last fixing that is averaged. Expiry by default; a past date, or 0, when every fixing is past."""
    decay: Annotated[Number, Field(ge=0), units.PER_YEAR] = 0.0
    """A fixing weighs exp(−decay × its age in years).

    If past fixings have no dates, the newest counts as today's, and they lie as far apart as today and step 1. So if
    step 1 is a week away, three of them are 14, 7 and 0 days old.
    """

    def _check(self) -> None:
        super()._check()
        schedule = self.schedule
        if isinstance(schedule, DatedSchedule) and (schedule.first_day or schedule.has_expired):
            self._fill(last_fixing_step=schedule.expiry_date)  # a date stays right as days pass; a step does not
        self._fill(last_fixing_step=schedule.last_step)
        if self.first_fixing_step == 0:
            raise FieldError("first_fixing_step", "Fixings start at step 1; put today's in `past_fixings`")
        if (reach := self.reach).first and reach.last and reach.first > reach.last:
            raise FieldError("first_fixing_step", _FIRST_AFTER_LAST)

    def _check_today(self) -> None:
        coming = self.fixing_steps
        super()._check_today()
        if coming.stop == 1:  # every fixing is past
            if not self.reach.first:
                self._refuse(["first_fixing_step"], "has no effect when no fixing is left")
            if not self.known_fixings:
                raise FieldError("past_fixings", "There is nothing to average; list the fixings already known")
        elif not coming:
            raise FieldError("first_fixing_step", _FIRST_AFTER_LAST)
        if self.decay and self.decay * np.ptp(self.fixing_times()) > limits.TOTAL_DECAY:
            raise FieldError("decay", f"Keep decay × years of averaging within {limits.TOTAL_DECAY:g}")

    @property
    def reach(self) -> Reach:
        return Reach(_if_date(self.first_fixing_step), _if_date(self.last_fixing_step))

    @property
    def fixing_steps(self) -> range:
        """The coming steps whose prices are averaged. It is range(1, 1) if none is left."""
        assert self.last_fixing_step is not None
        last = self.schedule.step_of(self.last_fixing_step, "last_fixing_step", "earlier")
        if last == 0:
            return range(1, 1)
        return range(max(self.schedule.step_of(self.first_fixing_step, "first_fixing_step", "later"), 1), last + 1)

    def fixing_times(self) -> Doubles:
        """The times of the past fixings and then of the coming ones, in years from now."""
        coming = self.fixing_steps
        return np.concatenate([-self.past_ages, self.schedule.grid()[coming.start : coming.stop]])

    @cached_property
    def past_ages(self) -> Doubles:
        """How many years ago each past fixing was.

        Fixings with no dates are taken to end today, and to be as far apart as the first step is long.
        """
        if self.past.dates and isinstance(self.schedule, DatedSchedule):
            return self.schedule.ages(self.past.dates)
        grid = self.schedule.grid()
        spacing, newest = grid[1] if len(grid) > 1 else 0.0, 0.0
        if getattr(self.schedule, "until_fixing", 0) and len(grid) > 1:  # the first step is then part of a day
            spacing = grid[2] - grid[1] if len(grid) > 2 else 1 / 365
            newest = min(grid[1] - spacing, 0.0)
        return -(newest + spacing * np.arange(1 - len(self.known_fixings), 1))

    @property
    def earliest_step(self) -> int:
        return 0 if self.known_fixings else self.fixing_steps.start


class MovingAverage(WindowTerms):
    """Pays (A − K)⁺ or (λS − A)⁺ for a call, with A a moving average."""

    type: Literal["moving_average"]
    window: Window


class WarrantTerms(AverageTerms, Struck):
    strike: Price
    """The strike before any reset."""
    window: Window
    """Number of fixings averaged."""
    last_reset_step: Annotated[When, About(label="Last reset", start="22")]
    """Averages after this step no longer move the strike."""

    def _check(self) -> None:
        super()._check()
        start, last = self.schedule.first_day, self.reach.last
        if start and last and last < start:
            raise FieldError("last_reset_step", f"This is before the trade starts; use {start} or later")

    def _check_today(self) -> None:
        self._require_full_window(self.last_reset, "the last reset")

    @property
    def reach(self) -> Reach:
        return Reach(last=_if_date(self.last_reset_step))

    def _require_in_favour(self, new_strike: float, path: str) -> None:
        """Refuse a reset that would hurt the holder: one that raises a call's strike, or lowers a put's."""
        if self.sign * (new_strike - self.strike) > 0:
            way, bound = ("falls", "at most") if self.right == "call" else ("rises", "at least")
            raise FieldError(path, f"A {self.right}'s strike only {way}; use {bound} {self.strike:g}")

    @property
    def own_variables(self) -> int:
        return 1  # the strike after the resets so far

    @property
    def last_reset(self) -> int:
        return self.schedule.step_of(self.last_reset_step, "last_reset_step", "earlier")

    @property
    def span(self) -> int:
        return self.window

    def weights_by_age(self) -> Doubles:
        return np.full(self.window, 1 / self.window)


class LookbackWarrant(WarrantTerms):
    """A call whose strike falls to the lowest full-window average seen. For a put it rises.

    Past fixings count. Exercise before the last reset pays against the strike so far; to forbid it, set `first_step` to
    `last_reset_step`. If fixings that you do not list have already reset the strike, give that as `strike`.
    """

    type: Literal["lookback_warrant"]
    strike_limit: FixedStrike | None = None
    """The strike never moves past this. No limit by default."""

    def _check(self) -> None:
        super()._check()
        if self.strike_limit is not None:
            self._require_in_favour(self.strike_limit, "strike_limit")


class ResetWarrant(WarrantTerms):
    """A call whose strike falls to the lowest of `levels` that an average has touched. For a put it rises.

    An average that equals a level has touched it.
    """

    type: Literal["reset_warrant"]
    levels: Annotated[list[Price], About(label="Reset levels", start="98 96 94")] = Field(
        min_length=1, max_length=limits.RESET_LEVELS
    )
    """The strikes to which it can be reset."""

    def _check(self) -> None:
        super()._check()
        for position, reset_level in enumerate(self.levels):
            self._require_in_favour(reset_level, f"levels/{position}")


class ShareRepurchase(AverageTerms):
    """The bank's side of an accelerated buy-back. It must stop once, and is then paid the discounted average."""

    applies_only = {"averaging": [unless("/contract/type", "share_repurchase")]}  # noqa: RUF012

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
    discount_per_share: Annotated[
        Annotated[Number, Field(ge=-1e12, le=1e12), units.PRICE] | None, About(blank="0", is_amount=True)
    ] = None
    """Taken off P, in money, after `discount` and before the floor and the cap.

    With a `notional`, one that could take P to zero needs a `floor`.
    """
    prepaid: Annotated[Flag | None, About(carried_elsewhere=True)] = None
    """The bank already holds the `notional`. Stopping pays −notional × S / P, and the notional counts at face value."""

    def _check(self) -> None:
        super()._check()
        self._refuse(["averaging"], "is always arithmetic in a buy-back")
        if (self.shares is None) == (self.notional is None):
            raise FieldError("shares", "Give either `shares` or `notional`")
        if self.floor and self.cap and self.floor > self.cap:
            raise FieldError("floor", f"Use at most the `cap`, which is {self.cap:g}")
        if self.shares and self.prepaid:
            raise FieldError("prepaid", "What is prepaid is a `notional`; give that in place of `shares`")

    def _check_today(self) -> None:
        if not (self.known_fixings or self.schedule.last_step):
            raise FieldError("past_fixings", "There is nothing to average; list the fixings already known")

    @property
    def own_variables(self) -> int:
        return bool(self.floor or self.cap) + bool(self.notional)  # P if it is floored or capped; 1 / P for a notional

    @property
    def earliest_step(self) -> int:
        return 0 if self.known_fixings else 1

    @property
    def must_exercise(self) -> bool:
        return True


Contract = Annotated[
    MovingAverage | Asian | Vanilla | LookbackWarrant | ResetWarrant | Swing | ShareRepurchase | Storage,
    Field(discriminator="type"),
]
