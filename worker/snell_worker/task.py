"""Does the work of one claimed job, whatever its kind."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import structlog
from pydantic import BaseModel

from snell.calibration.calibrator import calibrate_request
from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.pricer import price_request
from snell.spec.answers.jobs import Failure
from snell.spec.calibration.request import parse_calibration
from snell_worker.leases import Answer, Claim
from snell_worker.records import NewerFormatError, upgraded


class UnwantedError(Exception):
    """Nobody wants this attempt's answer any more."""


class Tools(NamedTuple):
    """What the pricing process lends to a job of any kind."""

    threads: int
    set_time_limit: Callable[[float], None]  # takes the job's `max_seconds`, so that a hang can be recognised
    report_progress: Callable[[float], None]  # takes a fraction, and raises `UnwantedError` to stop the job
    cache: OptimumCache


def _price(data: Any, tools: Tools) -> BaseModel:
    request = parse_request(data)
    tools.set_time_limit(request.method.max_seconds)
    return price_request(request, threads=tools.threads, progress=tools.report_progress, cache=tools.cache)


def _calibrate(data: Any, tools: Tools) -> BaseModel:
    request = parse_calibration(data)
    tools.set_time_limit(request.max_seconds)
    return calibrate_request(request, threads=tools.threads, progress=tools.report_progress)


# For each value of a record's `kind` field, the function that turns its request into its result.
JOB_KINDS: dict[str, Callable[[Any, Tools], BaseModel]] = {"pricing": _price, "calibration": _calibrate}


def answer_for(claim: Claim, tools: Tools) -> Answer | None:
    """Run the job, and return its result or its failure. Returns None if it was stopped by `UnwantedError`."""
    try:
        record = upgraded(claim.record)
        if (kind := record.get("kind", "pricing")) not in JOB_KINDS:
            raise NewerFormatError(f"This job is of the kind `{kind}`, from a later release of Snell; upgrade")
        result = JOB_KINDS[kind](json.loads(record["request"]), tools)
    except UnwantedError:
        return None
    except Exception as error:
        if not isinstance(error, InvalidRequestError):  # a caller's mistake needs no traceback in the log
            structlog.get_logger().exception("job_raised", job_id=claim.job_id)
        failure = failure_of(error, is_calibration=claim.record.get("kind") == "calibration")
        return Answer(claim.job_id, "failed", json.dumps(failure.to_json()))
    return Answer(claim.job_id, "succeeded", result.model_dump_json(exclude_none=True))


def failure_of(error: Exception, *, is_calibration: bool = False) -> Failure:
    work, size = ("Calibration", "quotes") if is_calibration else ("Pricing", "training_paths")
    if isinstance(error, InvalidRequestError):
        return Failure(code="invalid_request", message=str(error), errors=error.errors)
    if isinstance(error, MemoryError):
        return Failure(code="pricing_error", message=f"The worker ran out of memory; use fewer {size}")
    cause = str(error) if isinstance(error, NewerFormatError) else f"{type(error).__name__}: {error}"
    return Failure(code="pricing_error", message=f"{work} failed. {cause[:500]}")
