"""How a report's cells look, and how its sheets print."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

MONEY, COUNT, DATE, MONTH = "#,##0.00", "#,##0", "yyyy-mm-dd", "mmm yyyy"
NAVY, GREY, RED = "1F3864", "666666", "B00020"
LINE_HEIGHT, TALLEST = 13.5, 409  # in points. The second is Excel's limit for a row
_PAGE_WIDTH = 270  # characters that are still legible across a landscape page
_MOST_DECIMALS = 6
_CELL_LENGTH = 32_767  # Excel's limit
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")

Value = str | float | dt.date | None


class Style(NamedTuple):
    number_format: str = "General"
    align: str = "left"
    bold: bool = False
    colour: str = "000000"
    fill: str | None = None
    size: int = 10
    wrap: bool = False
    ruled: bool = False  # a line below it


def heading_style(align: str) -> Style:
    return Style(align=align, bold=True, colour="FFFFFF", fill=NAVY, wrap=True)


class Cells:
    """Makes a sheet's cells. Each style is registered once, since that takes longer than writing a cell."""

    def __init__(self, sheet: Any) -> None:
        self._sheet, self._known = sheet, dict[tuple[Style, bool], Any]()

    def cell(self, value: Value, style: Style) -> Any:
        cell: Any = WriteOnlyCell(self._sheet)
        is_like_formula = False
        if isinstance(value, str):
            cell.value = _NOT_IN_XML.sub("\ufffd", value[:_CELL_LENGTH]) or None
            # openpyxl would take text that starts with = for a formula, and #N/A for an error.
            cell.data_type, is_like_formula = "s" if value else "n", bool(_FORMULA.match(value))
        else:
            cell.value = value
        if (key := (style, is_like_formula)) not in self._known:
            self._known[key] = self._registered(*key)
        cell._style = self._known[key]
        return cell

    def _registered(self, style: Style, is_like_formula: bool) -> Any:
        cell: Any = WriteOnlyCell(self._sheet)
        cell.number_format = style.number_format
        cell.font = Font(name="Arial", size=style.size, bold=style.bold, color=style.colour)
        indent = 1 if style.align == "left" else 0  # to part text from the number before it
        cell.alignment = Alignment(horizontal=style.align, vertical="top", wrap_text=style.wrap, indent=indent)
        if style.fill:
            cell.fill = PatternFill("solid", fgColor=style.fill)
        if style.ruled:
            cell.border = Border(bottom=Side("thin", color="D9D9D9"))
        cell.quotePrefix = is_like_formula  # so it stays text when it is edited
        return cell._style


def format_for(values: Iterable[Value], digits: int = 3) -> str:
    """One format for a column, so that its points line up, which shows this many digits of nearly every number."""
    sizes = sorted(abs(each) for each in values if isinstance(each, int | float) and each)
    if not sizes:
        return COUNT
    small = max(sizes[len(sizes) // 10], sizes[-1] * 1e-9)
    return with_decimals(min(digits - 1 - math.floor(math.log10(small)), _MOST_DECIMALS))


def exact_format(values: Iterable[Value]) -> str:
    """For numbers that the user wrote: as many decimals as any of them has."""
    numbers = {each for each in values if isinstance(each, int | float)}
    fits = (count for count in range(_MOST_DECIMALS) if all(round(each, count) == each for each in numbers))
    return with_decimals(next(fits, _MOST_DECIMALS))


def with_decimals(count: int) -> str:
    return f"{COUNT}.{'0' * count}" if count > 0 else COUNT


def shown_length(value: Value, number_format: str) -> int:
    if isinstance(value, int | float) and number_format != "General":
        return len(f"{value:,.{len(number_format.partition('.')[2])}f}")
    return len(str(value or ""))


def set_up(sheet: Any, widths: Sequence[float], is_landscape: bool) -> None:
    """Widths, and pages that are filled from side to side, with the sheet's name and a number on each."""
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    page, margins = sheet.page_setup, sheet.page_margins
    page.orientation, page.paperSize = "landscape" if is_landscape else "portrait", 9  # A4
    page.fitToWidth, page.fitToHeight = math.ceil(sum(widths) / _PAGE_WIDTH), 0
    margins.left = margins.right = 0.4
    margins.top, margins.bottom, margins.footer = 0.5, 0.7, 0.3
    sheet.oddFooter.left.text, sheet.oddFooter.right.text = "&A", "Page &P of &N"
