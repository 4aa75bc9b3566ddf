"""A client for the service. It loads no numba."""

import ipaddress
import json
import math
import os
import random
import re
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx
from pydantic import BaseModel, ValidationError

from snell.errors import (
    BookWarning,
    InvalidRequestError,
    JobFailedError,
    ServiceError,
    SnellError,
    WaitTimeoutError,
    invalid,
)
from snell.intake.native import plain_request
from snell.spec.answers.jobs import ENDED, Batch, BatchPage, BatchRow, Job
from snell.spec.answers.result import Result
from snell.spec.answers.totals import BatchRows

File = str | os.PathLike[str]
Requests = Iterable[Mapping[str, Any]] | bytes | File
Progress = Callable[[float], object]
Work = TypeVar("Work", Job, Batch)
Document = TypeVar("Document", bound=BaseModel)

_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})

# These are in seconds.
_LONG_POLL = 30.0  # how long the service is asked to hold a poll open, waiting for the work to end
_SHORT_POLL = 0.25  # the same, when the caller needs to hear back soon: for its progress, or for a new job's id
_GRACE = 1.0  # an exchange may overrun the deadline by this, so that an answer sent at the deadline still arrives
_CANCEL_SECONDS = 0.5  # spent trying to cancel after Ctrl-C or a timeout, when the caller wants control back
_FIRST_BACKOFF = 0.25  # the pause before the first retry; it doubles with each one
_MAX_BACKOFF = 8.0  # when retries are counted, long pauses let a few of them outlast a restart
_MAX_BACKOFF_WITH_DEADLINE = 2.0  # when they are not, short pauses notice sooner that the service is back

_MAX_JITTER = 1.25  # each pause is stretched by a random factor up to this, so that clients do not retry all at once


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
        base = _parse_url(url)
        key = (api_key or "").strip()
        if not _fits_header(key):
            raise ServiceError("The API key may hold only printable ASCII characters; check how it was copied")
        # A local service is reached without a proxy. Given a transport, httpx ignores the environment's proxy
        # variables, but still reads those for certificates.
        direct = is_loopback(base.host) or base.host in ("0.0.0.0", "::")
        try:
            self._http = httpx.Client(
                base_url=base,
                headers={"Authorization": f"Bearer {key}"} if key else {},
                transport=httpx.HTTPTransport() if direct else None,
            )
        except (ValueError, ImportError, OSError, httpx.InvalidURL) as error:
            raise ServiceError("The environment's proxy or certificate settings cannot be used") from error
        self._timeout, self._retries, self._on_outage = timeout, retries, on_outage

    def close(self) -> None:
        self._http.close()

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
        deadline = _deadline(timeout)
        job = self._post(Job, "/v1/jobs", _encode(plain_request(request)), None, wait=_SHORT_POLL, deadline=deadline)
        with _errors_with_id(job), self._cancel_if_interrupted(job):
            job = self._poll_until_ended(Job, job, deadline, progress)
            if job.result is None:
                raise JobFailedError(job.error.message if job.error else f"Job {job.id} was cancelled")
            return job.result

    def submit(self, request: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Submit a request, and return its job without waiting.

        Pass your own `idempotency_key` so that a restart of your program does not submit it twice.
        """
        return self._post(Job, "/v1/jobs", _encode(plain_request(request)), idempotency_key)

    def wait(self, job: Job | str, *, timeout: float | None = None, progress: Progress | None = None) -> Job:
        """Return the job once it has ended, however it ended, or raise `TimeoutError`."""
        with _errors_with_id(job):
            return self._poll_until_ended(Job, job, _deadline(timeout), progress)

    def cancel(self, job: Job | str) -> Job:
        """Cancel a job, and return it. A job that has already ended stays as it is."""
        with _errors_with_id(job):
            return self._call(Job, "DELETE", _path(Job, job))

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
        deadline = _deadline(timeout)
        batch = self._post_batch(requests, None, csv_options, market, deadline)
        for notice in batch.warnings:
            warnings.warn(notice.message, BookWarning, stacklevel=2)
        with _errors_with_id(batch), self._cancel_if_interrupted(batch):
            return self._rows(self._poll_until_ended(Batch, batch, deadline, progress), deadline)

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
        deadline = _deadline(timeout)
        with _errors_with_id(batch):
            return self._rows(self._poll_until_ended(Batch, _id(batch), deadline, progress), deadline)

    def cancel_batch(self, batch: Batch | str) -> Batch:
        with _errors_with_id(batch):
            return self._call(Batch, "DELETE", _path(Batch, batch))

    @contextmanager
    def _cancel_if_interrupted(self, work: Job | Batch) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, TimeoutError) as error:
            try:
                self._call(type(work), "DELETE", _path(type(work), work), deadline=_deadline(_CANCEL_SECONDS))
            except SnellError as failure:
                error.add_note(f"{work.id} could not be cancelled, and may still run. {failure}")
            raise

    def _rows(self, batch: Batch, deadline: float | None) -> BatchRows:
        rows: list[BatchRow] = []
        cursor: str | None = "0"
        while cursor is not None:
            page = self._get(BatchPage, f"{_path(Batch, batch)}/results?cursor={quote(cursor)}", batch, deadline)
            rows += page.items
            cursor = page.next_cursor
        return BatchRows(rows, batch.warnings, batch.columns)

    def _poll_until_ended(
        self, kind: type[Work], work: Work | str, deadline: float | None, progress: Progress | None
    ) -> Work:
        path = _path(kind, work)
        known = self._get(kind, path, work, deadline) if isinstance(work, str) else work
        while True:
            if progress:
                progress(known.progress)
            if known.status in ENDED:
                return known
            if _seconds_left(deadline) <= 0:
                raise WaitTimeoutError(f"{known.id} is still {known.status} at the timeout")
            known = self._get(kind, path, work, deadline, _SHORT_POLL if progress else _LONG_POLL)

    def _get(
        self, kind: type[Document], path: str, work: Job | Batch | str, deadline: float | None, wait: float = 0.0
    ) -> Document:
        """GET a document about a job or a batch.

        Accepted work survives an outage of the service, so this retries until the deadline, or for ever without one.
        """
        until, outage_message = math.inf if deadline is None else deadline, f"Waiting for {_id(work)}"
        try:
            return self._call(kind, "GET", path, wait=wait, deadline=until, outage_message=outage_message)
        except ServiceError as error:
            if _is_transient(error):
                raise WaitTimeoutError(f"The wait for {_id(work)} timed out. {error}") from error
            raise

    def _post_batch(
        self,
        requests: Requests,
        key: str | None,
        csv_options: Mapping[str, str] | None,
        market: Iterable[File] | File,
        deadline: float | None,
    ) -> Batch:
        tables = [Path(file) for file in ([market] if isinstance(market, str | os.PathLike) else market)]
        if isinstance(requests, bytes | str | os.PathLike):
            body, media_type = requests if isinstance(requests, bytes) else Path(requests).read_bytes(), "text/csv"
        else:
            body, media_type = _encode({"requests": _plain_rows(requests)}), "application/json"
        if tables:
            files = [("file", ("book", body)), *(("market", (table.name, table.read_bytes())) for table in tables)]
            form = httpx.Request("POST", "/", files=files)
            body, media_type = form.read(), form.headers["Content-Type"]
        path = f"/v1/batches?{urlencode(csv_options)}" if csv_options else "/v1/batches"
        return self._post(Batch, path, body, key, media_type, deadline=deadline)

    def _post(
        self,
        kind: type[Work],
        path: str,
        body: bytes,
        key: str | None,
        media_type: str = "application/json",
        **options: Any,
    ) -> Work:
        if key and not _fits_header(key):
            raise invalid("/header/Idempotency-Key", "Use only printable ASCII characters, with no space at either end")
        headers = {"Content-Type": media_type, "Idempotency-Key": key or uuid.uuid4().hex}
        return self._call(kind, "POST", path, content=body, headers=headers, **options)

    def _call(
        self,
        kind: type[Document],
        verb: str,
        path: str,
        *,
        wait: float = 0.0,
        deadline: float | None = None,
        outage_message: str = "Trying again",
        **options: Any,
    ) -> Document:
        """Make one API call. Temporary failures are retried until `deadline`, or `retries` times if there is none.

        `wait` is how long the service may hold the call for the work to end. `outage_message` tells `on_outage` what
        the client does next.
        """
        attempt, backoff = 0, _FIRST_BACKOFF
        while True:
            hold, retry_after = min(wait, _seconds_left(deadline)), ""
            http_timeout = min(self._timeout + hold, _seconds_left(deadline) + _GRACE)
            try:
                response = self._send(
                    verb, f"{path}?wait={hold:.3f}" if hold else path, timeout=http_timeout, **options
                )
                retry_after = response.headers.get("Retry-After", "")
                return _decode(kind, response)
            except ServiceError as error:
                is_last_try = attempt >= self._retries if deadline is None else _seconds_left(deadline) <= 0
                if is_last_try or not _is_transient(error):
                    raise
                if self._on_outage and attempt == 0:
                    self._on_outage(f"{str(error).rstrip('.')}. {outage_message}.")
            pause = max(float(retry_after), _FIRST_BACKOFF) if retry_after.isdecimal() else backoff
            time.sleep(min(pause * random.uniform(1, _MAX_JITTER), _seconds_left(deadline)))
            attempt += 1
            backoff = min(2 * backoff, _MAX_BACKOFF if deadline is None else _MAX_BACKOFF_WITH_DEADLINE)

    def _send(self, verb: str, path: str, **options: Any) -> httpx.Response:
        try:
            return self._http.request(verb, path, **options)
        except httpx.RequestError as error:
            raise ServiceError(f"Cannot reach the service at {self._http.base_url.netloc.decode()}: {error}") from error


def is_loopback(host: str) -> bool:
    """Whether the host is `localhost` or a loopback address.

    Names are not resolved, because whoever owns a name can point it anywhere.
    """
    name = host.lower().removesuffix(".")
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _parse_url(url: str) -> httpx.URL:
    """The service's URL, validated. The errors do not quote it, since it may hold a password."""
    text = str(url).strip()
    if not text.lower().startswith(("http://", "https://")):
        raise ServiceError("The service's URL must start with http:// or https://")
    with suppress(httpx.InvalidURL, ValueError):
        parsed = httpx.URL(text)
        parsed.raw_host.decode().encode("idna")  # as the resolver will; refuses empty and overlong labels
        named = re.fullmatch(r"[\w.-]+|.*:.*", parsed.raw_host.decode()) and parsed.host
        if named and (parsed.port is None or 0 < parsed.port < 65_536) and not (parsed.query or parsed.fragment):
            return parsed
    raise ServiceError("The service's URL must look like http://HOST:8000, with a valid host and port and no query")


def _fits_header(text: str) -> bool:
    return text.isascii() and text.isprintable() and text == text.strip()


def _deadline(timeout: float | None) -> float | None:
    return None if timeout is None else time.monotonic() + timeout


def _seconds_left(deadline: float | None) -> float:
    return math.inf if deadline is None else max(0.0, deadline - time.monotonic())


def _is_transient(error: ServiceError) -> bool:
    return error.status is None or error.status in _RETRIED_STATUSES


@contextmanager
def _errors_with_id(work: Job | Batch | str) -> Iterator[None]:
    """Add the job's or batch's id to any exception, so that the caller can wait for it again or cancel it."""
    work_id = _id(work)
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


def _id(work: Job | Batch | str) -> str:
    return work if isinstance(work, str) else work.id


def _path(kind: type[Job | Batch], work: Job | Batch | str) -> str:
    return f"/v1/{'jobs' if kind is Job else 'batches'}/{quote(_id(work), safe='')}"


def _plain_rows(requests: Iterable[Mapping[str, Any]]) -> list[Any]:
    rows: list[Any] = []
    try:
        for request in requests:
            rows.append(plain_request(request))
    except InvalidRequestError as error:
        for fault in error.errors:
            fault["row"], fault["pointer"] = len(rows) + 1, f"/requests/{len(rows)}{fault['pointer']}"
        raise
    return rows


def _encode(data: Mapping[str, Any]) -> bytes:
    def as_text(value: Any) -> Any:
        if hasattr(value, "isoformat"):  # such as a time of day
            return value.isoformat()
        raise invalid("", f"A {type(value).__name__} cannot be sent as JSON; use numbers, text, lists and dicts")

    return json.dumps(data, default=as_text).encode()


def _decode(kind: type[Document], response: httpx.Response) -> Document:
    try:
        body = response.json()
    except ValueError:
        raise ServiceError(f"The service answered {response.status_code} without JSON", response.status_code) from None
    if response.is_success:
        try:
            return kind.model_validate(body)
        except ValidationError as error:
            raise ServiceError("The answer is not one of Snell's; check the URL", response.status_code) from error
    problem = body if isinstance(body, dict) else {}
    if response.status_code in (400, 413, 422) and problem.get("errors"):
        raise InvalidRequestError(problem["errors"])
    raise ServiceError(str(problem.get("detail", response.reason_phrase)), response.status_code)
