"""A warrant whose strike steps to the most favourable reset level that an average has touched."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.warrant import Warrant
from snell.models.market import Market
from snell.runtime.kernels import kernel
from snell.spec.trade import contracts as spec

_TOUCH = 1e-12  # an average that equals a reset level must not miss it through rounding


class ResetWarrant(Warrant):
    def __init__(self, terms: spec.ResetWarrant, market: Market) -> None:
        super().__init__(terms, market)
        self.jumps_on = self.resets
        self.reset_levels = -np.sort(-terms.sign * np.array(terms.levels)) / market.unit
        self.best_strike = terms.sign * float(self.reset_levels[-1])

    def reset(self, strike: Doubles, lowest: Doubles) -> Doubles:
        out = np.broadcast_to(strike, lowest.shape).copy()
        _step_down(self.reset_levels, lowest, out)
        return out


@kernel
def _step_down(reset_levels: Doubles, lowest: Doubles, strike: Doubles) -> None:
    """strike = the least of itself and each reset level that `lowest` has reached."""
    for point in range(len(strike)):
        row, low = strike[point], lowest[point]
        for reset in reset_levels:
            for path in range(len(row)):
                row[path] = min(row[path], reset) if low[path] <= reset + _TOUCH * abs(reset) else row[path]
