"""Prices a book's rows in this process, one after another, and gives what a service would."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.totals import BatchRows
from snell_service.books.previous.links import EarlierRow
from snell_service.books.previous.matching import Matched
from snell_service.books.previous.reconciling import day_of
from snell_service.books.trades import Row


def price_rows(matched: Matched, progress: Callable[[float], None]) -> tuple[BatchRows, bool]:
    """The rows, and whether all were reached before any Ctrl-C. Those that were not are `cancelled`."""
    book, count = matched.book, len(matched.book.rows)
    outcomes, is_whole = _outcomes([*book.rows, *(each.row for each in matched.earlier)], progress)
    rows = [
        BatchRow(**outcome, quantity=row.quantity, columns=row.columns, comparison=comparison)
        for outcome, row, comparison in zip(outcomes[:count], book.rows, matched.comparisons, strict=True)
    ]
    earlier = [
        EarlierRow(**outcome, link=each.link) for outcome, each in zip(outcomes[count:], matched.earlier, strict=True)
    ]
    day = day_of(matched.previous, rows, earlier) if matched.previous else None
    return BatchRows(rows, book.warnings, book.carried, day), is_whole


def _outcomes(rows: Sequence[Row], progress: Callable[[float], None]) -> tuple[list[dict[str, Any]], bool]:
    """The fields that a service would give each row, and whether all were reached before any Ctrl-C."""
    from snell.pricing.pricer import price_request
    from snell_worker.task import failure_of

    outcomes: list[dict[str, Any]] = [
        {"index": index, "id": "", "label": row.label, "result": None}
        | ({"status": "cancelled", "error": None} if row.request else {"status": "failed", "error": row.failure()})
        for index, row in enumerate(rows)
    ]
    done = 0

    def advance(within_row: float) -> None:
        progress((done + within_row) / len(rows))

    with suppress(KeyboardInterrupt):
        for row, outcome in zip(rows, outcomes, strict=True):
            try:
                if row.request:
                    outcome |= {"status": "succeeded", "result": price_request(row.request, progress=advance)}
            except Exception as raised:  # one row's failure must not cost the others
                outcome |= {"status": "failed", "error": failure_of(raised)}
            done += 1
            advance(0)
    return outcomes, done == len(rows)
