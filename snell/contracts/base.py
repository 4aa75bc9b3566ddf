"""What the engine knows of a contract."""

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, moving_weighting
from snell.contracts.projection import Legs, Projection
from snell.models.market import Market
from snell.models.paths import AVERAGE, DRIVERS, SPOT, Paths
from snell.spec.contracts import AverageOptionTerms, AverageTerms, Terms


class Contract:
    """Exercise pays `cash` plus `loads` times the drivers, in the market's unit, times `volume`."""

    average: Average | None = None
    volume = 1.0
    held_strike: tuple[int, ...] = ()  # drivers that remember what the window has forgotten

    def __init__(self, terms: Terms, market: Market) -> None:
        self.terms = terms
        self.market = market
        self.loads = np.zeros(DRIVERS)
        self.cash = 0.0

    def strike_on(self, driver: int) -> None:
        """Pay `driver` against a fixed strike, or the spot against the average if the strike floats."""
        terms = self.terms
        if isinstance(terms.strike, float):
            self.loads[driver], self.cash = terms.sign, -terms.sign * terms.strike / self.market.unit
        else:
            assert isinstance(terms, AverageOptionTerms)
            self.loads[SPOT], self.loads[AVERAGE] = terms.sign * terms.multiplier, -terms.sign

    def past(self, at_least: int = 0) -> Doubles:
        """Past fixings as the average sums them, lengthened with the oldest known or else today's price."""
        assert isinstance(self.terms, AverageTerms)
        known = np.array(self.terms.past_fixings) / self.market.unit
        oldest = known[0] if len(known) else self.market.forward[-1, 0]
        fixings = np.append(np.full(max(at_least - len(known), 0), oldest), known)
        return np.log(fixings) if self.terms.averaging == "geometric" else fixings

    def use_window(self, by_age: Doubles) -> None:
        """Average the latest fixings with these weights, newest first."""
        assert isinstance(self.terms, AverageTerms)
        weighting = moving_weighting(by_age, self.past(len(by_age)), self.refresh_steps())
        self.average = Average(weighting, self.terms.averaging == "geometric", self.market.assets)

    def refresh_steps(self) -> Integers:
        """For each step, the step at which the moving average in force was computed."""
        return np.arange(self.market.steps + 1)

    def observe(self, step: int, paths: Paths, drivers: Doubles) -> None:
        """Fill in the contract's own drivers."""
        if self.average is not None:
            self.average.fill(step, paths, drivers)

    @property
    def geometric(self) -> bool:
        return self.average is not None and self.average.geometric

    @property
    def summary(self) -> tuple[int, ...]:
        """The drivers besides prices that the payoff reads."""
        return () if self.average is None else (AVERAGE,)

    @property
    def exposure(self) -> tuple[float, float]:
        """How much a move of the spot, and one of the averaged asset, changes the payoff at once."""
        if self.average is None or not self.loads[SPOT]:
            return self.loads[SPOT], self.loads[AVERAGE]
        return self.loads[SPOT], self.loads[AVERAGE] * self.average.weighting.by_age[0]

    @property
    def strike_size(self) -> float:
        """The fixed amount of money in the payoff."""
        return abs(self.cash)

    @property
    def scales_with_spot(self) -> bool:
        """Whether the value is the spot times a function of ratios between fixings."""
        return self.terms.floating and self.market.assets == 1 and not self.market.reverts(0)

    @property
    def bounded(self) -> bool:
        """Whether no path can pay, or cost, more than a fixed amount."""
        return self.terms.right == "put" and not self.terms.floating and self.terms.rights[0] == 0

    @property
    def rises_with_spot(self) -> bool:
        """Whether the payoff is at most about the spot, so that per unit of spot it is tame."""
        return (self.terms.right == "call" or self.terms.floating) and (
            self.terms.floating or self.terms.rights[0] == 0
        )

    def legs(self) -> Legs:
        """The payoff as something linear. For a geometric average that is its log moneyness."""
        spot, average, sign = float(self.loads[SPOT]), float(self.loads[AVERAGE]), self.terms.sign
        if not self.geometric:
            return Legs(spot, average, self.cash)
        if spot:
            return Legs(sign, -sign, sign * float(np.log(abs(spot))), logs=True)
        return Legs(0.0, sign, -sign * float(np.log(max(self.strike_size, 1e-9))), logs=True)

    def outlook(self, most: int) -> Projection:
        """The payoff on up to `most` coming exercise dates."""
        # Once the whole window is yet to be fixed, a payoff that scales with spot looks the same on every path.
        horizon = self.terms.span + 1 if self.scales_with_spot and self.terms.span else self.market.steps
        horizon += int((np.arange(self.market.steps + 1) - self.refresh_steps()).max())
        return Projection(self.market, self.average, self.legs(), self.terms.exercise_steps, most, horizon)

    def anticipate(self, step: int, paths: Paths, drivers: Doubles) -> None:
        """Fill in drivers that only the outlook reads."""

    def hints(self, step: int) -> Doubles:
        """Further regressors of order 1, as loads on the drivers, [hints, DRIVERS]."""
        return np.empty((0, DRIVERS))
