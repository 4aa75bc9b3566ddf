"""A warrant whose strike steps to the most favourable level that an average has touched."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.warrant import Warrant
from snell.models.market import Market
from snell.runtime.kernels import kernel
from snell.spec.trade import contracts as spec

_TOUCH = 1e-12  # an average that equals a level must not miss it by a rounding


class ResetWarrant(Warrant):
    def __init__(self, terms: spec.ResetWarrant, market: Market) -> None:
        super().__init__(terms, market)
        self.jumps_on = self.resets
        self.levels = -np.sort(-terms.sign * np.array(terms.levels)) / market.unit
        self.best_strike = terms.sign * float(self.levels[-1])

    def reset(self, strike: Doubles, lowest: Doubles) -> Doubles:
        out = np.broadcast_to(strike, lowest.shape).copy()
        _step_down(self.levels, lowest, out)
        return out


@kernel
def _step_down(levels: Doubles, lowest: Doubles, strike: Doubles) -> None:
    for point in range(len(strike)):
        row, low = strike[point], lowest[point]
        for level in levels:
            for path in range(len(row)):
                row[path] = min(row[path], level) if low[path] <= level + _TOUCH * abs(level) else row[path]
