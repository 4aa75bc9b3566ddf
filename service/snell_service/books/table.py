"""Finds the trades in a sheet. Every row that is not empty is a header, a setting, a trade, or reported as skipped."""

import re
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

from snell.errors import Fault, InvalidRequestError, invalid
from snell.spec.answers.groups import PRICE_CURRENCY, currency_rank, is_price_of_underlying, underlying_rank
from snell.spec.schema.faults import MOST_FAULTS
from snell_service.books.cells import clean, date_readings, number_readings, quoted
from snell_service.books.columns import FIELDS, STORE_COLUMNS
from snell_service.books.headings import RIGHTS, Heading, heading_of, is_other_count, known_heading, why_doubtful
from snell_service.books.readers import is_flag, plain_name
from snell_service.books.sheets import Line, Sheet
from snell_service.books.sides import kind_of_column, side_in
from snell_service.books.stores.unread import store_advice
from snell_service.books.volumes import volume_advice
from snell_service.inputs.limits import BATCH_ROWS

_MAX_COLUMNS = 1_000
_MAX_ABOVE_HEADER = (
    200  # a sheet with no header in this many rows is taken to have none, so long tables are not scanned
)
_MIN_HEADER_FIELDS = 3  # a row that names fewer columns may be a setting or a title
_MIN_TRADE_VALUES = 3  # a row with fewer numbers and dates may be a setting or a total
_TOTAL = re.compile(r"(?:\w+[ -])?(?:(?:sub)?totals?|sum|summe|gesamt|totaal|totale)\b", re.IGNORECASE)
_TITLE = re.compile(r"\s*[^\W\d][^,;|\t:=%]{0,60}:?\s*")
_CURRENCY = Heading("Currency", "carried", "currency")
_TRADE_WORDS = {"call", "put"}.union(*(each.kinds for each in FIELDS if each.pointer == "/contract/type"))
_ONLY_IN_TRADES = {
    spell(word.replace("_", space))
    for word in _TRADE_WORDS - {"storage"}
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for space in "_ "
}


class Setting(NamedTuple):
    """A field given once, above a header."""

    row: int
    heading: Heading
    cell: str


class Trade(NamedTuple):
    sheet: Sheet
    line: Line
    headings: list[Heading] | None  # None if it stands above the first header
    settings: Mapping[str, Setting]
    title: str = ""  # of its section: the last row above it that has only one cell


@dataclass
class Table:
    trades: list[Trade] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    skipped: list[Line] = field(default_factory=list)


def too_many_rows() -> InvalidRequestError:
    return invalid("/requests", f"The batch is past the limit of {BATCH_ROWS:,} rows; split it")


def no_header() -> InvalidRequestError:
    columns = "type, right, strike, maturity, steps, spot, rate, volatility"
    return invalid("", f"No header row was found; name the columns: {columns}")


def header_score(lines: list[Line]) -> int:
    """How well a delimiter has split a book: the most known columns that any one row names."""
    return max((len(_fields_named(line.cells)) for line in lines), default=0)


def read_table(sheet: Sheet) -> Table | None:
    """Sort a sheet's rows into trades, settings and skipped rows. None if the sheet has no header.

    There may be several headers, as when books are pasted together. Each applies to the rows below it.
    """
    table, settings = Table(), dict[str, Setting]()
    headings: list[Heading] | None = None
    title = ""
    has_stores = cache(lambda: _has_stores(sheet))  # asked only at a store's heading, since it reads the whole sheet
    for lines, header in _blocks(sheet, has_stores):
        if headings is None and header is None:
            return None
        lines = list(_join_stacked_settings(lines)) if header else lines
        # The rows between the last trade and the next header are that header's title and settings.
        end = len(lines)
        while header and end and not _looks_like_trade(lines[end - 1].cells):
            end -= 1
        for line in lines[:end]:
            if _is_remark(line.cells, headings or []) or (headings is None and not _looks_like_trade(line.cells)):
                settings = settings if headings else _read_settings(line, table, settings, has_stores)
                table.skipped += [line] if headings else []
                title = _title_in(line) or title
            else:
                table.trades.append(Trade(sheet, line, headings, settings, title))
        title = "" if headings else title
        for line in lines[end:]:
            title = _title_in(line) or title
            settings = _read_settings(line, table, settings, has_stores)
        headings = _headings(header, has_stores) if header else None
    return table


def _title_in(line: Line) -> str:
    filled = list(_filled(line).values())
    return clean(filled[0][:100]).strip("#: ") if len(filled) == 1 else ""


def _has_stores(sheet: Sheet) -> bool:
    cells = (cell for line in sheet.lines() for cell in line.cells if len(cell) < 60)
    return any(_is_storage(re.split("[:=]", cell)[-1]) for cell in cells if "storage" in cell.lower())


def _is_storage(cell: str) -> bool:
    return plain_name(clean(cell[:40])) == "storage"


def _heading_in_sheet(cell: str, has_stores: Callable[[], bool]) -> Heading:
    """In a sheet with no store, a heading such as Capacity or Inventory is the desk's own."""
    heading = heading_of(cell)
    return Heading(heading.text, "carried") if heading.column in STORE_COLUMNS and not has_stores() else heading


def _blocks(sheet: Sheet, has_stores: Callable[[], bool]) -> Iterator[tuple[list[Line], Line | None]]:
    """Yield the lines above each header, with that header. Last come the lines below the last header, with None."""
    lines: list[Line] = []
    headers = 0
    for count, line in enumerate(sheet.lines()):
        if count > 2 * BATCH_ROWS and headers:
            raise too_many_rows()
        if _is_header(line.cells, has_stores):
            yield lines, line
            lines, headers = [], headers + 1
        elif not headers and count > _MAX_ABOVE_HEADER:
            break
        else:
            lines.append(line)
    yield lines, None


def _join_stacked_settings(lines: list[Line]) -> Iterator[Line]:
    """Join a line of names with the line of values under it.

    `Rate,Vol` above `3%,30%` becomes the one line `Rate,3%,Vol,30%`. Other lines pass unchanged.
    """
    joined = False
    for line, below in zip_longest(lines, lines[1:]):
        names = _filled(line)
        values = (
            _filled(below) if below and _fields_named(line.cells) and all(map(known_heading, names.values())) else {}
        )
        if joined:
            joined = False
        elif joined := values.keys() == names.keys():
            yield Line(line.number, [cell for place in names for cell in (names[place], values[place])])
        else:
            yield line


def _filled(line: Line) -> dict[int, str]:
    return {place: cell for place, cell in enumerate(line.cells) if cell.strip()}


def may_hold_trades(sheet: Sheet) -> bool:
    """Whether any cell gives a type or a right, which every trade needs, in its row or in a setting."""
    return any(_has_trade_word([re.split("[:=]", cell)[-1] for cell in line.cells]) for line in sheet.lines())


def why_not_skippable(sheet: Sheet, given: Container[str]) -> str | None:
    """Why a sheet with no header cannot be skipped safely, or None if it can.

    It cannot if it seems to hold a trade, or a setting for a column that is not among the book's `given` ones.
    """
    harmless = {"label", "distribution", *(() if "capacity" in given else STORE_COLUMNS)}
    for number, cells in islice(sheet.lines(), _MAX_ABOVE_HEADER):
        if _has_trade_word(cells) and _count_values(cells) >= _MIN_TRADE_VALUES:
            return f"row {number} looks like a trade, but the sheet has no header; add one"
        for name, value in pairwise(cell for cell in cells[:_MAX_COLUMNS] if cell.strip()):
            if (columns := _fields_named([name]) - harmless) and _count_values([value]) and min(columns) not in given:
                return f"{quoted(name)} in row {number} looks like a setting; move it above the trades' header"
    return None


def _fields_named(cells: list[str]) -> set[str]:
    # For speed, skip cells that start with a digit, as most cells of a trade do, and no heading does.
    known = [known_heading(cell) for cell in cells[:_MAX_COLUMNS] if cell and not cell[0].isdigit()]
    return {heading.column for heading in known if heading and heading.column}


def _count_values(cells: list[str]) -> int:
    """How many of the cells are numbers or dates."""
    return sum(bool(number_readings(cell) or date_readings(cell)) for cell in map(clean, cells[:_MAX_COLUMNS]) if cell)


def _is_header(cells: list[str], has_stores: Callable[[], bool]) -> bool:
    if len(cells) <= _MAX_COLUMNS and not _ONLY_IN_TRADES.isdisjoint(cells):  # the quick answer for most rows
        return False
    named = _fields_named(cells)
    if len(named) < _MIN_HEADER_FIELDS or (len(named - STORE_COLUMNS) < _MIN_HEADER_FIELDS and not has_stores()):
        return False
    # A desk may head a column of its own `Storage`. In a row of settings, the word is the value after `Type`.
    filled = [cell for cell in cells if cell.strip()]
    if not any(_is_storage(cell) and _fields_named([name]) == {"type"} for name, cell in pairwise(filled)):
        cells = [cell for cell in cells if not _is_storage(cell)]
    tables = sum(cell.lstrip().startswith("@") for cell in cells)  # a setting's value may be one, such as @TTF
    return len(named) > _count_values(cells) + tables and not _has_trade_word(cells)


def _has_trade_word(cells: list[str]) -> bool:
    return any(plain_name(clean(cell[:40])) in _TRADE_WORDS for cell in cells[:_MAX_COLUMNS])


def _looks_like_trade(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) > 1 and all(map(known_heading, filled[::2])):
        return False
    return _count_values(filled) >= _MIN_TRADE_VALUES or (len(filled) > 2 and _has_trade_word(filled))


def _is_remark(cells: list[str], headings: list[Heading]) -> bool:
    """Whether the row is a comment, a section's title or a row of totals."""
    first, *rest = filter(str.strip, cells)
    if not rest and _TITLE.fullmatch(first):
        return True
    for heading, cell in zip(headings, cells, strict=False):
        if heading.role not in ("quantity", "size", "carried") and cell.strip():
            break
    else:
        if len(cells) <= len(headings):
            return _count_values(cells) == len(rest) + 1 or bool(_TOTAL.match(first))
    if first.lstrip().startswith("#"):
        return not rest
    return bool(_TOTAL.match(clean(first[:40]))) and not _has_trade_word(rest) and _count_values(rest) < len(cells) - 3


def _read_settings(
    line: Line, table: Table, settings: dict[str, Setting], has_stores: Callable[[], bool]
) -> dict[str, Setting]:
    """Read a line above a header, and return the settings in force after it.

    A setting is a heading and then its value, in two cells (`Rate,3%`) or in one (`Rate: 3%`). The line's settings are
    added to `table`, and a line with any other text is listed there as skipped.
    """
    filled = [cell for cell in line.cells[:_MAX_COLUMNS] if cell.strip()]
    found, unused = [], False
    while filled:
        key, value = filled.pop(0), None
        if (inline := re.fullmatch(r"(.{1,60}?)\s*[:=]\s*(\S.*)", key.strip(), re.DOTALL)) and not known_heading(key):
            key, value = inline[1], inline[2]
        heading = _heading_in_sheet(key, has_stores)
        if heading.column == "distribution" and not is_flag(clean(value or next(iter(filled), ""))):
            heading = Heading(heading.text, "carried")  # such as `Distribution: internal`
        shared = _position_setting(heading, clean(value or next(iter(filled), "")))
        heading = shared or heading
        if heading.column == "type" and clean(value or next(iter(filled), "")).lower() in RIGHTS:
            heading = heading._replace(column="right")
        is_field = shared or (heading.role == "field" and heading.column != "label")
        if is_field and value is None and filled:
            value = filled.pop(0)
        if is_field and value is not None:
            found.append(Setting(line.number, heading, value))
            continue
        is_term = heading.role in ("doubtful", "quantity", "side", "size")
        # Such as `Repo rate,1%`, `Dividend yield 3%`, or the half of `Rate,0,03` that a decimal comma cut off.
        stated = is_term and (_count_values([value] if value else filled[:1]) or re.search(r"\d\s*%", key))
        if stated or (found and value is None and number_readings(clean(key))):
            detail = f"{quoted(key)} above the header looks like a setting, but cannot be read as one"
            detail += "; give a column's name and then its value, or remove it"
            raise InvalidRequestError([Fault(pointer="", row=line.number, detail=detail)])
        unused = True
        given = value or next(iter(filled), None)
        if given and (volume_advice(heading.text) or store_advice(heading.text)):
            # Such as `ACQ,75000`. It gives no field, and is kept only so that a swing or a store below can be refused.
            settings = settings | {quoted(key): Setting(line.number, Heading(heading.text, "doubtful"), given)}
        if value is None and filled and not known_heading(filled[0]):
            del filled[0]  # the unknown name's value, as in `Desk,London`
    table.settings += found
    if unused:
        table.skipped.append(line)
    return settings | {setting.heading.column: setting for setting in found} if found else settings


def _position_setting(heading: Heading, value: str) -> Heading | None:
    """The heading of a setting that is no field, but gives each row below its currency, underlying, size or side."""
    if currency_rank(heading.text) == PRICE_CURRENCY:
        return _CURRENCY
    if underlying_rank(heading.text) is not None and not is_price_of_underlying(heading.text, value):
        return None if known_heading(value) else Heading("Underlying", "carried", "underlying")
    if heading.role == "size" and value:
        return heading._replace(column="size")
    if side_in(value) and kind_of_column(heading, [value]) in ("side", "action"):
        return heading._replace(role="side", column="side")
    return None


def _headings(header: Line, has_stores: Callable[[], bool]) -> list[Heading]:
    if "".join(header.cells[_MAX_COLUMNS:]).strip():
        detail = f"The header is past the limit of {_MAX_COLUMNS:,} columns; remove some"
        raise InvalidRequestError([Fault(pointer="", row=header.number, detail=detail)])
    headings: list[Heading] = []
    faults, seen = [], set()
    found = [_heading_in_sheet(cell, has_stores) for cell in header.cells[:_MAX_COLUMNS]]
    if any(each.role == "quantity" and not is_other_count(each.text) for each in found):
        found = [Heading(each.text, "carried") if is_other_count(each.text) else each for each in found]
    for heading in found:
        if heading.column == "label" and "label" in seen:  # such as a name beside an id
            heading = Heading(heading.text, "carried")
        if heading.text.lower() == "position" and sum(each.role == "quantity" for each in found) > 1:
            heading = heading._replace(role="side")
        if headings and headings[-1].role in ("field", "doubtful") and _count_values([heading.text]):
            detail = "This looks like a setting; move it to a row above the header"
            faults.append(Fault(pointer="", row=header.number, column=quoted(headings[-1].text), detail=detail))
        # Two sides or two sizes are checked against each other on each row, and one of two types may hold the right.
        is_once = heading.role == "quantity" or (heading.role == "field" and heading.column != "type")
        meaning = (heading.column or heading.role) if is_once else f"`{heading.text}"
        if heading.role == "doubtful":
            advice = store_advice(heading.text)
            detail = why_doubtful(heading, advice if advice and has_stores() else volume_advice(heading.text))
            faults.append(Fault(pointer="", row=header.number, column=quoted(heading.text), detail=detail))
        elif heading.text and meaning in seen:
            detail = "This column appears twice; keep one"
            faults.append(
                Fault(pointer="", row=header.number, column=heading.column or quoted(heading.text), detail=detail)
            )
        seen.add(meaning)
        headings.append(heading)
    if faults:
        raise InvalidRequestError(faults[:MOST_FAULTS])
    return headings
