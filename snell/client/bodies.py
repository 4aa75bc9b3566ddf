"""What a caller gives, as the body of a POST."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import httpx

from snell.errors import InvalidRequestError, invalid
from snell.intake.native import plain_request

File = str | os.PathLike[str]
Requests = Iterable[Mapping[str, Any]] | bytes | File


def batch_body(requests: Requests, market: Iterable[File] | File) -> tuple[bytes, str]:
    """The body of a batch, and its media type."""
    tables = [Path(file) for file in ([market] if isinstance(market, str | os.PathLike) else market)]
    if isinstance(requests, bytes | str | os.PathLike):
        body, media_type = requests if isinstance(requests, bytes) else Path(requests).read_bytes(), "text/csv"
    else:
        body, media_type = encode({"requests": plain_rows(requests)}), "application/json"
    if tables:
        files = [("file", ("book", body)), *(("market", (table.name, table.read_bytes())) for table in tables)]
        form = httpx.Request("POST", "/", files=files)
        body, media_type = form.read(), form.headers["Content-Type"]
    return body, media_type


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
