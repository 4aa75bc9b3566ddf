"""A model resolved on a schedule, as plain arrays."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from snell.arrays import Doubles
from snell.models import MODELS
from snell.models.dynamics import Dynamics
from snell.spec.curves import accumulate, pillars
from snell.spec.models import Model
from snell.spec.schedule import BaseSchedule


class Bump(NamedTuple):
    """A change to the market, for Greeks."""

    spot: float = 0.0  # relative, to the whole forward curve
    index_spot: float = 0.0  # the same, for the index
    volatility: float = 0.0  # added to the first asset's
    rate: float = 0.0  # added to every zero rate
    elapsed: float = 0.0  # years by which today moves toward the first step


class Market(NamedTuple):
    """Asset 0 is the spot, and the last asset is the one averaged. Entry i is the step that ends at date i.

    Prices are in multiples of `unit`, so the engine sees numbers near 1 in any currency.
    """

    unit: float
    times: Doubles  # [steps + 1]
    discount: Doubles  # [steps + 1]
    forward: Doubles  # [assets, steps + 1]
    variance: Doubles  # [assets, steps + 1], of the log price as seen from today
    persistence: Doubles  # [assets, steps + 1], the share of a move in the log price that outlives the step
    deviation: Doubles  # [assets, steps + 1], of the step's shock to the log price
    correlation: Doubles  # [steps + 1], between the first and the last asset's shocks

    @property
    def assets(self) -> int:
        return len(self.forward)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def mean_log(self) -> Doubles:
        return np.log(self.forward) - self.variance / 2

    @property
    def wild(self) -> bool:
        """Whether this is one lognormal asset, so volatile that much of its mean lies on rare paths."""
        return bool(self.assets == 1 and not self.reverts(0) and self.variance[0, -1] > 0.5)

    def reverts(self, asset: int) -> bool:
        return bool(self.persistence[asset].min() < 1)


def resolve_market(model: Model, schedule: BaseSchedule, bump: Bump | None = None, unit: float = 0.0) -> Market:
    """`unit` defaults to today's spot."""
    bump = bump or Bump()
    times = schedule.grid()
    times[0] = bump.elapsed
    interest = accumulate(*pillars(model.rate, schedule), times) + bump.rate * times
    discount = np.exp(interest[0] - interest)
    assets = [MODELS[model.type](model, schedule, times, discount, bump.volatility)]
    if model.index is not None:
        assets.append(MODELS[model.index.type](model.index, schedule, times, discount, 0.0))

    persistence = np.exp(-np.outer([asset.reversion for asset in assets], np.diff(times, prepend=times[0])))
    deviation = np.sqrt([_step_covariance(asset, asset, times) for asset in assets])
    variance = deviation**2
    for step in range(1, len(times)):
        variance[:, step] += variance[:, step - 1] * persistence[:, step] ** 2
    correlation = np.ones(len(times))
    if model.index is not None:
        covariance = model.index.correlation * _step_covariance(assets[0], assets[1], times)
        correlation = np.clip(covariance / np.maximum(deviation.prod(axis=0), 1e-300), -1, 1)

    unit = unit or float(np.exp(assets[0].log_forward[0]))
    forward = np.exp([asset.log_forward for asset in assets]) / unit
    forward *= 1 + np.array([[bump.spot], [bump.index_spot]])[: len(assets)]
    return Market(unit, times, discount, forward, variance, persistence, deviation, correlation)


def _step_covariance(first: Dynamics, second: Dynamics, times: Doubles) -> Doubles:
    """Of the two assets' shocks over each step, were they driven by one Brownian motion."""
    cuts = np.concatenate([first.pillars, second.pillars])
    fine = np.union1d(times, cuts[(cuts > times[0]) & (cuts < times[-1])])
    step = np.searchsorted(times, fine[1:])
    own = [np.maximum(np.diff(asset.total_variance(fine)), 0) for asset in (first, second)]
    reversion = first.reversion + second.reversion
    fading = exprel(-reversion * np.diff(fine)) * np.exp(-reversion * (times[step] - fine[1:]))
    return np.bincount(step, np.sqrt(own[0]) * np.sqrt(own[1]) * fading, len(times)).astype(np.float64)
