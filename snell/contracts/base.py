"""What the engine knows of a contract: what it pays, and when."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, Weighting, moving_weighting
from snell.grids.rules import GridRules, lay_out_grid
from snell.levels import rules_of
from snell.levels.programme import Programme, lay_out
from snell.levels.rules import Rules
from snell.models.drivers import Linear, Rows
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec.trade.terms import AverageOptionTerms, AverageTerms, Terms


class Formula(NamedTuple):
    """A price of constant + Σ slope × average, within a floor and a cap. The payoff is linear in it and the spot."""

    constant: float
    slopes: tuple[float, ...]  # one for each of the contract's averages
    floor: float
    cap: float
    row: int | None  # the row of the drivers that holds the price, if it has a floor or a cap
    load: float  # the payoff's coefficient on the price

    def price(self, averages: Sequence[Any]) -> Any:
        """The formula's price, given each average as a number or an array."""
        total = self.constant + sum(slope * average for slope, average in zip(self.slopes, averages, strict=True))
        return total if self.row is None else np.clip(total, self.floor, self.cap)


class CashFlows(NamedTuple):
    """What a move can pay: flow k is constants[k] + loads[k] · drivers, times `discount` to bring it to today."""

    constants: Doubles
    loads: Doubles
    discount: float


class Contract:
    """Exercise pays `payoff` × `volume`, in the market's unit of money. `rules` say when the holder may exercise.

    The drivers are a table with a row for each price, average or other quantity that a step reads. A load is a
    coefficient on one row. A payoff that is not linear in the prices and the averages declares a row of its own in
    `rows`, and fills it in `observe`. Nothing is then assumed of how it grows, unless it overrides `is_call_or_put`.
    """

    payoff: Linear
    volume = 1.0
    # A forced exercise can be worth about zero, so for the tolerance it counts as this many deviations of the spot.
    at_stake = 0.05
    refines = False  # whether each fit has a copy of the contract, with a grid of its own
    multiplier_row: int | None = None  # a row of the drivers that multiplies all cash, as `volume` does
    formula: Formula | None = None
    best_strike: float | None = None  # the most favourable strike that resets can give, if there is a limit
    strike_never_worsens = False  # whether one right pays the spot against a strike that can only improve
    jumps_on: Sequence[int] = ()  # dates on which a tiny move of a price can change the terms
    remembered: tuple[int, ...] = ()  # rows that depend on fixings which have left the window
    mean_strike_rows: tuple[int, ...] = ()  # those of them that hold a period's mean strike, which sets a payment

    def __init__(self, terms: Terms, market: Market) -> None:
        self.terms = terms
        self.market = market
        self.rows = Rows(after=market.rows)
        self.spot = market.asset_rows[0].price  # its row of the drivers
        self.averages: dict[str, Average] = {}

    @property
    def average(self) -> Average:
        """The contract's average, if it has exactly one."""
        [average] = self.averages.values()
        return average

    @cached_property
    def rules(self) -> Rules | GridRules:
        """What the holder may do."""
        return rules_of(self.terms)

    @cached_property
    def programme(self) -> Programme:
        rules, step_of = self.rules, self.market.timeline.step_of.tolist()
        return lay_out_grid(rules, step_of) if isinstance(rules, GridRules) else lay_out(rules, step_of)

    @cached_property
    def constant_changes(self) -> Doubles:
        """By date: what to add to the payoff's constant, where a fixed strike changes during the contract."""
        return np.zeros(self.terms.schedule.last_step + 1)

    def pay_against_strike(self, row: int) -> None:
        """Pay `row` against a fixed strike, or the spot against the average if the strike floats."""
        terms, sign = self.terms, self.terms.sign
        if terms.fixed_strike is not None:
            self.payoff = Linear(-sign * terms.fixed_strike / self.market.unit, self.rows.loads({row: sign}))
        else:
            assert isinstance(terms, AverageOptionTerms)
            self.payoff = Linear(0.0, self.rows.loads({self.spot: sign * terms.multiplier, self.average.row: -sign}))

    def pay_against_formula(
        self, on_spot: float, constant: float, slopes: Sequence[float], floor: float | None, cap: float | None
    ) -> None:
        """Pay the spot against a formula of the averages. Its amounts are in the request's money."""
        unit, load = self.market.unit, -self.terms.sign
        row = None if floor is None and cap is None else self.rows.declare()
        limits = -np.inf if floor is None else floor / unit, np.inf if cap is None else cap / unit
        self.formula = Formula(constant / unit, tuple(slopes), *limits, row, load)
        linear = {average.row: load * slope for average, slope in zip(self.averages.values(), slopes, strict=True)}
        cash, legs = (load * constant / unit, linear) if row is None else (0.0, {row: load})
        self.payoff = Linear(cash, self.rows.loads({self.spot: on_spot, **legs}))

    def use_average(self, weighting: Weighting, asset: str | None = None, name: str | None = None) -> Average:
        """Declare an average of this asset; by default, of the one that the market averages.

        It is named after its asset, unless it has a `name`. A later call with the same name replaces the weights.
        """
        assert isinstance(self.terms, AverageTerms)
        [asset] = self.market.averaged if asset is None else [asset]
        name = asset if name is None else name
        row = self.averages[name].row if name in self.averages else self.rows.declare()
        self.averages[name] = Average(weighting, self.terms.averaging == "geometric", self.market, asset, row)
        return self.averages[name]

    def use_window(self, by_age: Doubles) -> Average:
        """Average the latest fixings with these weights, newest first."""
        set_at = self.refresh_dates()
        return self.use_average(moving_weighting(by_age, self.past(len(by_age) - set_at[0]), set_at))

    def past(self, at_least: int = 0) -> Doubles:
        """The past fixings, or their logs if geometric.

        If there are fewer than `at_least`, the oldest is repeated before them, or today's price if there is none.
        """
        assert isinstance(self.terms, AverageTerms)
        known = np.array(self.terms.known_fixings) / self.market.unit
        [asset] = self.market.averaged
        oldest = known[0] if len(known) else self.market.forward[self.market.number_of(asset), 0]
        fixings = np.append(np.full(max(at_least - len(known), 0), oldest), known)
        return np.log(fixings) if self.terms.averaging == "geometric" else fixings

    def refresh_dates(self) -> Integers:
        """For each date, the date on which the moving average in force was computed."""
        return np.arange(self.terms.schedule.last_step + 1)

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        """Fill in the contract's rows, as if the prices in `drivers` were those of `date`.

        Only earlier dates may be read from `paths`.
        """
        for average in self.averages.values():
            average.fill(date, paths, drivers)
        if self.formula and self.formula.row is not None:
            drivers[self.formula.row] = self.formula.price([drivers[each.row] for each in self.averages.values()])

    @property
    def averaged_on(self) -> Sequence[int]:
        """The dates whose average the payoff reads."""
        return self.terms.exercise_steps

    def dates_read(self, asset: int) -> Integers:
        """The dates on which the payoff reads this asset's price, today included."""
        dates = np.array(self.terms.exercise_steps if asset == 0 and self.on_spot else [], np.int64)
        for average in self.averages.values():
            if average.asset == asset:
                dates = np.union1d(dates, average.fixings_behind(self.averaged_on))
        return dates

    @property
    def strike_date(self) -> int:
        """The date whose strike is the one in force."""
        return self.terms.exercise_steps[0]

    def strike_in_force(self, any_path: Callable[[], Paths]) -> float | None:
        """The strike on `strike_date`, or None if it depends on fixings that are still to come."""
        if self.terms.fixed_strike is not None:
            return float(
                self.terms.fixed_strike / self.market.unit - self.terms.sign * self.constant_changes[self.strike_date]
            )
        date, averages = self.strike_date, self.averages.values()
        if not averages or any(len(average.fixings_behind([date])) for average in averages):
            return None
        path = any_path()
        values = [average.realised(path, range(date, date + 1))[0, 0] for average in averages]
        return float(self.formula.price(values) if self.formula else values[0])

    @property
    def other_cash_flows(self) -> list[Linear]:
        """The cash flows that moves can pay besides `PAYOFF` and `MONEY`, such as a penalty tied to the strike."""
        return []

    @cached_property
    def _cash_flows(self) -> tuple[Doubles, Doubles]:
        flows = [self.payoff, Linear(1 / self.market.unit, np.zeros(0)), *self.other_cash_flows]
        loads = [np.pad(flow.loads, (0, self.rows.count - len(flow.loads))) for flow in flows]
        return np.array([flow.constant for flow in flows], np.float64), np.array(loads)

    def cash_flows_on(self, date: int, market: Market) -> CashFlows:
        """`market` may be a bumped one."""
        return CashFlows(*self._cash_flows, market.discount[market.timeline.step_of[date]])

    @property
    def least_size(self) -> float:
        """The least price that the tolerance is taken relative to, since a price near zero could never meet it."""
        programme = self.programme
        forced, most = (float(programme.weights @ counts) for counts in (programme.least, programme.most))
        return max(self.market.least_price * most, self.at_stake * math.sqrt(self.market.full_variance(0)) * forced)

    @property
    def geometric(self) -> bool:
        return any(average.geometric for average in self.averages.values())

    @property
    def on_spot(self) -> float:
        """The payoff's load on the spot."""
        return float(self.payoff.loads[self.spot])

    @property
    def on_averages(self) -> tuple[float, ...]:
        return tuple(float(self.payoff.loads[average.row]) for average in self.averages.values())

    @cached_property
    def is_call_or_put(self) -> bool:
        """Whether the payoff is one price less another, in the direction of the contract's `right`."""
        own = self.payoff.loads[self.market.rows.count :]
        return bool(np.count_nonzero(own) == np.count_nonzero(self.on_averages)) and self.programme.is_one_way

    @property
    def is_linear(self) -> bool:
        """Whether all cash is linear in the prices, so that a fixed plan's mean is its value on the forward curves."""
        return self.is_call_or_put and not self.geometric

    @property
    def exposure(self) -> Doubles:
        """How much a move of each asset changes the payoff at once."""
        exposure = np.zeros(len(self.market.assets))
        exposure[0] = self.on_spot
        for average, load in zip(self.averages.values(), self.on_averages, strict=True):
            exposure[average.asset] += load * self.share_moved(average)
        return exposure

    def share_moved(self, average: Average) -> float:
        """How far this average moves for a unit move of its asset, for `exposure`.

        If the payoff reads the spot too, only the newest fixing counts. Otherwise the whole average follows in time.
        """
        return float(average.weighting.by_age[0]) if self.on_spot else 1.0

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
        """Whether the payoff grows no faster than the spot, so that it is about bounded per unit of spot."""
        terms = self.terms
        return self.is_call_or_put and (terms.floating or (terms.sign > 0 and not self.programme.can_lose))
