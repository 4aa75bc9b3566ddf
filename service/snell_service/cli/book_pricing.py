"""The work of `snell batch`: price a book here or on a service, write its rows, and sum it up."""

import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from snell.errors import SnellError
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.totals import BatchRows
from snell_service.books import export
from snell_service.books.book import Book, read_book
from snell_service.books.cells import Hints
from snell_service.books.previous.matching import Matched, match, read_earlier
from snell_service.books.pricing import price_rows
from snell_service.books.report import report
from snell_service.books.report.contents import Contents, terms_in
from snell_service.cli.book_summary import sum_up
from snell_service.cli.remote import INTERRUPTED, Remote
from snell_service.cli.stopped import StoppedError
from snell_service.cli.terminal import (
    check_writable,
    load_engine,
    note,
    progress_bar,
)

_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet", ".pdf")


class BookFiles(NamedTuple):
    book: BinaryIO
    market: Sequence[Path]
    previous: Path | None
    previous_market: Sequence[Path]


def price_book(
    files: BookFiles, out: Path | None, report_path: Path | None, remote: Remote | None, hints: dict[str, Any]
) -> None:
    data, path = files.book.read(), Path(str(files.book.name))
    matched = _read(data, files, Hints(**hints))
    book = matched.book
    _check_outputs(out, report_path, [path, *files.market, *filter(None, [files.previous]), *files.previous_market])
    for warning in book.warnings:
        note(f"Warning: {warning.message}")
    if not remote:
        load_engine()
    stopped = None
    try:
        with progress_bar() as progress:
            if remote:
                options = {name: value for name, value in hints.items() if value}
                earlier = {"previous": files.previous, "previous_market": files.previous_market}
                rows = remote.batch(data, options, progress, market=files.market, **earlier)
            else:
                rows = _price_here(matched, progress)
    except StoppedError as error:
        if not error.rows:
            raise
        rows, stopped = error.rows, error
    if out or not report_path:
        _write(rows, book, out)
    if report_path:
        terms = [terms_in(row.request) if row.request else None for row in book.rows]
        report_path.write_bytes(report(Contents(path.name, rows, terms, book.carried, book.warnings, rows.day)))
    sum_up(rows, stopped)


def _read(data: bytes, files: BookFiles, hints: Hints) -> Matched:
    book = read_book(data, hints, market=(tables := _tables(files.market)))
    if not files.previous:
        return Matched.alone(book)
    return match(book, read_earlier(files.previous.read_bytes(), hints, _tables(files.previous_market), tables))


def _tables(paths: Sequence[Path]) -> dict[str, bytes]:
    if len(tables := {path.name: path.read_bytes() for path in paths}) < len(paths):
        raise SnellError("Two market files have the same name; rename one")
    return tables


def _price_here(matched: Matched, progress: Callable[[float], None]) -> BatchRows:
    rows, is_whole = price_rows(matched, progress)
    if not is_whole:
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


def _check_outputs(out: Path | None, report_path: Path | None, inputs: Sequence[Path]) -> None:
    """Refuse a bad --out or --report before pricing, so that no finished work is lost."""
    if out and out.suffix.lower() in _OTHER_FORMATS:
        raise SnellError(f"Results cannot be written as {out.suffix}; use .xlsx, .csv or .json")
    if report_path and report_path.suffix.lower() != ".xlsx":
        raise SnellError("A report is a workbook; give --report a name that ends in .xlsx")
    if out and report_path and out.resolve() == report_path.resolve():
        raise SnellError("--out and --report are the same file; choose another for one of them")
    for flag, path in (("--out", out), ("--report", report_path)):
        if path and path.resolve() in map(Path.resolve, inputs):
            raise SnellError(f"{flag} is the book itself, an earlier book or a market file; choose another file")
        if path:
            check_writable(path, flag)
