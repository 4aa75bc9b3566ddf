"""Under a stochastic variance, values are fitted in units of each path's own expected volatility."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.asset import RelativeVariance
from snell.models.drivers import Linear, Rows
from snell.runtime.elementary import log
from snell.runtime.kernels import kernel


class OwnVolatility(NamedTuple):
    relative: RelativeVariance
    numeraire: Linear
    # These three are rows of the drivers.
    variance: int
    unit: int  # the numeraire × the path's expected volatility over the mean of all paths
    score: int  # the logarithm of that ratio, scaled to a deviation of about 1

    @classmethod
    def of(cls, contract: Contract, rows: Rows, numeraire: Linear) -> "OwnVolatility | None":
        market, terms = contract.market, contract.terms
        times, length = market.timeline.times, market.timeline.times[-1] / max(terms.schedule.last_step, 1)
        ahead = np.minimum(times[-1] - times, terms.span * length if terms.floating and terms.span else np.inf)
        if (relative := market.assets[0].relative_variance(times, ahead)) is None:
            return None
        relative = relative._replace(deviation=(relative.deviation / 2).clip(0.15, 0.6))
        return cls(relative, numeraire, market.asset_rows[0].log_price + 1, rows.declare(), rows.declare())

    def fill(self, step: int, drivers: Doubles) -> None:
        _fill(self, step, drivers.reshape(len(drivers), -1))


@kernel
def _fill(own: OwnVolatility, step: int, drivers: Doubles) -> None:
    """With r = base + slope × variance: unit = numeraire × √r, and score = ln √r / deviation."""
    base, slope, spread = own.relative.base[step], own.relative.slope[step], 2 * own.relative.deviation[step]
    variance, unit, score = drivers[own.variance], drivers[own.unit], drivers[own.score]
    for at in range(len(unit)):
        unit[at] = own.numeraire.constant
    for row in range(len(own.numeraire.loads)):
        load, values = own.numeraire.loads[row], drivers[row]
        for at in range(len(unit) if load else 0):
            unit[at] += load * values[at]
    for at in range(len(unit)):
        ratio = min(base + slope * variance[at], 1e4)
        unit[at] *= np.sqrt(ratio)
        score[at] = log(ratio) / spread
