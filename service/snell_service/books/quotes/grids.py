"""Turns a grid of volatilities, with strikes along one side and expiries along the other, into a list of quotes."""

import re

from snell_service.books.cells import date_readings, month_reading, number_readings, quoted
from snell_service.books.pillars import is_pillar, tenor_reading
from snell_service.books.quotes.headings import in_per_cent, role_of
from snell_service.books.quotes.table import QuoteTable
from snell_service.books.sheets import Line

TIMES, STRIKES = ("expiry", "years", "days", "months"), ("strike", "moneyness", "delta")
READ_AS_A_GRID = "Read as a grid of volatilities"
DELTA_LABEL = re.compile(r"atm|(\d\d?) ?(?:d|delta)? ?(c|p)(?:all|ut)?", re.IGNORECASE)  # such as 25P or 10D call


def is_axis(cell: str) -> bool:
    return is_pillar(cell) or DELTA_LABEL.fullmatch(cell) is not None


def is_grid(table: QuoteTable) -> bool:
    return len(_value_columns(table)) > 1


def as_list(grid: QuoteTable) -> QuoteTable:
    """A table with a row for each cell of the grid. Other columns, such as each expiry's rate, are repeated."""
    across = _value_columns(grid)
    side, top = _axes(grid, [grid.headings[each] for each in across])
    seen: dict[str, int] = {}
    for number, cells in grid.rows:
        if seen.setdefault(cells[0], number) != number:
            detail = f"{quoted(cells[0])} is in row {seen[cells[0]]} too; keep one, or choose the rows"
            raise grid.fault(f"{detail} {grid.remedies.choose}", number)
    others = [column for column in range(1, len(grid.headings)) if column not in across]
    rows = [
        Line(
            number,
            [
                _label(cells[0], side),
                _label(grid.headings[column], top),
                cells[column],
                *(cells[each] for each in others),
            ],
        )
        for number, cells in grid.rows
        for column in across
    ]
    headings = [side, top, "volatility", *(grid.headings[each] for each in others)]
    table = QuoteTable(grid.name, headings, rows, grid.spelling, grid.notes, remedies=grid.remedies)
    table.used = {3 + others.index(each) for each in grid.used if each in others}
    table.spare = {3 + others.index(each) for each in grid.spare if each in others}
    table.notes.append(f"{READ_AS_A_GRID}, with the {side} down the side and the {top} across the top.")
    return table


def names_its_strikes(grid: QuoteTable) -> bool:
    """Whether the corner says what the numbers along the grid's edge are."""
    return any(role in STRIKES for role in _corner(grid))


def _corner(grid: QuoteTable) -> list[str | None]:
    return [role_of(part) for part in re.split(r"[\\/|]", grid.headings[0])]


def _label(cell: str, role: str) -> str:
    return "100%" if role.startswith("moneyness") and cell.lower() == "atm" else cell


def _value_columns(table: QuoteTable) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.headings)
        if column and column not in table.spare and is_axis(heading) and not role_of(heading)
    ]


def _axes(grid: QuoteTable, across: list[str]) -> tuple[str, str]:
    """The roles of the side and of the top: from the corner, as in `Days \\ Strike`, or else from their cells."""
    named = ["expiry" if role == "date" else role for role in _corner(grid) if role in (*TIMES, *STRIKES, "date")]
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
    if strike == "moneyness" and not given and _could_be_deltas(across if times_are_down else grid.cells(0)):
        raise grid.fault("These percentages could be deltas; write `Delta` or `Moneyness` in the corner")
    if in_per_cent(grid.headings[0]) and strike == "moneyness":
        strike = "moneyness (%)"
    return (time, strike or "strike") if times_are_down else (strike or "strike", time)


def _could_be_deltas(cells: list[str]) -> bool:
    """Strikes by moneyness reach the spot, and deltas stop short of 100 %."""
    return all(cell.lower() != "atm" and max(number_readings(cell).values(), default=1) < 1 for cell in cells)


def _shown_by(cells: list[str]) -> str | None:
    """The role of an axis whose cells are not bare numbers."""
    if all(map(DELTA_LABEL.fullmatch, cells)):
        return "delta"
    if all("%" in cell or cell.lower() == "atm" for cell in cells):
        return "moneyness"
    # A number of five digits may be a strike as well as a spreadsheet's date.
    dated = (date_readings(cell) and (len(cell) > 5 or not number_readings(cell)) for cell in cells)
    return "expiry" if any(dated) or any(tenor_reading(cell) or month_reading(cell) for cell in cells) else None
