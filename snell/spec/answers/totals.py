"""What a book's positions are worth together."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import Field

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.record import Record
from snell.spec.answers.result import Estimate, Notice
from snell.spec.requests.risk import OF_INDEX


class GreekTotal(Record):
    value: float
    """The sum of quantity × the Greek."""
    std_error: float
    """The sum of the rows' errors."""
    left_out: list[int]
    """The `index` of each row that is in the total and reads this index, but does not have this Greek."""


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
    """Sampling noise alone: the sum of the rows' errors, since rows that share a seed can err together."""
    uncertainty: float | None = None
    """The ± to show: the sum of quantity × `uncertainty`, which also covers each gap between the bounds."""
    left_out: list[int] = Field(default_factory=list)
    """The `index` of each missing row."""
    index_greeks: dict[str, GreekTotal] | None = None
    """The Greeks of named indices, such as `index_delta.gasoil`. Different names are never added together."""


class Totals(Record):
    items: list[Total]
    """Empty if the book has no quantities."""


def totals_of(rows: Iterable[BatchRow]) -> list[Total]:
    groups: defaultdict[str | None, list[BatchRow]] = defaultdict(list)
    for row in rows:
        named = (text for name, text in (row.columns or {}).items() if re.search(r"\b(ccy|currency)\b", name.lower()))
        groups[next(named, "").upper() or None].append(row)
    has_quantities = any(row.quantity is not None for group in groups.values() for row in group)
    return [_total(currency, group) for currency, group in groups.items()] if has_quantities else []


def _total(currency: str | None, rows: list[BatchRow]) -> Total:
    valued = [(row.quantity or 0, row.result) for row in rows if row.result and row.position_value is not None]
    return Total(
        currency=currency,
        positions=len(valued),
        missing=len(rows) - len(valued),
        position_value=math.fsum(quantity * result.price for quantity, result in valued),
        std_error=math.fsum(abs(quantity) * result.std_error for quantity, result in valued),
        uncertainty=math.fsum(abs(quantity) * result.plus_or_minus for quantity, result in valued),
        left_out=[row.index for row in rows if row.position_value is None],
        index_greeks=_index_greeks(rows) or None,
    )


def _index_greeks(rows: list[BatchRow]) -> dict[str, GreekTotal]:
    """Other Greeks are not added up, since nothing says that two rows have the same underlying."""
    positions: defaultdict[str, dict[int, Estimate]] = defaultdict(dict)  # by the Greek's key, and then by row
    readers: defaultdict[str, list[int]] = defaultdict(list)  # the rows that read each index
    for row in rows:
        if not (row.result and row.quantity is not None and row.position_value is not None):
            continue
        for name in (row.result.used and row.result.used.indices) or ():
            readers[name].append(row.index)
        for key, greek in (row.result.greeks or {}).items():
            if "." in key and key.partition(".")[0] in OF_INDEX:
                error = abs(row.quantity) * greek.std_error
                positions[key][row.index] = Estimate(value=row.quantity * greek.value, std_error=error)
    return {
        key: GreekTotal(
            value=math.fsum(each.value for each in by_row.values()),
            std_error=math.fsum(each.std_error for each in by_row.values()),
            left_out=[index for index in readers[key.partition(".")[2]] if index not in by_row],
        )
        for key, by_row in positions.items()
    }


class BatchRows(list[BatchRow]):
    """A row for each request, in order, with what is known of the book as a whole."""

    def __init__(self, rows: Iterable[BatchRow], warnings: Sequence[Notice], columns: Sequence[str]) -> None:
        super().__init__(rows)
        self.warnings, self.columns = list(warnings), list(columns)

    @property
    def totals(self) -> list[Total]:
        return totals_of(self)
