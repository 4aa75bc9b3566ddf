"""Submit, poll, list and cancel batches, and read their results."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from snell.errors import invalid
from snell.spec.answers.day import Day
from snell.spec.answers.jobs import Batch, BatchList, BatchPage, BatchRow, PreviousBook
from snell.spec.answers.totals import Totals, totals_of
from snell_service.api.access import Authorized
from snell_service.api.multipart import FormUpload, read_form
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
from snell_service.books.previous.links import EarlierRow
from snell_service.books.previous.matching import Matched, match, read_earlier
from snell_service.books.previous.reconciling import day_of
from snell_service.books.report import report
from snell_service.books.report.contents import Contents, Terms, terms_of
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
    "previous": _FILE | {"description": "An earlier book, against which this one's change is explained."},
    "previous_market": {"type": "array", "items": _FILE, "description": "The tables that the earlier book names."},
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
    format: Literal["json", "csv", "xlsx", "report"] = "json"
    """JSON comes in pages. CSV and a workbook come whole. `report` is a workbook that is laid out for reading."""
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
    """Queue many pricings. An invalid row fails alone and is listed in `errors`; if all are, nothing is queued.

    The body is `{"requests": [...]}`, a book in CSV or Excel, or a form. A batch ends `succeeded` if any row did, so
    read its `counts`.
    """
    header = common.content_type_of(request)
    hints = Hints(query.encoding or header.get_content_charset(), query.decimal, query.date_order)

    @without_collections()
    def prepare(body: bytes) -> Submission:
        is_form = header.get_content_type() == "multipart/form-data"
        form = read_form(body, header.get_boundary("")) if is_form else FormUpload(body, {})
        book = read_book(form.book, hints, is_json=header.get_content_subtype() == "json" or None, market=form.market)
        if form.previous is None:
            return _submission(Matched.alone(book))
        return _submission(match(book, read_earlier(form.previous, hints, form.previous_market or {}, form.market)))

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
    start, total = int(query.cursor), _own_rows(batch)
    headers = {} if "finished_at" in batch else dict(RETRY_SOON)
    if query.format == "report":
        if start or query.limit:
            name = "cursor" if start else "limit"
            raise invalid(f"/query/{name}", f"A report covers the whole batch; drop `{name}`")
        headers["Content-Disposition"] = f'attachment; filename="snell-{batch["id"]}-report.xlsx"'
        return Response(await _report(caller.job_store, batch), media_type=export.XLSX, headers=headers)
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
        await _documents(caller.job_store, batch, start, min(stop, total)), str(stop) if stop < total else None, headers
    )


@router.get("/{id}/totals", responses=documented(404))
async def get_batch_totals(batch_id: RecordId, caller: Authorized, _: NoParameters) -> Totals:
    """What the book's positions are worth so far, in each currency, and their change since any earlier book."""
    batch = common.found("batch", await caller.job_store.get(caller.owner, "batch", batch_id))
    rows = [row async for piece in _rows(caller.job_store, batch, 0, _own_rows(batch)) for row in piece]
    return Totals(items=await asyncio.to_thread(totals_of, rows), day=await _day(caller.job_store, batch, rows))


def _own_rows(batch: Record) -> int:
    """How many of its rows are those of its book. Any from an earlier book come after them."""
    return int(batch["total"]) - int(json.loads(batch.get("previous", "{}")).get("rows", 0))


async def _day(job_store: JobStore, batch: Record, rows: list[BatchRow]) -> Day | None:
    if "previous" not in batch:
        return None
    earlier, total = list[EarlierRow](), int(batch["total"])
    for first in range(len(rows), total, _ROWS_AT_ONCE):
        documents = await _documents(job_store, batch, first, min(first + _ROWS_AT_ONCE, total))
        earlier += map(EarlierRow.model_validate_json, documents)
    return await asyncio.to_thread(day_of, PreviousBook.model_validate_json(batch["previous"]), rows, earlier)


async def _report(job_store: JobStore, batch: Record) -> bytes:
    def described(requests: list[str | None]) -> list[Terms | None]:
        return [terms_of(json.loads(each or "{}").get("contract")) for each in requests]

    state, rows, terms = Batch.model_validate_json(batch_document(batch)), list[BatchRow](), list[Terms | None]()
    async for piece in _rows(job_store, batch, 0, _own_rows(batch)):
        rows += piece
        terms += await asyncio.to_thread(described, await job_store.requests([row.id for row in piece]))
    day = await _day(job_store, batch, rows)
    return await asyncio.to_thread(
        report, Contents(f"Batch {state.id}", rows, terms, state.columns, state.warnings, day)
    )


async def _documents(job_store: JobStore, batch: Record, start: int, stop: int) -> list[str]:
    if start >= stop:
        return []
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


def _submission(matched: Matched) -> Submission:
    book = matched.book
    entries = [
        _entry(row).in_book(row.quantity, row.columns, comparison=comparison and comparison.to_json())
        for row, comparison in zip(book.rows, matched.comparisons, strict=True)
    ]
    entries += [_entry(row).in_book(None, None, link=link.to_json()) for row, link in matched.earlier]
    return Submission("batch", entries, book.faults(), book.warnings, book.carried, matched.previous)


def _entry(row: Row) -> Entry:
    return Entry.of(row.request) if row.request else Entry.invalid(row.label, row.failure())
