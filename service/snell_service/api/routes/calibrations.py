"""Submit, poll and cancel calibrations."""

from typing import Any

from fastapi import APIRouter, Request, Response

from snell.spec.answers.jobs import CalibrationJob
from snell.spec.calibration.request import parse_calibration
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_service.api.routes import common
from snell_service.api.routes.common import Deleted, IdempotencyKey, RecordId, Wait
from snell_service.inputs.presets import calibration_examples
from snell_worker.records import Entry
from snell_worker.submissions import Submission

CALIBRATION_SCHEMA = {"$ref": "#/components/schemas/CalibrationRequest"}

router = APIRouter(prefix="/v1/calibrations", tags=["Calibrations"], responses=documented(401, 409, 422, 503))


def _entry(data: Any) -> Entry:
    return Entry.of_calibration(parse_calibration(data))


@router.post(
    "",
    status_code=202,
    response_model=CalibrationJob,
    responses={200: {"model": CalibrationJob, "description": "Ended within `wait`"}, **documented(403, 408, 413, 429)},
    openapi_extra=common.json_body(CALIBRATION_SCHEMA, calibration_examples()),
)
async def submit_calibration(request: Request, caller: Authorized, query: Wait, key: IdempotencyKey = None) -> Response:
    """Queue the fit of one model to quotes. A 202 means that the calibration is stored.

    It waits among your single jobs, but is not listed under `/v1/jobs`, so keep its id.
    """
    entry = await common.read_json(request, _entry)
    return await common.accept(caller, Submission("calibration", [entry]), key, query.wait)


@router.get("/{id}", response_model=CalibrationJob, responses=documented(404))
async def get_calibration(job_id: RecordId, caller: Authorized, query: Wait) -> Response:
    """The calibration, with `Retry-After` while it has not ended."""
    return common.answer("calibration", await caller.job_store.get(caller.owner, "calibration", job_id, query.wait))


@router.delete("/{id}", response_model=CalibrationJob, responses=documented(403, 404))
async def cancel_calibration(job_id: RecordId, caller: Authorized, query: Deleted) -> Response:
    """Cancel a queued or running calibration. One that has ended stays as it is, unless it is purged."""
    return await common.delete(caller, "calibration", job_id, query)
