"""What `snell price`, `snell batch` and `snell calibrate` share: options, notes and progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from tqdm import tqdm

from snell.errors import SnellError
from snell_service.cli.serving import COMPILING
from snell_service.cli.summary import printable

file_argument = click.argument("file", type=click.File("rb"))
url_option = click.option("--url", help="Price on this service, not in this process.")
api_key_option = click.option("--api-key", envvar="SNELL_API_KEY", show_envvar=True, help="The service's bearer key.")
encoding_option = click.option(
    "--encoding", help="The file's encoding, such as cp1250, if it is not UTF-8 and has no byte-order mark."
)


def announce_compiling() -> None:
    from snell.pricing.warm_up import is_compiled, warm_up

    if not is_compiled():
        warm_up(lambda: note(COMPILING))


def check_writable(out: Path, flag: str) -> None:
    try:
        is_new = not (out.exists() or out.is_symlink())
        out.open("a").close()
        if is_new:
            out.unlink()
    except OSError as error:
        raise SnellError(f"Cannot write {out} ({error.strerror}); choose another {flag}") from None


def note(text: str) -> None:
    with tqdm.external_write_mode(sys.stderr):  # not on the progress bar's line
        click.echo(printable(text), err=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Show progress on standard error once the work has taken a second. A log file gets fewer updates."""
    layout, interval = "{percentage:3.0f}% |{bar}| {elapsed}", 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(total=1.0, bar_format=layout, delay=1, mininterval=interval, miniters=0, leave=False) as bar:

        def report(fraction: float) -> None:
            bar.update(max(fraction - bar.n, 0))

        yield report
