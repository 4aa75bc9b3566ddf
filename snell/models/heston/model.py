"""Heston's model as an `Asset`. Its first factor is the log price, and its second is the variance."""

import math
from typing import Any

import numpy as np
from scipy.special import exprel

from snell.arrays import Doubles
from snell.models.asset import Factor, Probe, RelativeVariance, Resolved
from snell.models.equity import EquityAsset
from snell.models.heston.step import HestonTables, Parameters, Step, coefficient_table
from snell.models.heston.stepping import stepping_errors, transform
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market import models

_MIN_VOL_OF_VARIANCE = 1e-5  # the step divides by the volatility of variance, so it cannot be zero
_MIN_VOL_IN_TRANSFORM = 1e-3  # the transform divides by its square, so it needs a higher floor
# This share of the mean variance is added to each path's expected variance. Values are fitted per unit of a path's
# expected volatility, which must stay well above zero even where its variance has hit zero.
_VARIANCE_CUSHION = 0.04
# The longest step, as a share of the variance's time scale: 1 / reversion, or 1 / (2 vol_of_variance) if shorter.
_LONGEST_STEP = 0.5
_EXPLOSION_MARGIN = 1.01  # a moment counts as finite only if it explodes at least this many times later than needed


class Heston(EquityAsset):
    proportional, exact = True, False

    def __init__(self, spec: models.Heston, schedule: BaseSchedule) -> None:
        super().__init__(spec.spot, spec.dividend_yield, schedule)
        volatility = max(spec.vol_of_variance, _MIN_VOL_OF_VARIANCE)
        self._model = Parameters(spec.variance, spec.reversion, spec.long_variance, volatility, spec.correlation)
        self.volatilities, self.start = np.sqrt([spec.variance, spec.long_variance]), (spec.variance,)
        self.factors = [
            Factor(0.0, self._total_variance, np.empty(0)),
            Factor(0.0, np.asarray, np.empty(0), in_price=False),
        ]

    def _total_variance(self, until: Doubles) -> Doubles:
        """The expected integral of the variance from today to each time."""
        today, reversion, long_variance, *_ = self._model
        return np.asarray(until * (long_variance + (today - long_variance) * exprel(-reversion * until) + 1e-14))

    def _variance_moments(self, times: Doubles) -> tuple[Doubles, Doubles]:
        """The mean and the variance of v at each time, as seen from today."""
        step = Step.of(self._model, times - times[0])
        mean = step.kept * self._model.variance + step.added
        return mean + 1e-14, step.noise * (mean - step.added / 2)

    @property
    def correlations(self) -> Doubles:
        return np.array([[1, self._model.correlation], [self._model.correlation, 1]])

    def correlations_with(self, given: Any) -> Doubles:
        """An index's correlations with the spot and the variance. It is tied to the variance only through the spot."""
        return np.asarray(given * self.correlations[0])

    @property
    def longest_step(self) -> float:
        return _LONGEST_STEP / max(self._model.reversion, 2 * self._model.volatility)

    def stepping_errors(self, times: Doubles, probe: Probe) -> tuple[float, float]:
        [variance] = np.diff(self._total_variance(np.array([probe.start, probe.end])))
        model = self._model._replace(volatility=max(self._model.volatility, _MIN_VOL_IN_TRANSFORM))
        return stepping_errors(model, times, probe, math.sqrt(variance)) if variance > 1e-10 else (0.0, 0.0)

    def explodes(self, power: float) -> float:
        """The time from which E S^power is infinite, which is when that moment's Riccati equation blows up."""
        _, reversion, _, volatility, correlation = self._model
        pull = reversion - correlation * volatility * power
        square = pull**2 - volatility**2 * power * (power - 1)
        root = math.sqrt(abs(square)) + 1e-12
        if square < 0:
            return 2 * math.atan2(root, -pull) / root
        return math.inf if pull > 0 else math.log((root - pull) / (-root - pull)) / root

    def log_moments(self, powers: Doubles, years: float) -> Doubles:
        finite = np.array([self.explodes(power) > _EXPLOSION_MARGIN * years for power in powers.tolist()])
        model = self._model._replace(volatility=max(self._model.volatility, _MIN_VOL_IN_TRANSFORM))
        with np.errstate(all="ignore"):
            constant, on_variance = transform(model, powers + 1e-9j, years)
        logs = (constant + on_variance * model.variance).real
        return np.where(finite & np.isfinite(logs), logs, np.inf)

    def expected_states(self, times: Doubles) -> Doubles:
        return self._variance_moments(times)[0][None]

    def roughness(self, times: Doubles) -> Doubles:
        """For each step, the standard deviation of the next variance over its mean, on a typical path.

        The variance's distribution is skewed, so a typical path starts the step below the mean.
        """
        mean, variance = self._variance_moments(times)
        typical = np.append(mean[0], (mean / (1 + variance / mean**2))[:-1])
        step = Step.of(self._model, np.diff(times, prepend=times[0]))
        return np.asarray(
            np.sqrt(step.noise * (step.kept * typical + step.added / 2)) / (step.kept * typical + step.added)
        )

    def relative_variance(self, times: Doubles, ahead: Doubles) -> RelativeVariance:
        (mean, variance), kept = self._variance_moments(times), exprel(-self._model.reversion * ahead)
        usual = (1 + _VARIANCE_CUSHION) * (kept * mean + (1 - kept) * self._model.long_variance)
        return RelativeVariance(1 - kept * mean / usual, kept / usual, kept * np.sqrt(variance) / usual)

    def tables(self, resolved: Resolved) -> HestonTables:
        growth, lengths = (np.diff(each, prepend=each[0]) for each in (resolved.log_forward, resolved.times))
        return HestonTables(growth, Step.of(self._model, lengths), float(self._model.correlation), coefficient_table())
