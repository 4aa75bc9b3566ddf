"""What a caller gives, as the body of a POST."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import httpx

from snell.errors import InvalidRequestError, invalid
from snell.intake.native import is_series, plain_field, plain_request
from snell.intake.tables import book_csv, is_frame, table_csv
from snell.spec.answers.frames import Source
from snell.spec.schema.faults import escape

File = str | os.PathLike[str]
Requests = Iterable[Mapping[str, Any]] | bytes | File  # or a DataFrame
Tables = Mapping[str, Any] | Iterable[Any] | File  # files, or DataFrames, Series and models by name


class BookFile(NamedTuple):
    data: bytes
    media_type: str
    source: Source | None = None


def book_file(requests: Requests) -> BookFile:
    if is_frame(requests):
        data, source = book_csv(requests)
        return BookFile(data, "text/csv", source)
    if isinstance(requests, bytes | str | os.PathLike):
        return BookFile(requests if isinstance(requests, bytes) else Path(requests).read_bytes(), "text/csv")
    return BookFile(encode({"requests": plain_rows(requests)}), "application/json")


def market_files(market: Tables, argument: str = "market") -> list[tuple[str, bytes]]:
    """Each table as a file's name and content. A cell names a table as it would name that file."""
    if isinstance(market, Mapping):
        return [_named_file(str(name), table, argument) for name, table in market.items()]
    if is_frame(market):  # each of its columns is a table
        return [_named_file(argument, market, argument)]
    files = []
    for table in [market] if isinstance(market, str | os.PathLike) or is_series(market) else market:
        if isinstance(table, str | os.PathLike):
            files.append((Path(table).name, Path(table).read_bytes()))
        elif is_series(table) and isinstance(name := getattr(table, "name", None), str):
            files.append(_named_file(name, table, argument))
        else:
            raise invalid(f"/{argument}", f"This table has no name; give it one, as in {argument}={{'TTF': table}}")
    return files


def _named_file(name: str, table: Any, argument: str) -> tuple[str, bytes]:
    name = name.removeprefix("@")
    if is_frame(table) or is_series(table):
        return f"{name.removesuffix('.csv')}.csv", table_csv(table)
    if isinstance(table, str | os.PathLike):
        suffix = Path(table).suffix
        return name.removesuffix(suffix) + suffix, Path(table).read_bytes()
    if isinstance(table, Mapping) and "type" in table:
        return f"{name.removesuffix('.json')}.json", encode(plain_field(table, "model"))
    raise invalid(f"/{argument}/{escape(name)}", "Give a DataFrame, a Series, a file's path, or a model as a dict")


def batch_body(book: BookFile, market: Tables, previous: Requests | None, previous_market: Tables) -> tuple[bytes, str]:
    """The body of a batch, and its media type."""
    parts = [("market", file) for file in market_files(market)]
    parts += [] if previous is None else [("previous", ("previous", book_file(previous).data))]
    parts += [("previous_market", file) for file in market_files(previous_market, "previous_market")]
    if not parts:
        return book.data, book.media_type
    form = httpx.Request("POST", "/", files=[("file", ("book", book.data)), *parts])
    return form.read(), form.headers["Content-Type"]


def plain_rows(requests: Iterable[Mapping[str, Any]]) -> list[Any]:
    rows: list[Any] = []
    try:
        for request in requests:
            rows.append(plain_request(request))
    except InvalidRequestError as error:
        for fault in error.errors:
            fault["row"], fault["pointer"] = len(rows) + 1, f"/requests/{len(rows)}{fault['pointer']}"
        raise
    return rows


def encode(data: Mapping[str, Any]) -> bytes:
    def as_text(value: Any) -> Any:
        if hasattr(value, "isoformat"):  # such as a time of day
            return value.isoformat()
        raise invalid("", f"A {type(value).__name__} cannot be sent as JSON; use numbers, text, lists and dicts")

    return json.dumps(data, default=as_text).encode()
