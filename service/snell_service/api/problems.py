"""Every error leaves the API as an RFC 9457 problem document."""

import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from redis import AuthenticationError, ReadOnlyError, RedisError
from redis.exceptions import NoPermissionError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snell.errors import Fault, InvalidRequestError, describe
from snell.spec.answers.record import Record
from snell.spec.schema.faults import escape
from snell_worker.records import NewerFormatError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_MOST_FAULTS = 20  # so that a query with many unknown parameters still gets a short answer
_REASONS = {
    400: "malformed",
    401: "no_valid_key",
    403: "origin",
    404: "not_found",
    405: "wrong_method",
    408: "too_slow",
    409: "newer_format",
    413: "too_large",
    421: "host",
    422: "invalid",
    429: "queue_full",
    500: "bug",
    503: "unavailable",
}
MEANINGS = {
    400: "It is not valid HTTP, its body was cut short, or it is a preflight from an origin that is not allowed",
    401: "The key is missing or wrong",
    403: "It comes from a page that `--cors-origins` does not allow",
    404: "It is unknown, purged, past its retention, or another owner's",
    408: "The body paused for `--read-seconds`, or fell that far behind 64 KiB a second. The connection is closed",
    409: "A later release stored it",
    413: "The body is too large",
    421: "The service is on loopback without keys, and `--allowed-hosts` does not allow this `Host`",
    422: "It is invalid, or past a limit. `errors` points to each field at fault",
    429: "The queue is full, or you are at your own limit. Try again after `Retry-After`",
    500: "A bug in Snell. Report it with the `request_id`",
    503: "The store is down or full, uploads fill their memory, or the API is stopping. Try again after `Retry-After`",
}

log = structlog.get_logger()


def reason_for(status: int) -> str:
    """The reason that is logged and counted for a refusal that gives none."""
    return _REASONS.get(status, "other")


class Problem(Record):
    type: str = "about:blank"
    """Always `about:blank`."""
    title: str
    """The status's usual name."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, and what to do."""
    errors: list[Fault] | None = None
    """Each thing to change in the request."""
    request_id: str | None = None
    """The reply's `X-Request-ID`, which finds the request in the service's log."""


class ProblemError(Exception):
    """A refusal. `reason` becomes a metric's label, so it must be a constant, and never a caller's text."""

    def __init__(
        self,
        status: int,
        detail: str,
        headers: Mapping[str, str] | None = None,
        errors: Sequence[Fault] = (),
        *,
        reason: str | None = None,
    ) -> None:
        self.reason = reason or reason_for(status)
        self.status, self.detail, self.headers, self.errors = status, detail, headers, list(errors)

    def response(self, state: dict[str, Any]) -> JSONResponse:
        """`state` is the request's. It holds the request's id, and takes the reason to the log."""
        state["reason"] = self.reason
        problem = Problem(
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            detail=self.detail,
            errors=self.errors or None,
            request_id=state["request_id"],
        )
        return JSONResponse(problem.model_dump(exclude_none=True), self.status, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in statuses}


def _invalid(faults: Sequence[Fault]) -> ProblemError:
    more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    return ProblemError(422, describe(faults[0]) + more, errors=faults)


def _parameter_fault(error: Mapping[str, Any]) -> Fault:
    """FastAPI's own handler echoes the input, and then fails on a NaN."""
    place, name = error["loc"][0], escape(error["loc"][-1])
    advice = "is unknown; remove it" if error["type"] == "extra_forbidden" else f"is wrong. {error['msg']}"
    return Fault(pointer=f"/{place}/{name}", detail=f"The {place} parameter `{name}` {advice}")


def _as_problem(request: Request, error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case InvalidRequestError():
            return _invalid(error.errors)
        case RequestValidationError():
            return _invalid([_parameter_fault(each) for each in error.errors()[:_MOST_FAULTS]])
        case HTTPException(status_code=405):
            return ProblemError(405, "This route does not take that method", {"Allow": _allowed(request)})
        case HTTPException():
            detail = f"{error.detail}. The routes are listed at {request.scope.get('root_path', '')}/docs"
            return ProblemError(error.status_code, detail, error.headers)
        case ClientDisconnect():
            return ProblemError(400, "The body was cut short; send it again")
        case NewerFormatError():
            return ProblemError(409, str(error))
        case RedisError():
            log.warning("store_unavailable", cause=str(error))
            return ProblemError(503, _why_unavailable(error), RETRY_SOON, reason="store_unavailable")
    raise error


def _why_unavailable(error: RedisError) -> str:
    """Describe the store's failure without any address or user name, since /readyz needs no key."""
    match error:
        case NoPermissionError() | AuthenticationError():
            command = re.search(r"'([\w|]+)' command", str(error))
            denied = f"The store denies {command[1].upper() if command else 'access'}"
            denied = str(error) if str(error).startswith("The store denies") else denied
            return f"{denied[:300]}. The operator must give Snell's user its rights"
        case ReadOnlyError():
            return "The job store is a read-only replica; try again shortly"
    return "The job store is unavailable; try again shortly"


def _allowed(request: Request) -> str:
    """List the path's methods. Where a path has several routes, Starlette would name only those of the first."""
    route = getattr(request.scope.get("route"), "path", "")
    return ", ".join(verb.upper() for verb in request.app.openapi()["paths"].get(route, ["get"]))


def answer_with_problems(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> JSONResponse:
        return _as_problem(request, error).response(request.scope["state"])

    known = ProblemError, InvalidRequestError, RequestValidationError, HTTPException, ClientDisconnect
    for kind in (*known, NewerFormatError, RedisError):
        app.add_exception_handler(kind, handle)


class BugsAsProblems:
    """Answers any other exception with a 500. Starlette's own layer for that lies outside CORS and the request's id."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = False

        async def send_and_note(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        except Exception:
            if started or scope["type"] != "http":
                raise  # uvicorn logs it and breaks the connection, so that half an answer cannot pass for a whole one
            log.exception("request_failed")
            detail = f"Snell has a bug. The service's log has the details, under {scope['state']['request_id']}"
            await ProblemError(500, detail).response(scope["state"])(scope, receive, send)
