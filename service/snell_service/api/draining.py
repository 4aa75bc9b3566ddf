"""What becomes of requests when the API is told to stop: those under way finish, and the rest get a 503."""

import asyncio
from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snell_service.api.problems import RETRY_SOON, ProblemError

_LINGER_SECONDS = 0.5


class OpenRequests:
    """The requests under way. server.py sets `draining`, waits until there are none, and cuts any that stay."""

    def __init__(self) -> None:
        self.draining = False
        self.deadlines: set[asyncio.Timeout] = set()  # one for each request, with no time set until `cut`

    def cut(self) -> None:
        for deadline in self.deadlines:
            deadline.reschedule(0)


class Draining:
    def __init__(self, app: ASGIApp, requests: OpenRequests) -> None:
        self._app, self._requests = app, requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # /healthz still answers, because a failed liveness probe would get the API killed in the middle of its drain.
        if scope["type"] != "http" or scope["state"]["route"] == "/healthz":
            return await self._app(scope, receive, send)
        if self._requests.draining:
            return await _turn_away(scope, receive, send)
        started = False

        async def send_and_note(message: Message) -> None:
            nonlocal started
            await send(message)
            started = True

        deadline = asyncio.timeout(None)
        try:
            async with deadline:
                self._requests.deadlines.add(deadline)
                await self._app(scope, receive, send_and_note)
        except TimeoutError:
            if not deadline.expired():
                raise
        finally:
            self._requests.deadlines.discard(deadline)
        if deadline.expired() and not started:
            await _turn_away(scope, receive, send)


async def _turn_away(scope: Scope, receive: Receive, send: Send) -> None:
    """Answer 503 and close, so that the caller's next try can reach another API."""
    headers = RETRY_SOON | {"Connection": "close"}
    refusal = ProblemError(503, "The service is stopping; try again shortly", headers, reason="stopping")
    response = refusal.response(scope["state"])
    await send({"type": "http.response.start", "status": 503, "headers": response.raw_headers})
    await send({"type": "http.response.body", "body": response.body, "more_body": True})
    # Closing with a body unread resets the connection, and a caller who is still sending may never see the answer.
    with suppress(TimeoutError):
        async with asyncio.timeout(_LINGER_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})
