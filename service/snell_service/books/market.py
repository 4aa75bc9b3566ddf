"""Curves, histories, periods and indices that are kept once, and that many rows name as `@TTF`."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from snell.spec import limits
from snell_service.books.cells import (
    CellError,
    Hints,
    Spelling,
    clean,
    date_readings,
    is_empty,
    number_readings,
    quoted,
)
from snell_service.books.deliveries import with_one_pillar
from snell_service.books.entries import Entry, entries_in_sheet, heading_key, why_no_header
from snell_service.books.pillars import heads_last_days, is_pillar, product_reading
from snell_service.books.sheets import Line, Sheet
from snell_service.forms.catalog import RequestField

PILLAR_UNIT = re.compile(r"\b(day|week|month|mth)s?\b", re.IGNORECASE)
_MAX_LINES = 20 * limits.CURVE_POINTS  # one sheet may hold many curves, one below another


class Series(NamedTuple):
    """One curve or history from a table, still as text."""

    source: str  # the name of its sheet or file
    title: str  # its own name there: the heading of its column, or the name in its rows
    pillars: list[str]  # empty for a bare list
    values: list[str]
    spelling: Spelling
    blanks: list[int]  # the numbers of the rows inside the series that have a pillar but no value
    blanks_after: list[tuple[int, str]]  # such rows below its last value, each with its pillar
    pillar_heading: str = ""
    texts: tuple[str, ...] = ()  # the first row's cells in the columns that hold neither pillars nor values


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
    values, or by a column of names beside the pillars.
    """

    def __init__(self, sheets: Iterable[Sheet], hints: Hints) -> None:
        self._sheets, self._hints = list(sheets), hints
        self._found: dict[str, list[Series | CellError]] | None = None
        self._columns: dict[str, list[list[Series]]] = defaultdict(list)  # by the name of a sheet that has several
        self._lists: dict[tuple[str, ...], dict[str, list[tuple[str, list[Entry]]]]] = {}  # by their headings
        self._owners: dict[
            tuple[str, str], str
        ] = {}  # by sheet and key, the names in tables of several trades' periods
        self._owners_named: set[tuple[str, str]] = set()
        self._faults: dict[str, str] = {}  # why a sheet that seems to be such a table cannot be read
        self.used: set[str] = set()

    def columns_of(self, name: str) -> list[Series]:
        """The series of the sheet or file of this name, if it has several and no series is called so."""
        if table_key(name) in self._all() or not (found := self._columns.get(table_key(name))):
            return []
        if len(found) > 1:
            raise CellError(f"{len(found)} tables are called {quoted(name)}; keep one")
        self.used.add(found[0][0].source)
        return found[0]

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
            for sheet in self._sheets:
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
        for sheet in self._sheets:
            try:
                groups = _by_owner(entries_in_sheet(sheet, headings, self._hints) or [], owners)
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

    def series(self, name: str) -> Series:
        found = self._all().get(table_key(name), [])
        self._note_named(name)
        if len(found) != 1:
            known = ", ".join(quoted(f"@{each}") for each in islice(self._all(), 8))
            advice = f"there are {known}" if known else "add a sheet of that name, or give a market file"
            raise CellError(f"{len(found) or 'No'} tables are called {quoted(name)}; {'keep one' if found else advice}")
        if isinstance(found[0], CellError):
            raise CellError(str(found[0]))
        self.used.add(found[0].source)
        return found[0]

    def has(self, name: str) -> bool:
        """Whether any table is called so, even one that cannot be read."""
        key = table_key(name)
        return any(table_key(sheet.name) == key for sheet in self._sheets) or key in self._all()

    def _note_named(self, name: str) -> None:
        """A table that a cell names is not reported as unnamed, even if it cannot be read."""
        self.used.update(sheet.name for sheet in self._sheets if table_key(sheet.name) == table_key(name))

    def _all(self) -> dict[str, list[Series | CellError]]:
        if self._found is None:
            self._found = defaultdict(list)
            for sheet in self._sheets:
                try:
                    found = self._read(sheet)
                    if len(found) == 1:
                        found[table_key(sheet.name)] = next(iter(found.values()))
                    elif found:
                        self._columns[table_key(sheet.name)].append(list(found.values()))
                    for name, series in found.items():
                        self._found[name].append(series)
                except CellError as error:
                    self._found[table_key(sheet.name)].append(CellError(f"In {quoted(sheet.name)}, {error}"))
        return self._found

    def _read(self, sheet: Sheet) -> dict[str, Series]:
        lines = [Line(number, list(map(clean, cells))) for number, cells in islice(sheet.lines(), _MAX_LINES + 1)]
        start = next((n for n, line in enumerate(lines) if any(map(number_readings, line.cells))), None)
        if start is None or len(lines) > _MAX_LINES:
            raise CellError(f"there must be 1 to {_MAX_LINES:,} rows of numbers")
        header, body = dict(enumerate(lines[start - 1].cells if start else [])), lines[start:]
        cells = [cell for line in body for cell in line.cells]
        spelling = Spelling(self._hints, sheet.delimiter, cells, cells)
        rows = with_one_pillar(header, [(line.number, dict(enumerate(line.cells))) for line in body], spelling)
        columns = sorted({column for _, row in rows for column, cell in row.items() if cell})
        words = {heading_key(title) for column, title in header.items() if not is_pillar(rows[0][1].get(column, ""))}
        if words & {"name", "index"} and "correlation" in map(heading_key, header.values()):
            raise CellError("the rows are indices, so only the `indices` column can name it")
        by_name, when, columns = _column_roles(columns, [row for _, row in rows])
        texts = tuple(cell for column, cell in rows[0][1].items() if cell and column not in (when, *columns))
        pillar_heading = header.get(when, "") if when is not None else ""
        if len(columns) > 1 and not all(header.get(column) for column in columns):
            raise CellError("each column of values needs a name above it")
        found: dict[str, Series] = {}
        unit = PILLAR_UNIT.search(pillar_heading)
        for column in columns:
            title, blanks = header.get(column, ""), defaultdict[str, list[tuple[int, str]]](list)
            if re.search(r"\bbps?\b|basis p", title, re.IGNORECASE):
                raise CellError("the values are in basis points; write them as percentages")
            for number, row in rows:
                name = row.get(by_name, "") if by_name is not None else title
                if is_empty(value := row.get(column, "")) and when is not None:
                    blanks[table_key(name)].append((number, row.get(when, "")))
                    continue
                if not number_readings(value) or (when is not None and not _is_pillar_or_product(row.get(when, ""))):
                    pillar = row.get(when, "") if when is not None else ""
                    raise CellError(f"row {number} must hold a pillar and a number{_advice(pillar, title, value)}")
                if (key := table_key(name)) not in found:
                    own = spelling.in_percent() if "%" in title else spelling
                    found[key] = Series(sheet.name, name, [], [], own, [], blanks[key], pillar_heading, texts)
                series = found[key]
                if when is not None:
                    is_count = unit and re.fullmatch(r"\d{1,4}", row[when])
                    series.pillars.append(row[when] + (unit[1][0] if unit and is_count else ""))
                    if unit and not is_count and number_readings(row[when]) and not date_readings(row[when]):
                        raise CellError(f"row {number} must hold a whole number of {unit[1]}s")
                series.blanks.extend(blank for blank, _ in blanks[key] if series.values)
                blanks[key].clear()
                series.values.append(value)
        return found


def _is_pillar_or_product(cell: str) -> bool:
    return is_pillar(cell) or product_reading(cell) is not None


def _advice(pillar: str, title: str, value: str) -> str:
    if pillar and not _is_pillar_or_product(pillar):
        return f"; in place of {quoted(pillar)}, write a date or a month such as Jan-28"
    if heads_last_days(title) and is_pillar(value):
        return "; for deliveries, head two columns `Start` and `End`, and give each row a date in both"
    if date_readings(value) and not number_readings(value):
        return f"; {quoted(title)} is a second column of dates or months, so keep only the one that has the pillars"
    return ""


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


def _column_roles(columns: list[int], rows: list[dict[int, str]]) -> tuple[int | None, int | None, list[int]]:
    """The column of names, the column of pillars, and the columns of values. Other text is not read."""
    texts = [column for column in columns if not any(is_pillar(row.get(column, "")) for row in rows)]
    # A column of products, such as Q1-28, has the pillars unless another has dates, months or tenors.
    if all(number_readings(cell) or is_empty(cell) for n, cell in rows[0].items() if n not in texts):
        products = [column for column in texts if any(product_reading(row.get(column, "")) for row in rows)]
        texts = [column for column in texts if column not in products[:1]]
    columns = [column for column in columns if column not in texts]
    if len(columns) < 2:
        return None, None, columns
    # Pillars that are dates or tenors are recognised in any column. Pillars in years look like values, so they are
    # assumed to be in the first column.
    when = next((each for each in columns if (cell := rows[0].get(each)) and not number_readings(cell)), columns[0])
    columns.remove(when)
    repeats = len({row.get(when) for row in rows}) < len(rows)
    is_named = texts and len(columns) == 1 and (repeats or texts[0] < when)
    return texts[0] if is_named else None, when, columns


def table_key(name: str) -> str:
    return re.sub(r"\s*\(?%\)?$", "", name.strip()).casefold()
