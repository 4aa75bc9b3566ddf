"""The martingale increment of one shock, with the kink of the exercise decision integrated exactly.

Let Q₀, Q₁, … be the values of a level's moves, in order of volume. Where the value is concave in volume,

    V = Q₀ + Σ (Qₖ − Qₖ₋₁)⁺

For an option, that is holding on plus the gain from exercising where it is positive. Q₀ and each gain are smooth in
the shock, so each gets a polynomial, and a gain's is cut where it crosses zero. The cuts and the polynomials depend
only on the past, so the increment has mean zero however wrong they are, and also where the value is not concave.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.basis import TILE
from snell.engine.interpolation import rule_of
from snell.engine.moves import NO_MOVE, Values, destination
from snell.levels.programme import Stage, waiting_stage
from snell.levels.rules import PAYOFF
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
    values: Values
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
        """Add the increment of ± gain × 1(Z beyond the cut), on the side of the cut that is away from Z = 0.

        That side has the smaller mean, so less is lost to rounding.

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
        """Add the increment of the gain's positive part.

        Crossings after the third are ignored. That adds noise, but no bias.
        """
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
def add_increments(stage: Stage, at: AtNodes, shocks: Singles, out: Doubles) -> None:
    """Add this shock's increment of each level's value to `out`, [levels, paths]."""
    memory = np.zeros(_END + 8)
    tile = memory[(-np.int64(memory.ctypes.data) % 64) // 8 :]  # on a cache line, for the sake of wide stores
    for start in range(0, len(shocks), TILE):
        stop = min(start + TILE, len(shocks))
        drawn = shocks[start:stop]
        for path in range(len(drawn)):
            tile[_SHOCK + path] = drawn[path]
        _weigh(at.nodes, tile)
        for level in range(len(out)):
            first = stage.first[level]
            _read_gain(stage, first, NO_MOVE, at, start, stop, tile)
            for path in range(TILE):
                tile[_TOTAL + path] = tile[_GAINED + path]
            for move in range(first + 1, stage.first[level + 1]):
                _read_gain(stage, move, move - 1, at, start, stop, tile)
                _add_gain(at.nodes, tile)
            _add_total(tile, at.share, out[level, start:stop])


def compile_increments() -> None:
    """Calls `add_increments` on no paths, which compiles it before any price has come that far."""
    nothing, singles = np.empty((0, 0)), np.empty((0, 0, 0), np.float32)
    at_nodes = AtNodes(nothing, Values(singles, singles), 0, NODE_COUNTS[0], 1.0)
    add_increments(waiting_stage(0), at_nodes, np.empty(0, np.float32), nothing)


@leaf
def _add_total(tile: Doubles, share: float, total: Doubles) -> None:
    for path in range(len(total)):
        total[path] += share * tile[_TOTAL + path]


@leaf
def _read_gain(stage: Stage, move: int, other: int, at: AtNodes, start: int, stop: int, tile: Doubles) -> None:
    """Fill in Q(move) − Q(other) at each node, and its increment as if it were not cut. Q(NO_MOVE) is zero."""
    (cash, continuation), counted = at.values, other != NO_MOVE
    row, floor, cap = destination(stage, move)
    other_row, other_floor, other_cap = destination(stage, other) if counted else (row, np.float32(0), np.float32(0))
    payoffs = np.float32(stage.cash[move, PAYOFF] - counted * stage.cash[other, PAYOFF])
    for path in range(TILE):
        tile[_GAINED + path] = 0.0
    for node in range(at.nodes):
        point, weights, gains = at.first + node, tile[_WEIGHTS + node * TILE :], tile[_GAINS + node * TILE :]
        worth, payoff = at.worth[point, start:stop], cash[PAYOFF, point, start:stop]
        later, instead = continuation[row, point, start:stop], continuation[other_row, point, start:stop]
        for path in range(len(worth)):
            change = min(max(later[path], floor), cap) - min(max(instead[path], other_floor), other_cap)
            gains[path] = gain = worth[path] * (payoffs * payoff[path] + change)
            tile[_GAINED + path] += weights[path] * gain
        for flow in range(1, stage.cash.shape[1]):
            amount, paid = stage.cash[move, flow] - counted * stage.cash[other, flow], cash[flow, point, start:stop]
            for path in range(len(worth) if amount else 0):
                more = worth[path] * amount * paid[path]
                gains[path] += more
                tile[_GAINED + path] += weights[path] * more
