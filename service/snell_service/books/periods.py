"""A swing's periods, from a table with a row for each, or from a cell such as `monthly min 18000 max 27000`."""

import re
from typing import Any

from snell_service.books.cells import CellError, Spelling, date_readings, month_reading, quoted
from snell_service.books.columns import COLUMNS, letters
from snell_service.books.entries import Entry, heading_key, within
from snell_service.books.market import PartReader
from snell_service.books.pillars import AS_TEXT, Month, product_days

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
            given = {"start": day_of(cell, spelling, "start")}
        elif name == "period" and date_readings(cell) and "month" in (heading_key(each) for each, _ in entry.cells):
            given = month_from(cell, spelling)
        elif name == "period":
            given = _named_period(cell)
        elif name in ("start", "end"):
            given = {name: day_of(cell, spelling, name)}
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


def month_from(cell: str, spelling: Spelling) -> dict[str, str]:
    """A month given as its first day, which is how a spreadsheet may save one."""
    first = spelling.date(cell)
    if first.day != 1:
        raise CellError(f"{quoted(cell)} is not a month or its first day. {AS_TEXT}")
    return {"start": first.isoformat(), "end": Month(first).last.isoformat()}


def _named_period(cell: str) -> dict[str, str]:
    if every := _EVERY.get(cell.lower()):
        return {"every": every}
    if days := product_days(cell):
        return {"start": days[0].isoformat(), "end": days[1].isoformat()}
    raise CellError(
        f"{quoted(cell)} is not a period; write monthly, quarterly, seasonal or yearly, a name such as Jan-28, Q1-28, "
        "Sum-28, Win-28 or Cal-28, or a `start` and an `end`"
    )


def day_of(cell: str, spelling: Spelling, side: str) -> str:
    """A period from Jan-28 to Mar-28 includes all of both months."""
    days = product_days(cell)
    if days is None:
        return spelling.date(cell).isoformat()
    return (days[0] if side == "start" else days[1]).isoformat()


def _month_number(cell: str) -> int:
    if re.fullmatch(r"[0-9]{1,2}", cell):
        return int(cell)
    if first := month_reading(f"{cell} 2000"):
        return first.month
    raise CellError(f"{quoted(cell)} is not a month of the year; write one such as Oct, or 10")
