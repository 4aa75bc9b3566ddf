"""The interface through which a contract says what its holder may do on each date."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers

END = -1  # where a move leads when nothing is left to do or to pay
NEGLIGIBLE_VOLUME = 1e-4  # of a full day's. A store may move less than this, just to cross a step in its rates
PAYOFF, MONEY = 0, 1  # the cash flows that every contract has: its payoff, and one unit of the request's currency


class Move(NamedTuple):
    """One thing that the holder may do, from all levels at once. Each field is one value, or an array over the levels.

    Volumes and cash are counted in the contract's `volume`. Exercising an option is `Move(END, 1, [1])`. Putting one
    unit into a store, at a cost of 0.2 on top of its price, is `Move(levels + 1, -1, [-1, -0.2])`.
    """

    to: Integers | int
    volume: Doubles | float = 0.0
    cash: Sequence[Doubles | float] = ()  # how many it pays of each of the contract's cash flows, `PAYOFF` first
    allowed: Flags | bool = True
    # Set this where no optimal holder would make the move unless the payoff is positive. It tightens both bounds.
    needs_payoff: Flags | bool = False


class Rules:
    """Levels are named by whole numbers from 0 up, in any way that suits the contract."""

    starts: Sequence[tuple[int, float]]  # today's levels, with weights. The contract is their weighted sum
    most_levels: int  # at one step. For rules that `rules_of` gives, the limit on memory is checked against this
    certain_money = 0.0  # received at expiry, whatever the holder does

    def moves(self, date: int, levels: Integers) -> Sequence[Move]:
        """In rising order of volume.

        Date 0 is today. Its first move is to wait. Its only other may be an option's exercise, which leads to END.
        """
        raise NotImplementedError

    def final_money(self, levels: Integers) -> Doubles:
        """What the holder receives for ending on each level. It is −∞ where the contract must not end."""
        return np.zeros(len(levels))

    def kind_of(self, date: int) -> Hashable:
        """Dates of one kind have the same moves, which are then listed only once."""
        return date

    def daily_range(self, date: int) -> tuple[float, float]:
        """The least and the most volume of an exercise date, were there no limit on any total."""
        return 0.0, 1.0
