"""The surface that a book's cell holds or names. `quotes/surfaces.py` reads it, as it does for a calibration."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError
from snell.spec.answers.result import Notice
from snell.spec.schema.faults import NOT_HERE
from snell_service.books.cells import CellError, Spelling, clean, is_empty, quoted
from snell_service.books.entries import heading_key
from snell_service.books.market import MarketTables, table_key
from snell_service.books.quotes.files import table_of
from snell_service.books.quotes.grids import READ_AS_A_GRID, STRIKES, is_grid, names_its_strikes
from snell_service.books.quotes.surfaces import read_surface
from snell_service.books.quotes.table import IN_A_BOOK, QuoteTable
from snell_service.books.quotes.typed import table_in_cell
from snell_service.books.sheets import Line, Sheet

_OWNERS = ("name", "surface", "underlying", "ticker", "symbol")  # a column that tells a table's surfaces apart
_MARKET = ("spot", "rate", "dividend_yield")  # a book takes these from the trade's row
_FIRST_LINES = 60  # enough to hold a table's titles, its header and a row
# If the spot is further than this factor outside a grid's bare numbers, they may be moneyness or deltas.
_BEYOND_STRIKES = 1.25
_LISTED = 8


class WholeSurface(NamedTuple):
    surface: dict[str, Any]  # as in a request
    places: tuple[str, ...]  # where each of its `quotes` was written
    guessed_strikes: bool = False  # whether bare numbers on a grid's edge were taken for strikes


class NamedSurfaces:
    def __init__(self, market: MarketTables) -> None:
        self._market = market

    def read(self, cell: str, spelling: Spelling, today: dt.date | None) -> WholeSurface:
        if cell[0] == "@":
            return self._named(cell[1:], today)
        table, places = table_in_cell(cell, spelling)
        return self._read(table, today, places.__getitem__, "a cell", is_typed=True)

    def has(self, name: str) -> bool:
        return table_key(name) in self._tables

    def _named(self, name: str, today: dt.date | None) -> WholeSurface:
        sheet, table = self._find(name)
        self._market.used.add(sheet.name)
        # Each valuation date reads the table anew, and marks its own copy.
        table = replace(table, notes=[*table.notes], used=set(), spare=set(), remedies=IN_A_BOOK)
        source = quoted(sheet.name)
        found = self._read(table, today, lambda row: f"row {row} of {source}", source)
        return found._replace(guessed_strikes=is_grid(table) and not names_its_strikes(table))

    def _read(
        self, table: QuoteTable, today: dt.date | None, place: Callable[[int], str], source: str, is_typed: bool = False
    ) -> WholeSurface:
        try:
            found = read_surface(table, today, is_typed=is_typed)
            # A price needs the market that it was quoted in, and a forward may be what moneyness is a share of.
            if not any("price" in each for each in found.surface.get("quotes", ())):
                found.table.set_aside(*_MARKET, *(() if "moneyness" in found.surface else ("forward",)))
            _, *notes = found.table.account()
        except InvalidRequestError as error:
            raise CellError(_as_text(error.errors[0], table, place, source)) from None
        notes = [note.removeprefix(f"{table.name}: ") for note in notes if READ_AS_A_GRID not in note]
        if is_grid(table) and "quotes" in found.surface and not names_its_strikes(table):
            notes.append("The numbers along its edge were read as strikes; write `Strike` in its corner to say so.")
        if unused := [found.table.title(each) for each in found.table.unread() if not is_typed]:
            notes.append(f"Not used: {', '.join(unused[:_LISTED])}.")
        if notes:
            self._market.note(Notice(code="surface_inferred", message=f"The surface in {source}: {' '.join(notes)}"))
        return WholeSurface(found.surface, tuple(map(place, found.rows)))

    def _find(self, name: str) -> tuple[Sheet, QuoteTable]:
        source, _, part = name.rpartition("!") if not self.has(name) else ("", "", name)
        found = self._tables.get(table_key(part), [])
        found = [each for each in found if not source or table_key(each[0].name) == table_key(source.strip("' "))]
        if len(found) == 1:
            return found[0]
        if found:
            choices = dict.fromkeys(quoted(f"@{sheet.name}!{part}") for sheet, _ in found)
            advice = f"say which, as {' or '.join(choices)}" if len(choices) == len(found) else "keep one"
            raise CellError(f"{len(found)} surfaces are called {quoted(name)}; {advice}")
        for sheet in (each for each in self._market.sheets if table_key(each.name) == table_key(name)):
            self._market.used.add(sheet.name)
            if parts := [key for key, tables in self._tables.items() if any(each[0] is sheet for each in tables)]:
                listed = " or ".join(quoted(f"@{each}") for each in parts[:_LISTED])
                raise CellError(f"The table {quoted(name)} has several surfaces; name one of them, {listed}")
            try:
                _surfaces_in(sheet, self._market)
            except InvalidRequestError as error:
                raise CellError(error.errors[0]["detail"]) from None
            raise CellError(
                f"{quoted(sheet.name)} holds no surface; lay it out as a grid, with expiries along one edge and "
                "strikes along the other, or head its columns `Expiry`, `Strike` and `Vol`"
            )
        known = ", ".join(quoted(f"@{each}") for each in islice(self._tables, _LISTED))
        advice = f"there are {known}" if known else "add a sheet of that name, or give a market file"
        raise CellError(f"No surface is called {quoted(name)}; {advice}")

    @cached_property
    def _tables(self) -> dict[str, list[tuple[Sheet, QuoteTable]]]:
        tables: dict[str, list[tuple[Sheet, QuoteTable]]] = defaultdict(list)
        for sheet in self._market.sheets:
            try:
                found = _surfaces_in(sheet, self._market)
            except InvalidRequestError:
                continue  # reported if a cell names the sheet
            for name, table in found.items():
                for key in {name, *(map(table_key, (sheet.name, sheet.file)) if len(found) == 1 else ())} - {""}:
                    tables[key].append((sheet, table))
        return dict(tables)


def _surfaces_in(sheet: Sheet, market: MarketTables) -> dict[str, QuoteTable]:
    """The sheet's surfaces, by the key of the name in their rows. That is empty if it has no column of names."""
    start = table_of(sheet._replace(lines=lambda: islice(sheet.lines(), _FIRST_LINES)), market.hints)
    if not start or not (is_grid(start) or start.has(*STRIKES)) or not (table := table_of(sheet, market.hints)):
        return {}
    column = next((n for n, heading in enumerate(table.headings) if heading_key(heading) in _OWNERS), None)
    if column is None:
        return {"": table}
    groups = defaultdict[str, list[Line]](list)
    for number, cells in table.rows:
        if is_empty(name := clean(cells[column])) and any(table.cells(column)):
            raise table.fault(f"Other rows have a name, and row {number} has none; say whose it is")
        groups[table_key(name)].append(Line(number, cells[:column] + cells[column + 1 :]))
    headings = table.headings[:column] + table.headings[column + 1 :]
    return {name: replace(table, headings=headings, rows=rows) for name, rows in groups.items()}


def _as_text(fault: Fault, table: QuoteTable, place: Callable[[int], str], source: str) -> str:
    where = place(fault["row"]) if "row" in fault else source
    under = f", under {fault['column']}" if "column" in fault else ""
    return f"In {where}{under}: {fault['detail'].removesuffix(f' (in {quoted(table.name)})')}"


def surface_faults(model: Mapping[str, Any], found: WholeSurface, pointer: str) -> list[Fault]:
    """The faults of a row whose cell at `pointer` gave a whole surface."""
    if "volatility" in model and model["type"] in ("black_scholes", "local_volatility"):
        # Both cells are at fault. If one comes from a setting, the row is then read again without it.
        flat = f"A flat volatility {NOT_HERE}, beside a surface; leave one of the two empty"
        surface = f"A surface {NOT_HERE}, beside a flat volatility; leave one of the two empty"
        return [Fault(pointer="/model/volatility", detail=flat), Fault(pointer=pointer, detail=surface)]
    strikes, spot = [each["strike"] for each in found.surface.get("quotes", ())], model.get("spot")
    if not (found.guessed_strikes and strikes and isinstance(spot, int | float)):
        return []
    if {25, 75} <= set(strikes) == {100 - each for each in strikes}:
        doubt = "look like deltas"
    elif not min(strikes) / _BEYOND_STRIKES <= spot <= max(strikes) * _BEYOND_STRIKES:
        doubt = f"are far from the spot of {spot:g}"
    else:
        return []
    detail = (
        f"The grid's {min(strikes):g} to {max(strikes):g} {doubt}, so they may not be strikes. "
        "Say what they are in its corner: `Strike`, `Moneyness` or `Delta`"
    )
    return [Fault(pointer=pointer, detail=detail)]
