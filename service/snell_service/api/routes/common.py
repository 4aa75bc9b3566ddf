"""What the job and batch routes share."""

from collections.abc import Callable
from email.message import Message
from typing import Annotated, Any

from fastapi import Header, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from snell.errors import invalid
from snell.intake.parsing import parse_request
from snell.spec.answers.jobs import Status
from snell.spec.requests import request as spec
from snell_service.api.access import Caller
from snell_service.api.problems import RETRY_SOON, ProblemError
from snell_service.api.routes.refusals import refusal_for
from snell_service.api.uploads import Parsed, Uploads
from snell_service.inputs import strict_json
from snell_service.inputs.limits import JOB_BYTES, WAIT_SECONDS
from snell_service.inputs.text import decode
from snell_worker.records import Record, batch_document, job_document
from snell_worker.submissions import RecordType, Submission

_ROUTES = {"job": "/v1/jobs", "calibration": "/v1/calibrations", "batch": "/v1/batches"}


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Waiting(Parameters):
    wait: float = Field(0, ge=0, le=WAIT_SECONDS)
    """Seconds to hold the answer back. It comes as soon as the work ends."""


Wait = Annotated[Waiting, Query()]
NoParameters = Annotated[Parameters, Query()]
RecordId = Annotated[str, Path(alias="id", description="As given when it was accepted.")]
Cursor = Annotated[str, Field(pattern=r"^[0-9]{1,15}$")]


class Listing(Parameters):
    status: Status | None = None
    """List only those with this status."""
    limit: int = Field(50, ge=1, le=500)
    """How many in a page."""
    cursor: Cursor | None = None
    """The `next_cursor` of the page before."""


class Deletion(Parameters):
    purge: bool = False
    """Also delete its records, which frees their room in the store. From then on it is not found."""


Listed = Annotated[Listing, Query()]
Deleted = Annotated[Deletion, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A resend with this key returns the first work, for as long as that is kept. "
        "The same key with another request is refused.",
    ),
]


def content_type_of(request: Request) -> Message:
    """The header, parsed into its type, its charset and a form's boundary."""
    header = Message()
    header["Content-Type"] = request.headers.get("Content-Type", "")
    return header


async def read_body(request: Request, most: int, parse: Callable[[bytes], Parsed], *, quick: bool = False) -> Parsed:
    uploads: Uploads = request.app.state.uploads
    return await uploads.read(request, most, parse, quick=quick)


async def read_json(request: Request, validate: Callable[[Any], Parsed]) -> Parsed:
    """The body is taken as JSON whatever its declared type, so plain `curl -d` works."""

    def parse(body: bytes) -> Parsed:
        return validate(strict_json.parse(decode(body, may_guess=False).text))

    return await read_body(request, JOB_BYTES, parse, quick=True)


async def read_request(request: Request) -> spec.Request:
    return await read_json(request, parse_request)


async def accept(caller: Caller, submission: Submission, key: str | None, wait: float) -> Response:
    owner, job_store, root_path = caller
    outcome, record = await job_store.submit(owner, submission, key, wait)
    if outcome not in ("stored", "replayed"):
        raise refusal_for(outcome, caller)
    record = found(submission.record_type, record)
    response = _document(submission.record_type, record)
    response.headers["Location"] = f"{root_path}{_ROUTES[submission.record_type]}/{record['id']}"
    response.status_code = 200 if wait and "finished_at" in record else 202
    return response


async def delete(caller: Caller, record_type: RecordType, record_id: str, query: Deletion) -> Response:
    owner, job_store, _ = caller
    if not query.purge:
        return answer(record_type, await job_store.cancel(owner, record_type, record_id))
    if batch_id := found(record_type, await job_store.get(owner, record_type, record_id)).get("batch_id"):
        raise invalid("/query/purge", f"This job is a row of batch {batch_id}; purge the whole batch")
    return answer(record_type, await job_store.purge(owner, record_type, record_id))


def found(record_type: RecordType, record: Record | None) -> Record:
    if record is None:
        detail = f"There is no such {record_type}. It may be purged, past its retention, or another owner's"
        raise ProblemError(404, detail)
    return record


def answer(record_type: RecordType, record: Record | None) -> Response:
    return _document(record_type, found(record_type, record))


def _document(record_type: RecordType, record: Record) -> Response:
    document = batch_document(record) if record_type == "batch" else job_document(record)
    return Response(document, media_type="application/json", headers={} if "finished_at" in record else RETRY_SOON)


def page(items: list[str], cursor: str | None, headers: dict[str, str] | None = None) -> Response:
    following = "null" if cursor is None else f'"{cursor}"'
    body = f'{{"items": [{", ".join(items)}], "next_cursor": {following}}}'
    return Response(body, media_type="application/json", headers=headers)


def json_body(schema: dict[str, Any], examples: dict[str, Any]) -> dict[str, Any]:
    """Describe a body for the OpenAPI document. Routes parse their own bodies, because FastAPI is too lenient."""
    media = {"schema": schema, "examples": {name: {"value": value} for name, value in examples.items()}}
    return {"requestBody": {"required": True, "content": {"application/json": media}}}


REQUEST_SCHEMA = {"$ref": "#/components/schemas/Request"}
