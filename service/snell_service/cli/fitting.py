"""The work of `snell calibrate`: fit here or on a service, and then print, write and draw the result."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import click

import snell
from snell.errors import SnellError
from snell_service.books.cells import Hints
from snell_service.cli.fit_chart import check_drawable, draw
from snell_service.cli.fit_request import Reading, request_from
from snell_service.cli.fit_summary import summarise_fit
from snell_service.cli.terminal import check_writable, progress_bar, remote_named_by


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
    request = request_from(contents, options, reading)
    if print_request:
        return click.echo(json.dumps(request))
    with progress_bar() as report:
        result = (remote.calibrate if remote else snell.calibrate)(request, progress=report)
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else summarise_fit(result))
    if out:
        out.write_text(json.dumps(result.model, indent=2) + "\n")
    if plot:
        draw(result, plot)
