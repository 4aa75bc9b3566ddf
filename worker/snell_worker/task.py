"""Prices one claimed job."""

import json
from collections.abc import Callable

import structlog

from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.pricer import price_request
from snell.spec.answers.jobs import Failure
from snell_worker.leases import Answer, Claim
from snell_worker.records import NewerFormatError, upgraded


class UnwantedError(Exception):
    """Nobody wants this attempt's answer any more."""


def answer_for(
    claim: Claim, threads: int, allow: Callable[[float], None], report: Callable[[float], None], cache: OptimumCache
) -> Answer | None:
    """`allow` is told the job's `max_seconds`, and `report` its progress. None if that raised `UnwantedError`."""
    try:
        request = parse_request(json.loads(upgraded(claim.record)["request"]))
        allow(request.method.max_seconds)
        result = price_request(request, threads=threads, progress=report, cache=cache)
    except UnwantedError:
        return None
    except Exception as error:
        if not isinstance(error, InvalidRequestError):  # a caller's mistake is no error of the service's
            structlog.get_logger().exception("job_raised", job_id=claim.job_id)
        return Answer(claim.job_id, "failed", json.dumps(failure_of(error).to_json()))
    return Answer(claim.job_id, "succeeded", result.model_dump_json(exclude_none=True))


def failure_of(error: Exception) -> Failure:
    if isinstance(error, InvalidRequestError):
        return Failure(code="invalid_request", message=str(error), errors=error.errors)
    if isinstance(error, MemoryError):
        return Failure(code="pricing_error", message="The worker ran out of memory; use fewer training_paths")
    cause = str(error) if isinstance(error, NewerFormatError) else f"{type(error).__name__}: {error}"
    return Failure(code="pricing_error", message=f"Pricing failed. {cause[:500]}")
