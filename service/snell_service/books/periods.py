"""A swing's periods, from a table with a row for each, or from a cell such as `monthly min 18000 max 27000`."""

import datetime as dt
import re
from typing import Any

from snell.spec.trade.formula import first_day, month_of
from snell_service.books.cells import CellError, Spelling, month_reading, quoted
from snell_service.books.columns import COLUMNS, letters
from snell_service.books.entries import Entry, within
from snell_service.books.market import PartReader
from snell_service.books.pillars import Month

_OTHER_HEADINGS = {
    "period": ("delivery",),
    "start": ("from", "start_date", "first_day"),
    "end": ("to", "end_date", "last_day"),
    "every": ("frequency",),
    "first_month": (),
    "min": ("minimum", "take_or_pay"),
    "max": ("maximum",),
    "taken": ("taken_so_far",),
    "shortfall_penalty": ("penalty",),
    "shortfall_share": ("share",),
}
CELL_HEADINGS = {letters(each): name for name, others in _OTHER_HEADINGS.items() for each in (name, *others)}
# In a cell, `month` is a value of `every`. So it is a heading only in a table.
TABLE_HEADINGS = CELL_HEADINGS | {"month": "period"}
OWNER_HEADINGS = frozenset({"name", "trade", "tradeid", "contract", "label", "id"})  # say whose period a row is

# A period's numbers are written as the whole contract's are.
_READ_AS = {"min": "total_min", "max": "total_max"}
_EVERY = {"monthly": "month", "quarterly": "quarter", "seasonal": "season", "yearly": "year", "annual": "year"}
_EVERY |= {each: each for each in _EVERY.values()}
# The first month of the year and the length in months of each product that is not a single month.
_PRODUCTS = {"q1": (1, 3), "q2": (4, 3), "q3": (7, 3), "q4": (10, 3), "sum": (4, 6), "win": (10, 6), "cal": (1, 12)}


def periods_of(entries: list[Entry], read: PartReader) -> list[dict[str, Any]]:
    if not entries:
        raise CellError("This lists no period; write one such as `monthly min 18000 max 27000`")
    periods = []
    for entry in entries:
        with within(entry.place):
            periods.append(_period(entry, read))
    return periods


def _period(entry: Entry, read: PartReader) -> dict[str, Any]:
    parts = entry.parts(TABLE_HEADINGS)
    period: dict[str, Any] = {}
    for name, (cell, spelling) in parts.items():
        given: dict[str, Any]
        if name == "period" and "end" in parts and "start" not in parts:  # as in `2028-01-01 to 2028-03-31`
            given = {"start": _day(cell, spelling, "start")}
        elif name == "period":
            given = _named_period(cell)
        elif name in ("start", "end"):
            given = {name: _day(cell, spelling, name)}
        elif name == "every":
            given = {name: _EVERY.get(cell.lower(), cell)}
        elif name == "first_month":
            given = {name: _month_number(cell)}
        else:
            given = {name: read(COLUMNS[_READ_AS.get(name, name)].fields[0], cell, spelling)}
        if twice := given.keys() & period.keys():
            raise CellError(f"`{min(twice)}` is given twice, since the period's name gives it too; keep one")
        period |= given
    penalties = [period[name] for name in ("shortfall_penalty", "shortfall_share") if name in period]
    if penalties and not any(penalties) and period.get("min"):
        raise CellError("A penalty of 0 could mean a firm `min`, or none; leave it empty for a firm one, or drop `min`")
    return period


def _named_period(cell: str) -> dict[str, str]:
    if every := _EVERY.get(cell.lower()):
        return {"every": every}
    if days := _product_days(cell):
        return {"start": days[0].isoformat(), "end": days[1].isoformat()}
    raise CellError(
        f"{quoted(cell)} is not a period; write monthly, quarterly, seasonal or yearly, a name such as Jan-28, Q1-28, "
        "Sum-28, Win-28 or Cal-28, or a `start` and an `end`"
    )


def _product_days(cell: str) -> tuple[dt.date, dt.date] | None:
    """The first and the last day of a month such as Jan-28, or of a product such as Q1-28."""
    if first := month_reading(cell):
        return first, Month(first).last
    match = re.fullmatch(r"(q[1-4]|sum|win|cal)[ '/-]{0,2}(?:20)?([0-9]{2})", cell.lower())
    if not match:
        return None
    month, length = _PRODUCTS[match[1]]
    first = dt.date(2000 + int(match[2]), month, 1)
    return first, Month(first_day(month_of(first) + length - 1)).last


def _day(cell: str, spelling: Spelling, side: str) -> str:
    """A period from Jan-28 to Mar-28 includes all of both months."""
    days = _product_days(cell)
    if days is None:
        return spelling.date(cell).isoformat()
    return (days[0] if side == "start" else days[1]).isoformat()


def _month_number(cell: str) -> int:
    if re.fullmatch(r"[0-9]{1,2}", cell):
        return int(cell)
    if first := month_reading(f"{cell} 2000"):
        return first.month
    raise CellError(f"{quoted(cell)} is not a month of the year; write one such as Oct, or 10")
