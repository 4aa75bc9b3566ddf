"""`snell batch`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, get_args

import click

from snell_service.books.cells import DateOrder, Decimal
from snell_service.cli.terminal import (
    api_key_option,
    encoding_option,
    file_argument,
    idempotency_key_option,
    remote_named_by,
    timeout_option,
    url_option,
)

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@file_argument
@click.option("--out", type=Path, help="Write the results here: .xlsx, .json, or else CSV.  [default: print CSV]")
@click.option(
    "--report", type=Path, metavar="FILE.xlsx", help="Write a workbook to read: value, risk, change and trades."
)
@click.option(
    "--market",
    type=_EXISTING_FILE,
    multiple=True,
    help="Curves and fixings in CSV or a workbook, or a model in JSON, that cells name as @NAME. May be repeated.",
)
@click.option("--previous", type=_EXISTING_FILE, help="Explain the change since this earlier book, matching by label.")
@click.option("--previous-market", type=_EXISTING_FILE, multiple=True, help="As --market, for the earlier book.")
@url_option
@api_key_option
@idempotency_key_option
@timeout_option
@encoding_option
@click.option("--decimal", type=click.Choice(get_args(Decimal)), help="The decimal mark, if 1,234 is ambiguous.")
@click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="If 03/04/2027 is ambiguous.")
def batch(
    file: BinaryIO,
    out: Path | None,
    report: Path | None,
    market: Sequence[Path],
    previous: Path | None,
    previous_market: Sequence[Path],
    url: str | None,
    api_key: str | None,
    idempotency_key: str | None,
    timeout: float | None,
    **hints: Any,
) -> None:
    """Price the book in FILE: CSV, .xlsx or JSON. Exits with 1 if any row failed, after writing every row.

    Ctrl-C keeps the rows that have finished.
    """
    if previous_market and not previous:
        raise click.UsageError("--previous-market is for an earlier book; give --previous, or drop it")
    remote = remote_named_by(url, api_key, idempotency_key, timeout)
    from snell_service.cli.book_pricing import BookFiles, price_book

    price_book(BookFiles(file, market, previous, previous_market), out, report, remote, hints)
