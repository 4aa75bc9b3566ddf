"""Poisson jumps in the log price. A step's jumps add up to one more shock, which is mostly zero."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, xlogy

from snell.arrays import Doubles, Integers, Singles
from snell.runtime.kernels import kernel
from snell.spec.market import equity

_SCORES = np.array([-4.2, -3.1, -2.3, -1.7, -1.2, -0.8, -0.4, 0, 0.4, 0.8, 1.2, 1.7, 2.3, 3.1, 4.2])
_FORCED = 0.3  # of the paths get one more jump than chance gives them


class Jumps(NamedTuple):
    mean: float
    deviation: float
    expected: Doubles  # [steps + 1]: jumps in each step
    nodes: Doubles  # sums of jumps at which to try a step; they increase, and one of them is 0
    chances: Doubles  # [steps + 1, nodes]: the mean of each node's hat function of the growth, exp(sum)

    @classmethod
    def of(cls, spec: equity.Jumps, times: Doubles) -> "Jumps":
        expected, mean, deviation = spec.intensity * np.diff(times, prepend=times[0]), spec.mean, spec.volatility
        nodes = np.unique([*(mean + deviation * _SCORES), 2 * mean, 2 * mean + 2 * np.sign(mean) * deviation, 3 * mean])
        apart = 0.15 * deviation + 1e-3 * abs(mean)
        nodes = np.union1d(nodes[(np.abs(nodes) > apart) & (np.diff(nodes, prepend=-np.inf) > apart)], [0.0])
        lengths, which = np.unique(expected, return_inverse=True)
        return cls(mean, deviation, expected, nodes, _chances(lengths, mean, deviation, np.exp(nodes))[which])

    @property
    def drift(self) -> Doubles:
        """Of the log price in each step, to keep the forward."""
        return np.asarray(-self.expected * np.expm1(self.mean + self.deviation**2 / 2))

    @property
    def variance(self) -> Doubles:
        """Of each step."""
        return self.expected * (self.mean**2 + self.deviation**2)

    def log_moments(self, powers: Doubles) -> Doubles:
        """ln E (S / F)^power, of the jumps alone, up to expiry."""
        of_one = np.expm1(np.minimum(powers * self.mean + (powers * self.deviation) ** 2 / 2, 300))
        return np.asarray(self.expected.sum() * of_one + powers * self.drift.sum())

    def draw(self, generator: np.random.Generator, count: int, boosted: bool) -> tuple[Singles, Doubles]:
        """Each step's sum, [steps + 1, paths], and the paths' weights. `boosted` makes rare jumps common."""
        sums = generator.standard_normal((len(self.expected), count), np.float32)
        chances, (chosen, when), total = generator.random(sums.shape), generator.random((2, count)), self.expected.sum()
        share = _FORCED * (boosted and total > 0)
        forced = np.where(chosen < share, np.searchsorted(np.cumsum(self.expected), when * total), -1)
        counts = np.zeros(count)
        _add_up(self, chances, forced, sums, counts)
        # One more jump at a random time makes a path likelier in proportion to its count of them.
        return sums, 1 / (1 - share + share * counts / (total or 1))


def _chances(expected: Doubles, mean: float, deviation: float, growths: Doubles) -> Doubles:
    counts = np.arange(int(expected.max() + 8 * expected.max() ** 0.5) + 14)[:, None]
    poisson = np.exp(xlogy(counts.T, expected[:, None]) - expected[:, None] - gammaln(counts.T + 1))
    spread, forward, inner = deviation * counts**0.5 + 1e-150, np.exp(counts * (mean + deviation**2 / 2)), growths[1:-1]
    score = (counts * mean - np.log(inner)) / spread
    ramps, unit = forward * ndtr(score + spread) - inner * ndtr(score), np.eye(len(growths))
    slopes = np.diff(unit, axis=0) / np.diff(growths)[:, None]
    return np.asarray(poisson @ (unit[0] + (forward - growths[0]) * slopes[0] + ramps @ np.diff(slopes, axis=0)))


@kernel
def _add_up(jumps: Jumps, chances: Doubles, forced: Integers, sums: Singles, counts: Doubles) -> None:
    """`sums` comes in as standard normals."""
    for step in range(len(sums)):
        expected, none = jumps.expected[step], np.exp(-jumps.expected[step])
        for path in range(len(counts)):
            count, term, left = 0, none, chances[step, path] - none
            while left > 0 and term > 1e-18:
                count += 1
                term *= expected / count
                left -= term
            count += forced[path] == step
            counts[path] += count
            sums[step, path] = count * jumps.mean + np.sqrt(count) * jumps.deviation * sums[step, path]
