"""What every model of a share has: a spot that grows at the rate less the yield."""

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Asset
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.curves import Rate, accumulate, pillars


class EquityAsset(Asset):
    def __init__(self, spot: float, dividend_yield: Rate, schedule: BaseSchedule) -> None:
        self._spot, self._yields = spot, pillars(dividend_yield, schedule)

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        dividends = accumulate(*self._yields, times)
        return np.asarray(np.log(self._spot / discount) - (dividends - dividends[0]))
