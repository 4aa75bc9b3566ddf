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
        between = np.unique(between[apart])
        between = between[np.diff(between, prepend=-np.inf) > _SAME_TIME]
        # Two dates can share a time: under BUS/252, none passes from a Saturday to Monday's fixing.
        step_of = np.arange(len(dates)) + np.searchsorted(between, dates)
        times = np.sort(np.concatenate([dates, between]))
        return cls(times, step_of, np.searchsorted(step_of, np.arange(len(times))))

    def cut(self, longest: float, graded: bool = False) -> "Timeline":
        """The timeline with each step cut into equal parts no longer than `longest`.

        If `graded`, lengths are measured in √(time × expiry), so that early steps are cut more finely.
        """
        times = self.times
        parts = np.ceil(np.diff(np.sqrt(times * times[-1]) if graded else times) / longest - 1e-6).astype(np.int64)
        inner = [np.linspace(times[step], times[step + 1], parts[step] + 1)[1:-1] for step in np.flatnonzero(parts > 1)]
        return Timeline.of(times[self.step_of], np.concatenate([times, *inner])) if inner else self

    def advanced(self, years: float) -> "Timeline":
        """Today moves toward the first step, and every other time stays."""
        return self._replace(times=np.append(years, self.times[1:]))
