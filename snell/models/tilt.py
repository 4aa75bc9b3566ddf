"""Draws rare paths more often than they happen, and says how much less each then counts.

A fit is worst where few paths go. Were those paths left to chance, a sample would often hold none, and
its standard error would be too small. So some paths get one stretch of time in which one shock's sum is
drawn from a wider normal. Stretches range from one step to the whole life. Each path is weighed by its
true density over that of the whole mixture, which keeps every mean as it was.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.runtime.elementary import exp
from snell.runtime.kernels import kernel

_WIDTH = 2.5  # a tilted stretch's deviation, over its true one
_LONGER = 4  # each length of stretch is this many times the one before
_WHOLE_LIFE, _SHORTER = 0.15, 0.2  # the shares of the paths that are widened over their whole life, and over a part
# Out of the money, more paths drift toward it: this share for each deviation of distance past the first, up to a limit.
_STEERED_PER_DEVIATION, _MOST_STEERED = 0.3, 0.4
_STEERED_WIDTH = 1.2  # a little wider than the true one, since the distance to the money is only an estimate
_MOST_TILTED = 0.8  # so that no path weighs more than five
_FURTHEST = 5.5  # deviations; what lies beyond is worth less than any tolerance


class Tilt(NamedTuple):
    """A mixture. With chance `shares[k]`, the sum over stretch k is drawn from N(`centres[k]`, `widths[k]`²)."""

    stretches: Integers  # [k, 3]: the shock, the first step, and the step after the last
    shares: Doubles
    centres: Doubles
    widths: Doubles
    lengths: Doubles  # [steps + 1]: the root of each step's length, which is its weight in a sum

    @classmethod
    def of(cls, times: Doubles, shocks: int, toward: float, boldness: float = 1.0) -> "Tilt":
        """`toward` is how far the first shock must go over the whole life, in deviations, for the contract to pay.

        `boldness` multiplies the share of paths that are widened.
        """
        steps = len(times) - 1
        rows = [_widened(steps, shocks, boldness)]
        if steps and toward > 1:
            steered = min(_STEERED_PER_DEVIATION * (toward - 1), _MOST_STEERED)
            rows.append(np.array([[0, 1, steps + 1, steered, min(toward, _FURTHEST), _STEERED_WIDTH]]))
        table = np.vstack(rows)
        table[:, 3] /= max(table[:, 3].sum() / _MOST_TILTED, 1)
        lengths = np.sqrt(np.diff(times, prepend=times[0]) + 1e-12)  # a first step can take no time
        shares, centres, widths = table[:, 3:].T.copy()
        return cls(table[:, :3].astype(np.int64), shares, centres, widths, lengths)

    @property
    def untilted(self) -> float:
        """The share of paths that are left as they were drawn."""
        return float(1 - self.shares.sum())

    def apply(self, shocks: Singles, chances: Doubles) -> Doubles:
        """Tilt `shocks`, [steps + 1, shocks, paths], given a uniform draw for each path. Returns the weights."""
        weights = np.empty(len(chances))
        _stretch(self, np.searchsorted(np.cumsum(self.shares), chances), shocks)
        _weigh(self, shocks, weights)
        return weights


@lru_cache(maxsize=32)
def _widened(steps: int, shocks: int, boldness: float) -> Doubles:
    """A row for each stretch that is widened: its shock, first step, end, share, centre and width."""
    rows, sizes = [np.empty((0, 6))], [size for power in range(10) if 2 * (size := _LONGER**power) <= steps]
    for shock in range(shocks if steps else 0):
        rows.append(np.array([[shock, 1, steps + 1, boldness * _WHOLE_LIFE / shocks, 0, _WIDTH]]))
        for size in sizes:
            edges = np.linspace(1, steps + 1, round(steps / size) + 1).round()
            share = boldness * _SHORTER / (shocks * len(sizes) * (len(edges) - 1))
            rows.append(np.column_stack(np.broadcast_arrays(shock, edges[:-1], edges[1:], share, 0, _WIDTH)))
    return np.vstack(rows)


@kernel
def _stretch(tilt: Tilt, chosen: Integers, shocks: Singles) -> None:
    """Shifts the shocks of each path's chosen stretch, so that their standardised sum z becomes centre + width × z."""
    for path, k in enumerate(chosen):
        if k < len(tilt.shares):
            shock, first, stop = tilt.stretches[k]
            total, time = 0.0, 0.0
            for step in range(first, stop):
                total += tilt.lengths[step] * shocks[step, shock, path]
                time += tilt.lengths[step] ** 2
            move = (tilt.centres[k] * np.sqrt(time) + (tilt.widths[k] - 1) * total) / time
            for step in range(first, stop):
                shocks[step, shock, path] += move * tilt.lengths[step]


@kernel
def _weigh(tilt: Tilt, shocks: Singles, out: Doubles) -> None:
    """out = 1 / (untilted + Σₖ shareₖ × φ((zₖ − centreₖ) / widthₖ) / (widthₖ φ(zₖ))).

    zₖ is the standardised sum of the path's shocks over stretch k, and φ is the normal density.
    """
    density, total = np.full(len(out), 1 - tilt.shares.sum()), np.empty(len(out))
    for k in range(len(tilt.shares)):
        shock, first, stop = tilt.stretches[k]
        time = 0.0
        for path in range(len(out)):
            total[path] = 0.0
        for step in range(first, stop):
            length, drawn = tilt.lengths[step], shocks[step, shock]
            time += length * length
            for path in range(len(out)):
                total[path] += length * drawn[path]
        scale, centre, narrowing, share = time**-0.5, tilt.centres[k], 1 / tilt.widths[k], tilt.shares[k]
        for path in range(len(out)):
            score = total[path] * scale
            density[path] += share * narrowing * exp((score * score - ((score - centre) * narrowing) ** 2) / 2)
    for path in range(len(out)):
        out[path] = 1 / density[path]
