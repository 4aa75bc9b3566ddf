"""Follows accepted work to its end, and cancels it if the caller gives up."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar
from urllib.parse import quote

from snell.client.connection import Connection, Document, deadline_after, is_transient, seconds_left
from snell.errors import JobFailedError, ServiceError, SnellError, WaitTimeoutError
from snell.spec.answers.jobs import ENDED, Batch, CalibrationJob, Job

Progress = Callable[[float], object]
AnyWork = Job | CalibrationJob | Batch
Work = TypeVar("Work", Job, CalibrationJob, Batch)

ROUTES = {Job: "/v1/jobs", CalibrationJob: "/v1/calibrations", Batch: "/v1/batches"}

# These are in seconds.
_LONG_POLL = 30.0  # how long the service is asked to hold a poll open, waiting for the work to end
SHORT_POLL = 0.25  # the same, when the caller needs to hear back soon: for its progress, or for a new job's id
_CANCEL_SECONDS = 0.5  # spent trying to cancel after Ctrl-C or a timeout, when the caller wants control back


def poll_until_ended(
    connection: Connection, kind: type[Work], work: Work | str, deadline: float | None, progress: Progress | None
) -> Work:
    path = path_of(kind, work)
    known = get(connection, kind, path, work, deadline) if isinstance(work, str) else work
    while True:
        if progress:
            progress(known.progress)
        if known.status in ENDED:
            return known
        if seconds_left(deadline) <= 0:
            raise WaitTimeoutError(f"{known.id} is still {known.status} at the timeout")
        known = get(connection, kind, path, work, deadline, SHORT_POLL if progress else _LONG_POLL)


def get(
    connection: Connection,
    kind: type[Document],
    path: str,
    work: AnyWork | str,
    deadline: float | None,
    wait: float = 0.0,
) -> Document:
    """GET a document about a job or a batch.

    Accepted work survives an outage of the service, so this retries until the deadline, or for ever without one.
    """
    until, outage_message = math.inf if deadline is None else deadline, f"Waiting for {id_of(work)}"
    try:
        return connection.call(kind, "GET", path, wait=wait, deadline=until, outage_message=outage_message)
    except ServiceError as error:
        if is_transient(error):
            raise WaitTimeoutError(f"The wait for {id_of(work)} timed out. {error}") from error
        raise


@contextmanager
def cancel_if_interrupted(connection: Connection, work: AnyWork, key: str | None) -> Iterator[None]:
    """Cancel on Ctrl-C or a timeout. Work with the caller's own `key` outlasts a timeout, for a resend to pick up."""
    try:
        yield
    except (KeyboardInterrupt, TimeoutError) as error:
        if key and isinstance(error, TimeoutError):
            error.add_note(f"{work.id} was not cancelled. Call again with the same idempotency_key to pick it up")
            raise
        try:
            connection.call(type(work), "DELETE", path_of(type(work), work), deadline=deadline_after(_CANCEL_SECONDS))
        except SnellError as failure:
            error.add_note(f"{work.id} could not be cancelled, and may still run. {failure}")
        raise


@contextmanager
def errors_with_id(work: AnyWork | str) -> Iterator[None]:
    """Add the job's or batch's id to any exception, so that the caller can wait for it again or cancel it."""
    work_id = id_of(work)
    try:
        yield
    except BaseException as error:
        vars(error)["work_id"] = work_id
        if work_id not in str(error):
            if isinstance(error, ServiceError | JobFailedError):
                error.args = (f"{error} (id {work_id})",)
            else:  # Ctrl-C, or from the caller's `progress`: its message is not ours to change
                error.add_note(f"The work's id is {work_id}")
        raise


def id_of(work: AnyWork | str) -> str:
    return work if isinstance(work, str) else work.id


def path_of(kind: type[AnyWork], work: AnyWork | str) -> str:
    return f"{ROUTES[kind]}/{quote(id_of(work), safe='')}"
