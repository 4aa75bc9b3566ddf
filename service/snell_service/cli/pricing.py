"""`snell price`."""

import json
from typing import BinaryIO

import click

import snell
from snell.errors import InvalidRequestError, invalid
from snell.intake.parsing import parse_request
from snell_service.cli.summary import summarise
from snell_service.cli.terminal import (
    api_key_option,
    encoding_option,
    file_argument,
    idempotency_key_option,
    load_engine,
    note,
    progress_bar,
    remote_named_by,
    timeout_option,
    url_option,
)
from snell_service.inputs import strict_json
from snell_service.inputs.model_files import combine, read_model
from snell_service.inputs.text import decode


@click.command()
@file_argument
@click.option("--model", type=click.File("rb"), help="Price on the model in this file, in the request's market.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
@url_option
@api_key_option
@idempotency_key_option
@timeout_option
@encoding_option
def price(
    file: BinaryIO,
    model: BinaryIO | None,
    as_json: bool,
    url: str | None,
    api_key: str | None,
    idempotency_key: str | None,
    timeout: float | None,
    encoding: str | None,
) -> None:
    """Price the JSON request in FILE. Give - for standard input.

    With --model, the fitted parameters come from that file, and the request keeps its own spot or forward, rate,
    dividends and indices. Standard error lists what came from where. The request's dividends or yield replace both of
    the file's, so that none counts twice.
    """
    remote = remote_named_by(url, api_key, idempotency_key, timeout)
    text, guessed = decode(file.read(), encoding)
    data = strict_json.parse(text)
    if model and isinstance(data, dict):
        try:
            filed = read_model(model.read())
        except InvalidRequestError as error:
            raise invalid("", f"--model: {error}") from None
        data["model"], notes = combine(data.get("model"), filed)
        for line in notes:
            note(line)
    request = parse_request(data).to_json()
    if guessed:
        note(
            f"Warning: the file is not valid UTF-8, and was read as {guessed}. If the label is wrong, give --encoding."
        )
    if not remote:
        load_engine()
    with progress_bar() as report:
        result = (remote.price if remote else snell.price)(request, progress=report)
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else summarise(result))
