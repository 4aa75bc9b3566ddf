"""Training paths need not start at today's prices. Scattered, they teach the fit a wider range."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.models.market import Market


class Scatter(NamedTuple):
    """Widths are in deviations of the log price at expiry."""

    spot: float = 0.0
    index_spot: float = 0.0
    shift: float = 0.0  # of the log spot

    def moments(self, market: Market, asset: int) -> tuple[Doubles, Doubles]:
        """The mean and the variance of a log price at each step."""
        lasting = np.cumprod(market.factors.persistence[market.asset_rows[asset].factors.start])
        mean = market.mean_log[asset] + lasting * (0.0 if asset else self.shift)
        return mean, market.variance[asset] + (self[asset] * lasting) ** 2 * market.variance[asset, -1]

    def starts(self, market: Market, asset: int, shocks: Singles) -> Doubles:
        """Of a log price."""
        spread = self[asset] * np.sqrt(market.variance[asset, -1]) * shocks[market.asset_rows[asset].factors.start]
        return np.asarray(np.log(market.forward[asset, 0]) + (0.0 if asset else self.shift) + spread, np.float64)


TODAY = Scatter()
