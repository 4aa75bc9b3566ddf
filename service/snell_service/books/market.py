"""Curves, histories, periods and indices that are kept once, and that many rows name as `@TTF`."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

from snell.spec.answers.result import Notice
from snell_service.books.cells import CellError, Hints, Spelling, clean, number_readings, quoted
from snell_service.books.choices import DESCRIBED, columns_meant, content_of, full_name, is_daily_history, likeliest
from snell_service.books.contents import Content, content_named, is_beside_prices, price_of_day
from snell_service.books.entries import Entry, entries_in_sheet, heading_key, why_no_header
from snell_service.books.series import Series, series_in
from snell_service.books.sheets import Line, Sheet
from snell_service.forms.catalog import RequestField

_LISTED = 8  # names in a message

# Reads one part of a cell or of a table, as it would read a whole cell of that field.
PartReader = Callable[[RequestField, str | Series, Spelling], Any]


def table_score(lines: list[Line]) -> float:
    """How well a delimiter has split a market table: the number of rows of several cells that end in a number.

    Rows that still hold a semicolon, a tab or a bar count against it. So `0,5;3,2` is split at the semicolon.
    """
    fitting = sum(len(line.cells) > 1 and bool(number_readings(clean(line.cells[-1]))) for line in lines)
    return fitting - sum(bool(re.search("[;\t|]", "".join(line.cells))) for line in lines)


class MarketTables:
    """Finds the series that a cell such as `@TTF` names.

    A sheet or a file with one series gives it its own name. A series can also be named by the heading of its column of
    values, or by a column of names beside the pillars. Where several have one name, the column that names it says
    which is meant, and `@Fixings!SAP` says so outright.
    """

    def __init__(self, sheets: Iterable[Sheet], hints: Hints, later: Collection[Sheet] = ()) -> None:
        self.sheets, self.hints = list(sheets), hints
        self.later = MarketTables(later, hints) if later else None  # a later day's, of which only histories may be read
        self._notices: dict[tuple[str, str], Notice] = {}
        self._lists: dict[tuple[str, ...], dict[str, list[tuple[str, list[Entry]]]]] = {}  # by their headings
        self._owners: dict[
            tuple[str, str], str
        ] = {}  # by sheet and key, the names in tables of several trades' periods
        self._owners_named: set[tuple[str, str]] = set()
        self._faults: dict[str, str] = {}  # why a sheet that seems to be such a table cannot be read
        self.used: set[str] = set()

    @property
    def notices(self) -> list[Notice]:
        """What was inferred in reading the tables."""
        return list(self._notices.values())

    def note(self, notice: Notice) -> None:
        self._notices[notice.code, notice.message] = notice

    def columns_of(self, name: str, wanted: Content | None = None) -> list[Series]:
        """The series of the sheet or file of this name, if it has several and no series is called so.

        With `wanted`, each name in the table gives only its column for that.
        """
        tables = [each for each in self._tables_called(name) if isinstance(each, list)]
        if table_key(name) in self._by_name or not any(len(each) > 1 for each in tables):
            return []
        if len(tables) > 1:
            raise CellError(f"{len(tables)} tables are called {quoted(name)}; keep one")
        found = tables[0]
        if wanted and (len({each.owner for each in found}) > 1 or any(price_of_day(each.heading) for each in found)):
            owners = dict.fromkeys(each.owner for each in found)
            if len(owners) == 1:
                return []
            found = [self._one_column([each for each in found if each.owner == owner], wanted) for owner in owners]
        elif len(columns_meant(found, wanted)) == 1:
            return []
        self.used.add(found[0].source)
        return found

    def entries(
        self,
        name: str,
        headings: Mapping[str, str],
        owners: Collection[str] = (),
        fits: Callable[[Entry], bool] | None = None,
    ) -> list[Entry]:
        """The rows of a table that has such `headings`. A column with one of the `owners` names parts of a table.

        A store's name may stand in its tables of ratchets, limits and outages alike. `fits` picks by the first row.
        """
        if (kind := tuple(headings)) not in self._lists:
            self._lists[kind] = self._read_lists(headings, owners)
        found = self._lists[kind].get(table_key(name), [])
        if fits and len(found) > 1:
            found = [each for each in found if fits(each[1][0])] or found
        if len(found) > 1:
            raise CellError(f"{len(found)} tables are called {quoted(name)}; keep one")
        if not found:
            self._note_named(name)
            if fault := self._faults.get(table_key(name)):
                raise CellError(fault)
            for sheet in self.sheets:
                if table_key(sheet.name) == table_key(name) and (fault := why_no_header(sheet, headings, owners)):
                    raise CellError(fault)
            if parts := [part for (sheet, _), part in self._owners.items() if table_key(sheet) == table_key(name)]:
                listed = " or ".join(quoted(f"@{each}") for each in parts[:8])
                raise CellError(f"The table {quoted(name)} has several parts; name one of them, {listed}")
            known = ", ".join(quoted(f"@{each}") for each in islice(self._lists[kind], 8))
            advice = f"there are {known}" if known else "add a sheet or a market file of that name, with its headings"
            raise CellError(
                f"No table for this column is called {quoted(name)}; "
                + ". ".join([advice, *islice(self._faults.values(), 1)])
            )
        source, entries = found[0]
        self.used.add(source)
        self._owners_named.add((source, table_key(name)))
        return entries

    def unread_parts(self) -> list[str]:
        """The names that no cell gave, in tables that were otherwise read. One may be a misspelling."""
        return [
            f"{quoted(name)} in {quoted(source)}"
            for (source, key), name in self._owners.items()
            if source in self.used and (source, key) not in self._owners_named
        ]

    def _read_lists(
        self, headings: Collection[str], owners: Collection[str]
    ) -> dict[str, list[tuple[str, list[Entry]]]]:
        lists: dict[str, list[tuple[str, list[Entry]]]] = defaultdict(list)
        for sheet in self.sheets:
            try:
                groups = _by_owner(entries_in_sheet(sheet, headings, self.hints) or [], owners)
            except CellError as error:
                self._faults[table_key(sheet.name)] = str(error)
                continue
            for key, (name, entries) in groups.items():
                if key:
                    lists[key].append((sheet.name, entries))
                if len(groups) > 1:
                    self._owners[sheet.name, key] = name
                elif key != table_key(sheet.name):
                    lists[table_key(sheet.name)].append((sheet.name, entries))
        return lists

    def series(
        self, name: str, wanted: Content | None = None, today: dt.date | None = None, is_surface: bool = False
    ) -> Series:
        """The one series that this name gives, in a column that wants such content on a row valued `today`.

        With `is_surface`, a sheet of this name is known to hold a surface, and is passed over.
        """
        self._note_named(name)
        if "!" in name and table_key(name) not in self._by_name and not self._tables_called(name):
            return self._in_sheet(*name.split("!"), wanted=wanted)
        tables = [] if is_surface else self._tables_called(name)
        groups = self._by_name.get(table_key(name), [])
        # A sheet is meant as a whole, unless it has the name of one of its own series.
        wholes = [each for each in tables if isinstance(each, list) and not any(group[0] in each for group in groups)]
        found = [each for group in (*groups, *wholes) for each in columns_meant(group, wanted)]
        # The name of a sheet says outright which table is meant.
        is_outright = bool(tables) and len({each.source for each in found}) == 1
        is_outright &= not (wanted == "dividends" and any(is_daily_history(each, today) for each in found))
        fitting = found if is_outright else likeliest(found, wanted, today)
        is_settled = len(fitting) == 1 and wanted is not None and content_of(fitting[0]) == wanted
        for fault in (each for each in tables if isinstance(each, CellError) and not is_settled):
            raise CellError(str(fault))
        if not fitting:
            raise CellError(self._why_none(name, found, wanted))
        if len(fitting) > 1:
            raise CellError(_why_several(name, fitting))
        return self._one_column(
            next(each for each in (*groups, *wholes) if fitting[0] in each), wanted, fitting[0], [table_key(name)]
        )

    def _in_sheet(self, sheet: str, *names: str, wanted: Content | None) -> Series:
        """The series of `@Sheet!Name` or `@Sheet!Name!Heading`."""
        self._note_named(sheet)
        if len(tables := self._tables_called(sheet.strip("' "))) != 1:
            advice = "rename one" if tables else "add a sheet or a market file of that name"
            raise CellError(f"{len(tables) or 'No'} tables are called {quoted(sheet)}; {advice}")
        if isinstance(table := tables[0], CellError):
            raise CellError(str(table))
        keys = set(map(table_key, names))
        if not (found := [each for each in table if keys <= {table_key(each.owner), table_key(each.heading)}]):
            known = ", ".join(map(full_name, table[:_LISTED]))
            raise CellError(f"{quoted(sheet)} has no {quoted('!'.join(names))}; there are {known}")
        return self._one_column(found, wanted, named=keys)

    def _one_column(
        self, columns: list[Series], wanted: Content | None, chosen: Series | None = None, named: Collection[str] = ()
    ) -> Series:
        """The column that is meant, with a warning if it may be the wrong price. The cell gave the keys in `named`."""
        if len(meant := [chosen] if chosen else columns_meant(columns, wanted)) > 1:
            raise CellError(_why_several(meant[0].source, meant))
        series = meant[0]
        self.used.add(series.source)
        others = [
            each
            for each in columns
            if each is not series and not is_beside_prices(each.heading) and not content_named(each.heading)
        ]
        if others and price_of_day(series.heading):
            other = next((each for each in others if price_of_day(each.heading) == "adjusted"), others[0])
            unread = ", ".join(quoted(each.heading) for each in others[:_LISTED])
            message = (
                f"In {quoted(series.source)}, the prices were read from {quoted(series.heading)}, and not from "
                f"{unread}. To choose a column, name it, as in {full_name(other)}."
            )
            self.note(Notice(code="price_column_chosen", message=message))
        elif price_of_day(series.heading) in ("adjusted", "open") and table_key(series.heading) not in named:
            message = (
                f"In {quoted(series.source)}, the prices were read from {quoted(series.heading)}, since it has no "
                f"closing prices. If that is meant, write {full_name(series)}."
            )
            self.note(Notice(code="price_column_chosen", message=message))
        if series.skipped:
            rows = ", ".join(map(str, series.skipped[:_LISTED]))
            message = f"Skipped, since they stand above the header of {quoted(series.source)}: row {rows}."
            self.note(Notice(code="rows_skipped", message=message))
        return series

    def _why_none(self, name: str, found: list[Series], wanted: Content | None) -> str:
        if found and wanted:
            content = content_of(found[0]) or "history"
            return (
                f"No table has {DESCRIBED[wanted]} for {quoted(name)}; {quoted(found[0].source)} seems to hold "
                f"{DESCRIBED[content]}. Add them, leave this cell empty, or if those are meant, write "
                f"{full_name(found[0])}"
            )
        for sheet in self.sheets:  # the name may stand in a table that could not be read
            for fault in (each for each in self._tables_called(sheet.name) if isinstance(each, CellError)):
                if any(table_key(cell) == table_key(name) for line in sheet.lines() for cell in line.cells if cell):
                    return str(fault)
        names = dict.fromkeys([*(sheet.name for sheet in self.sheets), *self._by_name])
        known = ", ".join(quoted(f"@{each}") for each in islice(filter(None, names), _LISTED))
        advice = f"there are {known}" if known else "add a sheet of that name, or give a market file"
        return f"No tables are called {quoted(name)}; {advice}"

    def has(self, name: str) -> bool:
        """Whether any table is called so, even one that cannot be read."""
        key = table_key(name)
        return any(table_key(sheet.name) == key for sheet in self.sheets) or key in self._by_name

    def _note_named(self, name: str) -> None:
        """A table that a cell names is not reported as unnamed, even if it cannot be read."""
        self.used.update(sheet.name for sheet in self.sheets if table_key(sheet.name) == table_key(name))

    def _tables_called(self, name: str) -> list[list[Series] | CellError]:
        """The sheets of this name, or else those of a market workbook of this name that have a curve or a history."""
        if tables := self._tables.get(key := table_key(name)):
            return tables
        sheets = (sheet for sheet in self.sheets if sheet.file and table_key(sheet.file) == key and not sheet.hidden)
        tables = [table for sheet in sheets for table in self._tables[table_key(sheet.name)]]
        usable = [each for each in tables if isinstance(each, list) and any(len(one.pillars) > 1 for one in each)]
        return [*usable] or tables

    @cached_property
    def _tables(self) -> dict[str, list[list[Series] | CellError]]:
        """By the name of each sheet, its series or why it has none."""
        tables: dict[str, list[list[Series] | CellError]] = defaultdict(list)
        for sheet in self.sheets:
            try:
                tables[table_key(sheet.name)] += filter(None, [series_in(sheet, self.hints)])
            except CellError as error:
                tables[table_key(sheet.name)].append(CellError(f"In {quoted(sheet.name)}, {error}"))
        return tables

    @cached_property
    def _by_name(self) -> dict[str, list[list[Series]]]:
        """By each name in the tables' rows or headings, its columns in each table that has it."""
        found: dict[str, list[list[Series]]] = defaultdict(list)
        for table in (each for tables in self._tables.values() for each in tables if isinstance(each, list)):
            groups = defaultdict[str, list[Series]](list)
            for series in table:
                for key in {table_key(series.title), table_key(series.owner)} - {""}:
                    groups[key].append(series)
            for key, group in groups.items():
                found[key].append(group)
        return found


def _why_several(name: str, found: list[Series]) -> str:
    choices = list(dict.fromkeys(map(full_name, found)))
    if len(choices) < len(found):
        return f"{len(found)} tables are called {quoted(name)}; keep one"
    return f"{quoted(name)} could mean {len(found)} series; say which, as {' or '.join(choices[:_LISTED])}"


def _by_owner(entries: list[Entry], owners: Collection[str]) -> dict[str, tuple[str, list[Entry]]]:
    """The rows by the key of the name in each, with that name. Without a column of names, the one key is empty."""
    groups: dict[str, tuple[str, list[Entry]]] = {}
    for entry in entries:
        owner = next((each for each in entry.cells if heading_key(each[0]) in owners), ("", ""))
        rest = entry._replace(cells=[each for each in entry.cells if each is not owner])
        groups.setdefault(table_key(owner[1]), (owner[1], []))[1].append(rest)
    if len(groups) > 1 and "" in groups:
        raise CellError(f"Other rows have a name, and {groups[''][1][0].place} has none; say whose it is")
    return groups


def table_key(name: str) -> str:
    return re.sub(r"\s*\(?%\)?$", "", name.strip()).casefold()
