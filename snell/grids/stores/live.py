"""The live inventories of each date: those that can be reached from today, and from which every limit can be kept.

They may have holes. Say 10 a day can be injected below 50, only 2 from 50 up, and tomorrow's minimum is 55. Then 45 up
to 50 is live, and so is 53 and above, but 50 to 53 is not.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.spec import limits
from snell.spec.today.ratchets import Pieces
from snell.spec.today.store import Store

# Shares of the capacity, tried in turn, by which a flow may exceed its rate. Only a store with no slack at all needs
# more than the first.
_SLACKS = (1e-14, 1e-12, limits.SHORT_OF_STEP)
_SAME = 1e-11  # of the capacity: inventories that are closer than this are one


class Mesh(NamedTuple):
    """Some live inventories of one date, with both ends of each stretch among them."""

    points: Doubles  # rising
    joined: Flags  # whether all between a point and the next is live. The last is False
    same: float  # inventories that are closer than this are one

    @classmethod
    def of(cls, stretches: Doubles, inside: Doubles, same: float) -> "Mesh":
        """With those of the inventories `inside` that are live."""
        ends = stretches.ravel()
        places = np.searchsorted(ends, inside - same), np.searchsorted(ends, inside + same)
        points = np.sort(np.concatenate([ends, inside[(places[0] == places[1]) & (places[0] % 2 == 1)]]))
        points = points[np.diff(points, prepend=-np.inf) > same / 2]
        joined = np.searchsorted(ends, (points[:-1] + points[1:]) / 2) % 2 == 1
        return cls(points, np.append(joined, False), same)


class Live:
    """Quantities are in days of the store's largest rate."""

    def __init__(self, store: Store) -> None:
        self.rates, self.shares = store.rates.scaled(store.largest_flow), store.shares
        self.capacity = float(self.rates.pieces.ends[-1, 1])
        self.same, reach = _SAME * self.capacity, store.reach / store.largest_flow
        # By date, after its flow: [stretches, 2], with a break at each step of the rates.
        self.stretches = [self._joined(self._pieces_within(*reach[-1]).ends)]
        known: dict[tuple[bytes, ...], Doubles] = {}
        for date in range(len(reach) - 1, 0, -1):
            later = self.stretches[-1]
            if (key := (later.tobytes(), reach[date - 1].tobytes(), self.shares[date].tobytes())) not in known:
                known[key] = self._before(date, later, *reach[date - 1]) if self.shares[date].any() else later
            self.stretches.append(known[key])
        self.stretches.reverse()

    def mesh(self, date: int, spacing: float, *more: Doubles) -> Mesh:
        """After a date's flow: the multiples of `spacing`, the rows of the ratchets, and any `more` inventories."""
        stretches = self.stretches[date]
        even = spacing * np.arange(stretches[0, 0] // spacing, stretches[-1, 1] / spacing)
        return Mesh.of(stretches, np.concatenate([even, self.rates.pieces.ends[:, 0], *more]), self.same)

    def within_reach(self, date: int, inventories: Doubles) -> tuple[Doubles, Doubles]:
        """The least and the most after this date's flow, by the rates alone."""
        (injection, withdrawal), shares = self.rates.at(inventories), self.shares[date]
        return inventories - shares[1] * withdrawal, inventories + shares[0] * injection

    def origins(self, date: int, inventories: Doubles) -> tuple[Doubles, Integers]:
        """All inventories from which a full day's flow, in or out, leads to one of these, and to which one."""
        (first, last), (low, high) = (
            np.concatenate(self._flows(date, self.rates.pieces)).T,
            np.tile(self.rates.pieces.ends.T, 2),
        )
        along = (inventories[:, None] - first) / np.where(last == first, np.inf, last - first)
        reached, piece = np.nonzero((along > 0) & (along < 1))
        return low[piece] + along[reached, piece] * (high - low)[piece], reached

    def _flows(self, date: int, pieces: Pieces) -> tuple[Doubles, Doubles]:
        """Where a full withdrawal, and a full injection, lead from the ends of each piece."""
        injection, withdrawal = self.shares[date]
        return pieces.ends - withdrawal * pieces.withdrawal, pieces.ends + injection * pieces.injection

    def _pieces_within(self, low: float, high: float) -> Pieces:
        ends = self.rates.pieces.ends
        ends = ends[(ends[:, 0] <= high + self.same) & (ends[:, 1] >= low - self.same)].clip(low, high)
        return Pieces(ends, *self.rates.at(ends))

    def _before(self, date: int, later: Doubles, low: float, high: float) -> Doubles:
        """On each piece, the inventories that can fall to a later stretch's top and can also rise to its bottom."""
        pieces = self._pieces_within(low, high)
        (down, up), (first, last) = self._flows(date, pieces), pieces.ends.T
        for slack in _SLACKS:
            falls = _where_positive(later[:, 1, None, None] + slack * self.capacity - down)
            rises = _where_positive(up - later[:, 0, None, None] + slack * self.capacity)
            along = np.stack([np.maximum(falls[0], rises[0]), np.minimum(falls[1], rises[1])], axis=-1)
            if (is_live := along[..., 0] <= along[..., 1]).any():
                return self._joined((first[:, None] * (1 - along) + last[:, None] * along)[is_live])
        raise AssertionError("The spec must refuse terms that cannot be met")

    def _joined(self, stretches: Doubles) -> Doubles:
        low, high = stretches[np.argsort(stretches[:, 0])].T
        high = np.maximum.accumulate(high)
        is_last = np.append(low[1:] > high[:-1] + self.same, True)
        return np.column_stack([low[np.roll(is_last, 1)], high[is_last]])


def _where_positive(ends: Doubles) -> tuple[Doubles, Doubles]:
    """From what share of its length to what share a straight line is not negative, given its values at both ends."""
    first, last = ends[..., 0], ends[..., 1]
    crossing = first / np.where(first == last, 1.0, first - last)
    return np.where(first >= 0, 0.0, np.where(last >= 0, crossing, 2.0)), np.where(last >= 0, 1.0, crossing.clip(0, 1))
