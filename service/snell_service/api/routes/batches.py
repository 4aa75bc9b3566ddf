"""Submit, poll, list and cancel batches, and read their results."""

import asyncio
from collections.abc import AsyncIterator
from email.message import Message
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from snell.spec.answers.jobs import Batch, BatchList, BatchPage, BatchRow
from snell.spec.answers.totals import Totals, totals_of
from snell_service.api.access import Authorized
from snell_service.api.multipart import read_form
from snell_service.api.problems import RETRY_SOON, documented
from snell_service.api.routes import common
from snell_service.api.routes.common import (
    Cursor,
    Deleted,
    IdempotencyKey,
    Listed,
    NoParameters,
    Parameters,
    RecordId,
    Wait,
    Waiting,
)
from snell_service.books import export
from snell_service.books.book import read_book, without_collections
from snell_service.books.cells import DateOrder, Decimal, Hints
from snell_service.books.trades import Row
from snell_service.inputs.limits import BATCH_BYTES, BATCH_ROWS
from snell_service.inputs.presets import presets
from snell_worker.job_store import JobStore
from snell_worker.records import Entry, Record, batch_document, row_document
from snell_worker.submissions import Submission

router = APIRouter(prefix="/v1/batches", tags=["Batches"], responses=documented(401, 409, 422, 503))

_PAGE = 1_000
_ROWS_AT_ONCE = 200  # a download reads its rows in small pieces, so that other requests are served in between
_REQUESTS = {"type": "array", "items": common.REQUEST_SCHEMA, "minItems": 1, "maxItems": BATCH_ROWS}
_BODY = common.json_body(
    {
        "type": "object",
        "title": "BatchRequest",
        "properties": {"requests": _REQUESTS | {"description": "One for each row."}},
        "required": ["requests"],
        "additionalProperties": False,
    },
    {"Two requests": {"requests": list(presets().values())[:2]}},
)
_BODY["requestBody"]["content"]["text/csv"] = {
    "schema": {"type": "string"},
    "example": "label,type,right,strike,maturity,steps,spot,rate,volatility\nT1,asian,call,100,0.5,60,100,3%,20%\n",
}
_FILE = {"type": "string", "format": "binary"}
_FORM = {
    "file": _FILE | {"description": "The book."},
    "market": {"type": "array", "items": _FILE, "description": "Tables, and models in JSON, that its cells name."},
}
_BODY["requestBody"]["content"] |= {
    export.XLSX: {"schema": _FILE},
    "multipart/form-data": {"schema": {"type": "object", "properties": _FORM, "required": ["file"]}},
}


class Upload(Waiting):
    encoding: str | None = Field(None, max_length=32, pattern=r"^[\w-]+$")
    """The encoding, such as `cp1250`, of a book that is not UTF-8 and has no byte-order mark."""
    decimal: Decimal | None = None
    """The decimal mark of a CSV book in which `1,234` is ambiguous."""
    date_order: DateOrder | None = None
    """The order of day and month in a CSV book in which `03/04/2027` is ambiguous."""


class Results(Parameters):
    format: Literal["json", "csv", "xlsx"] = "json"
    """JSON comes in pages. CSV and a workbook come whole."""
    limit: int | None = Field(None, ge=1, le=_PAGE)
    """Rows in a page of JSON, 1,000 by default. CSV and a workbook have every row unless this is given."""
    cursor: Cursor = "0"
    """The `next_cursor` of the page before."""


@router.post(
    "",
    status_code=202,
    response_model=Batch,
    responses={200: {"model": Batch, "description": "Ended within `wait`"}, **documented(403, 408, 413, 429)},
    openapi_extra=_BODY,
)
async def submit_batch(
    request: Request,
    caller: Authorized,
    query: Annotated[Upload, Query()],
    key: IdempotencyKey = None,
) -> Response:
    """Queue many pricings. An invalid row fails alone and is listed in `errors`; if all are, nothing is queued."""
    header = Message()
    header["Content-Type"] = request.headers.get("Content-Type", "")
    hints = Hints(query.encoding or header.get_content_charset(), query.decimal, query.date_order)

    @without_collections()
    def prepare(body: bytes) -> Submission:
        is_form = header.get_content_type() == "multipart/form-data"
        data, market = read_form(body, header.get_boundary("")) if is_form else (body, {})
        book = read_book(data, hints, is_json=header.get_content_subtype() == "json" or None, market=market)
        return Submission("batch", list(map(_entry, book.rows)), book.faults(), book.warnings, book.carried)

    return await common.accept(caller, await common.read_body(request, BATCH_BYTES, prepare), key, query.wait)


@router.get("", response_model=BatchList)
async def list_batches(caller: Authorized, query: Listed) -> Response:
    """List your batches, newest first."""
    records, cursor = await caller.job_store.list_batches(caller.owner, query.status, query.cursor, query.limit)
    return common.page([batch_document(record) for record in records], cursor)


@router.get("/{id}", response_model=Batch, responses=documented(404))
async def get_batch(batch_id: RecordId, caller: Authorized, query: Wait) -> Response:
    """The batch's status, and how many of its jobs have each status."""
    return common.answer("batch", await caller.job_store.get(caller.owner, "batch", batch_id, query.wait))


@router.delete("/{id}", response_model=Batch, responses=documented(403, 404))
async def cancel_batch(batch_id: RecordId, caller: Authorized, query: Deleted) -> Response:
    """Cancel the rows that have not ended. The others keep their results, unless the batch is purged."""
    return await common.delete(caller, "batch", batch_id, query)


@router.get(
    "/{id}/results",
    response_model=BatchPage,
    responses={
        200: {"content": {"text/csv": {"schema": {"type": "string"}}, export.XLSX: {"schema": _FILE}}},
        **documented(404),
    },
)
async def get_batch_results(batch_id: RecordId, caller: Authorized, query: Annotated[Results, Query()]) -> Response:
    """One row for each request, in the order sent, whether or not it has ended."""
    batch = common.found("batch", await caller.job_store.get(caller.owner, "batch", batch_id))
    start, total = int(query.cursor), int(batch["total"])
    headers = {} if "finished_at" in batch else dict(RETRY_SOON)
    if query.format != "json":
        headers["Content-Disposition"] = f'attachment; filename="snell-{batch["id"]}.{query.format}"'
        pieces = _rows(caller.job_store, batch, start, min(start + (query.limit or total), total))
        state = Batch.model_validate_json(batch_document(batch))
        if query.format == "csv":
            return StreamingResponse(_csv(pieces, state.columns), media_type="text/csv", headers=headers)
        rows = [row async for piece in pieces for row in piece]
        content = await asyncio.to_thread(export.workbook, rows, state.columns, state.warnings)
        return Response(content, media_type=export.XLSX, headers=headers)
    stop = start + (query.limit or _PAGE)
    return common.page(
        await _documents(caller.job_store, batch, start, stop), str(stop) if stop < total else None, headers
    )


@router.get("/{id}/totals", responses=documented(404))
async def get_batch_totals(batch_id: RecordId, caller: Authorized, _: NoParameters) -> Totals:
    """What the book's positions are worth so far, in each currency."""
    batch = common.found("batch", await caller.job_store.get(caller.owner, "batch", batch_id))
    rows = [row async for piece in _rows(caller.job_store, batch, 0, int(batch["total"])) for row in piece]
    return Totals(items=await asyncio.to_thread(totals_of, rows))


async def _documents(job_store: JobStore, batch: Record, start: int, stop: int) -> list[str]:
    return [
        row_document(index, row) for index, row in enumerate(await job_store.rows(batch, start, stop - start), start)
    ]


async def _rows(job_store: JobStore, batch: Record, start: int, stop: int) -> AsyncIterator[list[BatchRow]]:
    for first in range(start, stop, _ROWS_AT_ONCE):
        documents = await _documents(job_store, batch, first, min(first + _ROWS_AT_ONCE, stop))
        yield list(map(BatchRow.model_validate_json, documents))


async def _csv(pieces: AsyncIterator[list[BatchRow]], carried: list[str]) -> AsyncIterator[str]:
    yield export.BYTE_ORDER_MARK + export.header(carried)
    async for rows in pieces:
        yield export.lines(rows, carried)


def _entry(row: Row) -> Entry:
    entry = Entry.of(row.request) if row.request else Entry.invalid(row.label, row.failure())
    return entry.in_book(row.quantity, row.columns)
