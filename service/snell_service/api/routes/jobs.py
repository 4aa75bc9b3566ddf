"""Submit, poll, list and cancel single jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from snell.spec.answers.jobs import Job, JobPage, Status
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_service.api.routes import common
from snell_service.api.routes.common import Cursor, IdempotencyKey, NoParameters, Parameters, RecordId, Wait
from snell_service.inputs.presets import presets
from snell_worker.job_store import Submission
from snell_worker.records import Entry, job_document

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=documented(401, 409, 422, 503))


class Listing(Parameters):
    status: Status | None = None
    """List only the jobs with this status."""
    limit: int = Field(50, ge=1, le=500)
    """Jobs in a page."""
    cursor: Cursor | None = None
    """The `next_cursor` of the page before."""


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses={200: {"model": Job, "description": "Ended within `wait`"}, **documented(403, 408, 413, 429)},
    openapi_extra=common.json_body(common.REQUEST_SCHEMA, presets()),
)
async def submit_job(request: Request, caller: Authorized, query: Wait, key: IdempotencyKey = None) -> Response:
    """Queue one pricing. A 202 means that the job is stored."""
    entry = Entry.of(await common.read_request(request))
    return await common.accept(caller, Submission("job", [entry]), key, query.wait)


@router.get("/{id}", response_model=Job, responses=documented(404))
async def get_job(job_id: RecordId, caller: Authorized, query: Wait) -> Response:
    """The job, with `Retry-After` while it has not ended."""
    return common.answer("job", await caller.job_store.get(caller.owner, "job", job_id, query.wait))


@router.delete("/{id}", response_model=Job, responses=documented(403, 404))
async def cancel_job(job_id: RecordId, caller: Authorized, _: NoParameters) -> Response:
    """Cancel a queued or running job. One that has ended stays as it is."""
    return common.answer("job", await caller.job_store.cancel(caller.owner, "job", job_id))


@router.get("", response_model=JobPage)
async def list_jobs(caller: Authorized, query: Annotated[Listing, Query()]) -> Response:
    """List your jobs, newest first."""
    records, cursor = await caller.job_store.list_jobs(caller.owner, query.status, query.cursor, query.limit)
    return common.page([job_document(record) for record in records], cursor)
