"""What `snell batch` says once a book is priced: its warnings, its failures and its totals."""

from snell.errors import SnellError
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.totals import totals_of
from snell_service.cli.remote import StoppedError
from snell_service.cli.terminal import note

_LISTED_WARNINGS = 20


def sum_up(rows: list[BatchRow], stopped: StoppedError | None) -> None:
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
        currency = f" {total.currency}" if total.currency else ""
        names = [rows[index].label or str(index + 1) for index in total.left_out[:_LISTED_WARNINGS]]
        which = ", ".join([*names, "..."] if total.missing > len(names) else names)
        missing = f"; {total.missing:,} more have no price or no quantity: {which}" if total.missing else ""
        value = f"{total.position_value:,.2f}{currency} ± {total.uncertainty:,.2f}"
        note(f"Total: {value}, over {total.positions:,} of the rows{missing}")
        for name, greek in (total.index_greeks or {}).items():
            lacking = f"; {len(greek.left_out):,} more rows read this index, and lack it" if greek.left_out else ""
            note(f"  {name}: {greek.value:,.8g} ± {greek.std_error:,.2g}{lacking}")
    if stopped:
        kept = f"{len(rows) - len(failed):,} of {len(rows):,} rows were priced, and are kept."
        raise StoppedError(f"{stopped} {kept}", stopped.exit_code)
    if failed:
        raise SnellError(f"{len(failed):,} of {len(rows):,} rows were not priced")
