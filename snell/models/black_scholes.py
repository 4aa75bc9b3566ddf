"""A lognormal asset, with curves for rate, dividend yield and implied volatility."""

import numpy as np

from snell.models.asset import Factor
from snell.models.equity import EquityAsset
from snell.models.gaussian import GaussianAsset
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.assets import BlackScholesAsset
from snell.spec.market.curves import accumulate, pillars


class BlackScholes(EquityAsset, GaussianAsset):
    proportional = True

    def __init__(self, spec: BlackScholesAsset, schedule: BaseSchedule) -> None:
        super().__init__(spec.spot, spec.dividend_yield, schedule)
        expiries, self.volatilities = pillars(spec.volatility, schedule)
        variances = self.volatilities**2
        self.factors = [Factor(0.0, lambda until: accumulate(expiries, variances, until), expiries)]

    @property
    def volatility_room(self) -> float:
        """How far the curve can fall. If it is inverted, a forward variance reaches zero before any volatility does."""
        roots = np.sqrt(self.factors[0].pillars)
        rooms = np.diff(self.volatilities * roots).clip(0) / np.diff(roots)
        return float(rooms.min(initial=self.volatilities.min()))
