"""What `snell price`, `snell batch` and `snell calibrate` share: options, notes and progress."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
from tqdm import tqdm

from snell.errors import SnellError
from snell_service.cli.loading import loading
from snell_service.cli.summary import printable

if TYPE_CHECKING:
    from snell_service.cli.remote import Remote

_KEY_LENGTH = 255  # the API's limit


def _check_key(_: click.Context, __: click.Parameter, key: str | None) -> str | None:
    """An empty key is refused, since it is usually a script's unset variable, and would protect nothing."""
    if key is None:
        return None
    from snell.client.connection import fits_header

    if not (0 < len(key) <= _KEY_LENGTH and fits_header(key)):
        raise click.BadParameter(f"Give 1 to {_KEY_LENGTH} printable ASCII characters, with no space at either end")
    return key


def _check_timeout(_: click.Context, __: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise click.BadParameter("Give a number of seconds above 0, such as 600")
    return seconds


file_argument = click.argument("file", type=click.File("rb"))
url_option = click.option("--url", help="Price on this service, not in this process.")
api_key_option = click.option("--api-key", envvar="SNELL_API_KEY", show_envvar=True, help="The service's bearer key.")
idempotency_key_option = click.option(
    "--idempotency-key",
    metavar="KEY",
    callback=_check_key,
    help="With --url: a name for this work. A rerun with the same key picks it up, and does not submit it again.",
)
timeout_option = click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    callback=_check_timeout,
    help="With --url: give up after this long, and exit with 124. The work is cancelled unless it has a key.",
)
encoding_option = click.option(
    "--encoding", help="The file's encoding, such as cp1250, if it is not UTF-8 and has no byte-order mark."
)


def remote_named_by(
    url: str | None, api_key: str | None, idempotency_key: str | None, timeout: float | None
) -> "Remote | None":
    """None means that the work is to be done in this process."""
    if url:
        from snell_service.cli.remote import Remote

        return Remote(url, api_key, idempotency_key, timeout)
    for flag, value in (("--idempotency-key", idempotency_key), ("--timeout", timeout)):
        if value is not None:
            raise click.UsageError(f"{flag} is for work on a service; give --url, or drop it")
    return None


def load_engine() -> None:
    """For work in this process. It compiles only the kernels that the work needs, and says so at the first."""
    with loading():
        import snell.pricing.pricer  # noqa: F401
        from snell.engine.kinks import add_increments, compile_increments
        from snell.runtime.kernels import (
            COMPILING,
            IN_MEMORY,
            at_first_compilation,
            cache_folder,
            is_missing_from_cache,
        )

    if is_missing_from_cache(add_increments):  # a third of the wait, which another core can take
        from snell.runtime.compiling import start_for_their_kernels

        start_for_their_kernels([compile_increments])
    at_first_compilation(lambda: note(COMPILING if cache_folder() else IN_MEMORY))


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
    started, bar = time.time(), None

    def report(fraction: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(max(fraction - bar.n, 0))
        elif time.time() > started + 1:  # with tqdm's own `delay`, an early note would draw the bar and leave it there
            bar = tqdm(total=1.0, initial=fraction, bar_format=layout, mininterval=interval, miniters=0, leave=False)
            bar.start_t = started

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
