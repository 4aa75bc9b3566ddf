"""The `drivers` are a table, [rows, points, paths], of every quantity that a step's shocks move.

A row is a price, an average or the like, and a point is one value tried for the shocks. The market fills the first
rows. The contract declares its own after those, and then the regression's state does.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers


class Rows:
    """Numbers the rows that one owner declares, starting after those of an earlier owner."""

    def __init__(self, after: "Rows | None" = None) -> None:
        self.count: int = after.count if after else 0

    def declare(self, count: int = 1) -> int:
        """Reserves `count` new rows, and returns the number of the first."""
        self.count += count
        return self.count - count

    def loads(self, by_row: Mapping[int, float]) -> Doubles:
        loads = np.zeros(self.count)
        loads[list(by_row)] = list(by_row.values())
        return loads


class Linear(NamedTuple):
    """constant + loads · drivers. Rows past the end of `loads` do not count."""

    constant: float
    loads: Doubles


class Nodes(NamedTuple):
    """Values to try for each shock: those of shock s are `values[starts[s]:starts[s + 1]]`.

    The points of a step are the nodes, then the realised shocks. While one shock is tried, those before it
    take their realised values, the next takes the node's value in `following`, and the rest are zero.
    """

    values: Doubles
    starts: Integers
    following: Doubles

    @classmethod
    def of(cls, *per_shock: Doubles) -> "Nodes":
        values = np.concatenate([[], *per_shock])
        return cls(values, np.cumsum([0, *map(len, per_shock)]), np.zeros(len(values)))


NO_NODES = Nodes.of()
