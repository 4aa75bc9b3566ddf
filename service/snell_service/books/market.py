"""Curves and histories that are kept once, and that many rows name as `@TTF`."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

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
from snell_service.books.pillars import is_pillar
from snell_service.books.sheets import Line, Sheet

PILLAR_UNIT = re.compile(r"\b(day|week|month|mth)s?\b", re.IGNORECASE)
_MAX_LINES = 20 * limits.CURVE_POINTS  # one sheet may hold many curves, one below another


class Series(NamedTuple):
    """One curve or history from a table, still as text."""

    source: str  # the name of its sheet or file
    pillars: list[str]  # empty for a bare list
    values: list[str]
    spelling: Spelling
    blanks: list[int]  # the numbers of the rows inside the series that have a pillar but no value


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
        self.used: set[str] = set()

    def series(self, name: str) -> Series:
        found = self._all().get(_key(name), [])
        if len(found) != 1:
            known = ", ".join(quoted(f"@{each}") for each in islice(self._all(), 8))
            advice = f"there are {known}" if known else "add a sheet of that name, or give a market file"
            raise CellError(f"{len(found) or 'No'} tables are called {quoted(name)}; {'keep one' if found else advice}")
        if isinstance(found[0], CellError):
            raise CellError(str(found[0]))
        self.used.add(found[0].source)
        return found[0]

    def _all(self) -> dict[str, list[Series | CellError]]:
        if self._found is None:
            self._found = defaultdict(list)
            for sheet in self._sheets:
                try:
                    for name, series in self._read(sheet).items():
                        self._found[name].append(series)
                except CellError as error:
                    self._found[_key(sheet.name)].append(CellError(f"In {quoted(sheet.name)}, {error}"))
        return self._found

    def _read(self, sheet: Sheet) -> dict[str, Series]:
        lines = [Line(number, list(map(clean, cells))) for number, cells in islice(sheet.lines(), _MAX_LINES + 1)]
        start = next((n for n, line in enumerate(lines) if any(map(number_readings, line.cells))), None)
        if start is None or len(lines) > _MAX_LINES:
            raise CellError(f"there must be 1 to {_MAX_LINES:,} rows of numbers")
        header, body = dict(enumerate(lines[start - 1].cells if start else [])), lines[start:]
        columns = sorted({column for line in body for column, cell in enumerate(line.cells) if cell})
        rows = [(line.number, dict(enumerate(line.cells))) for line in body]
        by_name, when, columns = _column_roles(columns, [row for _, row in rows])
        if len(columns) > 1 and not all(header.get(column) for column in columns):
            raise CellError("each column of values needs a name above it")
        cells = [cell for line in body for cell in line.cells]
        spelling = Spelling(self._hints, sheet.delimiter, cells, cells)
        found: dict[str, Series] = {}
        unit = PILLAR_UNIT.search(header.get(when, "")) if when is not None else None
        for column in columns:
            title, blanks = header.get(column, ""), list[int]()
            if re.search(r"\bbps?\b|basis p", title, re.IGNORECASE):
                raise CellError("the values are in basis points; write them as percentages")
            for number, row in rows:
                if is_empty(value := row.get(column, "")) and when is not None:
                    blanks.append(number)
                    continue
                if not number_readings(value) or (when is not None and not is_pillar(row.get(when, ""))):
                    raise CellError(f"row {number} must hold a pillar and a number")
                name = _key(row.get(by_name, "") if by_name is not None else title)
                series = found.setdefault(
                    name, Series(sheet.name, [], [], spelling.in_percent() if "%" in title else spelling, [])
                )
                if when is not None:
                    is_count = unit and re.fullmatch(r"\d{1,4}", row[when])
                    series.pillars.append(row[when] + (unit[1][0] if unit and is_count else ""))
                    if unit and not is_count and number_readings(row[when]) and not date_readings(row[when]):
                        raise CellError(f"row {number} must hold a whole number of {unit[1]}s")
                series.blanks.extend(blanks if series.values else [])
                blanks.clear()
                series.values.append(value)
        return found | ({_key(sheet.name): next(iter(found.values()))} if len(found) == 1 else {})


def _column_roles(columns: list[int], rows: list[dict[int, str]]) -> tuple[int | None, int | None, list[int]]:
    """The column of names, the column of pillars, and the columns of values. Other text is not read."""
    texts = [column for column in columns if not any(is_pillar(row.get(column, "")) for row in rows)]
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


def _key(name: str) -> str:
    return re.sub(r"\s*\(?%\)?$", "", name.strip()).casefold()
