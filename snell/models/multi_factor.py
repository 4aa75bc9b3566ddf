"""A commodity whose log price is its forward curve plus Gaussian factors, each with its own reversion and seasons."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Factor
from snell.models.gaussian import GaussianAsset
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market import models
from snell.spec.market.assets import MeanRevertingAsset
from snell.spec.market.curves import Forward, Seasonal, held, pillars


class Commodity(GaussianAsset):
    def __init__(self, forward: Forward, factors: Sequence[tuple[Seasonal, float]], schedule: BaseSchedule) -> None:
        """`factors` has a volatility and a reversion for each."""
        self._forwards, self._flat = pillars(forward, schedule), getattr(forward, "interpolation", "") == "flat"
        seasons = [pillars(volatility, schedule) for volatility, _ in factors]
        self.volatilities = np.concatenate([values for _, values in seasons])
        self.factors = [
            Factor(reversion, partial(_total_variance, times, values**2), times)
            for (times, values), (_, reversion) in zip(seasons, factors, strict=True)
        ]
        self.proportional = self.forgets_spot

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        return np.log(held(*self._forwards, times) if self._flat else np.interp(times, *self._forwards))


def _total_variance(times: Doubles, variances: Doubles, until: Doubles) -> Doubles:
    """The integral of the variance up to each of `until`, plus a constant. Only its differences are used."""
    at_pillars = np.append(0.0, np.cumsum(variances[:-1] * np.diff(times)))
    latest = np.maximum(np.searchsorted(times, until) - 1, 0)
    return np.asarray(at_pillars[latest] + variances[latest] * (until - times[latest]) + variances[0] * times[0])


class MeanReverting(Commodity):
    def __init__(self, spec: MeanRevertingAsset, schedule: BaseSchedule) -> None:
        super().__init__(spec.forward, [(spec.volatility, spec.reversion)], schedule)


class MultiFactor(Commodity):
    """The slowest factor comes first, since the state holds the log price in its place."""

    def __init__(self, spec: models.MultiFactor, schedule: BaseSchedule) -> None:
        self._order = np.argsort([factor.reversion for factor in spec.factors], kind="stable")
        self._correlations = spec.correlation_matrix[np.ix_(self._order, self._order)]
        factors = [spec.factors[place] for place in self._order]
        super().__init__(spec.forward, [(factor.volatility, factor.reversion) for factor in factors], schedule)

    @property
    def correlations(self) -> Doubles:
        return self._correlations

    def correlations_with(self, given: float | list[float]) -> Doubles:
        return np.asarray(np.atleast_1d(given)[self._order])
