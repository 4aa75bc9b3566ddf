"""A store's inventory limits and outages, from a table, or from a cell such as `2028-02-01 min 80%`."""

import re
from collections.abc import Mapping
from typing import Any

from snell_service.books import periods
from snell_service.books.cells import CellError, Spelling, date_readings, number_readings, quoted
from snell_service.books.entries import Entry, entries_in_cell, heading_key, within
from snell_service.books.market import MarketTables, PartReader
from snell_service.books.pillars import product_days
from snell_service.books.stores.amounts import Part, level_of, parts_in, share_of, with_units

OWNER_HEADINGS = periods.OWNER_HEADINGS | {"store", "facility", "site"}
_WAYS = ("injection", "withdrawal")
_DAYS = {
    **dict.fromkeys(("date", "day", "gasday", "period", "month"), "date"),
    **{key: name for key, name in periods.CELL_HEADINGS.items() if name in ("start", "end")},
}
LIMITS = _DAYS | {
    key: name
    for name, words in {"min": ("min", "minimum"), "max": ("max", "maximum")}.items()
    for word in words
    for key in with_units(name, (word, f"{word} inventory", f"inventory {word}", f"{word} level", f"{word} stock"))
}
_SENSES = {
    "available": ("available", "availability"),
    "reduction": ("reduction", "unavailable", "unavailability", "curtailment", "cut"),
}
OUTAGES = _DAYS | {key: way for way in _WAYS for key in with_units(way, (way,), ())}
for _sense, _words in _SENSES.items():
    OUTAGES |= with_units(_sense, _words, ())
    for _way in _WAYS:
        _spelt = tuple(each for word in _words for each in (f"{_way} {word}", f"{word} {_way}", f"{_way} (% {word})"))
        OUTAGES |= with_units(f"{_way} {_sense}", _spelt, ())
_LOST = re.compile(r"reduc|unavail|not avail|curtail|\bcuts?\b|\blost\b", re.IGNORECASE)
_EXAMPLES = {"inventory_limits": "2028-02-01 min 80%", "outages": "2028-01-10 to 2028-01-16 injection 0 withdrawal 50%"}


def is_dated(entry: Entry) -> bool:
    """Tells a row of outages from one of ratchets, since both may be headed From, To, Injection and Withdrawal."""
    return any(not number_readings(cell) and (date_readings(cell) or product_days(cell)) for _, cell in entry.cells)


def dated_terms_of(
    column: str, cell: str, spelling: Spelling, market: MarketTables, read: PartReader
) -> list[tuple[str, dict[str, Any]]]:
    """Each limit or outage, after the place where it was written. A limit's inventories are still `Level`s."""
    known = OUTAGES if column == "outages" else LIMITS

    def fits(entry: Entry) -> bool:
        return is_dated(entry) and any(heading_key(each) in known.keys() - _DAYS.keys() for each, _ in entry.cells)

    if cell[0] == "@":
        entries = market.entries(cell[1:], known, OWNER_HEADINGS, fits)
    else:
        entries = entries_in_cell(cell, known, "date", spelling)
    if not entries:
        raise CellError(f"This lists nothing; write an item such as `{_EXAMPLES[column]}`")
    terms = []
    for entry in entries:
        with within(entry.place):
            parts = parts_in(entry, known)
            days = _days(parts, _EXAMPLES[column])
            if column == "outages":
                terms.append((entry.place, days | _available(parts, entries[-1].titles, read)))
            else:
                levels = {name: level_of(parts[name], read) for name in ("min", "max") if name in parts}
                terms.append((entry.place, days | levels))
    return terms


def _days(parts: Mapping[str, Part], example: str) -> dict[str, Any]:
    if "date" in parts and "start" in parts:
        raise CellError("There is a `date` and a `start`; keep one")
    if (first := parts.get("date") or parts.get("start")) is None:
        raise CellError(f"There is no first day; give a date, as in `{example}`")
    start = periods.day_of(first.cell, first.spelling, "start")
    if last := parts.get("end"):
        return {"start": start, "end": periods.day_of(last.cell, last.spelling, "end")}
    if heading_key(first.heading) == "from":
        raise CellError("With no `to`, this could be for one day or for every later one; give its last day")
    if product := product_days(first.cell):
        return {"start": start, "end": product[1].isoformat()}
    return periods.month_from(first.cell, first.spelling) if heading_key(first.heading) == "month" else {"start": start}


def _available(parts: Mapping[str, Part], titles: tuple[str, ...], read: PartReader) -> dict[str, Any]:
    """The share of each rate that is left. A column that names neither way is for both."""
    shares: dict[str, Any] = {}
    for name, part in parts.items():
        if name in _DAYS.values():
            continue
        if name in _WAYS and (title := next(filter(_LOST.search, titles), None)):
            raise CellError(
                f"The table says {quoted(title)}, so its numbers could be what is lost or what is left; "
                f"head the column `{name} reduction` or `{name} available`"
            )
        share = share_of(part, read)
        for way in [way for way in _WAYS if way in name] or _WAYS:
            if way in shares:
                raise CellError(f"The share of `{way}` is given twice; keep one")
            shares[way] = round(1 - share, 15) if name.endswith("reduction") else share
    return shares
