"""The methods that callers use."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self
from urllib.parse import quote, urlencode

from snell.client.bodies import File, Requests, batch_body, encode
from snell.client.connection import Connection, deadline_after
from snell.client.waiting import (
    ROUTES,
    SHORT_POLL,
    Progress,
    Work,
    cancel_if_interrupted,
    errors_with_id,
    get,
    id_of,
    path_of,
    poll_until_ended,
)
from snell.errors import BookWarning, JobFailedError
from snell.intake.native import plain_calibration, plain_request
from snell.spec.answers.fit import CalibrationResult
from snell.spec.answers.jobs import Batch, BatchPage, BatchRow, CalibrationJob, Job
from snell.spec.answers.result import Result
from snell.spec.answers.totals import BatchRows


class Client:
    """A client for a Snell service. Use it in a `with` block, or call `close`.

    Every call is safe to repeat, so a temporary failure, such as a lost connection or a 503, is retried up to `retries`
    times. Waiting for a job, or submitting one with a `timeout`, instead retries until that call's timeout.

    The `timeout` given here limits one HTTP exchange, in seconds. `on_outage` is called with a line of text when a call
    starts to retry.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 30.0,
        retries: int = 6,
        on_outage: Callable[[str], object] | None = None,
    ) -> None:
        self._connection = Connection(url, api_key, timeout, retries, on_outage)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def price(
        self, request: Mapping[str, Any], *, timeout: float | None = None, progress: Progress | None = None
    ) -> Result:
        """Submit a request, wait, and return its result.

        Ctrl-C or the timeout cancels the job, since nobody else knows its id.
        """
        job = self._run(Job, plain_request(request), timeout, progress)
        with errors_with_id(job):
            if job.result is None:
                raise JobFailedError(job.error.message if job.error else f"Job {job.id} was cancelled")
            return job.result

    def submit(self, request: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Submit a request, and return its job without waiting.

        Pass your own `idempotency_key` so that a restart of your program does not submit it twice.
        """
        return self._connection.post(Job, "/v1/jobs", encode(plain_request(request)), idempotency_key)

    def wait(self, job: Job | str, *, timeout: float | None = None, progress: Progress | None = None) -> Job:
        """Return the job once it has ended, however it ended, or raise `TimeoutError`."""
        with errors_with_id(job):
            return poll_until_ended(self._connection, Job, job, deadline_after(timeout), progress)

    def cancel(self, job: Job | str) -> Job:
        """Cancel a job, and return it. A job that has already ended stays as it is."""
        with errors_with_id(job):
            return self._connection.call(Job, "DELETE", path_of(Job, job))

    def calibrate(
        self, request: Mapping[str, Any], *, timeout: float | None = None, progress: Progress | None = None
    ) -> CalibrationResult:
        """Fit a model to quotes, and return the result. Ctrl-C or the timeout cancels the calibration."""
        job = self._run(CalibrationJob, plain_calibration(request), timeout, progress)
        with errors_with_id(job):
            if job.result is None:
                raise JobFailedError(job.error.message if job.error else f"Calibration {job.id} was cancelled")
            return job.result

    def submit_calibration(self, request: Mapping[str, Any], *, idempotency_key: str | None = None) -> CalibrationJob:
        """Submit a calibration, and return it without waiting."""
        return self._connection.post(
            CalibrationJob, ROUTES[CalibrationJob], encode(plain_calibration(request)), idempotency_key
        )

    def wait_calibration(
        self, calibration: CalibrationJob | str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> CalibrationJob:
        """Return the calibration once it has ended, however it ended, or raise `TimeoutError`."""
        with errors_with_id(calibration):
            return poll_until_ended(self._connection, CalibrationJob, calibration, deadline_after(timeout), progress)

    def cancel_calibration(self, calibration: CalibrationJob | str) -> CalibrationJob:
        """Cancel a calibration, and return it. One that has already ended stays as it is."""
        with errors_with_id(calibration):
            return self._connection.call(CalibrationJob, "DELETE", path_of(CalibrationJob, calibration))

    def batch(
        self,
        requests: Requests,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        csv_options: Mapping[str, str] | None = None,
        market: Iterable[File] | File = (),
    ) -> BatchRows:
        """Price requests, or a book given as a path or as bytes. There is a row for each, in order, failed or not.

        The book's warnings are in the rows' `warnings`, and are also issued as `BookWarning`.
        """
        deadline = deadline_after(timeout)
        batch = self._post_batch(requests, None, csv_options, market, deadline)
        for notice in batch.warnings:
            warnings.warn(notice.message, BookWarning, stacklevel=2)
        with errors_with_id(batch), cancel_if_interrupted(self._connection, batch):
            return self._rows(poll_until_ended(self._connection, Batch, batch, deadline, progress), deadline)

    def submit_batch(
        self,
        requests: Requests,
        *,
        idempotency_key: str | None = None,
        csv_options: Mapping[str, str] | None = None,
        market: Iterable[File] | File = (),
    ) -> Batch:
        """Submit requests or a book, and return the batch without waiting.

        `csv_options` gives a book's `encoding`, `decimal` or `date_order`, where its content is ambiguous. `market`
        lists the files that hold the tables which its cells name, such as `@TTF`.
        """
        return self._post_batch(requests, idempotency_key, csv_options, market, None)

    def wait_batch(
        self, batch: Batch | str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> BatchRows:
        deadline = deadline_after(timeout)
        with errors_with_id(batch):
            return self._rows(poll_until_ended(self._connection, Batch, id_of(batch), deadline, progress), deadline)

    def cancel_batch(self, batch: Batch | str) -> Batch:
        with errors_with_id(batch):
            return self._connection.call(Batch, "DELETE", path_of(Batch, batch))

    def _run(self, kind: type[Work], request: Any, timeout: float | None, progress: Progress | None) -> Work:
        deadline = deadline_after(timeout)
        work = self._connection.post(kind, ROUTES[kind], encode(request), None, wait=SHORT_POLL, deadline=deadline)
        with errors_with_id(work), cancel_if_interrupted(self._connection, work):
            return poll_until_ended(self._connection, kind, work, deadline, progress)

    def _rows(self, batch: Batch, deadline: float | None) -> BatchRows:
        rows: list[BatchRow] = []
        cursor: str | None = "0"
        while cursor is not None:
            page = get(
                self._connection, BatchPage, f"{path_of(Batch, batch)}/results?cursor={quote(cursor)}", batch, deadline
            )
            rows += page.items
            cursor = page.next_cursor
        return BatchRows(rows, batch.warnings, batch.columns)

    def _post_batch(
        self,
        requests: Requests,
        key: str | None,
        csv_options: Mapping[str, str] | None,
        market: Iterable[File] | File,
        deadline: float | None,
    ) -> Batch:
        body, media_type = batch_body(requests, market)
        path = f"/v1/batches?{urlencode(csv_options)}" if csv_options else "/v1/batches"
        return self._connection.post(Batch, path, body, key, media_type, deadline=deadline)
