"""Gives each request an id, and logs and counts those that are refused."""

import re
import secrets
import time
from collections.abc import Callable
from typing import Any

import structlog
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snell_service.api.problems import reason_for

HEADER = "X-Request-ID"
_NAME = HEADER.lower().encode()
_SANE_ID = re.compile(rb"[\w.:;=+/@|-]{1,128}")  # UUIDs, base64 and the usual proxies' trace ids all fit
_MOST_PATH_CHARACTERS = 200

log = structlog.get_logger()


def new_id() -> str:
    return secrets.token_hex(16)


class RequestLog:
    """The outermost layer, so that it sees every reply. It writes at most one line for a request.

    It puts `request_id` in the request's state, where the layers under it put `route`, `owner` and `reason`.
    """

    def __init__(self, app: ASGIApp, count_refusal: Callable[[str], None], access_log: bool) -> None:
        self._app, self._count_refusal, self._access_log = app, count_refusal, access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, state = time.monotonic(), scope.setdefault("state", {})
        offered = next((value for name, value in scope["headers"] if name == _NAME), b"")
        request_id = state["request_id"] = offered.decode() if _SANE_ID.fullmatch(offered) else new_id()
        structlog.contextvars.bind_contextvars(request_id=request_id)  # each request is a task, with its own context
        answered: int | None = None

        async def send_with_id(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message.get("headers", ()), (_NAME, request_id.encode())]}
                status = message["status"]
                # "Not ready" is the answer that a probe asked for, and probes repeat every few seconds.
                if status < 400 or (status == 503 and state.get("route") == "/readyz"):
                    answered = status
                else:
                    reason = state.get("reason") or reason_for(status)
                    report_refusal(self._count_refusal, reason, **_facts(scope, status, started))
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        finally:
            if self._access_log and answered:
                log.info("request_answered", **_facts(scope, answered, started))


def report_refusal(count_refusal: Callable[[str], None], reason: str, **facts: Any) -> None:
    log.warning("request_refused", reason=reason, **facts)
    count_refusal(reason)


def _facts(scope: Scope, status: int, started: float) -> dict[str, Any]:
    """The query and the headers are left out, since a caller may have put a key in them."""
    facts = {
        "status": status,
        "method": scope["method"],
        "path": scope["path"][:_MOST_PATH_CHARACTERS],
        "owner": scope["state"].get("owner"),
        "client": scope["client"][0] if scope.get("client") else None,
        "seconds": round(time.monotonic() - started, 4),
    }
    return {name: value for name, value in facts.items() if value is not None}
