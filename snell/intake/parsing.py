"""The one way in for a request: its fields are validated, and then its size."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from snell.errors import InvalidRequestError, invalid
from snell.intake.footprint import check_size
from snell.spec import limits
from snell.spec.changes.refine import MIN_REFINEMENT, refined
from snell.spec.requests.request import Request
from snell.spec.schema.faults import faults_of
from snell.spec.schema.fields import FieldError


def parse_request(data: Request | Mapping[str, Any] | Any) -> Request:
    """Validate plain data, or raise `InvalidRequestError` with a pointer to each field at fault."""
    try:
        request = Request.model_validate(data)
        if not request.contract.has_ended:
            check_size(request.contract, request.model, request.method)
            if request.method.continuous:
                _check_refined_size(request)
            for model in filter(None, (each.model for each in request.scenarios or ())):
                check_size(request.contract, model, request.method)
        if request.previous and not (then := request.as_it_was).contract.has_ended:
            check_size(then.contract, then.model, then.method)
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error, data)) from None
    except FieldError as error:
        raise invalid(f"/{error.path}", str(error)) from None
    return request


def _check_refined_size(request: Request) -> None:
    try:
        check_size(refined(request.contract, request.model, MIN_REFINEMENT), request.model, request.method)
    except (ValidationError, FieldError) as error:
        cause = error if isinstance(error, FieldError) else f"{limits.STEPS:,} steps, {limits.SPAN:,} in a window"
        detail = f"This prices on {MIN_REFINEMENT} times the steps, which is past a limit ({cause}); use fewer steps"
        raise FieldError("method/continuous", detail) from None
