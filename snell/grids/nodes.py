"""Where a grid puts its nodes, and how it interpolates between them.

A grid has lines, one for each combination of nodes of the carried numbers, and each line has its own nodes of the
position. Interpolation is linear across the lines, and cubic along each. The position moves on every date, and linear
interpolation there would blur the limits a little more each time.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.levels.programme import Blend
from snell.runtime.kernels import kernel, leaf

_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # of a range, at which the density of nodes is summed
_CLOSEST = 0.3  # of the unit. Nearer nodes would make a cubic swing


class Nodes(NamedTuple):
    """Several rising lists, one after another. List k is `values[first[k]:first[k + 1]]`."""

    values: Doubles
    first: Integers

    @property
    def counts(self) -> Integers:
        return np.diff(self.first)


class Grid(NamedTuple):
    axes: Nodes  # of each carried number
    positions: Nodes  # of each line. The last carried number changes fastest from one line to the next
    unit: float  # nodes that are no further apart than this are joined by a straight line

    def lines(self) -> Doubles:
        """The carried numbers of each line."""
        axes = np.split(self.axes.values, self.axes.first[1:-1])
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def blend(self, states: Doubles) -> Blend:
        shape = len(states), 4 << int((self.axes.counts > 1).sum())
        blend = Blend(np.zeros(shape, np.int32), np.zeros(shape, np.float32))
        _blend(self, np.ascontiguousarray(states), blend)
        return blend


def place(low: Doubles, high: Doubles, kinks: Doubles, blur: Doubles, unit: float, coarseness: float) -> Nodes:
    """Nodes from each `low` to its `high`, crowded toward its kinks, [ranges, kinks].

    At a distance d from the nearest kink they are √(coarseness × (d + its blur)) apart, but at least one `unit`.
    Each is a whole number of units from that kink, since the value bends at those points.
    """
    samples = low[:, None] + (high - low)[:, None] * _SAMPLES
    distance = (np.abs(samples[..., None] - kinks[:, None]) + blur).min(axis=-1, initial=np.inf)
    density = 1 / np.maximum(
        unit, np.sqrt(coarseness * np.minimum(distance, (high - low)[:, None] + blur.max(initial=1e9)))
    )
    counted = np.cumsum(np.diff(samples, prepend=samples[:, :1]) * (density + np.roll(density, 1, axis=1)) / 2, axis=1)
    gaps = np.where(high - low > 1e-9, np.maximum(np.ceil(counted[:, -1] - 1e-6), 1), 0).astype(np.int64)
    owner = np.repeat(np.arange(len(low)), gaps + 1)
    rank = np.arange(len(owner)) - (np.cumsum(gaps + 1) - gaps - 1)[owner]
    # Each range gets a stretch of its own on one axis, so that one interpolation serves them all.
    shares = counted / np.maximum(counted[:, -1:], 1e-300) + 2 * np.arange(len(low))[:, None]
    nodes = np.interp(rank / np.maximum(gaps, 1)[owner] + 2 * owner, shares.ravel(), samples.ravel())
    anchors = np.column_stack([kinks, low])[owner]
    away = np.abs(nodes[:, None] - anchors) + np.append(np.zeros(kinks.shape[1]), 1e9)
    anchor = anchors[np.arange(len(nodes)), away.argmin(axis=1)]
    nodes = np.clip(anchor + np.round((nodes - anchor) / unit) * unit, low[owner], high[owner])
    is_first, is_last = rank == 0, rank == gaps[owner]
    nodes[is_last], nodes[is_first] = high, low
    is_apart = np.minimum(nodes - np.roll(nodes, 1), high[owner] - nodes) > _CLOSEST * unit
    kept = is_first | is_last | is_apart
    return Nodes(nodes[kept], np.append(0, np.cumsum(np.bincount(owner[kept]))))


@leaf
def _gap_of(nodes: Doubles, x: float) -> int:
    """The gap between two nodes that holds x, or else the nearest one."""
    low, high = 0, len(nodes) - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if nodes[middle] <= x else (low, middle - 1)
    return low


@kernel
def _blend(grid: Grid, states: Doubles, out: Blend) -> None:
    """Beyond the last node, the nearest gap's straight line carries on."""
    levels, weights = out
    lines, shares = np.empty(levels.shape[1] // 4, np.int64), np.empty(levels.shape[1] // 4)
    for state in range(len(states)):
        lines[0], shares[0], corners = 0, 1.0, 1
        for axis in range(len(grid.axes.first) - 1):
            nodes, x = grid.axes.values[grid.axes.first[axis] : grid.axes.first[axis + 1]], states[state, axis]
            if len(nodes) > 1:
                gap = _gap_of(nodes, x)
                share = (x - nodes[gap]) / (nodes[gap + 1] - nodes[gap])
                for corner in range(corners):
                    line, weight = lines[corner] * len(nodes) + gap, shares[corner]
                    lines[corner], shares[corner] = line, weight * (1 - share)
                    lines[corners + corner], shares[corners + corner] = line + 1, weight * share
                corners *= 2
        filled = 0
        for corner in range(corners):
            first = grid.positions.first[lines[corner]]
            nodes, x = grid.positions.values[first : grid.positions.first[lines[corner] + 1]], states[state, -1]
            gap = _gap_of(nodes, x)
            low, high = gap, min(gap + 2, len(nodes))
            if high - low == 2 and nodes[gap] < x < nodes[gap + 1] and nodes[gap + 1] - nodes[gap] > 1.01 * grid.unit:
                low, high = max(gap - 1, 0), min(gap + 3, len(nodes))
            for node in range(low, high):
                weight = shares[corner]
                for other in range(low, high):  # Lagrange's polynomial
                    weight *= 1.0 if other == node else (x - nodes[other]) / (nodes[node] - nodes[other])
                if abs(weight) > 1e-7:
                    levels[state, filled], weights[state, filled] = first + node, weight
                    filled += 1
