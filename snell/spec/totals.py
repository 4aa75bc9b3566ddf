"""What a book's positions are worth together."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from snell.spec.jobs import BatchRow
from snell.spec.record import Record
from snell.spec.result import Notice


class Total(Record):
    currency: str | None
    """From a column headed Currency or Ccy. Different currencies are never added together."""
    positions: int
    """Rows in this total."""
    missing: int
    """Rows left out of it, because they have no price or no quantity."""
    position_value: float
    """The sum of quantity × price."""
    std_error: float
    """The sum of the rows' errors, since rows that share a seed can err together."""


class Totals(Record):
    items: list[Total]
    """Empty if the book has no quantities."""


def totals_of(rows: Iterable[BatchRow]) -> list[Total]:
    groups: defaultdict[str | None, list[tuple[float, float] | None]] = defaultdict(list)
    has_quantities = False
    for row in rows:
        has_quantities |= row.quantity is not None
        named = (text for name, text in (row.columns or {}).items() if re.search(r"\b(ccy|currency)\b", name.lower()))
        position = (
            (row.quantity * row.result.price, abs(row.quantity) * row.result.std_error)
            if row.result and row.quantity is not None
            else None
        )
        groups[next(named, "").upper() or None].append(position)
    return [_total(currency, positions) for currency, positions in groups.items()] if has_quantities else []


def _total(currency: str | None, positions: list[tuple[float, float] | None]) -> Total:
    valued = [each for each in positions if each is not None]
    value, error = (math.fsum(each[part] for each in valued) for part in (0, 1))
    return Total(
        currency=currency,
        positions=len(valued),
        missing=len(positions) - len(valued),
        position_value=value,
        std_error=error,
    )


class BatchRows(list[BatchRow]):
    """A row for each request, in order, with what is known of the book as a whole."""

    def __init__(self, rows: Iterable[BatchRow], warnings: Sequence[Notice], columns: Sequence[str]) -> None:
        super().__init__(rows)
        self.warnings, self.columns = list(warnings), list(columns)

    @property
    def totals(self) -> list[Total]:
        return totals_of(self)
