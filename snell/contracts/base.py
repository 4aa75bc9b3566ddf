"""What the engine knows of a contract: what it pays, and when."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, Weighting, moving_weighting
from snell.levels import rules_of
from snell.levels.programme import Programme, lay_out
from snell.levels.rules import Rules
from snell.models.drivers import Linear, Rows
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec.trade.terms import AverageOptionTerms, AverageTerms, Terms


class Formula(NamedTuple):
    """A price of constant + slope × the average, within a floor and a cap. The payoff is linear in it and the spot."""

    constant: float
    slope: float
    floor: float
    cap: float
    row: int | None  # its own, if it has a floor or a cap
    load: float  # of the payoff on it


class CashFlows(NamedTuple):
    """What a move can pay: flow k is constants[k] + loads[k] · drivers, times `discount` to bring it to today."""

    constants: Doubles
    loads: Doubles
    discount: float


class Contract:
    """Exercise pays `payoff` × `volume`, in the market's unit of money.

    A payoff that is not linear in the prices and the average declares a row of its own in `rows`,
    and fills it in `observe`. Nothing is then assumed of how it grows, unless it overrides `is_call_or_put`.
    """

    payoff: Linear
    average: Average | None = None
    volume = 1.0
    at_stake = 0.05  # of the spot's deviation at expiry, for each exercise that must be made
    multiplier_row: int | None = None  # of the drivers, by which all cash is multiplied too
    formula: Formula | None = None
    best_strike: float | None = None  # for the holder, if resets can take the strike only so far
    strike_never_worsens = False  # whether one right pays the spot against a strike that can only improve
    jumps_on: Sequence[int] = ()  # dates on which a tiny move of a price can change the terms
    remembered: tuple[int, ...] = ()  # rows that depend on fixings which have left the window

    def __init__(self, terms: Terms, market: Market) -> None:
        self.terms = terms
        self.market = market
        self.rows = Rows(after=market.rows)
        self.spot = market.asset_rows[0].price

    @cached_property
    def rules(self) -> Rules:
        """What the holder may do."""
        return rules_of(self.terms)

    @cached_property
    def programme(self) -> Programme:
        return lay_out(self.rules, self.market.timeline.step_of.tolist())

    def pay_against_strike(self, row: int) -> None:
        """Pay `row` against a fixed strike, or the spot against the average if the strike floats."""
        terms, sign = self.terms, self.terms.sign
        if terms.fixed_strike is not None:
            self.payoff = Linear(-sign * terms.fixed_strike / self.market.unit, self.rows.loads({row: sign}))
        else:
            assert isinstance(terms, AverageOptionTerms) and self.average is not None
            self.payoff = Linear(0.0, self.rows.loads({self.spot: sign * terms.multiplier, self.average.row: -sign}))

    def pay_against_formula(
        self, on_spot: float, constant: float, slope: float, floor: float | None, cap: float | None
    ) -> None:
        """Pay the spot against a formula of the average. Its amounts are in the request's money."""
        assert self.average is not None
        unit, load, row = (
            self.market.unit,
            -self.terms.sign,
            None if floor is None and cap is None else self.rows.declare(),
        )
        limits = -np.inf if floor is None else floor / unit, np.inf if cap is None else cap / unit
        self.formula = Formula(constant / unit, slope, *limits, row, load)
        cash, legs = (load * constant / unit, {self.average.row: load * slope}) if row is None else (0.0, {row: load})
        self.payoff = Linear(cash, self.rows.loads({self.spot: on_spot, **legs}))

    def use_average(self, weighting: Weighting) -> Average:
        """Of the market's last asset. A later call replaces the weights."""
        assert isinstance(self.terms, AverageTerms)
        row = self.average.row if self.average else self.rows.declare()
        self.average = Average(weighting, self.terms.averaging == "geometric", self.market.asset_rows[-1], row)
        return self.average

    def use_window(self, by_age: Doubles) -> Average:
        """Average the latest fixings with these weights, newest first."""
        set_at = self.refresh_dates()
        return self.use_average(moving_weighting(by_age, self.past(len(by_age) - set_at[0]), set_at))

    def past(self, at_least: int = 0) -> Doubles:
        """Past fixings as the average sums them, lengthened with the oldest known or else today's price."""
        assert isinstance(self.terms, AverageTerms)
        known = np.array(self.terms.known_fixings) / self.market.unit
        oldest = known[0] if len(known) else self.market.forward[-1, 0]
        fixings = np.append(np.full(max(at_least - len(known), 0), oldest), known)
        return np.log(fixings) if self.terms.averaging == "geometric" else fixings

    def refresh_dates(self) -> Integers:
        """For each date, the date on which the moving average in force was computed."""
        return np.arange(self.terms.schedule.last_step + 1)

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        """Fill in the contract's rows, as if the prices in `drivers` were those of `date`.

        Only earlier dates may be read from `paths`.
        """
        if self.average is not None:
            self.average.fill(date, paths, drivers)
            if self.formula and self.formula.row is not None:
                constant, slope, floor, cap, row, _ = self.formula
                np.clip(constant + slope * drivers[self.average.row], floor, cap, out=drivers[row])

    @property
    def averaged_on(self) -> Sequence[int]:
        """The dates whose average the payoff reads."""
        return self.terms.exercise_steps

    def dates_read(self, asset: int) -> Integers:
        """Those on which the payoff reads this asset's price, today included."""
        dates = np.array(self.terms.exercise_steps if asset == 0 and self.on_spot else [], np.int64)
        if self.average is not None and asset == len(self.market.assets) - 1:
            return np.union1d(dates, self.average.fixings_behind(self.averaged_on))
        return dates

    @property
    def strike_date(self) -> int:
        """The date whose strike is the one in force."""
        return self.terms.exercise_steps[0]

    def strike_in_force(self, any_path: Callable[[], Paths]) -> float | None:
        """None while fixings that are still to come have a part in it."""
        if self.terms.fixed_strike is not None:
            return self.terms.fixed_strike / self.market.unit
        if self.average is None or len(self.average.fixings_behind([self.strike_date])):
            return None
        average = float(self.average.realised(any_path(), range(self.strike_date, self.strike_date + 1))[0, 0])
        if formula := self.formula:
            return min(max(formula.constant + formula.slope * average, formula.floor), formula.cap)
        return average

    @property
    def other_cash_flows(self) -> list[Linear]:
        """Those that its moves pay after the payoff and plain money, such as a penalty that follows the strike."""
        return []

    @cached_property
    def _cash_flows(self) -> tuple[Doubles, Doubles]:
        flows = [self.payoff, Linear(1 / self.market.unit, np.zeros(0)), *self.other_cash_flows]
        loads = [np.pad(flow.loads, (0, self.rows.count - len(flow.loads))) for flow in flows]
        return np.array([flow.constant for flow in flows], np.float64), np.array(loads)

    def cash_flows_on(self, date: int, discount: float) -> CashFlows:
        """`discount` is the factor from that date's payment day to today."""
        return CashFlows(*self._cash_flows, discount)

    @property
    def least_size(self) -> float:
        """The tolerance is relative to at least this, since a price near zero could never meet it."""
        programme = self.programme
        forced, most = (float(programme.weights @ counts) for counts in (programme.least, programme.most))
        return max(self.market.least_price * most, self.at_stake * math.sqrt(self.market.variance[0, -1]) * forced)

    @property
    def geometric(self) -> bool:
        return self.average is not None and self.average.geometric

    @property
    def on_spot(self) -> float:
        return float(self.payoff.loads[self.spot])

    @property
    def on_average(self) -> float:
        return 0.0 if self.average is None else float(self.payoff.loads[self.average.row])

    @cached_property
    def is_call_or_put(self) -> bool:
        """Whether the payoff is one price less another, in the direction of the contract's `right`."""
        own = self.payoff.loads[self.market.rows.count :]
        return bool(np.count_nonzero(own) == (self.on_average != 0)) and self.programme.is_one_way

    @property
    def exposure(self) -> tuple[float, float]:
        """How much a move of the spot, and one of the averaged asset, changes the payoff at once."""
        if self.average is None or not self.on_spot:
            return self.on_spot, self.on_average
        return self.on_spot, self.on_average * self.average.weighting.by_age[0]

    @property
    def strike_size(self) -> float:
        """The fixed amount of money in the payoff."""
        return abs(self.payoff.constant) if self.is_call_or_put else 1.0

    @property
    def scales_with_spot(self) -> bool:
        """Whether the value is the spot times a function of ratios between fixings."""
        has_cash = self.payoff.constant or self.programme.has_other_cash
        return self.is_call_or_put and self.terms.floating and not has_cash and self.market.proportional

    @property
    def bounded(self) -> bool:
        """Whether no path can pay, or cost, more than a fixed amount."""
        terms = self.terms
        return self.is_call_or_put and terms.sign < 0 and not terms.floating and not self.programme.can_lose

    @property
    def rises_with_spot(self) -> bool:
        """Whether the payoff is at most about the spot, so that per unit of spot it is tame."""
        terms = self.terms
        return self.is_call_or_put and (terms.floating or (terms.sign > 0 and not self.programme.can_lose))
