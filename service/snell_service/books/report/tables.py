"""A sheet that is one table. Columns with nothing in them are left out, and so is a table with no lines."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from snell_service.books.in_memory import InMemoryWorkbook
from snell_service.books.report.cells import (
    DATE,
    GREY,
    LINE_HEIGHT,
    RED,
    TALLEST,
    Cells,
    Style,
    Value,
    format_for,
    heading_style,
    set_up,
    shown_length,
)

_WIDEST_TEXT = 44  # characters. Longer text wraps
_PORTRAIT_WIDTH = 100
_PADDING = 3


class Column(NamedTuple):
    heading: str  # one that starts with ± is shown in grey
    values: Sequence[Value]
    number_format: str | Callable[[Sequence[Value]], str] = format_for


class Table(NamedTuple):
    columns: Sequence[Column]
    bold: Collection[int] = ()  # the lines that are totals
    failed: Collection[int] = ()
    footnote: str | None = None


def add_table(book: InMemoryWorkbook, title: str, table: Table) -> None:
    if not (columns := [each for each in table.columns if any(value not in (None, "") for value in each.values)]):
        return
    styles = list(map(_style, columns))
    widths = list(map(_width, columns, styles))

    def prepare(sheet: Any) -> None:
        set_up(sheet, widths, is_landscape=sum(widths) > _PORTRAIT_WIDTH)
        sheet.print_title_rows, sheet.print_title_cols = "1:1", "A:A"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(columns[0].values) + 1}"
        lines = (len(each.heading) / (width - _PADDING) for each, width in zip(columns, widths, strict=True))
        sheet.row_dimensions[1].height = LINE_HEIGHT * (math.ceil(max(lines)) + 1)  # the last for the filter's buttons

    bold, failed = [each._replace(bold=True) for each in styles], [each._replace(colour=RED) for each in styles]
    wrapped = [place for place, style in enumerate(styles) if style.wrap]
    with book.sheet(title, "B2", prepare) as sheet:
        cell = Cells(sheet).cell
        sheet.append([cell(each.heading, heading_style(own.align)) for each, own in zip(columns, styles, strict=True)])
        for line, values in enumerate(zip(*(each.values for each in columns), strict=True)):
            # LibreOffice does not fit a row's height to wrapped text.
            if (length := max((len(str(values[place] or "")) for place in wrapped), default=0)) > _WIDEST_TEXT:
                sheet.row_dimensions[line + 2].height = min(LINE_HEIGHT * math.ceil(length / _WIDEST_TEXT), TALLEST)
            own = bold if line in table.bold else failed if line in table.failed else styles
            sheet.append(list(map(cell, values, own)))
        if table.footnote:
            sheet.append([])
            sheet.append([cell(table.footnote, Style(colour=GREY))])


def _style(column: Column) -> Style:
    style = Style(ruled=True, colour=GREY) if column.heading.startswith("±") else Style(ruled=True)
    given = column.number_format
    if any(isinstance(each, dt.date) for each in column.values):
        return style._replace(number_format=given if isinstance(given, str) else DATE)
    if any(isinstance(each, int | float) for each in column.values):
        return style._replace(number_format=given if isinstance(given, str) else given(column.values), align="right")
    return style._replace(number_format="@", wrap=any(len(str(each)) > _WIDEST_TEXT for each in column.values))


def _width(column: Column, style: Style) -> float:
    longest = max(shown_length(each, style.number_format) for each in set(column.values))
    heading = max([len(column.heading) / 2, *map(len, column.heading.split())])
    return min(max(longest, heading), _WIDEST_TEXT) + _PADDING
