"""Finds the table in a CSV file: its delimiter, its header and its rows."""

import csv
import difflib
import io
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from snell.errors import Fault, InvalidRequestError, invalid
from snell_service.books.cells import clean, quoted
from snell_service.books.columns import COLUMNS, column_named
from snell_service.settings import BATCH_ROWS

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30  # rows; a title may stand above it
_MOST_COLUMNS = 1_000

csv.field_size_limit(2**20)  # a cell may list thousands of fixings


class Table(NamedTuple):
    delimiter: str
    columns: list[str | None]  # None where the heading is empty
    rows: list[tuple[int, list[str]]]  # with the number that a spreadsheet shows beside each


def too_many_rows() -> InvalidRequestError:
    return invalid("/requests", f"The batch is past the limit of {BATCH_ROWS:,} rows; split it")


def read_table(text: str) -> Table:
    delimiter, header_row = _find_header(text)
    records = islice(_records(text, delimiter), header_row - 1, None)
    header = next(records)[1]
    if len(header) > _MOST_COLUMNS:
        header = header[: max(position for position, cell in enumerate(header) if cell.strip()) + 1]
    columns = _columns(header, header_row)
    rows = list(islice(((number, cells) for number, cells in records if _is_trade(cells, header)), BATCH_ROWS + 1))
    if len(rows) > BATCH_ROWS:
        raise too_many_rows()
    return Table(delimiter, columns, rows)


def _is_trade(cells: list[str], header: list[str]) -> bool:
    filled = sum(1 for cell in cells if clean(cell))
    is_comment = filled == 1 and cells[0].lstrip().startswith("#")
    return bool(filled) and not is_comment and cells != header  # joined files repeat the header


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    number = 0
    try:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        for number, cells in enumerate(reader, 1):
            # An open quote swallows the rows after it, and they would be lost without a word.
            if any("\n" in cell and cell.count(delimiter) >= len(cells) + 2 for cell in cells):
                raise csv.Error("a quote is never closed")
            yield number, cells
    except csv.Error as error:
        raise InvalidRequestError([Fault(pointer="", row=number, detail=f"The CSV is broken here: {error}")]) from None


def _find_header(text: str) -> tuple[str, int]:
    """The first row that names the most known columns, under whichever delimiter."""
    best = 1, ",", 0
    for delimiter in _DELIMITERS:
        try:
            for number, cells in islice(_records(text[:200_000], delimiter), _HEADER_WITHIN):
                known = len({column_named(clean(cell).lstrip("# ")) for cell in cells[:_MOST_COLUMNS]} - {None})
                best = max(best, (known, delimiter, number), key=lambda found: found[0])
        except InvalidRequestError:
            continue  # under a wrong delimiter anything can look broken
    if not best[2]:
        detail = (
            "No header row was found; name the columns: type, right, strike, maturity, steps, spot, rate, volatility"
        )
        raise invalid("", detail)
    return best[1], best[2]


def _columns(header: list[str], row: int) -> list[str | None]:
    columns: list[str | None] = []
    faults = []
    for heading in (clean(cell).lstrip("# ") for cell in header[:_MOST_COLUMNS]):
        name = column_named(heading)
        if heading and name is None:
            close = difflib.get_close_matches(heading.lower()[:40], COLUMNS, n=1, cutoff=0.7)
            detail = f"Unknown column; did you mean `{close[0]}`?" if close else "Unknown column; remove it"
            faults.append(Fault(pointer="", row=row, column=quoted(heading), detail=detail))
        elif name and name in columns:
            faults.append(Fault(pointer="", row=row, column=name, detail="This column appears twice; keep one"))
        columns.append(name)
    if faults:
        raise InvalidRequestError(faults[:20])
    return columns
