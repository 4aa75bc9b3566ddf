"""A lognormal asset, with curves for rate, dividend yield and implied volatility."""

import numpy as np

from snell.arrays import Doubles
from snell.models.dynamics import Dynamics
from snell.spec.curves import accumulate, pillars
from snell.spec.models import BlackScholesAsset
from snell.spec.schedule import BaseSchedule


def dynamics(
    asset: BlackScholesAsset,
    schedule: BaseSchedule,
    times: Doubles,
    discount: Doubles,
    added_volatility: float,
) -> Dynamics:
    dividends = accumulate(*pillars(asset.dividend_yield, schedule), times)
    expiries, implied = pillars(asset.volatility, schedule)
    return Dynamics(
        log_forward=np.log(asset.spot / discount) - (dividends - dividends[0]),
        reversion=0.0,
        total_variance=lambda until: accumulate(expiries, (implied + added_volatility) ** 2, until),
        pillars=expiries,
    )
