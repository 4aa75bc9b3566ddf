"""The inventories at which a store's value is fitted, and how it is interpolated between them.

The value bends at the edges of the live inventories and at the rows of the ratchets, and jumps at their steps. The day
before, it bends a little less at those same inventories and a full day's flow from them, and so on. Nodes go on the
sharpest of those bends, and the gaps are filled in, more densely near the edges.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.grids.stores.choices import points_up_to
from snell.grids.stores.live import Live, Mesh
from snell.levels.programme import Blend
from snell.runtime.kernels import kernel
from snell.spec import limits

# What is left of a bend's sharpness a day earlier, at the same inventory and a full flow away. These and the shares
# below gave the smallest gaps on random stores. They affect only how tight the bounds are, never whether they hold.
_AFTER_STAYING, _AFTER_FLOWING = 0.8, 0.4
_OF_ROW, _OF_STEP = 0.5, 2.0  # the sharpness at a row of linear ratchets, and at a step. At an edge it is 1
_SHARP = 0.25  # a bend counts as sharp from this up
_BENDS_PER_NODE = 4  # so many are kept track of
# As shares of the usual gap between nodes: how near another the sharpest bend, and the mildest, still get a node,
_NEAREST_SHARP, _NEAREST_MILD = 0.15, 0.75
_WIDEST = 1.6  # and the widest gap that is left unfilled
_SURPLUS, _RETRIES = 1.25, 3  # nodes are spread anew, so many times, while they are this many times too many
_SLIVER = 20 * limits.SHORT_OF_STEP  # of the capacity: two bends as close as this are the two sides of a jump


class Nodes(NamedTuple):
    mesh: Mesh
    stencils: Integers  # [nodes, 2]: for the gap above each node, the first node to read and the one after the last

    def blend(self, inventories: Doubles) -> Blend:
        blend = Blend(np.zeros((len(inventories), 4), np.int32), np.zeros((len(inventories), 4), np.float32))
        _blend(self, inventories, blend)
        return blend


class _Bends(NamedTuple):
    """The sharpest come first."""

    inventories: Doubles
    sharpness: Doubles


def place_nodes(live: Live, unit: float | None, moves: int) -> dict[int, Nodes]:
    """On arrival at each date, so that it has about so many `moves`. They are multiples of `unit`, if there is one."""
    expiry, known = len(live.stretches) - 1, dict[tuple[bytes, ...], tuple[Nodes, _Bends]]()
    nodes, bends = dict[int, Nodes](), _Bends(ends := live.stretches[expiry].ravel(), np.ones(len(ends)))
    sliver = _SLIVER * live.capacity
    for date in range(expiry, 0, -1):
        if date < expiry and not live.shares[date].any():
            nodes[date] = nodes[date + 1]
            continue
        stretches = live.stretches[date - 1]
        if (key := tuple(each.tobytes() for each in (stretches, live.shares[date], *bends))) not in known:
            count = _count_for(live, stretches, moves)
            earlier = _bends_before(live, date, bends, _BENDS_PER_NODE * count)
            points, aim = _spread(stretches, earlier, count, sliver), float(count)
            for _ in range(_RETRIES):  # many sharp bends can take it well past the count
                if len(points) > _SURPLUS * count + stretches.size:
                    aim = max(aim * count / len(points), 1.0)
                    points = _spread(stretches, earlier, aim, sliver)
            mesh = Mesh.of(stretches, np.round(points / unit) * unit if unit else points, live.same)
            known[key] = Nodes(mesh, _stencils(live, mesh)), earlier
        nodes[date], bends = known[key]
    return nodes


def _count_for(live: Live, stretches: Doubles, moves: int) -> int:
    """Of n nodes, each has three moves and one more to each node within its reach: moves = n × (3 + n × share)."""
    within_reach = np.mean(live.rates.pieces.injection + live.rates.pieces.withdrawal)
    share = min(within_reach / max(np.ptp(stretches), live.same), 1)
    return math.ceil(2 * moves / (3 + math.sqrt(9 + 4 * share * moves)))


def _bends_before(live: Live, date: int, later: _Bends, most: int) -> _Bends:
    edges, rows = live.stretches[date - 1].ravel(), live.rates.pieces.ends[1:, 0]
    origins, reached = live.origins(date, later.inventories)
    inventories = np.concatenate([edges, rows, later.inventories, origins])
    own = [[1.0], np.full(len(edges) - 2, _OF_STEP), [1.0], np.full(len(rows), _OF_ROW)]
    sharpness = np.concatenate([*own, _AFTER_STAYING * later.sharpness, _AFTER_FLOWING * later.sharpness[reached]])
    is_live = (
        np.searchsorted(edges, inventories - live.same) // 2
        < (np.searchsorted(edges, inventories + live.same) + 1) // 2
    )
    order = np.flatnonzero(is_live)[np.argsort(-sharpness[is_live], kind="stable")]
    firsts = np.unique(np.round(inventories[order] / (10 * live.same)), return_index=True)[1]
    kept = order[np.sort(firsts)[:most]]
    return _Bends(inventories[kept], sharpness[kept])


def _spread(stretches: Doubles, bends: _Bends, count: float, sliver: float) -> Doubles:
    """About `count` inventories. At d days' flows from an edge, the usual gap between them goes as √(d + ½)."""
    edges = stretches.ravel()
    scale = 4 * (np.sqrt(np.diff(stretches) / 2 + 0.5) - np.sqrt(0.5)).sum() / count

    def usual_gap(inventories: Doubles) -> Doubles:
        return np.asarray(scale * np.sqrt(np.abs(inventories[:, None] - edges).min(axis=1) + 0.5))

    nodes = edges.tolist()
    nearest = _NEAREST_MILD + (_NEAREST_SHARP - _NEAREST_MILD) * np.minimum(bends.sharpness / _SHARP, 1)
    for inventory, room in zip(
        bends.inventories.tolist(), (nearest * usual_gap(bends.inventories)).tolist(), strict=True
    ):
        if 0 < (place := bisect_left(nodes, inventory)) < len(nodes):
            gap = min(inventory - nodes[place - 1], nodes[place] - inventory)
            if gap >= room or sliver / 200 < gap < sliver:
                nodes.insert(place, inventory)
    # Each gap is cut into parts that are equally many usual gaps long.
    samples = np.linspace(nodes[:-1], nodes[1:], 9, axis=1)
    lengths = np.diff(samples) / np.maximum(usual_gap((samples[:, 1:] + samples[:, :-1]).ravel() / 2), 1e-300).reshape(
        -1, 8
    )
    counted = np.column_stack([np.zeros(len(lengths)), np.cumsum(lengths, axis=1)])
    is_inside = np.searchsorted(edges, samples[:, 4]) % 2 == 1
    filled = [
        np.interp(np.linspace(0, counted[gap, -1], round(counted[gap, -1]) + 1), counted[gap], samples[gap])
        for gap in np.flatnonzero(is_inside & (counted[:, -1] > _WIDEST) & (scale > sliver))
    ]
    return np.unique(np.concatenate([nodes, *filled]))


def _stencils(live: Live, mesh: Mesh) -> Integers:
    """A cubic that crosses no jump. Nodes that are within a day's flow of each other are joined by a straight line."""
    points, joined, _ = mesh
    gaps, places = np.diff(points, append=points[-1]), np.arange(len(points))
    is_smooth = joined & (gaps > _SLIVER * live.capacity)
    is_curved = is_smooth & (gaps > 1.01 * np.maximum(*live.rates.at(points)))
    first = places - (is_curved & np.roll(is_smooth, 1))
    return np.column_stack([first, places + 1 + joined + (is_curved & np.roll(is_smooth, -1))])


@kernel
def _blend(nodes: Nodes, inventories: Doubles, out: Blend) -> None:
    (points, _, same), (levels, weights) = nodes.mesh, out
    for row, inventory in enumerate(inventories):
        gap, filled = max(points_up_to(points, inventory + same) - 1, 0), 0
        first, stop = (
            (gap, gap + 1) if inventory - points[gap] <= same else (nodes.stencils[gap, 0], nodes.stencils[gap, 1])
        )
        for node in range(first, stop):
            above, below = 1.0, 1.0
            for other in range(first, stop):
                above *= 1.0 if other == node else inventory - points[other]
                below *= 1.0 if other == node else points[node] - points[other]
            if np.float32(above / below):
                levels[row, filled], weights[row, filled], filled = node, above / below, filled + 1
