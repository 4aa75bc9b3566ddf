"""Least squares within bounds, by the method of Levenberg and Marquardt.

scipy's is not used, because the ranges need hundreds of short searches. Those gain most of their speed from taking all
of a Jacobian's points in one call, and from stopping as soon as a point is good enough.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.calibration.gas.evidence import Evidence
from snell.calibration.gas.space import Space

# A faint pull towards usual values picks a plausible model among those that fit equally well. A parameter that is out
# by a factor of 20 costs as much as a miss of a tenth of a standard error.
_PULL = 0.03
# Two large factors that nearly cancel can mimic a hump in the data, and then imply wild volatilities beyond the data.
# A search that avoids them pays this many standard errors for each unit of artanh(−correlation) past the limit.
_AVERSION, _CANCELLING = 3.0, np.arctanh(0.6)
_BUMP = 1e-6
_LONGEST_STEP = 1.0
_FIRST_DAMPING, _MOST_DAMPING = 0.1, 1e9
_MOST_STEPS = 80


class Trial(NamedTuple):
    cost: float  # the sum of the squared misses, each in its standard errors
    point: Doubles


class Search:
    def __init__(self, evidence: Evidence, space: Space, usual: Doubles, check: Callable[[], None]) -> None:
        self.evidence, self.space = evidence, space
        self.usual, self._check = usual, check
        self._aversion = 0.0
        self.best = self.trial(usual)

    def _misses(self, points: Doubles) -> Doubles:
        values = self.space.values_at(points)
        misses = (self.evidence.model(self.space.factors(values)) - self.evidence.values) / self.evidence.errors
        parts = [misses, self.space.penalties(values), _PULL * (points - self.usual)]
        if self._aversion:
            opposed = np.clip(-values[:, self.space.correlation_places], 0, 1 - _BUMP)
            parts.append(self._aversion * np.maximum(np.arctanh(opposed) - _CANCELLING, 0))
        return np.hstack(parts)

    def without_cancelling(self, starts: list[Doubles], tolerance: float) -> Trial:
        """The best point whose factors do not nearly cancel, with its ordinary cost."""
        averse = copy(self)
        averse._aversion = _AVERSION
        found = min((averse.descend(start, tolerance) for start in starts), key=lambda each: each.cost)
        return self.trial(found.point)

    def has_cancelling_factors(self, point: Doubles) -> bool:
        correlations = self.space.values_at(point[None])[0, self.space.correlation_places]
        return bool((correlations < -np.tanh(_CANCELLING)).any())

    def trial(self, point: Doubles) -> Trial:
        return Trial(float((self._misses(point[None]) ** 2).sum()), point)

    def change(self, start: Doubles, end: Doubles) -> Doubles:
        """How the scaled measures change from one point to another: (1, measures)."""
        return np.diff(self._misses(np.array([start, end]))[:, : len(self.evidence.values)], axis=0)

    def _linearised(self, point: Doubles) -> tuple[Doubles, Doubles]:
        misses = self._misses(np.vstack([point, point + _BUMP * np.eye(len(point))]))
        return misses[0], (misses[1:] - misses[0]).T / _BUMP

    def sensitivities(self, point: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """How far each coordinate follows each scaled measure, each measure's leverage, and each coordinate's error."""
        jacobian, count = self._linearised(point)[1], len(self.evidence.values)
        inverse = np.asarray(np.linalg.pinv(jacobian), dtype=np.float64)
        return inverse[:, :count], (jacobian * inverse.T).sum(axis=1)[:count], np.linalg.norm(inverse, axis=1)

    def descend(self, point: Doubles, tolerance: float, held: int | None = None, enough: float = 0.0) -> Trial:
        """Go downhill, keeping coordinate `held`, until steps gain less than `tolerance` or the cost is `enough`."""
        low, high = self.space.low, self.space.high
        here, damping, small_gains = self.trial(point), _FIRST_DAMPING, 0
        for _ in range(_MOST_STEPS):
            self._check()
            if here.cost <= enough or small_gains == 2:
                break
            misses, jacobian = self._linearised(here.point)
            slope = misses @ jacobian
            moving = ~((here.point <= low) & (slope > 0) | (here.point >= high) & (slope < 0))
            if held is not None:
                moving[held] = False
            curvature, step = jacobian[:, moving].T @ jacobian[:, moving], np.zeros_like(point)
            while moving.any() and damping < _MOST_DAMPING:
                step[moving] = -np.linalg.solve(curvature + damping * np.eye(len(curvature)), slope[moving])
                step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
                if (there := self.trial(np.clip(here.point + step, low, high))).cost < here.cost:
                    break
                damping *= 6
            else:
                break
            small_gains = small_gains + 1 if here.cost - there.cost < tolerance * max(1, there.cost / 100) else 0
            here, damping = there, max(damping / 5, _PULL**2)
            self.best = min(self.best, here, key=lambda each: each.cost)
        return here
