"""A commodity whose log price is its forward curve plus Gaussian factors, each with its own reversion and seasons."""

import datetime as dt
from collections.abc import Sequence
from functools import partial

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Factor
from snell.models.gaussian import GaussianAsset
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market import models
from snell.spec.market.assets import MeanRevertingAsset
from snell.spec.market.curves import Forward, Seasonal, held, is_flat, pillars
from snell.spec.market.factors import Factor as FactorSpec

_ANCHOR = FactorSpec(volatility=0.0)


class Commodity(GaussianAsset):
    def __init__(self, forward: Forward, factors: Sequence[tuple[Seasonal, float]], schedule: BaseSchedule) -> None:
        """`factors` has a volatility and a reversion for each."""
        self._forwards, self._flat = pillars(forward, schedule), is_flat(forward)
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
    """The state holds the log price in place of the first factor, which is found again as the price less the others.

    That would fail where its loading is zero. So the first is the slowest of those that have no loading of their own.
    If all have one, an anchor is put first: a factor with no volatility, which stays at zero and changes no price.
    """

    def __init__(self, spec: models.MultiFactor, schedule: BaseSchedule) -> None:
        factors, correlations = list(spec.factors), np.eye(spec.factor_count)
        correlations[: len(factors), : len(factors)] = spec.correlation_matrix
        if spec.needs_anchor:
            factors.append(_ANCHOR)
        self._order = sorted(range(len(factors)), key=lambda n: (factors[n].has_loading, factors[n].reversion))
        self._correlations = correlations[np.ix_(self._order, self._order)]
        self._specs, self._schedule = [factors[place] for place in self._order], schedule
        self.has_loadings = any(factor.has_loading for factor in factors)
        super().__init__(spec.forward, [(factor.volatility, factor.reversion) for factor in self._specs], schedule)
        if spec.needs_anchor:  # vega does not move the anchor's
            self.volatilities = self.volatilities[1:]

    @property
    def correlations(self) -> Doubles:
        return self._correlations

    def correlations_with(self, given: float | list[float]) -> Doubles:
        return np.asarray(np.append(given, 0.0)[self._order])  # the zero is the anchor's, if there is one

    def loadings_on(self, times: Doubles, days: Sequence[dt.date]) -> Doubles:
        return np.array([factor.loading_on(times, days, self._schedule) for factor in self._specs])
