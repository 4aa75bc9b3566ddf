"""Does the work of one claimed job, whatever its kind."""

import json
from collections.abc import Callable
from typing import NamedTuple

import structlog
from pydantic import BaseModel

from snell.calibration.calibrator import calibrate_request
from snell.errors import InvalidRequestError, NotEnoughMemoryError
from snell.intake.parsing import parse_request
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.parts import Handover, Part, SplitPricing
from snell.pricing.pricer import price_or_split
from snell.spec.answers.jobs import Failure
from snell.spec.calibration.request import parse_calibration
from snell_worker.leases import Answer, Claim
from snell_worker.records import NewerFormatError, upgraded


class UnwantedError(Exception):
    """Nobody wants this attempt's answer any more."""


class Recent:
    """The split job that this process last worked on. Its next part then need not price today's market again."""

    job_id = ""
    pricing: SplitPricing | None = None


class Tools(NamedTuple):
    """What the pricing process lends to a job of any kind."""

    threads: int
    set_time_limit: Callable[[float], None]  # takes the job's `max_seconds`, so that a hang can be recognised
    report_progress: Callable[[float], None]  # takes a fraction, and raises `UnwantedError` to stop the job
    cache: OptimumCache
    recent: Recent


def _succeeded(claim: Claim, result: BaseModel) -> Answer:
    return Answer(claim.job_id, "succeeded", result.model_dump_json(exclude_none=True))


def _price(claim: Claim, tools: Tools) -> Answer:
    if claim.part is not None:
        return _price_part(claim, claim.part, tools)
    tools.recent.pricing = None  # frees its memory
    request = parse_request(json.loads(claim.record["request"]))
    tools.set_time_limit(request.method.max_seconds)
    outcome = price_or_split(
        request, threads=tools.threads, progress=tools.report_progress, cache=tools.cache, may_split=claim.may_split
    )
    if not isinstance(outcome, SplitPricing):
        return _succeeded(claim, outcome)
    tools.recent.job_id, tools.recent.pricing, handover = claim.job_id, outcome, outcome.handover
    return Answer(claim.job_id, "split", handover.model_dump_json(), handover.parts, handover.result.run.seconds)


def _price_part(claim: Claim, number: int, tools: Tools) -> Answer:
    """Price some scenarios. The part after the last of those joins their answers."""
    record, recent, spent = claim.record, tools.recent, float(claim.record["spent"])
    if recent.job_id != record["id"] or not recent.pricing:
        request, handover = json.loads(record["request"]), Handover.model_validate_json(record["handover"])
        recent.job_id, recent.pricing = record["id"], SplitPricing(parse_request(request), handover)
    pricing = recent.pricing
    tools.set_time_limit(pricing.request.method.max_seconds)
    if number == pricing.handover.parts:
        parts = [Part.model_validate_json(record[f"part:{each}"]) for each in range(number)]
        return _succeeded(claim, pricing.join(parts, spent))
    part = pricing.price_part(number, spent, threads=tools.threads, progress=tools.report_progress, cache=tools.cache)
    return Answer(claim.job_id, "part", part.model_dump_json(), seconds=spent + part.seconds)


def _calibrate(claim: Claim, tools: Tools) -> Answer:
    request = parse_calibration(json.loads(claim.record["request"]))
    tools.set_time_limit(request.max_seconds)
    return _succeeded(claim, calibrate_request(request, threads=tools.threads, progress=tools.report_progress))


# For each value of a record's `kind` field, the function that does its work.
JOB_KINDS: dict[str, Callable[[Claim, Tools], Answer]] = {"pricing": _price, "calibration": _calibrate}


def answer_for(claim: Claim, tools: Tools) -> Answer | None:
    """Run the job, and return its answer or its failure. Returns None if it was stopped by `UnwantedError`."""
    try:
        if (kind := upgraded(claim.record).get("kind", "pricing")) not in JOB_KINDS:
            raise NewerFormatError(f"This job is of the kind `{kind}`, from a later release of Snell; upgrade")
        return JOB_KINDS[kind](claim, tools)
    except UnwantedError:
        return None
    except Exception as error:
        if not isinstance(error, InvalidRequestError | NotEnoughMemoryError):  # these need no traceback in the log
            structlog.get_logger().exception("job_raised", job_id=claim.record.get("id"))
        failure = failure_of(error, is_calibration=claim.record.get("kind") == "calibration")
        return Answer(claim.job_id, "failed", json.dumps(failure.to_json()))


def failure_of(error: Exception, *, is_calibration: bool = False) -> Failure:
    work, size = ("Calibration", "quotes") if is_calibration else ("Pricing", "training_paths")
    if isinstance(error, InvalidRequestError):
        return Failure(code="invalid_request", message=str(error), errors=error.errors)
    if isinstance(error, NotEnoughMemoryError):
        return Failure(code="pricing_error", message=str(error))
    if isinstance(error, MemoryError):
        return Failure(code="pricing_error", message=f"The worker ran out of memory; use fewer {size}")
    cause = str(error) if isinstance(error, NewerFormatError) else f"{type(error).__name__}: {error}"
    return Failure(code="pricing_error", message=f"{work} failed. {cause[:500]}")
