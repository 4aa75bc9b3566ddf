"""A store's two rates as functions of its inventory."""

from bisect import bisect_right
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec import limits

if TYPE_CHECKING:
    from snell.spec.trade.storage import Ratchets


_SHARP_TURN = 0.2  # a change in the slope of a rate against the inventory


class Pieces(NamedTuple):
    """The inventories in pieces, on each of which both rates are straight lines.

    Where a rate steps at 700, one piece ends just short of 700 and the next begins there. The holder may well stop just
    short, to keep the higher rate for one more day.
    """

    ends: Doubles  # [pieces, 2]: the lowest and the highest inventory of each
    injection: Doubles  # [pieces, 2]: the rate at those two
    withdrawal: Doubles


class Rates:
    def __init__(self, pieces: Pieces) -> None:
        self.pieces, ends = pieces, pieces.ends
        slivers = ends[1:, 0] - ends[:-1, 1]
        slopes = np.diff(pieces[1:]) / np.maximum(np.diff(ends), 1e-300)
        # Whether a rate steps, or turns up so sharply that it might as well.
        self.has_steps = bool(slivers.any() or np.diff(slopes, axis=1).max(initial=0) > _SHARP_TURN)
        self.are_constant = not (np.ptp(pieces.injection) or np.ptp(pieces.withdrawal))
        # Each rate holds some way into a sliver, so that rounding cannot put an inventory on the slope across it.
        into = 0.4 * np.pad(slivers, 1)
        self._inventories = np.column_stack([ends[:, 0] - into[:-1], ends, ends[:, 1] + into[1:]]).ravel()
        self._injection, self._withdrawal = (np.repeat(rate, 2) for rate in pieces[1:])

    @classmethod
    def of(cls, injection: "float | Ratchets", withdrawal: "float | Ratchets", capacity: float) -> "Rates":
        short = limits.SHORT_OF_STEP * capacity
        listed = [each for rate in (injection, withdrawal) for each in getattr(rate, "inventories", ())]
        starts = np.unique([0.0, *(each for each in listed if each <= capacity)])
        starts = starts[np.diff(starts, append=np.inf) > 2 * short]  # rows that differ only by rounding are one
        ends = np.column_stack([starts, np.append(starts[1:], capacity)])
        ends[0, 0] = 0.0
        rates = np.array([_on_pieces(rate, starts, ends) for rate in (injection, withdrawal)])
        ends[:-1, 1] -= short * (rates[:, :-1, 1] != rates[:, 1:, 0]).any(axis=0)
        return cls(Pieces(ends, _on_pieces(injection, starts, ends), _on_pieces(withdrawal, starts, ends)))

    def scaled(self, unit: float) -> "Rates":
        return Rates(Pieces(*(table / unit for table in self.pieces)))

    def at(self, inventories: Doubles) -> tuple[Doubles, Doubles]:
        """The injection and the withdrawal rate."""
        listed = self._inventories
        return np.interp(inventories, listed, self._injection), np.interp(inventories, listed, self._withdrawal)


def _on_pieces(rate: "float | Ratchets", starts: Doubles, ends: Doubles) -> Doubles:
    if isinstance(rate, float):
        return np.full(ends.shape, rate)
    if rate.interpolation == "linear":
        return np.asarray(np.interp(ends, rate.inventories, rate.values))
    return np.array([[rate.values[bisect_right(rate.inventories, start) - 1]] * 2 for start in starts])
