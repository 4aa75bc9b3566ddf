"""`snell price` and `snell batch`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, get_args

import click
from tqdm import tqdm

import snell
from snell.errors import SnellError
from snell.spec.jobs import BatchRow
from snell.spec.request import parse_request
from snell_service import strict_json
from snell_service.books import export
from snell_service.books.book import Book, read_book
from snell_service.books.cells import DateOrder, Decimal, Hints
from snell_service.cli.serving import COMPILING
from snell_service.cli.summary import printable, summarise
from snell_service.text import decode

_file = click.argument("file", type=click.File("rb"))
_url = click.option("--url", help="Price on this service, not in this process.")
_api_key = click.option("--api-key", envvar="SNELL_API_KEY", show_envvar=True, help="The service's bearer key.")
_encoding = click.option("--encoding", help="Of a file that is neither UTF-8 nor marked, such as cp1250.")


@click.command()
@_file
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
@_url
@_api_key
@_encoding
def price(file: BinaryIO, as_json: bool, url: str | None, api_key: str | None, encoding: str | None) -> None:
    """Price the JSON request in FILE. Give - for standard input."""
    text, guessed = decode(file.read(), encoding)
    request = parse_request(strict_json.parse(text)).to_json()
    if guessed:
        _note(
            f"Warning: the file is not valid UTF-8, and was read as {guessed}. If the label is wrong, give --encoding."
        )
    if not url:
        _announce_compiling()
    with (
        snell.Client(url, api_key=api_key, retries=4, on_outage=_note) if url else nullcontext() as client,
        _progress() as report,
    ):
        result = (client.price if client else snell.price)(request, progress=report)
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else summarise(result))


@click.command()
@_file
@click.option(
    "--out",
    type=Path,
    help="Write the results here: JSON if it ends in .json, else CSV.  [default: print CSV]",
)
@_url
@_api_key
@_encoding
@click.option("--decimal", type=click.Choice(get_args(Decimal)), help="The decimal mark, if 1,234 is ambiguous.")
@click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="If 03/04/2027 is ambiguous.")
def batch(
    file: BinaryIO,
    out: Path | None,
    url: str | None,
    api_key: str | None,
    encoding: str | None,
    decimal: Decimal | None,
    date_order: DateOrder | None,
) -> None:
    """Price the CSV or JSON book in FILE. Exits with 1 if any row failed, after writing every row."""
    data, hints = file.read(), Hints(encoding, decimal, date_order)
    book = read_book(data, hints)
    if out:
        _check_writable(out, file)
    for warning in book.warnings:
        _note(f"Warning: {warning.message}")
    if url:
        with snell.Client(url, api_key=api_key, retries=4, on_outage=_note) as client, _progress() as report:
            options = {name: value for name, value in hints._asdict().items() if value}
            rows = client.batch(data, csv_options=options, progress=report)
    else:
        _announce_compiling()
        with _progress() as report:
            rows = list(_price_here(book, report))

    if out and out.suffix.lower() == ".json":
        out.write_text(json.dumps([row.to_json() for row in rows], indent=2) + "\n")
    elif out:
        out.write_bytes((export.HEADER + export.lines(rows)).encode())
    else:
        sys.stdout.buffer.write((export.HEADER.lstrip("\ufeff") + export.lines(rows)).encode())
    failed = [row for row in rows if row.status != "succeeded"]
    for row in failed:
        _note(row.error.message if row.error else f"Request {row.index + 1} was {row.status}")
    if failed:
        raise SnellError(f"{len(failed):,} of {len(rows):,} rows were not priced")


def _price_here(book: Book, report: Callable[[float], None]) -> Iterator[BatchRow]:
    from snell.pricing.pricer import price_request
    from snell_worker.task import failure_of

    for index, row in enumerate(book.rows):
        result, error = None, None
        try:
            result = row.request and price_request(row.request)
            error = None if result else row.failure()
        except Exception as raised:  # one row's failure must not cost the others
            error = failure_of(raised)
        status = "succeeded" if result else "failed"
        yield BatchRow.model_validate(
            {"index": index, "id": "", "label": row.label, "status": status, "result": result, "error": error}
        )
        report((index + 1) / len(book.rows))


def _check_writable(out: Path, book: BinaryIO) -> None:
    """Before the work, not after it."""
    if out.resolve() == Path(str(book.name)).resolve():
        raise SnellError("--out is the book itself; choose another file")
    try:
        out.open("a").close()
    except OSError as error:
        raise SnellError(f"Cannot write {out} ({error.strerror}); choose another --out") from None


def _announce_compiling() -> None:
    from snell.pricing.warm_up import is_compiled, warm_up

    if not is_compiled():
        warm_up(lambda: _note(COMPILING))


def _note(text: str) -> None:
    with tqdm.external_write_mode(sys.stderr):  # not on the progress bar's line
        click.echo(printable(text), err=True)


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """On standard error, once the work has taken a second. A log file gets fewer updates than a terminal."""
    layout, interval = "{percentage:3.0f}% |{bar}| {elapsed}", 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(total=1.0, bar_format=layout, delay=1, mininterval=interval, miniters=0, leave=False) as bar:

        def report(fraction: float) -> None:
            bar.update(max(fraction - bar.n, 0))

        yield report
