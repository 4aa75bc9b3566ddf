"""`Client.batch` without a service."""

import warnings
from collections.abc import Callable, Mapping

from pydantic import TypeAdapter, ValidationError

from snell.client.bodies import Requests, Tables, book_file, market_files
from snell.errors import BookWarning, invalid
from snell.spec.answers.totals import BatchRows
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.books.previous.matching import Matched, match, read_earlier
from snell_service.books.pricing import price_rows


def price_book(
    book: Requests,
    *,
    market: Tables = (),
    previous: Requests | None = None,
    previous_market: Tables = (),
    csv_options: Mapping[str, str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> BatchRows:
    """Price a book in this process. The arguments and the rows are those of `snell.Client.batch`."""
    try:
        hints = TypeAdapter(Hints).validate_python(dict(csv_options or {}))
    except ValidationError:
        detail = "Give only `encoding`, `decimal` (point or comma) and `date_order` (dmy, mdy or ymd)"
        raise invalid("/csv_options", detail) from None
    file, tables, earlier = book_file(book), _by_name(market, "market"), _by_name(previous_market, "previous_market")
    if earlier and previous is None:
        raise invalid("/previous_market", "These tables are for an earlier book; give it as `previous`, or drop them")
    today = read_book(file.data, hints, market=tables)
    if previous is None:
        matched = Matched.alone(today)
    else:
        matched = match(today, read_earlier(book_file(previous).data, hints, earlier, tables))
    for notice in matched.book.warnings:
        warnings.warn(notice.message, BookWarning, stacklevel=2)
    rows, is_whole = price_rows(matched, progress or (lambda _: None))
    if not is_whole:
        raise KeyboardInterrupt
    rows.source = file.source
    return rows


def _by_name(market: Tables, argument: str) -> dict[str, bytes]:
    if len(tables := dict(files := market_files(market, argument))) < len(files):
        raise invalid(f"/{argument}", "Two market files have the same name; rename one")
    return tables
