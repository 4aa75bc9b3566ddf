"""Turns a grid of volatilities, with strikes along one side and expiries along the other, into a list of quotes."""

import re

from snell_service.books.cells import date_readings, month_reading, number_readings
from snell_service.books.pillars import is_pillar, tenor_reading
from snell_service.books.quotes.headings import in_per_cent, role_of
from snell_service.books.quotes.table import QuoteTable
from snell_service.books.sheets import Line

TIMES, STRIKES = ("expiry", "years", "days", "months"), ("strike", "moneyness", "delta")
DELTA_LABEL = re.compile(r"atm|(\d\d?) ?(?:d|delta)? ?(c|p)(?:all|ut)?", re.IGNORECASE)  # such as 25P or 10D call


def is_axis(cell: str) -> bool:
    return is_pillar(cell) or DELTA_LABEL.fullmatch(cell) is not None


def is_grid(table: QuoteTable) -> bool:
    return len(_value_columns(table)) > 1


def as_list(grid: QuoteTable) -> QuoteTable:
    """A table with a row for each cell of the grid. Other columns, such as each expiry's rate, are repeated."""
    across = _value_columns(grid)
    side, top = _axes(grid, [grid.headings[each] for each in across])
    others = [column for column in range(1, len(grid.headings)) if column not in across]
    rows = [
        Line(number, [cells[0], grid.headings[column], cells[column], *(cells[each] for each in others)])
        for number, cells in grid.rows
        for column in across
    ]
    headings = [side, top, "volatility", *(grid.headings[each] for each in others)]
    table = QuoteTable(grid.name, headings, rows, grid.spelling, grid.notes)
    table.used = {3 + others.index(each) for each in grid.used if each in others}
    table.spare = {3 + others.index(each) for each in grid.spare if each in others}
    table.notes.append(f"Read as a grid of volatilities, with the {side} down the side and the {top} across the top.")
    return table


def _value_columns(table: QuoteTable) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.headings)
        if column and column not in table.spare and is_axis(heading) and not role_of(heading)
    ]


def _axes(grid: QuoteTable, across: list[str]) -> tuple[str, str]:
    """The roles of the side and of the top: from the corner, as in `Days \\ Strike`, or else from their cells."""
    corner = [role_of(part) for part in re.split(r"[\\/|]", grid.headings[0])]
    named = ["expiry" if role == "date" else role for role in corner if role in (*TIMES, *STRIKES, "date")]
    side, top = _shown_by(grid.cells(0)), _shown_by(across)
    if side == "expiry" or top == "expiry":
        times_are_down = side == "expiry"
    elif side or top:
        times_are_down = bool(top)
    elif named:
        times_are_down = named[0] in TIMES
    else:
        detail = "Cannot tell the strikes from the expiries; name both in the corner, the side first"
        raise grid.fault(f"{detail}, as in `Years \\ Strike` or `Strike \\ Days`")
    time, strike = (side, top) if times_are_down else (top, side)
    time = time or next((role for role in named if role in TIMES), "expiry")
    given = next((role for role in named if role in STRIKES), None)
    strike = given if given == "delta" or not strike else strike
    if in_per_cent(grid.headings[0]) and strike == "moneyness":
        strike = "moneyness (%)"
    return (time, strike or "strike") if times_are_down else (strike or "strike", time)


def _shown_by(cells: list[str]) -> str | None:
    """The role of an axis whose cells are not bare numbers."""
    if all(map(DELTA_LABEL.fullmatch, cells)):
        return "delta"
    if all("%" in cell for cell in cells):
        return "moneyness"
    # A number of five digits may be a strike as well as a spreadsheet's date.
    dated = (date_readings(cell) and (len(cell) > 5 or not number_readings(cell)) for cell in cells)
    return "expiry" if any(dated) or any(tenor_reading(cell) or month_reading(cell) for cell in cells) else None
