"""Poisson jumps in the log price. A step's jumps add up to one more shock, which is mostly zero."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, xlogy

from snell.arrays import Doubles, Integers, Singles
from snell.runtime.kernels import kernel
from snell.spec.market import equity

# Where the martingale evaluates a jump, in standard deviations from its mean. They are densest where jumps are
# likeliest.
_NODE_SCORES = np.array([-4.2, -3.1, -2.3, -1.7, -1.2, -0.8, -0.4, 0, 0.4, 0.8, 1.2, 1.7, 2.3, 3.1, 4.2])
# A node is dropped if it is closer to another than this share of a jump's deviation, plus this share of its mean. It
# would cost an evaluation on every path, and add little.
_GAP_IN_DEVIATIONS, _GAP_IN_MEANS = 0.15, 1e-3
_EXTRA_JUMP_SHARE = 0.3  # this share of the paths gets one extra jump, so that a small sample sees rare jumps too
_MAX_EXPONENT = 300  # keeps a moment of the jumps from overflowing


class Jumps(NamedTuple):
    """The jumps on a timeline. Each jump adds a normal amount to the log price."""

    mean: float  # of one jump
    deviation: float  # of one jump
    expected: Doubles  # [steps + 1]: the expected number of jumps in each step
    nodes: Doubles  # the sums of jumps at which the martingale evaluates a step; they increase, and one of them is 0
    chances: Doubles  # [steps + 1, nodes]: each node's weight in the exact mean; see `_node_weights`

    @classmethod
    def of(cls, spec: equity.Jumps, times: Doubles) -> "Jumps":
        expected, mean, deviation = spec.intensity * np.diff(times, prepend=times[0]), spec.mean, spec.volatility
        # The last three nodes are for steps with two or three jumps.
        nodes = np.unique(
            [*(mean + deviation * _NODE_SCORES), 2 * mean, 2 * mean + 2 * np.sign(mean) * deviation, 3 * mean]
        )
        min_gap = _GAP_IN_DEVIATIONS * deviation + _GAP_IN_MEANS * abs(mean)
        nodes = np.union1d(nodes[(np.abs(nodes) > min_gap) & (np.diff(nodes, prepend=-np.inf) > min_gap)], [0.0])
        lengths, which = np.unique(expected, return_inverse=True)
        return cls(mean, deviation, expected, nodes, _node_weights(lengths, mean, deviation, np.exp(nodes))[which])

    @property
    def drift(self) -> Doubles:
        """The drift of the log price in each step that offsets the jumps, so that the forward is unchanged."""
        return np.asarray(-self.expected * np.expm1(self.mean + self.deviation**2 / 2))

    @property
    def variance(self) -> Doubles:
        """The variance that the jumps add to the log price in each step."""
        return self.expected * (self.mean**2 + self.deviation**2)

    def log_moments(self, powers: Doubles) -> Doubles:
        """ln E (S / F)^power, of the jumps alone, up to expiry."""
        of_one = np.expm1(np.minimum(powers * self.mean + (powers * self.deviation) ** 2 / 2, _MAX_EXPONENT))
        return np.asarray(self.expected.sum() * of_one + powers * self.drift.sum())

    def draw(self, generator: np.random.Generator, count: int, boosted: bool) -> tuple[Singles, Doubles]:
        """Draw the sum of each step's jumps, [steps + 1, paths], and a weight for each path.

        If `boosted`, some paths get one extra jump at a random time, and the weights undo that bias.
        """
        sums = generator.standard_normal((len(self.expected), count), np.float32)
        uniforms, (chosen, when), total = (
            generator.random(sums.shape),
            generator.random((2, count)),
            self.expected.sum(),
        )
        share = _EXTRA_JUMP_SHARE if boosted and total > 0 else 0.0
        extra_step = np.where(chosen < share, np.searchsorted(np.cumsum(self.expected), when * total), -1)
        counts = np.zeros(count)
        _sum_jumps(self, uniforms, extra_step, sums, counts)
        # With the extra jump, a path with n jumps is n / total times as likely as it should be.
        return sums, 1 / (1 - share + share * counts / (total or 1))


def _node_weights(expected: Doubles, mean: float, deviation: float, growths: Doubles) -> Doubles:
    """Weights w, [steps, nodes], such that E f(G) = Σ w f(growths), where G = exp(the sum of a step's jumps).

    That is exact for any f that is linear between the `growths`, and beyond the outer ones. Such an f is a line plus a
    call payoff at each inner node, and given the number of jumps, Black's formula prices those.
    """
    # Eight deviations and 14 more above the mean, the Poisson tail is negligible.
    counts = np.arange(int(expected.max() + 8 * expected.max() ** 0.5) + 14)[:, None]
    poisson = np.exp(xlogy(counts.T, expected[:, None]) - expected[:, None] - gammaln(counts.T + 1))
    spread, forward, inner = deviation * counts**0.5 + 1e-150, np.exp(counts * (mean + deviation**2 / 2)), growths[1:-1]
    score = (counts * mean - np.log(inner)) / spread
    calls, unit = forward * ndtr(score + spread) - inner * ndtr(score), np.eye(len(growths))
    slopes = np.diff(unit, axis=0) / np.diff(growths)[:, None]
    return np.asarray(poisson @ (unit[0] + (forward - growths[0]) * slopes[0] + calls @ np.diff(slopes, axis=0)))


@kernel
def _sum_jumps(jumps: Jumps, uniforms: Doubles, extra_step: Integers, sums: Singles, counts: Doubles) -> None:
    """Turn `sums` from standard normals Z into n × mean + √n × deviation × Z, for each step's n jumps.

    n inverts the Poisson distribution at `uniforms`, and is one more in the path's `extra_step` (−1 for none). Each
    path's total number of jumps is added to `counts`.
    """
    for step in range(len(sums)):
        expected, chance_of_none = jumps.expected[step], np.exp(-jumps.expected[step])
        for path in range(len(counts)):
            count, term, left = 0, chance_of_none, uniforms[step, path] - chance_of_none
            while left > 0 and term > 1e-18:
                count += 1
                term *= expected / count
                left -= term
            count += extra_step[path] == step
            counts[path] += count
            sums[step, path] = count * jumps.mean + np.sqrt(count) * jumps.deviation * sums[step, path]
