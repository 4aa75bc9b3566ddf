"""A file's rows of cells, before anything is known of what they mean."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from snell.errors import Fault, InvalidRequestError
from snell_service.books.cells import number_readings

DELIMITERS = ",;\t|"
_SNIFFED_ROWS, _SNIFFED_CHARACTERS = 60, 200_000  # only the start of a file is read to choose its delimiter
_BROKEN_PENALTY = 0.5  # scores are whole numbers, so this only breaks ties
_END_MARK = "\x00end of file"

csv.field_size_limit(2**20)  # a cell may list thousands of fixings


class Line(NamedTuple):
    number: int  # the row's number, as a spreadsheet shows it
    cells: list[str]


class Sheet(NamedTuple):
    name: str
    delimiter: str  # empty in a workbook
    lines: Callable[[], Iterator[Line]]  # yields the lines that are not empty
    hidden: bool = False
    file: str = ""  # of a market workbook's sheet: the file's name without its ending


def csv_sheet(name: str, text: str, score: Callable[[list[Line]], float]) -> Sheet:
    """The text as a sheet, split at whichever delimiter gives its first rows the highest `score`."""

    def score_of(delimiter: str) -> float:
        lines: list[Line] = []
        try:
            lines.extend(islice(_lines(text[:_SNIFFED_CHARACTERS], delimiter), _SNIFFED_ROWS))
        except InvalidRequestError:
            return score(lines) - _BROKEN_PENALTY  # the error may only mean that this delimiter is wrong
        return score(lines)

    delimiter = max(DELIMITERS, key=score_of)
    return Sheet(name, delimiter, lambda: _lines(text, delimiter))


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    number, widest = 0, 0
    try:
        # The csv module accepts a quote that is never closed. The end mark then lands inside a cell, which shows it.
        rows = csv.reader(io.StringIO(f"{text}\n{_END_MARK}", newline=None), delimiter=delimiter, skipinitialspace=True)
        for cells in rows:
            if cells == [_END_MARK]:
                return
            if any("\n" in cell and _swallows_rows(cell, delimiter, 0 < widest < len(cells)) for cell in cells):
                raise csv.Error("a quote is never closed; close it, or remove it")
            number, widest = number + 1, max(widest, len(cells))
            if "".join(cells).strip():
                yield Line(number, [*cells[:-1], cells[-1].removesuffix(_END_MARK)])
    except csv.Error as error:
        fault = Fault(pointer="", row=number + 1, detail=f"The CSV is broken here: {error}")
        raise InvalidRequestError([fault]) from None


def _swallows_rows(cell: str, delimiter: str, row_is_too_wide: bool) -> bool:
    """Whether a cell of several lines seems to hold other rows, because of a stray quote.

    Those rows would be lost silently. A real cell of several lines holds only words, as a comment does, or only
    numbers, as a matrix does. Rows of trades mix the two, with many delimiters.
    """
    if cell.endswith(_END_MARK):
        return bool(cell.removesuffix(_END_MARK).partition("\n")[2].strip(f"{delimiter} \n"))
    parts = [part.strip() for part in cell[:10_000].replace("\n", delimiter).split(delimiter)]
    numbers, words = sum(bool(number_readings(part)) for part in parts), sum(part[:1].isalpha() for part in parts)
    return (row_is_too_wide and words > 0) or (cell.count(delimiter) >= 4 and numbers >= 2 and words >= 1)
