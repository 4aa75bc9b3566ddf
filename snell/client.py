"""A client for the service. It loads no numba."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx

from snell.errors import InvalidRequestError, JobFailedError, ServiceError, invalid
from snell.spec.jobs import ENDED, Batch, BatchPage, BatchRow, Job
from snell.spec.result import Result

Progress = Callable[[float], object]
Work = TypeVar("Work", Job, Batch)

_RETRIED = frozenset({429, 502, 503, 504})
_LONG_POLL = 30.0
_WATCHED_POLL = 0.25


class Client:
    """Every call is safe to repeat, so failures that may pass are retried, `retries` times at most.

    `timeout` bounds one HTTP exchange, in seconds. Use it in a `with` block, or call `close`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 30.0,
        retries: int = 6,
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._http = httpx.Client(base_url=url, headers=headers)
        self._timeout, self._retries = timeout, retries

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def price(
        self, request: Mapping[str, Any], *, timeout: float | None = None, progress: Progress | None = None
    ) -> Result:
        """Submit and wait. The job is cancelled if the wait is cut short, since nobody else knows of it."""
        job = Job.model_validate(self._post("/v1/jobs", _encode(request), None, wait=_WATCHED_POLL))
        try:
            job = self.wait(job, timeout=timeout, progress=progress)
        except (KeyboardInterrupt, TimeoutError):
            self.cancel(job)
            raise
        if job.result is None:
            raise JobFailedError(job.error.message if job.error else f"Job {job.id} was cancelled")
        return job.result

    def submit(self, request: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Pass your own `idempotency_key` to be safe across restarts of your program too."""
        return Job.model_validate(self._post("/v1/jobs", _encode(request), idempotency_key))

    def wait(self, job: Job | str, *, timeout: float | None = None, progress: Progress | None = None) -> Job:
        """Return the job once it has ended, however it ended, or raise `TimeoutError`."""
        known = job if isinstance(job, Job) else Job.model_validate(self._call("GET", _path("jobs", job)))
        return self._follow(known, _path("jobs", job), timeout, progress)

    def cancel(self, job: Job | str) -> Job:
        """A job that has already ended stays as it is."""
        return Job.model_validate(self._call("DELETE", _path("jobs", job)))

    def batch(
        self,
        requests: Iterable[Mapping[str, Any]] | bytes,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        csv_options: Mapping[str, str] | None = None,
    ) -> list[BatchRow]:
        """Price requests, or the bytes of a CSV book. There is a row for each, in order, failed or not."""
        batch = self.submit_batch(requests, csv_options=csv_options)
        try:
            return self.wait_batch(batch, timeout=timeout, progress=progress)
        except (KeyboardInterrupt, TimeoutError):
            self.cancel_batch(batch)
            raise

    def submit_batch(
        self,
        requests: Iterable[Mapping[str, Any]] | bytes,
        *,
        idempotency_key: str | None = None,
        csv_options: Mapping[str, str] | None = None,
    ) -> Batch:
        """`csv_options` settles what a book leaves open: its `encoding`, `decimal` or `date_order`."""
        if isinstance(requests, bytes):
            path = f"/v1/batches?{urlencode(csv_options)}" if csv_options else "/v1/batches"
            return Batch.model_validate(self._post(path, requests, idempotency_key, media_type="text/csv"))
        return Batch.model_validate(self._post("/v1/batches", _encode({"requests": list(requests)}), idempotency_key))

    def wait_batch(
        self, batch: Batch | str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> list[BatchRow]:
        path = _path("batches", batch)
        self._follow(Batch.model_validate(self._call("GET", path)), path, timeout, progress)
        return list(self._rows(path))

    def cancel_batch(self, batch: Batch | str) -> Batch:
        return Batch.model_validate(self._call("DELETE", _path("batches", batch)))

    def _rows(self, path: str) -> Iterator[BatchRow]:
        cursor: str | None = "0"
        while cursor is not None:
            page = BatchPage.model_validate(self._call("GET", f"{path}/results?cursor={quote(cursor)}"))
            yield from page.items
            cursor = page.next_cursor

    def _follow(self, work: Work, path: str, timeout: float | None, progress: Progress | None) -> Work:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            if progress:
                progress(work.progress)
            if work.status in ENDED:
                return work
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"{work.id} is still {work.status} after {timeout:g} s")
            work = work.model_validate(
                self._call("GET", path, wait=min(left, _WATCHED_POLL if progress else _LONG_POLL))
            )

    def _post(
        self, path: str, body: bytes, key: str | None, wait: float = 0.0, media_type: str = "application/json"
    ) -> Any:
        headers = {"Content-Type": media_type, "Idempotency-Key": key or uuid.uuid4().hex}
        return self._call("POST", path, wait=wait, content=body, headers=headers)

    def _call(self, verb: str, path: str, wait: float = 0.0, **options: Any) -> Any:
        path = f"{path}?wait={wait:.3f}" if wait else path
        attempt = 0
        while True:
            pause = min(0.25 * 2**attempt, 8.0)
            try:
                response = self._http.request(verb, path, timeout=self._timeout + wait, **options)
            except httpx.UnsupportedProtocol:
                raise ServiceError("The service's URL must start with http:// or https://") from None
            except httpx.TransportError as error:
                if attempt == self._retries:
                    raise ServiceError(
                        f"Cannot reach the service at {self._http.base_url.netloc.decode()}: {error}"
                    ) from error
            else:
                if response.status_code not in _RETRIED or attempt == self._retries:
                    return _decode(response)
                asked = response.headers.get("Retry-After", "")
                pause = float(asked) if asked.isdigit() else pause
            time.sleep(pause * random.uniform(1, 1.25))  # spread out, so that clients do not return all at once
            attempt += 1


def _path(kind: str, work: Job | Batch | str) -> str:
    return f"/v1/{kind}/{quote(work if isinstance(work, str) else work.id, safe='')}"


def _encode(data: Mapping[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        """What `snell.price` accepts too: dates, NumPy values and any mapping."""
        if isinstance(value, Mapping):
            return dict(value)
        if convert := getattr(value, "isoformat", None) or getattr(value, "tolist", None):
            return convert()
        raise invalid("", f"A {type(value).__name__} cannot be sent as JSON; use numbers, text, lists and dicts")

    return json.dumps(data, default=plain).encode()


def _decode(response: httpx.Response) -> Any:
    try:
        body = response.json()
    except ValueError:
        raise ServiceError(f"The service answered {response.status_code} without JSON", response.status_code) from None
    if response.is_success:
        return body
    problem = body if isinstance(body, dict) else {}
    if response.status_code in (400, 413, 422) and problem.get("errors"):
        raise InvalidRequestError(problem["errors"])
    raise ServiceError(str(problem.get("detail", response.reason_phrase)), response.status_code)
