"""The martingale increment of one shock, with the kink of the exercise decision integrated exactly.

The value is what holding is worth, plus the gain from exercising where that is positive. Both parts
are smooth, so each gets a polynomial. The gain's is cut where it crosses zero. The cuts and the
polynomials depend only on the past, so the increment has mean zero however wrong they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.basis import TILE
from snell.engine.interpolation import rule_of
from snell.engine.rights import Choice, outcome
from snell.runtime.elementary import mills_ratio, normal_density
from snell.runtime.kernels import kernel, leaf, scalar

NODE_COUNTS = (3, 4, 5, 7, 9)

# Where the rows of a tile start. In one flat array the compiler can see that they never overlap.
_SHOCK, _TOTAL, _GAINED, _EXERCISED, _CUT, _SWITCH, _WEIGHTS = (row * TILE for row in range(7))
_GAINS = _WEIGHTS + max(NODE_COUNTS) * TILE
_TERMS = _GAINS + max(NODE_COUNTS) * TILE
_END = _TERMS + (max(NODE_COUNTS) + 2) * TILE


class AtNodes(NamedTuple):
    """A block's values at every point, and which of the points are this shock's nodes."""

    worth: Doubles  # [points, paths], of one unit of numeraire
    intrinsic: Singles  # [points, paths]
    continuation: Singles  # [levels, points, paths]
    first: int
    nodes: int
    share: float  # of the shock's increment that these nodes give


def _compiled_for(count: int) -> tuple[Callable[[Doubles], None], Callable[[Doubles], None]]:
    """With the count and its tables as constants the loops over nodes unroll, and those over paths vectorise."""
    nodes, edge, powers, mean, tangent = rule_of(count)
    # With few nodes, the gain often crosses zero outside them.
    probes = np.array([-edge, *nodes, edge]) if count <= 5 else nodes
    outside, intervals = (len(probes) - count) // 2, len(probes) - 1

    @leaf
    def weigh(tile: Doubles) -> None:
        """Each node's weight in the interpolant at the shock, less its weight in the mean."""
        for node in range(count):
            for path in range(TILE):
                shock = tile[_SHOCK + path]
                inside, value, slope = min(max(shock, -edge), edge), 0.0, 0.0
                for degree in range(count):
                    value, slope = value * inside + powers[count - 1 - degree, node], slope * inside + value
                tile[_WEIGHTS + node * TILE + path] = value + slope * (shock - inside) - mean[node]

    @scalar
    def gain_at(tile: Doubles, path: int, x: float) -> tuple[float, float]:
        value, slope = 0.0, 0.0
        for degree in range(count):
            value, slope = value * x + tile[_TERMS + (count - 1 - degree) * TILE + path], slope * x + value
        return value, slope

    @leaf
    def find_cut(tile: Doubles, rank: int) -> int:
        """The gain's crossing of this rank, from the left. Returns the most crossings that any path has."""
        most = 0
        for path in range(TILE):
            before = gain_at(tile, path, -edge)[0] if outside else tile[_GAINS + path]
            tile[_EXERCISED + path] = tile[_EXERCISED + path] if rank > 1 else (1.0 if before > 0 else 0.0)
            low, high, below, above, crossings = 0.0, 0.0, 0.0, 1.0, 0
            for probe in range(intervals):
                last = outside and probe == intervals - 1
                after = gain_at(tile, path, edge)[0] if last else tile[_GAINS + (probe + 1 - outside) * TILE + path]
                crosses = (before > 0) != (after > 0)
                crossings += crosses
                chosen = crosses & (crossings == rank)
                low, high = probes[probe] if chosen else low, probes[probe + 1] if chosen else high
                below, above, before = before if chosen else below, after if chosen else above, after
            switch = 0.0 if crossings < rank else 1.0 if above > 0 else -1.0
            cut = low + (high - low) * below / (below - above)
            value, slope = gain_at(tile, path, cut)
            tile[_CUT + path] = min(max(cut - switch * value / max(switch * slope, 1e-200), low), high)
            tile[_SWITCH + path], most = switch, max(most, crossings)
        return most

    @leaf
    def add_tail(tile: Doubles) -> None:
        """Switch the gain on or off at the cut. For precision, that is a change on the side away from zero.

        For a polynomial p of mean m, E[p(Z); Z > x] = m P(Z > x) + density(x) r(x), where x r − r′ = p − m.
        """
        for path in range(TILE):
            cut, switch = tile[_CUT + path], tile[_SWITCH + path]
            left, right = tile[_TERMS + count * TILE + path], tile[_TERMS + (count + 1) * TILE + path]
            newer, older, rest = 0.0, 0.0, 0.0
            for done in range(1, count):
                newer, older = tile[_TERMS + (count - done) * TILE + path] + (count - done + 1) * older, newer
                rest = rest * cut + newer
            whole, side = tile[_TERMS + path] + older, 1.0 if cut > 0 else -1.0
            tail = normal_density(cut) * (whole * mills_ratio(abs(cut)) + side * rest) + (right if cut > 0 else left)
            realised = tile[_GAINED + path] + whole + left + right
            tile[_TOTAL + path] += (
                switch * side * ((realised if side * (tile[_SHOCK + path] - cut) > 0 else 0.0) - tail)
            )
            tile[_EXERCISED + path] += 0.0 if cut > 0 else switch

    tables = np.vstack([powers, tangent[::-1], tangent])

    @leaf
    def add_gain(tile: Doubles) -> None:
        """Add the increment of the gain, where that is positive. Crossings after the third are let go."""
        for term in range(count + 2):
            for path in range(TILE):
                total = 0.0
                for node in range(count):
                    total += tables[term, node] * tile[_GAINS + node * TILE + path]
                tile[_TERMS + term * TILE + path] = total
        for rank in range(1, 4):
            most = find_cut(tile, rank)
            if most:
                add_tail(tile)
            if most <= rank:
                break
        for path in range(TILE):
            tile[_TOTAL + path] += tile[_EXERCISED + path] * tile[_GAINED + path]

    return weigh, add_gain


(_WEIGH_3, _GAIN_3), (_WEIGH_4, _GAIN_4), (_WEIGH_5, _GAIN_5), (_WEIGH_7, _GAIN_7), (_WEIGH_9, _GAIN_9) = map(
    _compiled_for, NODE_COUNTS
)


@leaf
def _weigh(nodes: int, tile: Doubles) -> None:
    if nodes == 3:
        _WEIGH_3(tile)
    elif nodes == 4:
        _WEIGH_4(tile)
    elif nodes == 5:
        _WEIGH_5(tile)
    elif nodes == 7:
        _WEIGH_7(tile)
    else:
        _WEIGH_9(tile)


@leaf
def _add_gain(nodes: int, tile: Doubles) -> None:
    if nodes == 3:
        _GAIN_3(tile)
    elif nodes == 4:
        _GAIN_4(tile)
    elif nodes == 5:
        _GAIN_5(tile)
    elif nodes == 7:
        _GAIN_7(tile)
    else:
        _GAIN_9(tile)


@kernel
def add_increments(choice: Choice, at: AtNodes, shocks: Singles, out: Doubles) -> None:
    """`out` is [levels, paths]."""
    memory = np.zeros(_END + 8)
    tile = memory[(-np.int64(memory.ctypes.data) % 64) // 8 :]  # on a cache line, for the sake of wide stores
    for start in range(0, len(shocks), TILE):
        stop = min(start + TILE, len(shocks))
        drawn = shocks[start:stop]
        for path in range(len(drawn)):
            tile[_SHOCK + path] = drawn[path]
        _weigh(at.nodes, tile)
        for row in range(choice.levels):
            if _read_level(choice, choice.lowest + row, at, start, stop, tile):
                _add_gain(at.nodes, tile)
            _add_total(tile, at.share, out[row, start:stop])


@leaf
def _add_total(tile: Doubles, share: float, total: Doubles) -> None:
    for path in range(len(total)):
        total[path] += share * tile[_TOTAL + path]


@leaf
def _read_level(choice: Choice, level: int, at: AtNodes, start: int, stop: int, tile: Doubles) -> bool:
    """Fill in the gains, and the increments of both parts as if neither were cut. Returns whether there is a choice."""
    hold, hold_floor, hold_cap = outcome(choice, level, len(at.continuation))
    after, after_floor, after_cap = outcome(choice, level + 1, len(at.continuation))
    forced, free = level < choice.next_lowest, choice.exercisable and level >= choice.next_lowest
    for path in range(TILE):
        tile[_TOTAL + path] = tile[_GAINED + path] = 0.0
    for node in range(at.nodes):
        point, weights, gains = at.first + node, tile[_WEIGHTS + node * TILE :], tile[_GAINS + node * TILE :]
        worth, paid = at.worth[point, start:stop], at.intrinsic[point, start:stop]
        kept, left = at.continuation[hold, point, start:stop], at.continuation[after, point, start:stop]
        if free:
            for path in range(len(worth)):
                holding, unit, weight = min(max(kept[path], hold_floor), hold_cap), worth[path], weights[path]
                gain = unit * (paid[path] + (min(max(left[path], after_floor), after_cap) - holding))
                gains[path] = gain
                tile[_TOTAL + path] += weight * (unit * holding)
                tile[_GAINED + path] += weight * gain
        elif forced:
            for path in range(len(worth)):
                taken = paid[path] + min(max(left[path], after_floor), after_cap)
                tile[_TOTAL + path] += weights[path] * worth[path] * taken
        else:
            for path in range(len(worth)):
                tile[_TOTAL + path] += weights[path] * worth[path] * min(max(kept[path], hold_floor), hold_cap)
    return free
