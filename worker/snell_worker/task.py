"""What runs in the forked child: price one job and store its answer."""

import json
import os
import time
from contextlib import suppress
from typing import Literal, NamedTuple

import structlog
from redis import RedisError

from snell.errors import InvalidRequestError
from snell.pricing.pricer import price_request
from snell.spec.jobs import Failure
from snell.spec.request import parse_request
from snell_worker.leases import Claim, Leases
from snell_worker.p_opt_cache import POptCache
from snell_worker.records import NewerFormatError, upgraded

_REPORT_SECONDS = 0.1


class _AbandonedError(Exception):
    """Nobody wants this attempt's answer any more."""


class Assignment(NamedTuple):
    leases: Leases
    claim: Claim
    threads: int | None
    parent: int


assignment: Assignment | None = None  # a ticket names no job, so the worker sets this before it forks


def run() -> None:
    assert assignment is not None
    leases, claim, threads, parent = assignment
    log = structlog.get_logger().bind(job_id=claim.job_id, batch_id=claim.record.get("batch_id"), attempt=claim.attempt)
    started = reported = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() - reported < _REPORT_SECONDS:
            return
        with suppress(RedisError):  # the work goes on through an outage
            if os.getppid() != parent or not leases.renew(claim, min(fraction, 0.99)):
                raise _AbandonedError
        reported = time.monotonic()

    status: Literal["succeeded", "failed"] = "failed"
    try:
        request = parse_request(json.loads(upgraded(claim.record)["request"]))
        result = price_request(request, threads=threads, progress=report, cache=POptCache(leases.connection))
        status, answer = "succeeded", result.model_dump_json(exclude_none=True)
    except _AbandonedError:
        log.info("job_abandoned")
        return
    except Exception as error:
        log.exception("job_raised")
        answer = json.dumps(failure_of(error).to_json())

    while os.getppid() == parent:
        try:
            stored = leases.finish(claim, status, answer)
        except RedisError:
            time.sleep(0.5)
        else:
            log.info(f"job_{status}" if stored else "job_abandoned", seconds=round(time.monotonic() - started, 3))
            return


def failure_of(error: Exception) -> Failure:
    if isinstance(error, InvalidRequestError):
        return Failure(code="invalid_request", message=str(error), errors=error.errors)
    if isinstance(error, MemoryError):
        return Failure(code="pricing_error", message="The worker ran out of memory; use fewer training_paths")
    cause = str(error) if isinstance(error, NewerFormatError) else f"{type(error).__name__}: {error}"
    return Failure(code="pricing_error", message=f"Pricing failed. {cause[:500]}")
