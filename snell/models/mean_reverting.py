"""A commodity whose log price reverts to its forward curve."""

import numpy as np

from snell.arrays import Doubles
from snell.models.dynamics import Dynamics
from snell.spec.curves import pillars
from snell.spec.models import MeanRevertingAsset
from snell.spec.schedule import BaseSchedule


def dynamics(
    asset: MeanRevertingAsset,
    schedule: BaseSchedule,
    times: Doubles,
    discount: Doubles,
    added_volatility: float,
) -> Dynamics:
    return Dynamics(
        log_forward=np.log(np.interp(times, *pillars(asset.forward, schedule))),
        reversion=asset.reversion,
        total_variance=lambda until: (asset.volatility + added_volatility) ** 2 * until,
        pillars=np.empty(0),
    )
