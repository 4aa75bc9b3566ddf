"""A commodity whose log price reverts to its forward curve."""

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Factor
from snell.models.gaussian import GaussianAsset
from snell.spec.curves import pillars
from snell.spec.models import MeanRevertingAsset
from snell.spec.schedule import BaseSchedule


class MeanReverting(GaussianAsset):
    def __init__(self, spec: MeanRevertingAsset, schedule: BaseSchedule) -> None:
        self._forwards = pillars(spec.forward, schedule)
        self.proportional = spec.reversion == 0
        self.volatilities = np.array([spec.volatility])
        variance = spec.volatility**2
        self.factors = [Factor(spec.reversion, lambda until: variance * until, np.empty(0))]

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        return np.log(np.interp(times, *self._forwards))
