"""What the job and batch routes share."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from snell.errors import invalid
from snell.intake.parsing import parse_request
from snell.spec.requests import request as spec
from snell_service.api.access import Caller
from snell_service.api.problems import RETRY_SOON, ProblemError
from snell_service.api.uploads import Parsed, Uploads
from snell_service.inputs import strict_json
from snell_service.inputs.limits import JOB_BYTES, WAIT_SECONDS
from snell_service.inputs.text import decode
from snell_worker.job_store import RecordType, Submission
from snell_worker.records import Record, batch_document, job_document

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
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A resend with this key makes no new work.",
    ),
]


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
    if submission.valid > job_store.most_waiting:
        raise invalid(
            "/requests", f"The batch can never fit the queue depth limit of {job_store.most_waiting:,}; split it"
        )
    outcome, record = await job_store.submit(owner, submission, key, wait)
    if outcome == "key_reused":
        raise invalid("/header/Idempotency-Key", "This Idempotency-Key was used with a different body; use a new key")
    if outcome == "queue_full":
        detail = f"This would pass the queue depth limit of {job_store.most_waiting:,}; wait, or send fewer at once"
        raise ProblemError(429, detail, {"Retry-After": "2"})
    if outcome == "store_full":
        raise ProblemError(503, "The job store is full; try again later", {"Retry-After": "5"})
    if outcome == "too_large":
        raise invalid("", "With its results this would not fit even in an empty store; split it, or enlarge the store")
    if outcome == "interrupted":
        raise ProblemError(503, "The job store lost a part of the batch, and kept none; send it again", RETRY_SOON)
    record = found(submission.record_type, record)
    response = _document(submission.record_type, record)
    response.headers["Location"] = f"{root_path}{_ROUTES[submission.record_type]}/{record['id']}"
    response.status_code = 200 if wait and "finished_at" in record else 202
    return response


def found(record_type: RecordType, record: Record | None) -> Record:
    if record is None:
        detail = f"There is no such {record_type}. It may have passed its retention, or belong to another key"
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
