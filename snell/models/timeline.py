"""The times that a simulation visits: the schedule's dates, and any that a model needs between them."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers

_SAME_TIME = 1e-9  # years


class Timeline(NamedTuple):
    """Contracts count dates, and models and the engine count steps. Date 0 and step 0 are today.

    A step between dates has a fit and a martingale increment like any other, but no fixing and no exercise.
    """

    times: Doubles  # [steps + 1]
    step_of: Integers  # [dates + 1]
    date_of: Integers  # [steps + 1]: the date that a step ends on, or else the next one

    @classmethod
    def of(cls, dates: Doubles, between: Doubles) -> "Timeline":
        between = between[(between > dates[0]) & (between < dates[-1])]
        following = np.searchsorted(dates, between)
        apart = np.minimum(dates[following] - between, between - dates[following - 1]) > _SAME_TIME
        times = np.union1d(dates, between[apart])
        return cls(times, np.searchsorted(times, dates), np.searchsorted(dates, times))

    def advanced(self, years: float) -> "Timeline":
        """Today moves toward the first step, and every other time stays."""
        return self._replace(times=np.append(years, self.times[1:]))
