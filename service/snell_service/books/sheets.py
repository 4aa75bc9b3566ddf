"""A file's rows of cells, before anything is known of what they mean."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from snell.errors import Fault, InvalidRequestError
from snell_service.books.cells import number_readings

DELIMITERS = ",;\t|"
_SNIFFED_ROWS, _SNIFFED_CHARACTERS = 60, 200_000
_END = "\x00end of file"

csv.field_size_limit(2**20)  # a cell may list thousands of fixings


class Line(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


class Sheet(NamedTuple):
    name: str
    delimiter: str  # empty in a workbook
    lines: Callable[[], Iterator[Line]]  # those that are not empty
    hidden: bool = False


def csv_sheet(name: str, text: str, merit: Callable[[list[Line]], float]) -> Sheet:
    """Cut at the delimiter under which the first rows have the most `merit`."""

    def judge(delimiter: str) -> float:
        lines: list[Line] = []
        try:
            lines.extend(islice(_lines(text[:_SNIFFED_CHARACTERS], delimiter), _SNIFFED_ROWS))
        except InvalidRequestError:
            return merit(lines) - 0.5  # under a wrong delimiter anything can look broken
        return merit(lines)

    delimiter = max(DELIMITERS, key=judge)
    return Sheet(name, delimiter, lambda: _lines(text, delimiter))


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    number, widest = 0, 0
    try:
        # A quote that is never closed takes in the mark at the end.
        rows = csv.reader(io.StringIO(f"{text}\n{_END}", newline=None), delimiter=delimiter, skipinitialspace=True)
        for cells in rows:
            if cells == [_END]:
                return
            if any("\n" in cell and _swallows_rows(cell, delimiter, 0 < widest < len(cells)) for cell in cells):
                raise csv.Error("a quote is never closed; close it, or remove it")
            number, widest = number + 1, max(widest, len(cells))
            if "".join(cells).strip():
                yield Line(number, [*cells[:-1], cells[-1].removesuffix(_END)])
    except csv.Error as error:
        fault = Fault(pointer="", row=number + 1, detail=f"The CSV is broken here: {error}")
        raise InvalidRequestError([fault]) from None


def _swallows_rows(cell: str, delimiter: str, row_is_too_wide: bool) -> bool:
    """Whether a cell of several lines holds other rows, which would be lost without a word."""
    if cell.endswith(_END):
        return bool(cell.removesuffix(_END).partition("\n")[2].strip(f"{delimiter} \n"))
    parts = [part.strip() for part in cell[:10_000].replace("\n", delimiter).split(delimiter)]
    numbers, words = sum(bool(number_readings(part)) for part in parts), sum(part[:1].isalpha() for part in parts)
    return (row_is_too_wide and words > 0) or (cell.count(delimiter) >= 4 and numbers >= 2 and words >= 1)
