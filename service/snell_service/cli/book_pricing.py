"""The work of `snell batch`: price a book here or on a service, write its rows, and sum it up."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from snell.errors import SnellError
from snell.spec.answers.jobs import BatchRow
from snell_service.books import export
from snell_service.books.book import Book, read_book
from snell_service.books.cells import Hints
from snell_service.cli.book_summary import sum_up
from snell_service.cli.remote import INTERRUPTED, Remote, StoppedError
from snell_service.cli.terminal import (
    announce_compiling,
    check_writable,
    note,
    progress_bar,
)

_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet", ".pdf")


def price_book(
    file: BinaryIO,
    out: Path | None,
    market: Sequence[Path],
    remote: Remote | None,
    hints: dict[str, Any],
) -> None:
    data, tables = file.read(), {path.name: path.read_bytes() for path in market}
    if len(tables) < len(market):
        raise SnellError("Two market files have the same name; rename one")
    book = read_book(data, Hints(**hints), market=tables)
    if out:
        _check_writable(out, [Path(str(file.name)), *market])
    for warning in book.warnings:
        note(f"Warning: {warning.message}")
    if not remote:
        announce_compiling()
    stopped = None
    try:
        with progress_bar() as report:
            options = {name: value for name, value in hints.items() if value}
            rows = remote.batch(data, options, market, report) if remote else _price_here(book, report)
    except StoppedError as error:
        if not error.rows:
            raise
        rows, stopped = error.rows, error
    _write(rows, book, out)
    sum_up(rows, stopped)


def _price_here(book: Book, report: Callable[[float], None]) -> list[BatchRow]:
    from snell.pricing.pricer import price_request
    from snell_worker.task import failure_of

    outcomes: list[dict[str, Any]] = []

    def advance(within_row: float) -> None:
        report((len(outcomes) + within_row) / len(book.rows))

    with suppress(KeyboardInterrupt):
        for row in book.rows:
            try:
                result = row.request and price_request(row.request, progress=advance)
                outcomes.append({"status": "succeeded", "result": result} if result else {})
            except Exception as raised:  # one row's failure must not cost the others
                outcomes.append({"status": "failed", "error": failure_of(raised)})
            advance(0)
    rows = []
    for index, row in enumerate(book.rows):
        unpriced = (
            {"status": "cancelled", "error": None} if row.request else {"status": "failed", "error": row.failure()}
        )
        given = {
            "index": index,
            "id": "",
            "label": row.label,
            "quantity": row.quantity,
            "columns": row.columns,
            "result": None,
        }
        rows.append(BatchRow.model_validate(given | unpriced | (outcomes[index] if index < len(outcomes) else {})))
    if len(outcomes) < len(rows):
        raise StoppedError("Interrupted.", INTERRUPTED, rows)
    return rows


def _write(rows: list[BatchRow], book: Book, out: Path | None) -> None:
    kind = out.suffix.lower() if out else ""
    if kind == ".json":
        content = (json.dumps([row.to_json() for row in rows], indent=2) + "\n").encode()
    elif kind == ".xlsx":
        content = export.workbook(rows, book.carried, book.warnings)
    else:
        mark = export.BYTE_ORDER_MARK if out else ""  # Excel needs it in a file, and a pipe does not want it
        content = (mark + export.header(book.carried) + export.lines(rows, book.carried)).encode()
    (out.write_bytes if out else sys.stdout.buffer.write)(content)


def _check_writable(out: Path, inputs: Sequence[Path]) -> None:
    """Refuse a bad --out before pricing, so that no finished work is lost."""
    if out.resolve() in map(Path.resolve, inputs):
        raise SnellError("--out is the book itself, or a market file; choose another file")
    if out.suffix.lower() in _OTHER_FORMATS:
        raise SnellError(f"Results cannot be written as {out.suffix}; use .xlsx, .csv or .json")
    check_writable(out, "--out")
