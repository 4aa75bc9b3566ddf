"""A warrant whose strike steps to the most favourable level that an average has touched."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.warrant import Warrant
from snell.kernels import kernel
from snell.models.market import Market
from snell.spec import contracts as spec

_TOUCH = 1e-12  # an average that equals a level must not miss it by a rounding


class ResetWarrant(Warrant):
    def __init__(self, terms: spec.ResetWarrant, market: Market) -> None:
        super().__init__(terms, market)
        self._levels = -np.sort(-terms.sign * np.array(terms.levels)) / market.unit

    def reset(self, strike: Doubles, lowest: Doubles, spread: Doubles | None = None) -> Doubles:
        out = np.broadcast_to(strike, lowest.shape).copy()
        if spread is None:
            _step_down(self._levels, lowest, out)
        else:
            _expect_steps(self._levels, strike, lowest, spread, out)
        return out


@kernel
def _step_down(levels: Doubles, lowest: Doubles, strike: Doubles) -> None:
    for point in range(len(strike)):
        row, low = strike[point], lowest[point]
        for level in levels:
            for path in range(len(row)):
                row[path] = min(row[path], level) if low[path] <= level + _TOUCH * abs(level) else row[path]


@kernel
def _expect_steps(levels: Doubles, strike: Doubles, lowest: Doubles, spread: Doubles, out: Doubles) -> None:
    """Each level not yet reached lowers the strike by its step times a smooth chance of being touched."""
    sharpness = 1 / (2.45 * spread)
    for point in range(len(out)):
        row, now, low, above = out[point], strike[point], lowest[point], np.inf
        for level in levels:
            for path in range(len(row)):
                depth = min(max((level - low[path]) * sharpness[path], -1.0), 1.0)
                chance = 0.5 + depth - 0.5 * depth * abs(depth)
                row[path] -= chance * max(min(now[path], above) - level, 0.0)
            above = level
