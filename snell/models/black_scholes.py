"""A lognormal asset, with curves for rate, dividend yield and implied volatility."""

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Factor
from snell.models.gaussian import GaussianAsset
from snell.spec.curves import accumulate, pillars
from snell.spec.models import BlackScholesAsset
from snell.spec.schedule import BaseSchedule


class BlackScholes(GaussianAsset):
    lognormal = True

    def __init__(self, spec: BlackScholesAsset, schedule: BaseSchedule) -> None:
        self._spot, self._yields = spec.spot, pillars(spec.dividend_yield, schedule)
        expiries, self.volatilities = pillars(spec.volatility, schedule)
        variances = self.volatilities**2
        self.factors = [Factor(0.0, lambda until: accumulate(expiries, variances, until), expiries)]

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        dividends = accumulate(*self._yields, times)
        return np.asarray(np.log(self._spot / discount) - (dividends - dividends[0]))
