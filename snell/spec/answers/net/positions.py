"""Rows as positions: what each adds to a sum, and which of them a sum leaves out."""

import math
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Result
from snell.spec.answers.used import AssetUsed

_ROWS_NAMED = 5  # in a warning


class Position(NamedTuple):
    row: int  # its `index`
    name: str  # for messages
    quantity: float
    result: Result
    has_expired: bool  # what it pays is then fixed, so that only discounting moves its value

    @property
    def underlying(self) -> AssetUsed | None:
        return self.result.used.underlying if self.result.used else None

    @property
    def indices(self) -> dict[str, AssetUsed | None]:
        """The indices that it reads, by name. An earlier release's result has their names alone."""
        used = self.result.used
        if not used or self.has_expired:
            return {}
        return dict(used.traded_indices or {}) if used.underlying else dict.fromkeys(used.indices or ())


class Group:
    """Some rows of a book, such as those in one currency."""

    def __init__(self, positions: Sequence[Position], unvalued: Sequence[int]) -> None:
        self.positions = positions
        self.unvalued = list(unvalued)  # the rows with no price or no quantity
        # A row that cannot change in value is never missing from a net figure, whatever it asked for.
        self.open = [each for each in positions if each.quantity and (each.result.price or not each.has_expired)]
        self.live = [each for each in self.open if not each.has_expired]

    @classmethod
    def of(cls, rows: Iterable[BatchRow]) -> "Group":
        positions, unvalued = [], []
        for row in rows:
            if row.result and row.quantity is not None and row.position_value is not None:
                has_expired = any(each.code == "expired" for each in row.result.warnings)
                name = row.label or str(row.index + 1)
                positions.append(Position(row.index, name, row.quantity, row.result, has_expired))
            else:
                unvalued.append(row.index)
        return cls(positions, unvalued)

    def worth(self) -> dict[str, float]:
        return {
            "position_value": math.fsum(each.quantity * each.result.price for each in self.positions),
            "std_error": math.fsum(abs(each.quantity) * each.result.std_error for each in self.positions),
            "uncertainty": math.fsum(abs(each.quantity) * each.result.plus_or_minus for each in self.positions),
        }

    def left_out(self, exposed: Iterable[Position], added: Container[int]) -> list[int]:
        """The rows that a sum lacks: those with no value, and those that have the risk and were not added."""
        return sorted([*self.unvalued, *(each.row for each in exposed if each.row not in added)])


def trades(positions: Sequence[Position]) -> str:
    """Such as `trades A, B, C, D, E and 7 more`."""
    more = f" and {len(positions) - _ROWS_NAMED:,} more" if len(positions) > _ROWS_NAMED else ""
    noun = "trade" if len(positions) == 1 else "trades"
    return f"{noun} {', '.join(each.name for each in positions[:_ROWS_NAMED])}{more}"
