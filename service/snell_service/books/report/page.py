"""A sheet of several sections, one below another, in which long text runs across the columns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from openpyxl.worksheet.cell_range import CellRange

from snell_service.books.in_memory import InMemoryWorkbook
from snell_service.books.report.cells import (
    LINE_HEIGHT,
    NAVY,
    TALLEST,
    Cells,
    Style,
    Value,
    heading_style,
    set_up,
    shown_length,
)

Cell = tuple[Value, Style]
_FIRST_WIDTH, _OTHER_WIDTH, _PADDING = 30, 14, 4  # in characters
_LEAST_COLUMNS, _PORTRAIT_COLUMNS = 8, 9


class _Line(NamedTuple):
    cells: Sequence[Cell]
    runs_on: bool  # whether the last cell is text that takes the rest of the line


class Page:
    def __init__(self) -> None:
        self._lines: list[_Line] = []

    def line(self, *cells: Cell, runs_on: bool = False) -> None:
        self._lines.append(_Line(cells, runs_on))

    def text(self, text: str, style: Style) -> None:
        self.line((text, style), runs_on=True)

    def section(self, title: str) -> None:
        self.line()
        self.text(title, Style(bold=True, size=12, colour=NAVY))

    def headings(self, texts: Sequence[str], numbers: Sequence[str] = (), last_text: str | None = None) -> None:
        cells = [(name, heading_style("left")) for name in texts] + [(name, heading_style("right")) for name in numbers]
        self.line(*cells, *([(last_text, heading_style("left"))] if last_text else []), runs_on=bool(last_text))

    def add_to(self, book: InMemoryWorkbook, title: str) -> None:
        widths = self._widths()

        def prepare(sheet: Any) -> None:
            set_up(sheet, widths, is_landscape=len(widths) > _PORTRAIT_COLUMNS)

        with book.sheet(title, "A3", prepare) as sheet:
            cell = Cells(sheet).cell
            for number, (cells, runs_on) in enumerate(self._lines, 1):
                room = widths[: len(cells)]
                if runs_on:
                    room[-1] = sum(widths[len(cells) - 1 :])
                    # `merged_cells.add` would first search all the earlier ranges.
                    sheet.merged_cells.ranges.add(CellRange(None, len(cells), number, len(widths), number))
                # A spreadsheet does not fit a row's height to merged cells.
                sheet.row_dimensions[number].height = min(max(map(_height, cells, room), default=8) + 2, TALLEST)
                written = [cell(value, style._replace(wrap=isinstance(value, str))) for value, style in cells]
                rest = [cell(None, cells[-1][1]) for _ in widths[len(cells) :]] if runs_on else []
                sheet.append(written + rest)

    def _widths(self) -> list[float]:
        count = max(_LEAST_COLUMNS, *(len(line.cells) + line.runs_on for line in self._lines))
        widths: list[float] = [_FIRST_WIDTH, *[_OTHER_WIDTH] * (count - 1)]
        for line in self._lines:
            for place, (value, style) in enumerate(line.cells):
                if isinstance(value, int | float):
                    widths[place] = max(widths[place], shown_length(value, style.number_format) + _PADDING)
        return widths


def _height(cell: Cell, width: float) -> float:
    value, style = cell
    scale = style.size / 10
    lines = (
        sum(math.ceil(scale * len(part) / (width - 2)) for part in value.split("\n")) if isinstance(value, str) else 1
    )
    return LINE_HEIGHT * scale * max(lines, 1)
