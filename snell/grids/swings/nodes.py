"""Where a grid puts its nodes, and how it interpolates between them.

A grid has lines, one for each combination of nodes of the carried numbers, and each line has its own nodes of the
position. Interpolation is linear across the lines, and cubic along each. The position moves on every date, and linear
interpolation there would blur the limits a little more each time.

Across lines, it runs from kink to kink. Say the value bends at position 10 on one line and at 14 on the next. Halfway
between them, position 12 then reads 10 on the first and 14 on the second, so that it bends once and in the right place.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.levels.programme import Blend
from snell.runtime.kernels import kernel, leaf

_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 97))) / 2  # of a range, at which the density of nodes is summed
_FAR = 1e9  # the distance to a kink where there is none
_SURPLUS = 1.1  # where every unit is to have a node, a few too many are placed, so that rounding leaves none out
_CLOSEST = 0.3  # of the unit. Nearer nodes would make a cubic swing


class Nodes(NamedTuple):
    """Several rising lists, one after another. List k is `values[first[k]:first[k + 1]]`."""

    values: Doubles
    first: Integers

    @property
    def counts(self) -> Integers:
        return np.diff(self.first)

    @property
    def ends(self) -> tuple[Doubles, Doubles]:
        """The first and the last node of each list."""
        return self.values[self.first[:-1]], self.values[self.first[1:] - 1]

    def combinations(self) -> Doubles:
        """Every way to pick one node from each list, with the last list changing fastest."""
        lists = np.split(self.values, self.first[1:-1])
        return np.stack(np.meshgrid(*lists, indexing="ij"), axis=-1).reshape(-1, len(lists))


class Grid(NamedTuple):
    axes: Nodes  # of each carried number
    positions: Nodes  # of each line
    marks: Doubles  # [lines, marks], rising: the positions at which each line begins, has a kink and ends
    unit: float  # nodes that are no further apart than this are joined by a straight line

    @classmethod
    def of_lines(cls, axes: Nodes) -> "Grid":
        """With one node on each line, so that its blends are of lines. They are linear, so no weight is negative."""
        lines = int(axes.counts.prod())
        return cls(axes, Nodes(np.zeros(lines), np.arange(lines + 1)), np.zeros((lines, 2)), np.inf)

    def blend(self, states: Doubles) -> Blend:
        """When a block begins, each line has one node, and the cubic runs across the lines instead."""
        axes, is_start = int((self.axes.counts > 1).sum()), not self.marks.any()
        shape = len(states), 4**axes if is_start else 4 * 2**axes
        blend = Blend(np.zeros(shape, np.int32), np.zeros(shape, np.float32))
        _blend(self, np.ascontiguousarray(states), self.unit if is_start else np.inf, blend)
        return blend


class Kinks(NamedTuple):
    """Each limit matters over a stretch of a range, and the value bends most at the two ends of that stretch."""

    ends: Doubles  # [ranges, 2, limits]
    blur: Doubles  # [limits]: over about this distance its bends are smoothed
    are_all: bool  # whether the value is a straight line outside all the stretches


def place(low: Doubles, high: Doubles, kinks: Kinks, unit: float, spacing: Callable[[Doubles], Doubles]) -> Nodes:
    """Nodes from each `low` to its `high`, crowded toward the kinks.

    At a distance d from the nearest kink they are spacing(d + its blur) apart, but at least one `unit`.
    Each is a whole number of units from that kink, since the value bends at those points.
    """
    samples = low[:, None] + (high - low)[:, None] * _SAMPLES
    past = samples[..., None, None] - kinks.ends[:, None]
    apart = np.maximum(spacing((np.abs(past) + kinks.blur).min(axis=(-1, -2), initial=_FAR)), unit)
    if kinks.are_all:
        apart = np.maximum(apart, np.maximum(-past[..., 0, :], past[..., 1, :]).min(axis=-1, initial=_FAR) / 2)
    density = np.where(apart > unit, 1 / apart, _SURPLUS / unit)
    counted = np.cumsum(np.diff(samples, prepend=samples[:, :1]) * (density + np.roll(density, 1, axis=1)) / 2, axis=1)
    gaps = np.where(high - low > 1e-9, np.maximum(np.ceil(counted[:, -1] - 1e-6), 1), 0).astype(np.int64)
    owner = np.repeat(np.arange(len(low)), gaps + 1)
    rank = np.arange(len(owner)) - (np.cumsum(gaps + 1) - gaps - 1)[owner]
    # Each range gets a stretch of its own on one axis, so that one interpolation serves them all.
    shares = counted / np.maximum(counted[:, -1:], 1e-300) + 2 * np.arange(len(low))[:, None]
    nodes = np.interp(rank / np.maximum(gaps, 1)[owner] + 2 * owner, shares.ravel(), samples.ravel())
    anchors = np.column_stack([kinks.ends.reshape(len(low), -1), low])[owner]
    away = np.abs(nodes[:, None] - anchors) + np.append(np.zeros(anchors.shape[1] - 1), _FAR)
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


@leaf
def _stencil(nodes: Doubles, x: float, straight: float) -> tuple[int, int]:
    """The first node to interpolate from, and the one after the last. A gap up to `straight` gets a straight line."""
    gap = _gap_of(nodes, x)
    if len(nodes) > 1 and nodes[gap] < x < nodes[gap + 1] and nodes[gap + 1] - nodes[gap] > 1.01 * straight:
        return max(gap - 1, 0), min(gap + 3, len(nodes))
    return gap, min(gap + 2, len(nodes))


@leaf
def _lagrange(nodes: Doubles, low: int, high: int, node: int, x: float) -> float:
    """At x, the polynomial that is 1 at this node and 0 at the others from `low` up to `high`."""
    weight = 1.0
    for other in range(low, high):
        weight *= 1.0 if other == node else (x - nodes[other]) / (nodes[node] - nodes[other])
    return weight


@leaf
def _lines_around(axes: Nodes, state: Doubles, straight: float, lines: Integers, shares: Doubles) -> int:
    """Fills in the lines that a state lies between, with their weights. Returns how many there are."""
    lines[0], shares[0], count = 0, 1.0, 1
    for axis in range(len(axes.first) - 1):
        nodes = axes.values[axes.first[axis] : axes.first[axis + 1]]
        low, high = _stencil(nodes, state[axis], straight)
        for node in range(high - 1, low - 1, -1):  # the lowest comes last, since it overwrites what the others read
            weight = _lagrange(nodes, low, high, node, state[axis])
            for line in range(count):
                lines[(node - low) * count + line] = lines[line] * len(nodes) + node
                shares[(node - low) * count + line] = shares[line] * weight
        count *= high - low
    return count


@kernel
def _blend(grid: Grid, states: Doubles, straight_across: float, out: Blend) -> None:
    """Beyond the last node, the nearest gap's straight line carries on."""
    (levels, weights), marks = out, np.empty(grid.marks.shape[1])
    lines, shares = np.empty(levels.shape[1], np.int64), np.empty(levels.shape[1])
    for state in range(len(states)):
        count, position = _lines_around(grid.axes, states[state], straight_across, lines, shares), states[state, -1]
        for mark in range(len(marks)):
            marks[mark] = 0.0
            for line in range(count):
                marks[mark] += shares[line] * grid.marks[lines[line], mark]
        piece, filled = _gap_of(marks, position), 0
        along = min(max((position - marks[piece]) / max(marks[piece + 1] - marks[piece], 1e-12), 0.0), 1.0)
        beyond = position - marks[piece] - along * (marks[piece + 1] - marks[piece])
        for line in range(count):
            first, own = grid.positions.first[lines[line]], grid.marks[lines[line]]
            nodes = grid.positions.values[first : grid.positions.first[lines[line] + 1]]
            x = beyond + (1 - along) * own[piece] + along * own[piece + 1]
            low, high = _stencil(nodes, x, grid.unit)
            for node in range(low, high):
                weight = shares[line] * _lagrange(nodes, low, high, node, x)
                if abs(weight) > 1e-7:
                    levels[state, filled], weights[state, filled] = first + node, weight
                    filled += 1
