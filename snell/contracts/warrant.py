"""What lookback and reset warrants share: a strike set by the most favourable average seen.

Averages and strikes are multiplied by the sign of the right here, so that for puts too the
strike falls and the most favourable average is the lowest.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.drivers import Linear
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec.trade import contracts as spec


class Warrant(Contract):
    terms: spec.WarrantTerms
    is_call_or_put = strike_never_worsens = True

    def __init__(self, terms: spec.WarrantTerms, market: Market) -> None:
        super().__init__(terms, market)
        self.first_strike = terms.sign * terms.strike / market.unit
        self.resets = range(max(terms.window - len(terms.known_fixings), 1), terms.last_reset + 1)
        self.strike = self.rows.declare()
        self.remembered = (self.strike,)
        self.use_window(terms.weights_by_age())
        self.payoff = Linear(0.0, self.rows.loads({self.spot: terms.sign, self.strike: -1.0}))

    def reset(self, strike: Doubles, lowest: Doubles) -> Doubles:
        """The strike once the average has reached `lowest`."""
        raise NotImplementedError

    @property
    def averaged_on(self) -> Sequence[int]:
        return self.resets

    def strike_in_force(self, any_path: Callable[[], Paths]) -> float:
        return self.terms.sign * float(self.reset(np.array([self.first_strike]), np.array([[self._lowest_past]]))[0, 0])

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        super().observe(date, paths, drivers)
        strike = paths.track(self._strikes)[min(max(date - self.resets.start, 0), len(self.resets))]
        if date in self.resets:
            strike = self.reset(strike, self.terms.sign * drivers[self.average.row])
        drivers[self.strike] = strike

    def _strikes(self, paths: Paths) -> Doubles:
        """Today's strike, then the strike after each reset, [resets + 1, paths]."""
        lowest = np.full((len(self.resets) + 1, paths.count), self._lowest_past)
        lowest[1:] = self.terms.sign * self.average.realised(paths, self.resets)
        return self.reset(np.full(paths.count, self.first_strike), np.minimum.accumulate(lowest))

    @cached_property
    def _lowest_past(self) -> float:
        """The lowest signed average over the whole windows of past fixings, or infinity if there is none."""
        by_age = self.average.weighting.by_age
        if (windows := len(self.terms.known_fixings) - self.terms.window + 1) < 1:
            return np.inf
        averages = np.convolve(self.past(len(by_age) + windows - 1), by_age, "valid")
        return float((self.terms.sign * (np.exp(averages) if self.geometric else averages)).min())

    @property
    def strike_size(self) -> float:
        return abs(self.first_strike)
