"""A store's rate by inventory, from a table, or from a cell such as `0:100|70%:100|100%:50`."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from snell_service.books.cells import CellError, Spelling, number_readings, quoted
from snell_service.books.entries import PER_HOUR, Entry, entries_in_cell, heading_key, within
from snell_service.books.market import MarketTables, PartReader
from snell_service.books.readers import items
from snell_service.books.stores.amounts import (
    Level,
    Part,
    level_of,
    parts_in,
    product,
    quantity_of,
    share_of,
    with_units,
)
from snell_service.books.stores.days import OWNER_HEADINGS, is_dated

_FULLNESS = ("full", "fill", "fill level", "fullness")  # a bare number under these could be a percentage
_INVENTORY = ("inventory", "inventories", "inventory level", "level", "stock", "stock level", *_FULLNESS)
_RATE_UNITS = ("per day", "% of max", "% of maximum", "% max", "percent", "pct")
HEADINGS = {
    **with_units("inventory", _INVENTORY),
    **dict.fromkeys(map(heading_key, ("% of capacity", "% of wgv", "percent full", "pct full")), "inventory"),
    **with_units("from", ("from", *(f"{each} from" for each in _INVENTORY), "from inventory", "min inventory")),
    **with_units("to", ("to", "up to", *(f"{each} to" for each in _INVENTORY), "to inventory", "max inventory")),
    **{
        key: way
        for way in ("injection", "withdrawal")
        for key in with_units(way, (way, f"{way} rate", f"max {way}", f"max {way} rate", f"daily {way}"), _RATE_UNITS)
    },
    **with_units("rate", ("rate", "daily rate", "value", "values"), _RATE_UNITS),
    "interpolation": "interpolation",
}
_INTERPOLATIONS = {"linear": "linear", "flat": "flat", "step": "flat"}
_LAST_WORD = re.compile(r"[\s|;]+(flat|linear)$", re.IGNORECASE)
_MAXIMUM = re.compile(r"([\d.,' ]{1,30}?) ?[x×*]\s*(.+)", re.IGNORECASE | re.DOTALL)
_BAND = re.compile(r"(.{1,40}?) ?(?:-|to) ?(.{1,40})", re.IGNORECASE)
_EXAMPLE = "0:100|70%:100|100%:50"


class _Row(NamedTuple):
    place: str
    at: Level | None  # the inventory at which the rate is given, or at which its band begins
    to: Level | None  # where its band ends
    rate: float


class WrittenRatchets(NamedTuple):
    rows: list[_Row]
    interpolation: str
    are_bands: bool
    is_table: bool

    def for_capacity(self, capacity: float) -> dict[str, Any]:
        """The ratchets as a request has them: in quantities, and in increasing order."""
        points = _band_starts(self.rows, capacity) if self.are_bands else _points(self.rows, capacity)
        last = points[-1][0]
        is_bare = self.is_table and not any(row.at and row.at.is_share for row in self.rows)
        if is_bare and not any(row.to for row in self.rows) and last < capacity and (last == 100 or 0 < last <= 1):
            raise CellError(
                f"The table's inventories end at {last:g}, and the capacity is {capacity:.12g}, so they could be "
                "shares of it. If so, write them with % signs; if not, add a row at the capacity"
            )
        inventories, values = zip(*points, strict=True)
        return {"inventories": list(inventories), "values": list(values), "interpolation": self.interpolation}


def ratchets_of(way: str, cell: str, spelling: Spelling, market: MarketTables, read: PartReader) -> WrittenRatchets:
    """`way` is `injection` or `withdrawal`, and picks a table's column."""
    said, maximum = set(), None
    if word := _LAST_WORD.search(cell):
        cell, said = cell[: word.start()], {word[1].lower()}
    if scaled := _MAXIMUM.fullmatch(cell):
        cell, maximum = scaled[2], quantity_of(Part(scaled[1].strip(), spelling), read)
    entries = _entries(way, cell, spelling, market)
    rows, are_bands = [], False
    for entry in entries:
        with within(entry.place):
            parts = parts_in(entry, HEADINGS)
            at, to = _inventories(parts, read)
            rows.append(_Row(entry.place, at, to, _rate(way, parts, maximum, read)))
            are_bands |= "from" in parts or to is not None
            if stated := parts.get("interpolation"):
                if stated.cell.lower() not in _INTERPOLATIONS:
                    raise CellError(f"{quoted(stated.cell)} is neither linear nor flat; write one of them")
                said.add(_INTERPOLATIONS[stated.cell.lower()])
    if len(said := said | ({"flat"} if are_bands else set())) > 1:
        raise CellError("The ratchets are given as both linear and flat, as bands always are; keep one")
    if len({level.is_share for row in rows for level in (row.at, row.to) if level and level.number}) > 1:
        raise CellError("Some inventories are percentages, and some are not; write them all one way")
    return WrittenRatchets(rows, min(said, default="linear"), are_bands, cell[0] == "@" or "\t" in cell)


def _entries(way: str, cell: str, spelling: Spelling, market: MarketTables) -> list[Entry]:
    if cell[0] == "@":
        entries = market.entries(cell[1:], HEADINGS, OWNER_HEADINGS, lambda entry: not is_dated(entry))
    elif "\t" in cell:
        entries = entries_in_cell(cell, HEADINGS, "inventory", spelling)
    else:
        entries = []
        for item in items(re.sub(r" *([:-]) *| +(?=%)", r"\1", cell)):
            if len(pair := item.split(":")) != 2 or not all(pair):
                raise CellError(
                    f"{quoted(cell)} is neither a number nor ratchets; write the most that can flow in a day, "
                    f"with no unit, or inventory:rate pairs such as {_EXAMPLE}"
                )
            if pair[0][0].isalpha():
                raise CellError(
                    f"{quoted(pair[0])} is not an inventory, and a rate cannot be given by date; "
                    "write the highest rate, and cut it at other times under `Outages`"
                )
            entries.append(Entry(quoted(item), [("inventory", pair[0]), (way, pair[1])], spelling))
    if not entries:
        raise CellError(f"This lists no rate; write a number, or inventory:rate pairs such as {_EXAMPLE}")
    if hourly := next(filter(PER_HOUR.search, entries[-1].titles), None):
        raise CellError(
            f"The table says {quoted(hourly)}, but rates are read as quantities for a day; "
            "multiply hourly ones by 24, and remove that text"
        )
    return entries


def _inventories(parts: dict[str, Part], read: PartReader) -> tuple[Level | None, Level | None]:
    if "inventory" in parts and "from" in parts:
        raise CellError("There is an `inventory` and a `from`; keep one")
    at, to = parts.get("inventory") or parts.get("from"), parts.get("to")
    if at and not to and not number_readings(at.cell) and (band := _BAND.fullmatch(at.cell)):
        sign = "%" if "%" in band[2] and "%" not in band[1] else ""  # as in 30-70%
        at, to = at._replace(cell=band[1] + sign), at._replace(cell=band[2])
    if not (at or to):
        raise CellError("There is no inventory; add it, even if it is 0")
    return at and _level(at, read), to and _level(to, read)


def _level(part: Part, read: PartReader) -> Level:
    level = level_of(part, read)
    if level.number and not level.is_share and re.search("full|fill", part.heading, re.IGNORECASE):
        raise CellError(
            f"Under {quoted(part.heading)}, {level.number:.12g} could be a percentage or a quantity; "
            "add % to the heading, or head the column `Inventory`"
        )
    return level


def _rate(way: str, parts: dict[str, Part], maximum: float | None, read: PartReader) -> float:
    if "rate" in parts and parts.keys() & {"injection", "withdrawal"}:
        raise CellError("It is not clear which way the `rate` is for; head it `Injection` or `Withdrawal`")
    if (part := parts.get(way) or parts.get("rate")) is None:
        raise CellError(f"There is no `{way}` rate; add it, even if it is 0")
    if maximum is not None:
        return product(share_of(part, read), maximum)
    if part.in_percent:
        raise CellError(
            "The rate is a percentage, and nothing says of what; "
            "start the trade's cell with the quantity that 100% stands for, as in `150 x @Ratchets`"
        )
    if (rate := quantity_of(part, read)) < 0:
        raise CellError("The rate is negative; write both ways' rates without a sign")
    return rate


def _rising(rows: list[_Row], inventories: list[float]) -> list[_Row]:
    """The rows from empty to full. Any order but rising or falling suggests a slip, or two tables in one."""
    sign = 1 if inventories[0] <= inventories[-1] else -1
    for row, (before, now) in zip(rows[1:], pairwise(inventories), strict=True):
        if sign * (now - before) <= 0:
            raise CellError(
                f"In {row.place}: the inventory repeats, or is out of order; list each once, rising or falling. "
                "For a rate that steps, give bands"
            )
    return rows[::sign]


def _points(rows: list[_Row], capacity: float) -> list[tuple[float, float]]:
    def inventory(row: _Row) -> float:
        return row.at.quantity(capacity) if row.at else 0.0

    return [(inventory(row), row.rate) for row in _rising(rows, list(map(inventory, rows)))]


def _band_starts(rows: list[_Row], capacity: float) -> list[tuple[float, float]]:
    """Where each band begins, with its rate. The bands must cover the store once, or some rate would be a guess."""

    def ends(row: _Row) -> list[float]:
        return sorted(level.quantity(capacity) for level in (row.at, row.to) if level)

    ordered = _rising(rows, [sum(ends(row)) / len(ends(row)) for row in rows])
    if not any(row.to for row in rows) and ordered != rows and ends(rows[0])[0] >= capacity:
        raise CellError("The bands fall from a full store, so each could hold above or below its `from`; add a `to`")
    starts: list[tuple[float, float]] = []
    reached: float | None = 0.0  # where the band before ended, if it says
    for row in ordered:
        start = ends(row)[0] if row.at else reached
        if start is None or (reached is not None and abs(start - reached) > 1e-9 * capacity):
            where = "where the one before ends" if starts else "at 0, since it is the lowest"
            raise CellError(f"In {row.place}: the band leaves a gap or overlaps; begin it exactly {where}")
        starts.append((start, row.rate))
        reached = ends(row)[-1] if row.to else None
    if reached is not None and abs(reached - capacity) > 1e-9 * capacity:
        raise CellError(
            f"In {ordered[-1].place}: the bands end at {reached:.12g}, and the capacity is {capacity:.12g}; "
            "end them there. If they are percentages, write them with % signs"
        )
    return starts
