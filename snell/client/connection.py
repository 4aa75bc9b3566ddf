"""One call to the service, with its retries."""

import math
import random
import time
import uuid
from collections.abc import Callable
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from snell.client.addresses import is_loopback, parse_url
from snell.errors import InvalidRequestError, ServiceError, invalid

Document = TypeVar("Document", bound=BaseModel)

_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})

# These are in seconds.
_GRACE = 1.0  # an exchange may overrun the deadline by this, so that an answer sent at the deadline still arrives
_FIRST_BACKOFF = 0.25  # the pause before the first retry; it doubles with each one
_MAX_BACKOFF = 8.0  # when retries are counted, long pauses let a few of them outlast a restart
_MAX_BACKOFF_WITH_DEADLINE = 2.0  # when they are not, short pauses notice sooner that the service is back

_MAX_JITTER = 1.25  # each pause is stretched by a random factor up to this, so that clients do not retry all at once


class Workbook(BaseModel):
    """The one answer that is not JSON."""

    content: bytes


class Connection:
    def __init__(
        self, url: str, api_key: str | None, timeout: float, retries: int, on_outage: Callable[[str], object] | None
    ) -> None:
        base = parse_url(url)
        key = (api_key or "").strip()
        if not fits_header(key):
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

    def post(
        self,
        kind: type[Document],
        path: str,
        body: bytes,
        key: str | None,
        media_type: str = "application/json",
        **options: Any,
    ) -> Document:
        if key and not fits_header(key):
            raise invalid("/header/Idempotency-Key", "Use only printable ASCII characters, with no space at either end")
        headers = {"Content-Type": media_type, "Idempotency-Key": key or uuid.uuid4().hex}
        return self.call(kind, "POST", path, content=body, headers=headers, **options)

    def call(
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
            hold, retry_after = min(wait, seconds_left(deadline)), ""
            http_timeout = min(self._timeout + hold, seconds_left(deadline) + _GRACE)
            try:
                response = self.send(verb, f"{path}?wait={hold:.3f}" if hold else path, timeout=http_timeout, **options)
                retry_after = response.headers.get("Retry-After", "")
                return _decode(kind, response)
            except ServiceError as error:
                is_last_try = attempt >= self._retries if deadline is None else seconds_left(deadline) <= 0
                if is_last_try or not is_transient(error):
                    raise
                if self._on_outage and attempt == 0:
                    self._on_outage(f"{str(error).rstrip('.')}. {outage_message}.")
            pause = max(float(retry_after), _FIRST_BACKOFF) if retry_after.isdecimal() else backoff
            time.sleep(min(pause * random.uniform(1, _MAX_JITTER), seconds_left(deadline)))
            attempt += 1
            backoff = min(2 * backoff, _MAX_BACKOFF if deadline is None else _MAX_BACKOFF_WITH_DEADLINE)

    def send(self, verb: str, path: str, **options: Any) -> httpx.Response:
        """One exchange, whatever its status."""
        try:
            return self._http.request(verb, path, **options)
        except httpx.RequestError as error:
            raise ServiceError(f"Cannot reach the service at {self._http.base_url.netloc.decode()}: {error}") from error


def fits_header(text: str) -> bool:
    return text.isascii() and text.isprintable() and text == text.strip()


def deadline_after(timeout: float | None) -> float | None:
    return None if timeout is None else time.monotonic() + timeout


def seconds_left(deadline: float | None) -> float:
    return math.inf if deadline is None else max(0.0, deadline - time.monotonic())


def is_transient(error: ServiceError) -> bool:
    return error.status is None or error.status in _RETRIED_STATUSES


def _decode(kind: type[Document], response: httpx.Response) -> Document:
    if kind is Workbook and response.is_success and response.content.startswith(b"PK"):
        return kind(content=response.content)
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
    refusal = ServiceError(str(problem.get("detail", response.reason_phrase)), response.status_code)
    refusal.request_id = problem.get("request_id")
    raise refusal
