"""Finds the table of quotes in a CSV file, or in each sheet of a workbook."""

import re
from itertools import islice

from snell.errors import Fault, InvalidRequestError, invalid
from snell_service.books.cells import Hints, Spelling, Typed, clean, is_empty, quoted
from snell_service.books.market import table_score
from snell_service.books.pillars import is_pillar
from snell_service.books.quotes.grids import is_axis
from snell_service.books.quotes.headings import role_of
from snell_service.books.quotes.table import QuoteTable
from snell_service.books.sheets import Line, Sheet, csv_sheet
from snell_service.books.workbook import is_workbook, workbook_sheets
from snell_service.inputs.text import decode

_MOST_ROWS, _MOST_COLUMNS, _MOST_ABOVE_HEADER, _LISTED_ROWS = 100_000, 1_000, 50, 8
_SETTINGS = ("spot", "rate", "dividend_yield", "date")  # what may be given once, above the header
_TOTAL = re.compile(r"(?:grand |sub)?totals?\b|sum$|average$|mean$", re.IGNORECASE)


def tables_in(name: str, data: bytes, hints: Hints) -> tuple[list[QuoteTable], list[str]]:
    """The file's tables, and a note for each sheet that has none."""
    if is_workbook(data):
        sheets = [sheet._replace(name=f"{name}, {sheet.name}") for sheet in workbook_sheets(data)]
    else:
        sheets = [csv_sheet(name, decode(data, hints.encoding).text, _score)]
    found = [(sheet, None if sheet.hidden else table_of(sheet, hints)) for sheet in sheets]
    if not (tables := [table for _, table in found if table]):
        examples = "`expiry, strike, volatility`, `delivery, expiry, volatility` or `date, price`"
        raise invalid("", f"{quoted(name)} has no header with rows below it; name the columns, such as {examples}")
    unread = [sheet.name for sheet, table in found if not table and next(sheet.lines(), None)]
    return tables, [f"{each}: not read, since it is hidden or has no header." for each in unread]


def table_of(sheet: Sheet, hints: Hints) -> QuoteTable | None:
    """None if the sheet has no header, or no rows below it."""
    lines = [Line(number, _cleaned(cells)) for number, cells in islice(sheet.lines(), _MOST_ROWS + 1)]
    lines = [line for line in lines if line.cells]
    if len(lines) > _MOST_ROWS or any(len(line.cells) > _MOST_COLUMNS for line in lines):
        raise invalid("", f"{quoted(sheet.name)} is past {_MOST_ROWS:,} rows or {_MOST_COLUMNS:,} columns; shorten it")
    start = next((n for n, line in enumerate(lines[:_MOST_ABOVE_HEADER]) if _is_header(line.cells)), None)
    if start is None:
        return None
    header, settings, skipped, body = lines[start].cells, dict[str, str](), [], []
    for line in lines[:start]:
        if given := _settings(line, sheet.name):
            settings |= given
        elif not line.cells[0].startswith("sep="):  # Excel writes that line itself
            skipped.append(line)
    for line in lines[start + 1 :]:
        if line.cells == header or _is_remark(line.cells):
            skipped.append(line)
        else:
            body.append(line)
    if not body:
        return None
    # The table may start in any column. A grid's corner may be empty, but the cells below it are not.
    margin = min(next(n for n, cell in enumerate(cells) if cell) for cells in (header, *(each.cells for each in body)))
    header, body = header[margin:], [Line(number, cells[margin:]) for number, cells in body]
    width = max(len(header), *(len(line.cells) for line in body))
    rows = [Line(number, [*cells, *[""] * (width - len(cells)), *settings.values()]) for number, cells in body]
    cells = {cell for row in rows for cell in row.cells} | set(header)
    headings = [*header, *[""] * (width - len(header)), *settings]
    table = QuoteTable(sheet.name, headings, rows, Spelling(hints, sheet.delimiter, cells, cells))
    if skipped:
        listed = [f"row {number} {quoted(' '.join(cells).strip())}" for number, cells in skipped[:_LISTED_ROWS]]
        more = f" and {len(skipped) - _LISTED_ROWS:,} more" if len(skipped) > _LISTED_ROWS else ""
        table.notes.append(f"Skipped as titles, remarks or totals: {', '.join(listed)}{more}.")
    return table


def _cleaned(cells: list[str]) -> list[str]:
    cells = [cell if isinstance(cell, Typed) else clean(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(lines: list[Line]) -> float:
    """How well a delimiter has split the file. A header is the best sign of it."""
    has_header = any(
        _is_header(_cleaned(line.cells)) and not re.search("[;\t|]", "".join(line.cells)) for line in lines
    )
    return table_score(lines) + (2 * len(lines) if has_header else 0)


def _is_header(cells: list[str]) -> bool:
    """A list's header has no values. A grid's has strikes or expiries, after a corner that is not one."""
    filled = [cell for cell in cells[:_MOST_COLUMNS] if cell]
    values, roles = [cell for cell in filled if is_axis(cell) and not role_of(cell)], [*map(role_of, filled)]
    if not values:
        return len(filled) > 1 and any(roles)
    return (
        len(values) > 1
        and not is_axis(cells[0])
        and roles[0] not in ("spot", "rate", "dividend_yield")
        and (roles[0] != "date" or len(values) > len(filled) / 2)
    )


def _settings(line: Line, name: str) -> dict[str, str]:
    """The names and values of a row above the header, such as `Spot,4468.17` or `Rate: 3%`."""
    cells = [part.strip() for cell in line.cells for part in re.split("[:=]", cell, maxsplit=1) if part.strip()]
    if len(cells) < 2 or role_of(cells[0]) not in _SETTINGS:
        return {}
    names, values = cells[::2], cells[1::2]
    if len(names) == len(values) and all(role_of(each) in _SETTINGS for each in names) and all(map(is_pillar, values)):
        return dict(zip(names, values, strict=True))
    detail = f"This looks like a setting, but cannot be read as one; give a name and then its value (in {quoted(name)})"
    raise InvalidRequestError([Fault(pointer="", row=line.number, detail=detail)])


def _is_remark(cells: list[str]) -> bool:
    first, *rest = [cell for cell in cells if not is_empty(cell)] or [""]
    is_text = not rest and not is_pillar(first) and (" " in first or not re.search(r"\d", first))
    return is_text or bool(_TOTAL.match(first)) or (first.startswith("#") and not any(map(is_pillar, rest)))
