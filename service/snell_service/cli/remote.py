"""Runs a command's work on a service: submits it, says what became of it, and tidies up if the command must stop."""

import signal
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, NoReturn, cast

from snell import Batch, CalibrationJob, CalibrationResult, Client, Job, Result
from snell.client.connection import deadline_after, is_transient, seconds_left
from snell.client.waiting import AnyWork, Progress, errors_with_id
from snell.errors import InvalidRequestError, JobFailedError, ServiceError, SnellError, invalid
from snell.spec.answers.jobs import ENDED
from snell.spec.answers.totals import BatchRows
from snell_service.cli.stopped import StoppedError
from snell_service.cli.terminal import note
from snell_service.cli.worker_watch import WorkerWatch

TIMED_OUT, INTERRUPTED, TERMINATED = 124, 130, 143  # the exit codes of timeout(1), and a shell's for the two signals

# Seconds that a command may take after it was told to stop.
_TIDY_SECONDS = 5.0  # to learn its work's id, and again to cancel it
_FETCH_SECONDS = 30.0  # then to fetch what had finished, which for a large book is many pages


class _Terminated(BaseException):
    """SIGTERM, which is how a scheduler enforces a time limit of its own."""


class _Kind(NamedTuple):
    noun: str
    submit: Callable[..., AnyWork]
    wait: Callable[..., Any]
    cancel: Callable[..., AnyWork]


class Remote:
    """The service that `--url` names. The time for `--timeout` runs from when this is made."""

    def __init__(self, url: str, api_key: str | None, key: str | None, timeout: float | None) -> None:
        self._url, self._api_key, self._timeout = url, api_key, timeout
        self._deadline = deadline_after(timeout)
        self._can_resume, self._key = key is not None, key or uuid.uuid4().hex

    def price(self, request: Mapping[str, Any], progress: Progress) -> Result:
        job: Job = self._run(_Kind("job", Client.submit, Client.wait, Client.cancel), request, progress)[1]
        return job.result or self._fail("Job", job)

    def calibrate(self, request: Mapping[str, Any], progress: Progress) -> CalibrationResult:
        kind = _Kind("calibration", Client.submit_calibration, Client.wait_calibration, Client.cancel_calibration)
        job: CalibrationJob = self._run(kind, request, progress)[1]
        return job.result or self._fail("Calibration", job)

    def batch(self, book: bytes, csv_options: Mapping[str, str], progress: Progress, **files: Any) -> BatchRows:
        """Raises `StoppedError`, with the rows, if the batch was cancelled, whether by this command or not.

        `files` are the market files and any earlier book, as `Client.submit_batch` names them.
        """
        submit = partial(Client.submit_batch, csv_options=csv_options, **files)
        batch_id, rows = self._run(_Kind("batch", submit, Client.wait_batch, Client.cancel_batch), book, progress)
        if cancelled := sum(row.status == "cancelled" for row in rows):
            part = "" if cancelled == len(rows) else " in part"
            raise StoppedError(f"Batch {batch_id} was cancelled{part}.{self._key_is_spent()}", 1, rows)
        return cast(BatchRows, rows)

    def _run(self, kind: _Kind, body: Any, progress: Progress) -> tuple[str, Any]:
        """Return the work's id, and what `kind.wait` returns."""
        work: AnyWork | None = None
        with (
            Client(self._url, api_key=self._api_key, retries=4, on_outage=note) as client,
            closing(WorkerWatch(self._url, self._api_key)) as workers,
        ):

            def report(fraction: float) -> None:
                progress(fraction)
                if work and work.status not in ENDED and fraction < 1:
                    workers.check(f"{kind.noun} {work.id}")

            try:
                with _sigterm_raises():
                    work = self._submit(kind, client, body)
                    return work.id, kind.wait(client, work, timeout=self._seconds_left(), progress=report)
            except (KeyboardInterrupt, _Terminated, TimeoutError) as stop:
                return self._give_up(kind, client, body, work, stop)
            except ServiceError as error:
                if self._deadline is None or not is_transient(error):
                    raise
                return self._give_up(kind, client, body, work, error)

    def _submit(self, kind: _Kind, client: Client, body: Any) -> AnyWork:
        try:
            work = kind.submit(client, body, idempotency_key=self._key, timeout=self._seconds_left())
        except InvalidRequestError as error:
            if error.errors[0]["pointer"] != "/header/Idempotency-Key":
                raise
            other = "another book or market file" if kind.noun == "batch" else "another request"
            raise invalid("", f"This --idempotency-key was already used for {other}; give a new key") from None
        state = "has already ended" if self._can_resume and work.finished_at else "is accepted"
        note(f"{kind.noun.capitalize()} {work.id} {state}.")
        return work

    def _give_up(
        self, kind: _Kind, client: Client, body: Any, work: AnyWork | None, stop: BaseException
    ) -> tuple[str, Any]:
        """Leave the work for a rerun, or cancel it. This returns only if the work turns out to have ended in time."""
        if isinstance(stop, KeyboardInterrupt):
            why, code = "Interrupted.", INTERRUPTED if kind.noun == "batch" else 1  # as without --url
        elif isinstance(stop, _Terminated):
            why, code = "Stopped by SIGTERM.", TERMINATED
        else:
            why, code = f"Timed out after {self._timeout:g} s.", TIMED_OUT
        if isinstance(stop, ServiceError):
            why += f" {str(stop).rstrip('.')}."

        # Ctrl-C comes from a person, who wants the work itself stopped.
        if self._can_resume and not isinstance(stop, KeyboardInterrupt):
            state = f"The {kind.noun} may not have been accepted"
            if work:
                state = f"{kind.noun.capitalize()} {work.id} is left on the service"
            raise StoppedError(f"{why} {state}. Run this again with the same --idempotency-key to pick it up.", code)

        # The service looks for a resend's key before it checks the queue, so after a 429 no attempt was stored.
        if work is None and isinstance(stop, ServiceError) and stop.status == 429:
            raise StoppedError(f"{why} The {kind.noun} was not accepted.", code)
        work = work or self._resend(kind, body)
        if work is None:
            raise StoppedError(f"{why} The service did not confirm the {kind.noun}. If it has it, it may run.", code)

        name = f"{kind.noun.capitalize()} {work.id}"
        note(f"Cancelling {kind.noun} {work.id}{', and fetching its finished rows' if kind.noun == 'batch' else ''}.")
        try:
            work = kind.cancel(client, work, timeout=_TIDY_SECONDS)
        except SnellError as error:
            raise StoppedError(f"{why} {name} could not be cancelled, and may still run. {error}", code) from None
        try:
            outcome = kind.wait(client, work, timeout=_FETCH_SECONDS)
        except (SnellError, TimeoutError) as error:
            raise StoppedError(f"{why} {name} is {work.status}, but its rows were not fetched. {error}", code) from None
        ended_first = work.status in ("succeeded", "failed")
        if ended_first and code == TIMED_OUT:
            return work.id, outcome
        state = "had already ended" if ended_first else "was cancelled"
        raise StoppedError(f"{why} {name} {state}.", code, outcome if isinstance(work, Batch) else None)

    def _resend(self, kind: _Kind, body: Any) -> AnyWork | None:
        """A submission that was cut short may have been stored. Sending it again with its key gives the id."""
        with Client(self._url, api_key=self._api_key, timeout=_TIDY_SECONDS, retries=0) as once, suppress(SnellError):
            return kind.submit(once, body, idempotency_key=self._key)
        return None

    def _fail(self, noun: str, job: Job | CalibrationJob) -> NoReturn:
        with errors_with_id(job):
            reason = job.error.message if job.error else f"{noun} {job.id} was cancelled"
            raise JobFailedError(f"{reason.rstrip('.')}.{self._key_is_spent()}" if self._can_resume else reason)

    def _key_is_spent(self) -> str:
        advice = " It is not run again under this --idempotency-key; give a new key."
        return advice if self._can_resume else ""

    def _seconds_left(self) -> float | None:
        return None if self._deadline is None else seconds_left(self._deadline)


@contextmanager
def _sigterm_raises() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():  # only that one may handle signals
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
