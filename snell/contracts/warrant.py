"""What lookback and reset warrants share: a strike set by the most favourable average seen.

Averages and strikes are multiplied by the sign of the right here, so that for puts too the
strike falls and the most favourable average is the lowest.
"""

from functools import cached_property

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.contracts.projection import Legs, Projection
from snell.kernels import kernel, leaf
from snell.models.market import Market
from snell.models.paths import AVERAGE, DRIVERS, HOPED_STRIKE, LIKELY_STRIKE, SPOT, STRIKE, Paths
from snell.spec import contracts as spec

_RESET_DATES = 12
# The lowest coming average lies some spreads below the lowest mean. The regression blends two guesses.
_GUESSES = {LIKELY_STRIKE: 0.25, HOPED_STRIKE: 0.8}


class Warrant(Contract):
    terms: spec.WarrantTerms
    held_strike = (STRIKE,)

    def __init__(self, terms: spec.WarrantTerms, market: Market) -> None:
        super().__init__(terms, market)
        self.loads[SPOT], self.loads[STRIKE] = terms.sign, -1.0
        self.strike = terms.sign * terms.strike / market.unit
        self.resets = range(max(terms.window - len(terms.past_fixings), 1), terms.last_reset + 1)
        self.use_window(terms.weights_by_age())

    def reset(self, strike: Doubles, lowest: Doubles, spread: Doubles | None = None) -> Doubles:
        """The strike once the average has reached `lowest`; its mean if that is known only up to `spread`."""
        raise NotImplementedError

    def observe(self, step: int, paths: Paths, drivers: Doubles) -> None:
        strikes = paths.track(self._strikes)
        before = strikes[np.clip(step - self.resets.start, 0, len(self.resets))]
        super().observe(step, paths, drivers)
        drivers[STRIKE] = self.reset(before, self.terms.sign * drivers[AVERAGE]) if step in self.resets else before

    def _strikes(self, paths: Paths) -> Doubles:
        """Today's strike, then the strike after each reset, [resets + 1, paths]."""
        assert self.average is not None
        lowest = np.full((len(self.resets) + 1, paths.count), self._lowest_past)
        lowest[1:] = self.terms.sign * self.average.realised(paths, self.resets)
        return self.reset(np.full(paths.count, self.strike), np.minimum.accumulate(lowest))

    @cached_property
    def _lowest_past(self) -> float:
        assert self.average is not None
        by_age = self.average.weighting.by_age
        if (windows := len(self.terms.past_fixings) - self.terms.window + 1) < 1:
            return np.inf
        averages = np.convolve(self.past(len(by_age) + windows - 1), by_age, "valid")
        return float((self.terms.sign * (np.exp(averages) if self.geometric else averages)).min())

    @property
    def summary(self) -> tuple[int, ...]:
        return STRIKE, AVERAGE

    @property
    def strike_size(self) -> float:
        return abs(self.strike)

    def legs(self) -> Legs:
        return Legs(self.terms.sign, 0.0, 0.0)

    def outlook(self, most: int) -> Projection:
        outlook = super().outlook(most // 3)
        outlook.loads[..., LIKELY_STRIKE] = -1.0
        return outlook

    @cached_property
    def _coming(self) -> Projection:
        legs = Legs(0.0, self.terms.sign, 0.0, self.geometric)
        return Projection(self.market, self.average, legs, self.resets, _RESET_DATES, self.market.steps)

    def anticipate(self, step: int, paths: Paths, drivers: Doubles) -> None:
        assert self.average is not None
        coming, count = self._coming, self._coming.counts[step]
        if count == 0:
            drivers[LIKELY_STRIKE] = drivers[STRIKE]
            return
        known = np.repeat(coming.constant[step, :count, None], paths.count, axis=1)
        coming.add_averages(step, paths, known)
        fixing, sign = drivers[self.average.driver], self.terms.sign
        loads, spreads = coming.loads[step, :count, self.average.driver].copy(), coming.spread[step, :count]
        size = 1.0 if self.geometric else 1 / self.market.forward[-1, step]  # spreads grow with the price
        for driver, hope in _GUESSES.items():
            lowest = np.empty_like(fixing)
            _soft_minimum(known, loads, spreads, hope, fixing, lowest)
            if self.geometric:
                lowest = sign * np.exp(sign * lowest)
            spread = 0.6 * spreads[-1] * size * paths.prices[-1, max(step - 1, 0)] + 1e-12
            drivers[driver] = self.reset(drivers[STRIKE], lowest, spread)

    def hints(self, step: int) -> Doubles:
        if (count := self._coming.counts[step]) == 0:
            return super().hints(step)
        hints = np.zeros((2, DRIVERS))
        hints[:, LIKELY_STRIKE], hints[0, STRIKE], hints[1, HOPED_STRIKE] = (-1, 1), 1, -1
        return hints * 4 / max(float(self._coming.spread[step, count - 1]), 1e-7)


@leaf
def soft_positive(x: float, spread: float) -> float:
    """Close to the mean of max(x + spread × Z, 0) for a standard normal Z."""
    width = 2.45 * spread
    inside = max(width - abs(x), 0.0)
    return max(x, 0.0) + inside**3 / (6 * width * width)


@kernel
def _soft_minimum(known: Doubles, loads: Doubles, spreads: Doubles, hope: float, fixing: Doubles, out: Doubles) -> None:
    for point in range(len(out)):
        lowest, newest = out[point], fixing[point]
        for path in range(len(lowest)):
            lowest[path] = known[0, path] + loads[0] * newest[path] - hope * spreads[0]
        for date in range(1, len(known)):
            fixed, load, lift = known[date], loads[date], hope * spreads[date]
            blur = hope * (abs(spreads[date] - spreads[date - 1]) + 1e-12)
            for path in range(len(lowest)):
                lowest[path] -= soft_positive(lowest[path] - (fixed[path] + load * newest[path] - lift), blur)
