"""Splits a sheet or a market file into its curves and histories, which are still text."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, pairwise, zip_longest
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
from snell_service.books.contents import Content, content_named, is_beside_prices, words_of
from snell_service.books.deliveries import Rows, with_one_pillar
from snell_service.books.entries import heading_key
from snell_service.books.pillars import heads_last_days, is_pillar, product_reading
from snell_service.books.sheets import Line, Sheet

PILLAR_UNIT = re.compile(r"\b(day|week|month|mth)s?\b", re.IGNORECASE)
_MAX_LINES = 20 * limits.CURVE_POINTS  # one sheet may hold many curves, one below another
_MAX_ABOVE_HEADER = 50
_SAMPLED_ROWS = 200  # enough to tell a column of dates from one of numbers
_DATE_HEADING = re.compile(r"(observation |trade |ex |ex dividend )?date|day|time period|date ?time|timestamp")
_NAME_HEADINGS = ("underlying", "ticker", "symbol", "name", "hub", "curve", "index")
_REMARKS = re.compile(r"notes?|comments?|remarks?|source|info\b.*")
_NO_NAMES = re.compile(r"(week ?)?day|status|time|per|units?")
_SCALE = re.compile(r"%|bps?")  # units that change what a number means
_UNIT = re.compile(rf"{_SCALE.pattern}|(USD|EUR|GB[Pp]|CHF|JPY|[$€£¥])(/\w+)?|\w+/\w+")
_STRIKE_HEADINGS = {"strike", "k", "moneyness", "delta"}


class Unread(NamedTuple):
    """A row whose pillar or value is something else, such as `.` on a holiday."""

    row: int
    pillar: str
    value: str


@dataclass(eq=False)
class Series:
    source: str  # the name of its sheet or file
    title: str  # its own name there: the name in its rows if the table has several, or else its column's heading
    heading: str  # of its column
    owner: str  # the name in its rows, if any
    spelling: Spelling
    pillar_heading: str
    texts: tuple[str, ...]  # the first row's cells in the columns that hold neither pillars nor values
    content: Content | None  # what its headings or its sheet's name say that it holds
    pillars: list[str] = field(default_factory=list)  # empty for a bare list
    values: list[str] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # the number of each value's row
    blanks: list[int] = field(default_factory=list)  # the rows inside the series that have a pillar but no value
    blanks_after: list[tuple[int, str]] = field(default_factory=list)  # such rows below its last value, with pillars
    unread: list[Unread] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)  # the rows above its header that have numbers

    def require_whole(self) -> None:
        """Refuse a row that could not be read. Only a history can do without some of its rows."""
        for row, pillar, value in self.unread[:1]:
            advice = _advice(pillar, self.heading, value)
            raise CellError(f"In {quoted(self.source)}, row {row} must hold a pillar and a number{advice}")


class _Columns(NamedTuple):
    names: int | None
    pillars: int | None
    values: list[int]


def series_in(sheet: Sheet, hints: Hints) -> list[Series]:
    lines = [Line(number, list(map(clean, cells))) for number, cells in islice(sheet.lines(), _MAX_LINES + 1)]
    start = _first_row(lines)
    if start is None or len(lines) > _MAX_LINES:
        raise CellError(f"there must be 1 to {_MAX_LINES:,} rows of numbers")
    header, tickers = _header(lines[:start])
    rows = [(line.number, dict(enumerate(line.cells))) for line in lines[start:]]
    spelling = _spelling(rows, hints, sheet.delimiter)
    rows = with_one_pillar(header, rows, spelling)
    first = rows[0][1]
    words = {heading_key(title) for column, title in header.items() if not is_pillar(first.get(column, ""))}
    if words & {"name", "index"} and "correlation" in map(heading_key, header.values()):
        raise CellError("the rows are indices, so only the `indices` column can name it")
    columns = _roles(header, rows, spelling)
    if len(columns.values) > 1 and not all(header.get(column) for column in columns.values):
        raise CellError("each column of values needs a name above it")
    texts = tuple(cell for column, cell in first.items() if cell and column not in (columns.pillars, *columns.values))
    pillar_heading = header.get(columns.pillars, "") if columns.pillars is not None else ""
    skipped = [line.number for line in lines[:start] if any(map(number_readings, line.cells))]
    contents = {content_named(title) for title in header.values()}
    is_surface = "volatility" in contents and any(heading_key(each) in _STRIKE_HEADINGS for each in header.values())
    groups = _by_name(rows, columns.names)
    found = []
    for column in columns.values:
        heading = header.get(column, "")
        if re.search(r"\bbps?\b|basis p", heading, re.IGNORECASE):
            raise CellError("the values are in basis points; write them as percentages")
        content = content_named(heading) or content_named(pillar_heading, of_pillars=True) or content_named(sheet.name)
        for name, its_rows in groups:
            owner = name or tickers.get(column, "")
            series = Series(
                sheet.name,
                owner if len(groups) > 1 or len(set(tickers.values())) > 1 else heading,
                heading,
                owner,
                spelling.in_percent() if "%" in heading else spelling,
                pillar_heading,
                texts,
                "surface" if is_surface else content,
                skipped=skipped,
            )
            if owner and len(columns.values) == 1:
                series.title = owner
            _fill(series, its_rows, columns.pillars, column)
            found += [series] if series.values or series.unread else []
    return found


def _fill(series: Series, rows: Rows, when: int | None, column: int) -> None:
    unit = PILLAR_UNIT.search(series.pillar_heading)
    for number, row in rows:
        pillar, value = row.get(when, "") if when is not None else "", row.get(column, "")
        if is_empty(value) and (when is not None or series.owner):
            series.blanks_after.append((number, pillar))
        elif not number_readings(value) or (when is not None and not _is_pillar_or_product(pillar)):
            series.unread.append(Unread(number, pillar, value))
        else:
            if when is not None:
                is_count = unit and re.fullmatch(r"\d{1,4}", pillar)
                series.pillars.append(pillar + (unit[1][0] if unit and is_count else ""))
                if unit and not is_count and number_readings(pillar) and not date_readings(pillar):
                    raise CellError(f"row {number} must hold a whole number of {unit[1]}s")
            series.blanks += [blank for blank, _ in series.blanks_after if series.values]
            series.blanks_after.clear()
            series.values.append(value)
            series.rows.append(number)


def _first_row(lines: list[Line]) -> int | None:
    """The index of the first line of values.

    A download may have numbers in its titles, or begin with a holiday. So a date under a heading such as `Date` is a
    better sign than the first number.
    """
    numbered = next((n for n, line in enumerate(lines) if any(map(number_readings, line.cells))), None)
    if numbered is None:
        return None
    for n, (above, line) in enumerate(pairwise(lines[:_MAX_ABOVE_HEADER]), 1):
        if any(map(is_pillar, above.cells)):
            continue
        if any(
            _DATE_HEADING.fullmatch(" ".join(words_of(heading))) and date_readings(cell)
            for heading, cell in zip(above.cells, line.cells, strict=False)
        ):
            has_table_above = sum(any(map(number_readings, each.cells[1:])) for each in lines[:n] if _is_dated(each))
            return numbered if has_table_above else n
    while numbered > 1 and _is_dated(lines[numbered - 1]):
        numbered -= 1
    return numbered


def _is_dated(line: Line) -> bool:
    return len(line.cells) > 1 and bool(date_readings(line.cells[0]))


def _header(above: list[Line]) -> tuple[dict[int, str], dict[int, str]]:
    """The columns' headings, and their tickers, which yfinance writes in a row between `Price` and `Date`."""
    if len(above) > 2 and above[-2].cells[0] == "Ticker" and not any(above[-1].cells[1:]):
        return dict(enumerate([above[-1].cells[0], *above[-3].cells[1:]])), dict(enumerate(above[-2].cells[1:], 1))
    if len(above) > 1 and _are_units(above[-1].cells, above[-2].cells):
        pairs = zip_longest(above[-2].cells, above[-1].cells, fillvalue="")
        return dict(
            enumerate(f"{heading} ({unit})" if _SCALE.fullmatch(unit) else heading for heading, unit in pairs)
        ), {}
    return dict(enumerate(above[-1].cells if above else [])), {}


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row such as `,EUR/MWh,%` only gives the units of the headings above it."""
    is_under_header = len(above) >= len(cells) > 1 and all(above[: len(cells)])
    return is_under_header and is_empty(cells[0]) and all(is_empty(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _spelling(rows: Rows, hints: Hints, delimiter: str) -> Spelling:
    """Only columns of dates show the order of dates, and only columns of numbers the decimal mark. Remarks do not."""

    def cells_in_columns_of(read: Callable[[str], object]) -> set[str]:
        columns = {column for _, row in rows for column in row}
        chosen = [column for column in columns if _is_mostly(read, (row.get(column, "") for _, row in rows))]
        return {row.get(column, "") for column in chosen for _, row in rows}

    return Spelling(hints, delimiter, cells_in_columns_of(_is_number_or_pillar), cells_in_columns_of(_is_dated_pillar))


def _is_number_or_pillar(cell: str) -> bool:
    return is_pillar(cell) or cell in (".", "null")


def _is_dated_pillar(cell: str) -> bool:
    return _is_pillar_or_product(cell) and not number_readings(cell)


def _is_mostly(test: Callable[[str], object], cells: Iterable[str]) -> bool:
    sample = list(islice((cell for cell in cells if not is_empty(cell)), _SAMPLED_ROWS))
    return 2 * sum(bool(test(cell)) for cell in sample) >= len(sample) > 0


def _roles(header: dict[int, str], rows: Rows, spelling: Spelling) -> _Columns:
    """The column of names, the column of pillars, and the columns of values. Other text is not read."""
    cells = [row for _, row in rows]
    columns = sorted({column for row in cells for column, cell in row.items() if cell})
    if len(columns) > 2 and header and not header.get(0) and all(row.get(0) == str(n) for n, row in enumerate(cells)):
        columns.remove(0)  # pandas numbers the rows
    remarks = [column for column in columns[1:] if _REMARKS.fullmatch(" ".join(words_of(header.get(column, ""))))]
    columns = [column for column in columns if column not in remarks or len(columns) - len(remarks) < 2]
    # A volume such as 12.40M looks like a tenor, and must not be taken for the pillars.
    asides = [column for column in columns[1:] if is_beside_prices(header.get(column, ""))]
    asides = [column for column in asides if not all(number_readings(row.get(column, "")) for row in cells[:1])]
    columns = [column for column in columns if column not in asides or len(columns) - len(asides) < 2]
    texts = [column for column in columns if not any(is_pillar(row.get(column, "")) for row in cells)]
    # A column of products, such as Q1-28, has the pillars unless another has dates, months or tenors.
    if all(number_readings(cell) or is_empty(cell) for n, cell in cells[0].items() if n in columns and n not in texts):
        products = [column for column in texts if any(product_reading(row.get(column, "")) for row in cells)]
        texts = [column for column in texts if column not in products[:1]]
    columns = [column for column in columns if column not in texts]
    texts = [column for column in texts if not _NO_NAMES.fullmatch(" ".join(words_of(header.get(column, ""))))]
    headed = [column for column in texts if heading_key(header.get(column, "")).strip("<>") in _NAME_HEADINGS]
    when = _pillar_column(header, cells, columns, has_names=bool(headed))
    if when is None:
        return _Columns(next(iter(headed), None), None, columns)
    values = _value_columns(header, rows, [column for column in columns if column != when], when, spelling)
    repeats = len({row.get(when) for row in cells}) < len(cells)
    if headed and (repeats or len(values) == 1 or len({row.get(headed[0]) for row in cells}) == 1):
        return _Columns(headed[0], when, values)
    is_named = texts and len(values) == 1 and (repeats or texts[0] < when)
    return _Columns(texts[0] if is_named else None, when, values)


def _pillar_column(
    header: dict[int, str], cells: list[dict[int, str]], columns: list[int], has_names: bool
) -> int | None:
    """Dates and tenors are recognised in any column. Years look like values, so they must be in the first."""
    if len(columns) < 2:
        return None
    spelt = [column for column in columns if _is_mostly(_is_dated_pillar, (row.get(column, "") for row in cells))]
    ex_dates = [column for column in spelt if content_named(header.get(column, ""), of_pillars=True) == "dividends"]
    headed = [column for column in columns if _DATE_HEADING.fullmatch(" ".join(words_of(header.get(column, ""))))]
    if found := ex_dates or spelt or headed:
        return found[0]
    # In a table such as `Underlying, Spot, Vol`, each name has one value in each column.
    return None if has_names and content_named(header.get(columns[0], "")) else columns[0]


def _value_columns(header: dict[int, str], rows: Rows, columns: list[int], when: int, spelling: Spelling) -> list[int]:
    """The columns that have numbers. A second column of dates is refused, since it could hold the pillars."""
    values = [column for column in columns if any(number_readings(row.get(column, "")) for _, row in rows)]
    if content_named(header.get(when, ""), of_pillars=True) == "dividends":  # the days of record and payment
        return values
    for column in (column for column in columns if column not in values):
        for number, row in rows:
            pillar, cell = row.get(when, ""), row.get(column, "")
            is_same_day = date_readings(cell) and date_readings(pillar) and spelling.date(cell) == spelling.date(pillar)
            if is_pillar(cell) and not is_same_day:
                advice = _advice(pillar, header.get(column, ""), cell)
                raise CellError(f"row {number} must hold a pillar and a number{advice}")
    return values


def _by_name(rows: Rows, column: int | None) -> list[tuple[str, Rows]]:
    if column is None:
        return [("", rows)]
    groups = defaultdict[str, Rows](list)
    for number, row in rows:
        groups[row.get(column, "").casefold()].append((number, row))
    return [(group[0][1].get(column, ""), group) for group in groups.values()]


@lru_cache(maxsize=limits.HISTORY)  # each column of values asks about the same pillars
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
