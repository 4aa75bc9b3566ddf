"""Reads a book in CSV, a workbook or JSON into validated requests. An invalid row keeps its place, with its faults."""

import gc
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, invalid
from snell.spec.answers.result import Notice
from snell.spec.schema.faults import escape
from snell_service.books.cells import Hints, clean, quoted
from snell_service.books.currencies import CURRENCY_HEADING
from snell_service.books.histories import trim_long_histories
from snell_service.books.market import MarketTables, table_key, table_score
from snell_service.books.named_models import NamedModels, is_model_file
from snell_service.books.repeats import repeated_trades
from snell_service.books.sheets import Line, Sheet, csv_sheet
from snell_service.books.table import (
    Table,
    header_score,
    may_hold_trades,
    no_header,
    read_table,
    too_many_rows,
    why_not_skippable,
)
from snell_service.books.trades import Row, TradeReader
from snell_service.books.workbook import is_workbook, workbook_sheets
from snell_service.inputs import strict_json
from snell_service.inputs.limits import BATCH_ROWS
from snell_service.inputs.text import decode

_LISTED_FAULTS = 200  # a batch lists only this many; every fault is still in its own row's result
_LISTED_ROWS = 50  # a warning names this many rows or sheets, and counts the rest
# The warnings that name rows. Each message is completed with those rows.
_ABOUT_ROWS = [
    Notice(
        code="thousands_inferred",
        message="Going by the other cells, numbers such as {example} were read as 1250, in row {rows}.",
    ),
    Notice(
        code="trade_date_taken_as_start",
        message="With no Start date, the trade date was taken as the first fixing day, in row {rows}. "
        "If averaging began later, the price is wrong; add a Start date.",
    ),
    Notice(
        code="dates_not_used",
        message="The Start date or the Frequency was only carried through, and changed no price, "
        "in row {rows}. They are read on a row that has a Valuation date and an Expiry.",
    ),
    Notice(
        code="time_of_day_not_used",
        message="Only one of the valuation and the expiry has a time of day, so whole days were counted "
        "between them, in row {rows}. To count hours too, give both a `Valuation time` and a `Fixing time`, as HH:MM.",
    ),
    Notice(
        code="quantity_missing",
        message="There is a sale or a contract size, but no Quantity, in row {rows}. "
        "The price is for one unit held long, and is in no total; add a Quantity.",
    ),
    Notice(
        code="contract_size_assumed",
        message="Other rows have a contract size, and an empty one was taken as 1, in row {rows}.",
    ),
    Notice(
        code="calendar_assumed",
        message="A swing has no Calendar, so nothing is delivered on Saturdays and Sundays, in row {rows}. "
        "If gas flows every day, write `daily`; if not, `weekdays` stops this warning.",
    ),
    Notice(
        code="quantity_looks_like_gas",
        message="A swing's Quantity multiplies the value of the whole contract, but looks like gas, in row {rows}. "
        "Write 1 for one contract.",
    ),
    Notice(
        code="volume_not_used",
        message="Volume is a swing's term, so it was only carried through, in row {rows}. "
        "If it multiplies the Quantity, head it `Contract size`; if not, `Info volume` stops this warning.",
    ),
]


class Book(NamedTuple):
    rows: list[Row]
    warnings: list[Notice]
    carried: Sequence[str] = ()  # the headings of the columns that go through to the results

    def faults(self) -> list[Fault]:
        return [fault for row in self.rows for fault in row.faults][:_LISTED_FAULTS]


@contextmanager
def without_collections() -> Iterator[None]:
    """Pause Python's garbage collector.

    A large book makes a million objects that all stay alive, and scanning them for cycles would double its time.
    """
    if not gc.isenabled():  # an outer caller paused it, and will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@without_collections()
def read_book(
    data: bytes,
    hints: Hints,
    is_json: bool | None = None,
    market: Mapping[str, bytes] | None = None,
    histories: Mapping[str, bytes] | None = None,
) -> Book:
    """Read a book, or raise `InvalidRequestError` if none of its rows can be priced.

    The format is detected from the content, unless `is_json` is true. `market` maps file names to the contents of the
    files whose tables the cells can name, such as `@TTF`. `histories` are a later day's market files, from which only
    fixings by date may be taken.
    """
    tables = [sheet for name, content in (market or {}).items() for sheet in _market_sheets(name, content, hints)]
    later = [sheet for name, content in (histories or {}).items() for sheet in _market_sheets(name, content, hints)]
    models = NamedModels(market or {})
    text, guessed = ("", None) if is_workbook(data) else decode(data, hints.encoding)
    if is_workbook(data):
        book = _book_from_sheets(workbook_sheets(data), tables, later, models, hints)
    elif is_json or re.match(r"\s*(\{|\[\s*[{\]])", text):
        if hints.decimal or hints.date_order or market:
            raise invalid("", "The `decimal`, `date_order` and `market` options are for tables; drop them for JSON")
        book = Book(list(_json_rows(strict_json.load(text))), [])
    else:
        book = _book_from_sheets([csv_sheet("", text, header_score)], tables, later, models, hints)
    if guessed:
        message = (
            f"The file is not valid UTF-8, and was read as {guessed}. If labels look wrong, set the `encoding` option."
        )
        book.warnings.append(Notice(code="encoding_guessed", message=message))
    if not book.rows:
        raise invalid("/requests", "The book has no trades; add at least one")
    if not any(row.request for row in book.rows):
        raise InvalidRequestError(book.faults())
    return book


def _market_sheets(name: str, content: bytes, hints: Hints) -> list[Sheet]:
    if is_model_file(name):
        return []
    if is_workbook(content):
        return [sheet._replace(file=PurePath(name).stem) for sheet in workbook_sheets(content)]
    return [csv_sheet(PurePath(name).stem, decode(content, hints.encoding).text, _market_score)]


def _market_score(lines: list[Line]) -> float:
    """A table of indices has lists in its cells, so there its headings are the better sign of the delimiter."""
    return table_score(lines) + (2 * len(lines) if header_score(lines) > 1 else 0)


def _named_tables(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that a cell names and that hold no trades. Their headings, such as Strike, make no header."""
    if len(sheets) < 2 or not (others := [sheet for sheet in sheets if not may_hold_trades(sheet)]):
        return []
    cells = {cell for sheet in sheets for line in sheet.lines() for cell in line.cells if "@" in cell}
    names = {table_key(name) for cell in cells for name in re.findall(r"@([^;|\n]+)", clean(cell))}
    names |= {name.partition("!")[0].strip("' ") for name in names}  # as in `@Fixings!SAP`
    names |= {re.sub(r"\s+(flat|linear)$", "", name) for name in names}  # as in `@Ratchets flat`
    return [
        sheet
        for sheet in others
        if table_key(sheet.name) in names
        or (names and any(table_key(cell) in names for line in sheet.lines() for cell in line.cells))
    ]


def _json_rows(data: Any) -> Iterator[Row]:
    if isinstance(data, dict):
        strict_json.check_keys(data)
        if unknown := data.keys() - {"requests"}:
            raise invalid(f"/{escape(min(unknown))}", 'Unknown field; a batch is {"requests": [...]}')
        data = data.get("requests")
    if not isinstance(data, list):
        raise invalid("/requests", 'Give a list of requests, as {"requests": [...]}')
    if len(data) > BATCH_ROWS:
        raise too_many_rows()
    for index, request in enumerate(data):
        faults = []
        try:
            strict_json.check(request)
        except InvalidRequestError as error:
            faults = error.errors
        yield Row.of(request, faults, index, index + 1)


def _book_from_sheets(
    sheets: list[Sheet], market_sheets: list[Sheet], later: list[Sheet], models: NamedModels, hints: Hints
) -> Book:
    """Read trades from every visible sheet that has a header. Other sheets may hold tables that cells name."""
    named = _named_tables(sheets)
    found = [(sheet, None if sheet.hidden or sheet in named else read_table(sheet)) for sheet in sheets]
    tables = {sheet.name: table for sheet, table in found if table is not None}
    if not tables:
        raise no_header()
    trades = [trade for table in tables.values() for trade in table.trades]
    if len(trades) > BATCH_ROWS:
        raise too_many_rows()
    others = [sheet for sheet, table in found if table is None] + market_sheets
    market = MarketTables(others, hints, later)
    settings = [each for table in tables.values() for each in table.settings]
    reader = TradeReader(trades, settings, market, models, hints)
    rows = reader.rows()
    for trade, row in zip(trades, rows, strict=True):
        for fault in row.faults if len(tables) > 1 else ():
            fault["detail"] += f" (sheet {quoted(trade.sheet.name)})"
    rows, trimmed = trim_long_histories(rows)
    warnings = [*_notices(tables, reader), *market.notices, *trimmed]
    headers = {id(trade.headings): trade.headings or [] for trade in trades}.values()
    headings = [*(each for header in headers for each in header), *(each.heading for each in settings)]
    unread = [sheet for sheet in others if sheet.name not in market.used and next(sheet.lines(), None)]
    for sheet in (sheet for sheet in unread if sheet in sheets and not sheet.hidden):
        if reason := why_not_skippable(sheet, {each.column for each in headings}):
            raise invalid("", f"On the sheet {quoted(sheet.name)}, {reason}, or hide the sheet")
    if names := [*(quoted(sheet.name) for sheet in unread), *market.unread_parts(), *models.unread()]:
        message = "Not read, since no cell of this book names them, and they are hidden or hold no trades: "
        message += f"{_first_few(names)}."
        warnings.append(Notice(code="sheets_skipped", message=message))
    carried = [each.text for each in headings if each.role not in ("field", "blank") or each in reader.also_carried]
    carried += [CURRENCY_HEADING] if reader.has_added_currency else []
    if repeated := list(repeated_trades(trades, rows, carried)):
        message = f"These trades appear more than once, and each row was priced and counted: {_first_few(repeated)}."
        warnings.append(Notice(code="trades_repeated", message=message))
    return Book(rows, warnings, list(dict.fromkeys(carried)))


def _notices(tables: Mapping[str, Table], reader: TradeReader) -> Iterator[Notice]:
    for name, table in tables.items():
        where = f" of {quoted(name)}" if len(tables) > 1 else ""
        # Excel writes a line such as `sep=;` itself.
        skipped = [line for line in sorted(table.skipped) if not line.cells[0].startswith("sep=")]
        if skipped:
            rows = [f"row {line.number} {quoted(' '.join(' '.join(line.cells).split()))}" for line in skipped]
            yield Notice(
                code="rows_skipped", message=f"Skipped as titles, remarks or totals{where}: {_first_few(rows)}."
            )
        for code, used, outcome in (
            ("settings_applied", True, "apply to each row below that has such a field and leaves it empty"),
            ("settings_unused", False, "apply to no row, since none has such a field and leaves it empty"),
        ):
            if listed := [
                f"{each.heading.column} (row {each.row})"
                for each in table.settings
                if ((each.row, each.heading) in reader.applied) == used
            ]:
                yield Notice(code=code, message=f"These settings{where} {outcome}: {_first_few(listed)}.")
    if order := reader.spelling.inferred_order:
        message = f"Dates such as 03/04/2027 were read as {order}, the only order that fits all the dates."
        yield Notice(code="date_order_inferred", message=message)
    example = "1.250" if reader.spelling.mark == "comma" else "1,250"
    for notice in _ABOUT_ROWS:
        if rows := list(map(str, sorted(set(reader.noted[notice.code])))):
            yield Notice(code=notice.code, message=notice.message.format(rows=_first_few(rows), example=example))


def _first_few(names: Sequence[str]) -> str:
    """The names as text, cut short with a count of the rest if there are many."""
    more = f" and {len(names) - _LISTED_ROWS:,} more" if len(names) > _LISTED_ROWS else ""
    return ", ".join(names[:_LISTED_ROWS]).encode(errors="replace").decode() + more
