"""The work of `snell calibrate`: fit here or on a service, and then print, write and draw the result."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import click

import snell
from snell.errors import SnellError, invalid
from snell_service.books.cells import Hints, quoted
from snell_service.books.quotes.request import Reading, request_from
from snell_service.cli.fit_chart import check_drawable, draw
from snell_service.cli.fit_summary import summarise_fit
from snell_service.cli.terminal import check_writable, note, progress_bar, remote_named_by


def fit(
    *,
    files: Sequence[BinaryIO],
    ignore: Sequence[str],
    only: Mapping[str, str],
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    print_request: bool,
    url: str | None,
    api_key: str | None,
    idempotency_key: str | None,
    timeout: float | None,
    **options: Any,
) -> None:
    remote = remote_named_by(url, api_key, idempotency_key, timeout)
    paths = [Path(str(getattr(file, "name", "-"))) for file in files]
    if print_request and (out or plot or as_json or url):
        raise click.UsageError("--print-request fits nothing; drop --out, --plot, --json and --url")
    if out and out.suffix.lower() != ".json":
        raise SnellError("The model is written as JSON; give --out a name that ends in .json")
    if plot:
        check_drawable(plot)
    for flag, path in (("--out", out), ("--plot", plot)):
        if path and path.resolve() in map(Path.resolve, paths):
            raise SnellError(f"{flag} is a file that is being read; choose another")
        if path:
            check_writable(path, flag)
    reading = Reading(Hints(*map(options.pop, Hints._fields)), ignore, only)
    contents = [(path.name, file.read()) for path, file in zip(paths, files, strict=True)]
    if re.fullmatch(r"[+-]?\d*\.?\d+", forward := options.pop("forward") or ""):
        options["forward"] = float(forward)
    elif forward:
        contents.append(_forward_file(Path(forward)))
    request = request_from(contents, options, reading, note)
    if print_request:
        return click.echo(json.dumps(request))
    with progress_bar() as report:
        result = (remote.calibrate if remote else snell.calibrate)(request, progress=report)
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else summarise_fit(result))
    if out:
        out.write_text(json.dumps(result.model, indent=2) + "\n")
    if plot:
        draw(result, plot)


def _forward_file(path: Path) -> tuple[str, bytes]:
    try:
        return path.name, path.read_bytes()
    except OSError as error:
        detail = f"--forward takes a price such as 30.5, or a file; {quoted(str(path))} cannot be read"
        raise invalid("", f"{detail} ({error.strerror})") from None
