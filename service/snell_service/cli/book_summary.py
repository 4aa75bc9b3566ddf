"""What `snell batch` says once a book is priced: its warnings, its failures and its totals."""

from snell.errors import SnellError
from snell.spec.answers.totals import BatchRows, totals_of
from snell_service.cli.day_summary import day_lines
from snell_service.cli.net_summary import total_lines
from snell_service.cli.stopped import StoppedError
from snell_service.cli.terminal import note

_LISTED_WARNINGS = 20


def sum_up(rows: BatchRows, stopped: StoppedError | None) -> None:
    warned = [(row, warning) for row in rows if row.result for warning in row.result.warnings]
    for row, warning in warned[:_LISTED_WARNINGS]:
        note(f"Warning: trade {row.label or row.index + 1}: {warning.message}")
    if len(warned) > _LISTED_WARNINGS:
        note(f"{len(warned) - _LISTED_WARNINGS:,} more warnings are in the results.")
    failed = [row for row in rows if row.status != "succeeded"]
    for row in failed:
        if row.error or not stopped:
            note(row.error.message if row.error else f"Request {row.index + 1} was {row.status}")
    for total in totals_of(rows):
        for line in total_lines(total, rows):
            note(line)
    for line in day_lines(rows.day) if rows.day else ():
        note(line)
    if stopped:
        kept = f"{len(rows) - len(failed):,} of {len(rows):,} rows were priced, and are kept."
        raise StoppedError(f"{stopped} {kept}", stopped.exit_code)
    if failed:
        raise SnellError(f"{len(failed):,} of {len(rows):,} rows were not priced")
