"""The sheets of an .xlsx file."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal as Exact
from functools import lru_cache, partial
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from snell.errors import InvalidRequestError, invalid
from snell_service.books.cells import Typed
from snell_service.books.sheets import Line, Sheet
from snell_service.inputs.limits import WORKBOOK_BYTES, WORKBOOK_CELLS

_UNCALCULATED = "#formula that was never calculated"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(data: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in archive.infolist()) > WORKBOOK_BYTES:
                raise invalid(
                    "", f"Unpacked, the workbook is past the limit of {WORKBOOK_BYTES // 2**20} MiB; split it"
                )
            return list(_Reader(data).sheets())
    except InvalidRequestError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the library
        raise invalid("", "This is not a workbook that can be read; save it as .xlsx or as CSV") from error


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._open = partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True, keep_links=False)
        self._formulas: Any = None
        self._cells = 0

    def sheets(self) -> Iterator[Sheet]:
        for sheet in self._open(data_only=True).worksheets:
            lines = self._lines(sheet)
            yield Sheet(sheet.title, "", lines.__iter__, sheet.sheet_state != "visible")

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > WORKBOOK_CELLS:
            raise invalid("", f"The workbook is past the limit of {WORKBOOK_CELLS:,} cells; split it")

    def _lines(self, sheet: Any) -> list[Line]:
        with sheet._get_source() as source:  # read-only openpyxl shows neither formulas nor merged cells
            xml = source.read()
        formulas: Iterator[Any] = repeat(())
        if re.search(rb"<(\w+:)?f[ >/]", xml):
            self._formulas = self._formulas or self._open()
            formulas = _rows(self._formulas[sheet.title])
        grid: dict[int, list[str]] = {}
        months: list[tuple[list[str], int, dt.datetime]] = []  # the dates that are shown without their day
        for number, (row, written) in enumerate(zip(_rows(sheet), formulas, strict=False), 1):
            self._count(len(row) or 1)
            cells = [_text(cell) for cell in row]
            months += [(cells, column, cell.value) for column, cell in enumerate(row) if _shows_a_month(cell)]
            for column, cell in enumerate(written):
                # A formula with no stored value reads as empty, and its field would silently take the default.
                if cell.data_type == "f" and row[column].value is None and row[column].data_type == "n":
                    cells[column] = _UNCALCULATED
            if "".join(cells).strip():
                grid[number] = cells
        # A spreadsheet stores a typed Jan-27 as its first day. Among other days in that format, it is a day too.
        with_days = {column for _, column, day in months if day.day != 1}
        for cells, column, day in months:
            if column not in with_days:
                cells[column] = Typed(f"{day:%b-%Y}")
        for merged in re.findall(rb"mergeCell ref=\"([A-Z]+\d+:[A-Z]+\d+)\"", xml):
            self._fill_down(grid, merged.decode())
        return [Line(*each) for each in grid.items()]

    def _fill_down(self, grid: dict[int, list[str]], merged: str) -> None:
        """Copy a cell that is merged over several rows into each of them, so that every trade has its value."""
        column, top, _, bottom = (bound or 1 for bound in range_boundaries(merged))
        self._count((bottom - top) * column)
        for value in grid.get(top, [])[column - 1 : column]:
            for cells in filter(None, map(grid.get, range(top + 1, bottom + 1))):
                cells += [""] * (column - len(cells))
                cells[column - 1] = value


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs write a wrong size, and rows beyond it would be lost
    yield from sheet.iter_rows()


@lru_cache(maxsize=256)
def _layout(number_format: str | None) -> str:
    """A cell's format without its literal text, colours and locale."""
    return re.sub(r'"[^"]*"|\\.|\[[^]]*\]', "", number_format or "").lower()


def _shows_a_month(cell: Any) -> bool:
    if not isinstance(cell.value, dt.datetime):
        return False
    return "m" in (layout := _layout(cell.number_format)) and not re.search("[dhs]", layout)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, dt.datetime):
        return Typed(value.isoformat(" ").removesuffix(" 00:00:00"))
    if not isinstance(value, int | float):
        return str(value)
    # Under the format 0%, a stored 0.3 shows as 30%. Under 0"%" the sign is only text, and a stored 30 shows as 30%.
    number = Exact(f"{value:.15g}") * (100 if "%" in _layout(cell.number_format) else 1)
    unit = "%" if "%" in (cell.number_format or "") else ""
    typed = Typed.number(Exact(value) if isinstance(value, int) and not unit else number, unit)
    typed.layout = cell.number_format or ""
    return typed
