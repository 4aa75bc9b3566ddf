"""What the factors imply for the variance of a future, and of the spot price.

On day t, the log forward for delivery on day T moves by Σ loading(T) exp(−reversion (T − t)) volatility dW.
Days are counted as `date.toordinal` does. Every calendar day adds the same variance, as it does in pricing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from snell.arrays import Doubles, Integers

YEAR = 365.0  # days, as under ACT/365F
CYCLE = 365.25  # days from one seasonal peak to the next
TURN = 2 * np.pi / CYCLE  # radians a day


def days_left(rate: Doubles, lead: Doubles | Integers, days: Doubles | Integers) -> Doubles:
    """∫ exp(−rate × age) over the ages from `lead` to `lead` + `days`: how many of those days' shocks are left."""
    return np.asarray(np.exp(-rate * lead) * days * exprel(-rate * days))


class Factors(NamedTuple):
    """Several trial models at once. The first axis of each array is the trial."""

    covariance: Doubles  # (trials, factors, factors), of the shocks, per day
    reversion: Doubles  # (trials, factors), per day
    peak: Doubles | None  # (trials,): the day of the last factor's peak, if it is seasonal

    @property
    def joint_reversion(self) -> Doubles:
        """The rate at which the covariance of each two factors decays: (trials, factors, factors)."""
        return self.reversion[:, :, None] + self.reversion[:, None, :]

    def built_up(self, lead: Doubles, days: Doubles) -> Doubles:
        """The covariance left, `lead` days later, from `days` days of shocks: (cases, trials, factors, factors)."""
        return self.covariance * days_left(self.joint_reversion, lead[:, None, None, None], days[:, None, None, None])


class Strips:
    """Futures, each a weighted mean of the forwards of consecutive days."""

    def __init__(self, first_days: Integers, weights: Sequence[Doubles]) -> None:
        self._first_days = first_days
        self._days = np.arange(max(map(len, weights)))
        self._weights = np.zeros((len(weights), len(self._days)))
        for row, each in zip(self._weights, weights, strict=True):
            row[: len(each)] = each / each.sum()
        angles = TURN * (first_days[:, None] + self._days)
        self._cosines, self._sines = self._weights * np.cos(angles), self._weights * np.sin(angles)

    def exposures(self, factors: Factors) -> Doubles:
        """How far each log future moves with each factor, on its first day of delivery: (futures, trials, factors)."""
        decay = np.exp(-self._days[:, None, None] * factors.reversion)
        exposures = np.tensordot(self._weights, decay, 1)
        if factors.peak is not None:
            angle, last = TURN * factors.peak, decay[:, :, -1]
            exposures[:, :, -1] = self._cosines @ last * np.cos(angle) + self._sines @ last * np.sin(angle)
        return exposures


def spot_variance(factors: Factors, days: Doubles) -> Doubles:
    """The variance of the log spot price's change over so many days, long after the factors started: (days, trials).

    It has two parts: the new shocks, and the decay of the level that the earlier shocks had left.
    """
    rate = factors.joint_reversion
    lost = -np.expm1(-days[:, None, None] * factors.reversion)
    decayed = factors.covariance * lost[..., :, None] * lost[..., None, :] / np.maximum(rate, 1e-300)
    variance = factors.built_up(np.zeros_like(days), days) + decayed
    if factors.peak is not None:  # over a year, its loading has a mean of 0 and a mean square of 1/2
        variance[..., -1, :-1] = variance[..., :-1, -1] = 0
        variance[..., -1, -1] /= 2
    return np.asarray(variance.sum(axis=(2, 3)))
