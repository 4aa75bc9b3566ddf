"""An index that is the first asset's own forward for the next calendar month. It has no factor of its own."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Asset, Resolved
from snell.runtime.elementary import exp
from snell.runtime.kernels import kernel
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.trade.formula import first_day, month_of

_DAYS = 31


class MonthAheadTables(NamedTuple):
    """On each step, the index is the sum over the days of exp(offset + loads · the first asset's state)."""

    offsets: Doubles  # [steps + 1, days]; far below zero for a day that the month lacks
    loads: Doubles  # [steps + 1, days, factors]

    def fill(self, step: int, states: Doubles, out: Doubles) -> None:
        """Writes the index into `out`. `states` is the first asset's, [factors, paths], with the log price first."""
        _add_days(self.offsets[step], self.loads[step], states, out)


class MonthAhead(Asset):
    """The index as an asset. A Gaussian model takes no steps between dates, so each step here is a date."""

    def __init__(self, asset: Asset, schedule: BaseSchedule) -> None:
        self.factors, self.volatilities, self._asset = [], np.empty(0), asset
        months, which = np.unique([month_of(day) + 1 for day in schedule.step_dates() or ()], return_inverse=True)
        days = [first_day(month) + dt.timedelta(day) for month in months.tolist() for day in range(_DAYS)]
        inside = np.reshape(list(map(month_of, days)), (-1, _DAYS)) == months[:, None]
        self._times = np.reshape(schedule.years_to(days, ""), inside.shape)[which]
        forwards = np.exp(asset.log_forward(self._times.ravel(), np.empty(0))).reshape(self._times.shape)
        self._parts = forwards * (inside / inside.sum(axis=1, keepdims=True))[which]
        by_day = asset.loadings_on(np.array(schedule.years_to(days, "")), days)
        self._by_delivery = by_day.T.reshape(*inside.shape, -1)[which]  # the loadings, [steps + 1, days, factors]
        self.has_loadings = asset.has_loadings

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        return np.asarray(np.log(self._parts.sum(axis=1)))

    def _lasting(self, times: Doubles) -> Doubles:
        """How far each factor moves each day's log forward, [steps + 1, days, factors].

        It is the share of the factor that is left on that day, times that day's loading.
        """
        reversions = np.array([factor.reversion for factor in self._asset.factors])
        left = np.exp(-np.maximum(self._times - times[:, None], 0)[..., None] * reversions)
        return np.asarray(left * self._by_delivery)

    def loadings(self, times: Doubles) -> Doubles:
        """The loadings of the index's logarithm on the factors, to first order, [factors, steps + 1]."""
        return np.asarray(np.einsum("sd,sdf->fs", self._parts, self._lasting(times)) / self._parts.sum(axis=1))

    def tables_given(self, spot: Resolved, covariance: Doubles, mean_log: Doubles, unit: float) -> MonthAheadTables:
        """The index's tables, given the first asset, its factors' covariance and its log price's mean, by step."""
        lasting = self._lasting(spot.times)
        offsets = (
            np.log(np.maximum(self._parts / unit, 1e-300))
            - np.einsum("sdf,sfg,sdg->sd", lasting, covariance, lasting) / 2
        )
        # The first factor is the log price less its mean, and less each other factor times the spot's loading on it.
        others = lasting[..., 1:] - lasting[..., :1] * spot.loadings.T[:, None, 1:]
        loads = np.concatenate([lasting[..., :1], others], axis=-1)
        return MonthAheadTables(offsets - lasting[..., 0] * mean_log[:, None], loads)


@kernel
def _add_days(offsets: Doubles, loads: Doubles, states: Doubles, out: Doubles) -> None:
    """out = Σ over the days of exp(offsets[day] + loads[day] · states)."""
    exponent = np.empty(len(out))
    for path in range(len(out)):
        out[path] = 0.0
    for day in range(len(offsets)):
        for path in range(len(out)):
            exponent[path] = offsets[day]
        for factor in range(len(states)):
            load, state = loads[day, factor], states[factor]
            for path in range(len(out)):
                exponent[path] += load * state[path]
        for path in range(len(out)):
            out[path] += exp(exponent[path])
