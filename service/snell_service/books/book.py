"""A book, in CSV or JSON, as validated requests. An invalid row stays in its place, with its faults."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, describe, invalid
from snell.spec import limits
from snell.spec.faults import escape
from snell.spec.jobs import Failure
from snell.spec.request import Request, parse_request
from snell.spec.result import Notice
from snell_service import strict_json
from snell_service.books.cells import Hints, Spelling, clean, quoted
from snell_service.books.columns import COLUMNS
from snell_service.books.draft import Draft
from snell_service.books.readers import items
from snell_service.books.table import Table, read_table, too_many_rows
from snell_service.settings import BATCH_ROWS
from snell_service.text import decode

_LISTED_FAULTS = 200  # in a batch's own document; each row's result has its own


class Row(NamedTuple):
    request: Request | None
    label: str | None
    faults: list[Fault]

    def failure(self) -> Failure:
        return Failure(code="invalid_request", message="; ".join(map(describe, self.faults)), errors=self.faults)


class Book(NamedTuple):
    rows: list[Row]
    warnings: list[Notice]

    def faults(self) -> list[Fault]:
        return [fault for row in self.rows for fault in row.faults][:_LISTED_FAULTS]


def read_book(data: bytes, hints: Hints, is_json: bool | None = None) -> Book:
    """The content tells the format, unless `is_json` does. Raises if no row at all can be priced."""
    text, guessed = decode(data, hints.encoding)
    if is_json or re.match(r"\s*(\{|\[\s*[{\]])", text):
        if hints.decimal or hints.date_order:
            raise invalid("", "The `decimal` and `date_order` options are for CSV; drop them for JSON")
        book = Book(list(_json_rows(strict_json.load(text))), [])
    else:
        book = _csv_book(read_table(text), hints)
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


def _row(data: Any, faults: list[Fault], index: int, number: int) -> Row:
    label = data.get("label") if isinstance(data, dict) else None
    label = label[: limits.LABEL].encode(errors="replace").decode() if isinstance(label, str) else None
    if not faults:
        try:
            strict_json.check(data)
            return Row(parse_request(data), label, [])
        except InvalidRequestError as error:
            faults = error.errors
    for fault in faults:
        fault["row"], fault["pointer"] = number, f"/requests/{index}{fault['pointer']}"
    return Row(None, label, faults)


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
    return (_row(request, [], index, index + 1) for index, request in enumerate(data))


def _csv_book(table: Table, hints: Hints) -> Book:
    named = [zip(table.columns, cells, strict=False) for _, cells in table.rows]
    cells = {clean(cell) for row in named for name, cell in row if name and COLUMNS[name].shows_spelling}
    parts = cells | {
        part for cell in cells if not _is_grouped(cell) for item in items(cell) for part in item.split(":")
    }
    # In a list of one, "99,5" may be two items, so it is no evidence of a decimal comma in a file cut by commas.
    numbers = {part for part in parts if table.delimiter != "," or "," not in part or "." in part or part[:2] == "0,"}
    spelling = Spelling(hints, table.delimiter, numbers, parts)
    rows = [_csv_row(table, spelling, index) for index in range(len(table.rows))]
    if not spelling.inferred_order:
        return Book(rows, [])
    message = (
        f"Dates such as 03/04/2027 were read as {spelling.inferred_order}, the only order that fits all the dates."
    )
    return Book(rows, [Notice(code="date_order_inferred", message=message)])


def _is_grouped(cell: str) -> bool:
    return re.fullmatch(r"\d{1,3}( \d{3})+([.,]\d+)?", cell) is not None


def _csv_row(table: Table, spelling: Spelling, index: int) -> Row:
    number, cells = table.rows[index]
    named, strays = [], []
    for position, raw in enumerate(cells):
        name = table.columns[position] if position < len(table.columns) else None
        if not (cell := raw.strip() if name and COLUMNS[name].is_text else clean(raw)):
            continue
        if name is None:
            detail = (
                f"{quoted(cell)} is in cell {position + 1}, which has no heading; check for a stray `{table.delimiter}`"
            )
            strays = [Fault(pointer="", detail=detail)]  # every other cell may have slipped too
            break
        named.append((name, cell))
    draft = Draft(named, spelling)
    row = _row(draft.data, strays or draft.faults, index, number)
    for fault in row.faults:
        if (pointer := fault["pointer"].removeprefix(f"/requests/{index}")) and (column := draft.column_at(pointer)):
            fault["column"] = column
    return row
