"""The exceptions that Snell raises to its callers."""

from collections.abc import Iterable
from typing import NotRequired

from pydantic import with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12


@with_config(use_attribute_docstrings=True)
class Fault(TypedDict):
    """One thing to change in a request."""

    pointer: str
    """A JSON Pointer to the field."""
    detail: str
    """What is wrong with it, and the fix."""
    row: NotRequired[int]
    """In a book or a batch, counted from 1."""
    column: NotRequired[str]
    """In a book."""


class SnellError(Exception):
    """Base of every error that Snell raises on purpose. `work_id` names the job or batch, once it is accepted."""

    work_id: str | None = None


class InvalidRequestError(SnellError, ValueError):
    """The request cannot be priced as written. `errors` says what to change."""

    def __init__(self, errors: Iterable[Fault]) -> None:
        self.errors = list(errors)
        super().__init__(self.errors)

    def __str__(self) -> str:
        return "\n".join(describe(fault) for fault in self.errors)


class JobFailedError(SnellError):
    """The job was accepted, but failed or was cancelled."""


class NotEnoughMemoryError(SnellError):
    """The request is valid, but needs more memory than this container's limit. The message says what to change."""


class ServiceError(SnellError):
    """The service could not be reached (`status` is None), or refused the call."""

    request_id: str | None = None  # finds the refusal in the service's log

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class WaitTimeoutError(TimeoutError):
    """A wait passed its `timeout`. `work_id` names the job or batch."""

    work_id: str | None = None


class BookWarning(UserWarning):
    """Something was inferred, applied or skipped in reading a book."""


def invalid(pointer: str, detail: str) -> InvalidRequestError:
    return InvalidRequestError([Fault(pointer=pointer, detail=detail)])


def describe(fault: Fault) -> str:
    """One line for a terminal or a spreadsheet cell."""
    place = [f"row {fault['row']}"] if "row" in fault else []
    if "column" in fault:
        place.append(f"column {fault['column']}")
    elif fault["pointer"]:
        place.append(fault["pointer"])
    return f"{', '.join(place)}: {fault['detail']}" if place else fault["detail"]
