"""Where a warrant's strike is likely to end. As in the contract, strikes are signed so that they always fall."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.lookback_warrant import LookbackWarrant
from snell.contracts.reset_warrant import ResetWarrant
from snell.contracts.warrant import Warrant
from snell.methods.auto.guide import Guide
from snell.methods.auto.projection import Legs, Projection, Thinning
from snell.models.paths import Paths
from snell.runtime.kernels import kernel, scalar

_RESET_DATES = 12  # coming ones, whose averages are projected
# The lowest of the coming averages is likely to lie below the lowest of their means. These are two guesses of how far,
# in spreads. The regression gets both, and blends them.
_LIKELY, _HOPEFUL = 0.25, 0.8


class WarrantGuide(Guide):
    contract: Warrant

    def __init__(self, contract: Warrant) -> None:
        super().__init__(contract)
        self._likely, self._hopeful = self.rows.declare(), self.rows.declare()
        legs, dates = Legs(0.0, (contract.terms.sign,), 0.0, contract.geometric), contract.terms.schedule.last_step
        self._averages = Projection(contract, self.rows, legs, contract.resets, Thinning(_RESET_DATES, dates))

    def expected_strike(self, strike: Doubles, lowest: Doubles, spread: Doubles) -> Doubles:
        """The mean final strike, if the lowest coming average is about normal with this mean and spread."""
        raise NotImplementedError

    def legs(self) -> Legs:
        return Legs(self.contract.terms.sign, (), 0.0)

    def dates_wanted(self, most: int) -> int:
        return most // 3

    def project_payoff(self, most: int) -> Projection:
        payoff = super().project_payoff(most)
        payoff.loads[..., self._likely] = -1.0
        return payoff

    def fill(self, step: int, paths: Paths, drivers: Doubles) -> None:
        contract, averages, count = self.contract, self._averages, self._averages.counts[step]
        if count == 0:
            drivers[self._likely] = drivers[contract.strike]
            return
        known = np.repeat(averages.constant[step, :count, None], paths.count, axis=1)
        averages.add_known(step, paths, known)
        fixing, sign, market = contract.average.fixing_row, contract.terms.sign, contract.market
        loads, spreads = averages.loads[step, :count, fixing].copy(), averages.spread[step, :count]
        asset = contract.average.asset
        size = 1.0 if contract.geometric else 1 / market.forward[asset, step]  # spreads grow with the price
        spread = 0.6 * spreads[-1] * size * paths.prices[asset][max(market.timeline.date_of[step] - 1, 0)] + 1e-12
        for row, hope in ((self._likely, _LIKELY), (self._hopeful, _HOPEFUL)):
            lowest = np.empty(drivers.shape[1:])
            _soft_minimum(known, loads, spreads, hope, drivers[fixing], lowest)
            if contract.geometric:
                lowest = sign * np.exp(sign * lowest)
            drivers[row] = self.expected_strike(drivers[contract.strike], lowest, spread)

    def hints(self, step: int) -> Doubles:
        """How far the strike is likely to fall, and how much further under the hopeful guess."""
        if (count := self._averages.counts[step]) == 0:
            return super().hints(step)
        to_fall = self.rows.loads({self.contract.strike: 1, self._likely: -1})
        doubt = self.rows.loads({self._likely: 1, self._hopeful: -1})
        return np.array([to_fall, doubt]) * 4 / max(float(self._averages.spread[step, count - 1]), 1e-7)


class LookbackGuide(WarrantGuide):
    contract: LookbackWarrant

    def expected_strike(self, strike: Doubles, lowest: Doubles, spread: Doubles) -> Doubles:
        out = np.empty_like(lowest)
        _expect_lowest(strike, lowest, spread, self.contract.limit, out)
        return out


class ResetGuide(WarrantGuide):
    contract: ResetWarrant

    def expected_strike(self, strike: Doubles, lowest: Doubles, spread: Doubles) -> Doubles:
        out = strike.copy()
        _expect_steps(self.contract.reset_levels, strike, lowest, spread, out)
        return out


@scalar
def soft_positive(x: float, spread: float) -> float:
    """Close to the mean of max(x + spread × Z, 0) for a standard normal Z."""
    width = 2.45 * spread
    inside = max(width - abs(x), 0.0)
    return max(x, 0.0) + inside**3 / (6 * width * width)


@kernel
def _soft_minimum(known: Doubles, loads: Doubles, spreads: Doubles, hope: float, fixing: Doubles, out: Doubles) -> None:
    """out = the smooth minimum over the dates of known + load × fixing − hope × spread."""
    for point in range(len(out)):
        lowest, newest = out[point], fixing[point]
        for path in range(len(lowest)):
            lowest[path] = known[0, path] + loads[0] * newest[path] - hope * spreads[0]
        for date in range(1, len(known)):
            fixed, load, lift = known[date], loads[date], hope * spreads[date]
            blur = hope * (abs(spreads[date] - spreads[date - 1]) + 1e-12)
            for path in range(len(lowest)):
                lowest[path] -= soft_positive(lowest[path] - (fixed[path] + load * newest[path] - lift), blur)


@kernel
def _expect_lowest(strike: Doubles, lowest: Doubles, spread: Doubles, limit: float, out: Doubles) -> None:
    """out = E max(min(strike, L), limit) = strike − E(strike − L)⁺ + E(limit − L)⁺, for the lowest average L."""
    for point in range(len(out)):
        for path in range(len(spread)):
            now, low = strike[point, path], lowest[point, path]
            out[point, path] = now - soft_positive(now - low, spread[path]) + soft_positive(limit - low, spread[path])


@kernel
def _expect_steps(reset_levels: Doubles, strike: Doubles, lowest: Doubles, spread: Doubles, out: Doubles) -> None:
    """Takes from `out`, for each reset level below the strike, the step down to it × the chance of touching it."""
    sharpness = 1 / (2.45 * spread)
    for point in range(len(out)):
        row, now, low, above = out[point], strike[point], lowest[point], np.inf
        for reset_level in reset_levels:
            for path in range(len(row)):
                depth = min(max((reset_level - low[path]) * sharpness[path], -1.0), 1.0)
                chance = 0.5 + depth - 0.5 * depth * abs(depth)
                row[path] -= chance * max(min(now[path], above) - reset_level, 0.0)
            above = reset_level
