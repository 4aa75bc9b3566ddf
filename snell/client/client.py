"""The methods that callers use."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self
from urllib.parse import quote, urlencode

from snell.client.bodies import Requests, Tables, batch_body, book_file, encode
from snell.client.connection import Connection, Workbook, deadline_after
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
from snell.errors import BookWarning, JobFailedError, ServiceError, SnellError
from snell.intake.native import plain_calibration, plain_request
from snell.spec.answers.fit import CalibrationResult
from snell.spec.answers.jobs import Batch, BatchList, BatchPage, BatchRow, CalibrationJob, Job, Status
from snell.spec.answers.result import Result
from snell.spec.answers.totals import BatchRows, Totals


class Client:
    """A client for a Snell service. Use it in a `with` block, or call `close`.

    Every call is safe to repeat, so a temporary failure, such as a lost connection or a 503, is retried up to `retries`
    times. Waiting for a job, or any call that is given a `timeout`, instead retries until that call's timeout.

    The `timeout` given here limits one HTTP exchange, in seconds. `on_outage` is called with a line of text when a call
    starts to retry.

    It does not load numba. `HTTP_PROXY` and its kin apply to every address but loopback. Once work is accepted, every
    error has its id as `work_id`, which the `wait` methods take.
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
        self,
        request: Mapping[str, Any],
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        idempotency_key: str | None = None,
    ) -> Result:
        """Submit a request, wait, and return its result.

        Ctrl-C or the timeout cancels the job, since nobody else knows its id. With an `idempotency_key`, the timeout
        leaves it running, and a later call with that key picks it up.
        """
        job = self._run(Job, plain_request(request), idempotency_key, timeout, progress)
        with errors_with_id(job):
            if job.result is None:
                raise JobFailedError(_why_no_result("Job", job, idempotency_key))
            return job.result

    def submit(
        self, request: Mapping[str, Any], *, idempotency_key: str | None = None, timeout: float | None = None
    ) -> Job:
        """Submit a request, and return its job without waiting.

        Pass your own `idempotency_key` so that a restart of your program does not submit it twice.
        """
        return self._connection.post(
            Job, "/v1/jobs", encode(plain_request(request)), idempotency_key, deadline=deadline_after(timeout)
        )

    def wait(self, job: Job | str, *, timeout: float | None = None, progress: Progress | None = None) -> Job:
        """Return the job once it has ended, however it ended, or raise `TimeoutError`."""
        with errors_with_id(job):
            return poll_until_ended(self._connection, Job, job, deadline_after(timeout), progress)

    def cancel(self, job: Job | str, *, purge: bool = False, timeout: float | None = None) -> Job:
        """Cancel a job, and return it. A job that has already ended stays as it is.

        `purge` also deletes it from the service, with any result.
        """
        return self._cancel(Job, job, purge, timeout)

    def calibrate(
        self,
        request: Mapping[str, Any],
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        idempotency_key: str | None = None,
    ) -> CalibrationResult:
        """Fit a model to quotes, and return the result. It is cancelled, or left running, as in `price`."""
        job = self._run(CalibrationJob, plain_calibration(request), idempotency_key, timeout, progress)
        with errors_with_id(job):
            if job.result is None:
                raise JobFailedError(_why_no_result("Calibration", job, idempotency_key))
            return job.result

    def submit_calibration(
        self, request: Mapping[str, Any], *, idempotency_key: str | None = None, timeout: float | None = None
    ) -> CalibrationJob:
        """Submit a calibration, and return it without waiting."""
        body, deadline = encode(plain_calibration(request)), deadline_after(timeout)
        return self._connection.post(CalibrationJob, ROUTES[CalibrationJob], body, idempotency_key, deadline=deadline)

    def wait_calibration(
        self, calibration: CalibrationJob | str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> CalibrationJob:
        """Return the calibration once it has ended, however it ended, or raise `TimeoutError`."""
        with errors_with_id(calibration):
            return poll_until_ended(self._connection, CalibrationJob, calibration, deadline_after(timeout), progress)

    def cancel_calibration(
        self, calibration: CalibrationJob | str, *, purge: bool = False, timeout: float | None = None
    ) -> CalibrationJob:
        """Cancel a calibration, and return it. One that has already ended stays as it is, unless it is purged."""
        return self._cancel(CalibrationJob, calibration, purge, timeout)

    def batch(
        self,
        requests: Requests,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        csv_options: Mapping[str, str] | None = None,
        market: Tables = (),
        idempotency_key: str | None = None,
        previous: Requests | None = None,
        previous_market: Tables = (),
    ) -> BatchRows:
        """Price requests, or a book given as a path, bytes or a DataFrame. There is a row for each, failed or not.

        The book's warnings are in the rows' `warnings`, and are also issued as `BookWarning`. The batch is cancelled,
        or left running, as in `price`. The other options are those of `submit_batch`.

        A DataFrame is read as the same book in CSV would be, so messages count its first row as row 2. Its index is a
        column if it has a name, and otherwise gives the labels if it is text. A missing value is an empty cell. A cell
        may hold a list, or a Series or a dict for a curve or a history.
        """
        deadline, book = deadline_after(timeout), book_file(requests)
        body = batch_body(book, market, previous, previous_market)
        batch = self._post_batch(*body, idempotency_key, csv_options, deadline)
        for notice in batch.warnings:
            warnings.warn(notice.message, BookWarning, stacklevel=2)
        with errors_with_id(batch), cancel_if_interrupted(self._connection, batch, idempotency_key):
            rows = self._rows(poll_until_ended(self._connection, Batch, batch, deadline, progress), deadline)
        rows.source = book.source
        return rows

    def submit_batch(
        self,
        requests: Requests,
        *,
        idempotency_key: str | None = None,
        csv_options: Mapping[str, str] | None = None,
        market: Tables = (),
        timeout: float | None = None,
        previous: Requests | None = None,
        previous_market: Tables = (),
    ) -> Batch:
        """Submit requests or a book, and return the batch without waiting.

        `csv_options` gives a book's `encoding`, `decimal` or `date_order`, where its content is ambiguous. `market` has
        the tables which its cells name, such as `@TTF`: a list of files, or a dict of DataFrames and Series by name.
        `previous` is an earlier book to explain this one against, and `previous_market` has its tables.

        A table's index has its pillars or names, unless it is whole numbers with no name.
        """
        deadline, body = deadline_after(timeout), batch_body(book_file(requests), market, previous, previous_market)
        return self._post_batch(*body, idempotency_key, csv_options, deadline)

    def wait_batch(
        self, batch: Batch | str, *, timeout: float | None = None, progress: Progress | None = None, book: Any = None
    ) -> BatchRows:
        """Return the rows once all have ended. `book` is the DataFrame that was submitted, for `to_frame`'s index."""
        deadline, source = deadline_after(timeout), None if book is None else book_file(book).source
        with errors_with_id(batch):
            rows = self._rows(poll_until_ended(self._connection, Batch, id_of(batch), deadline, progress), deadline)
        rows.source = source
        return rows

    def report(self, batch: Batch | BatchRows | str, *, timeout: float | None = None) -> bytes:
        """The batch's report as it now stands, as the content of an .xlsx file."""
        work = batch.batch_id if isinstance(batch, BatchRows) else batch
        if work is None:
            raise SnellError("These rows were not priced by a service, so it has no report of them")
        path, deadline = f"{path_of(Batch, work)}/results?format=report", deadline_after(timeout)
        with errors_with_id(work):
            return self._connection.call(Workbook, "GET", path, deadline=deadline).content

    def cancel_batch(self, batch: Batch | str, *, purge: bool = False, timeout: float | None = None) -> Batch:
        """Cancel the rows that have not ended, and return the batch. `purge` also deletes it, with every row."""
        return self._cancel(Batch, batch, purge, timeout)

    def list_batches(self, *, status: Status | None = None) -> Iterator[Batch]:
        """Yield your batches, newest first. Pages are fetched as they are needed."""
        query: dict[str, str] = {} if status is None else {"status": status}
        while True:
            page = self._connection.call(BatchList, "GET", ROUTES[Batch], params=query)
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def _cancel(self, kind: type[Work], work: Work | str, purge: bool, timeout: float | None) -> Work:
        path, deadline = path_of(kind, work), deadline_after(timeout)
        with errors_with_id(work):
            # A purge whose answer is lost meets a 404 when it is retried. Cancelling first tells that from a wrong id,
            # and gives a record to return.
            cancelled = self._connection.call(kind, "DELETE", path, deadline=deadline)
            if purge:
                try:
                    return self._connection.call(kind, "DELETE", f"{path}?purge=true", deadline=deadline)
                except ServiceError as error:
                    if error.status != 404:
                        raise
            return cancelled

    def _run(
        self, kind: type[Work], request: Any, key: str | None, timeout: float | None, progress: Progress | None
    ) -> Work:
        deadline = deadline_after(timeout)
        work = self._connection.post(kind, ROUTES[kind], encode(request), key, wait=SHORT_POLL, deadline=deadline)
        with errors_with_id(work), cancel_if_interrupted(self._connection, work, key):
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
        path = f"{path_of(Batch, batch)}/totals"
        day = get(self._connection, Totals, path, batch, deadline).day if batch.previous else None
        priced = BatchRows(rows, batch.warnings, batch.columns, day)
        priced.batch_id = batch.id
        return priced

    def _post_batch(
        self,
        body: bytes,
        media_type: str,
        key: str | None,
        csv_options: Mapping[str, str] | None,
        deadline: float | None,
    ) -> Batch:
        path = f"/v1/batches?{urlencode(csv_options)}" if csv_options else "/v1/batches"
        return self._connection.post(Batch, path, body, key, media_type, deadline=deadline)


def _why_no_result(noun: str, job: Job | CalibrationJob, key: str | None) -> str:
    reason = job.error.message if job.error else f"{noun} {job.id} was cancelled"
    return f"{reason.rstrip('.')}. It is not run again under this idempotency_key; give a new key" if key else reason
