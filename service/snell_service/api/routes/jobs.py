"""Submit, poll, list and cancel single jobs."""

from fastapi import APIRouter, Request, Response

from snell.spec.answers.jobs import Job, JobPage
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_service.api.routes import common
from snell_service.api.routes.common import Deleted, IdempotencyKey, Listed, RecordId, Wait
from snell_service.inputs.presets import presets
from snell_worker.records import Entry, job_document
from snell_worker.submissions import Submission

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=documented(401, 409, 422, 503))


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
async def cancel_job(job_id: RecordId, caller: Authorized, query: Deleted) -> Response:
    """Cancel a queued or running job. One that has ended stays as it is, unless it is purged."""
    return await common.delete(caller, "job", job_id, query)


@router.get("", response_model=JobPage)
async def list_jobs(caller: Authorized, query: Listed) -> Response:
    """List your jobs, newest first."""
    records, cursor = await caller.job_store.list_jobs(caller.owner, query.status, query.cursor, query.limit)
    return common.page([job_document(record) for record in records], cursor)
