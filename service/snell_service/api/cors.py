"""What pages from other origins may send and read."""

from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from snell_service.api.problems import ProblemError
from snell_service.api.request_log import HEADER


class Cors(CORSMiddleware):
    def __init__(self, app: ASGIApp, origins: Sequence[str]) -> None:
        super().__init__(
            app,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", HEADER],
            expose_headers=["Location", "Retry-After", HEADER],
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a preflight with a problem document, where Starlette would use plain text."""
        if scope["type"] == "http" and scope["method"] == "OPTIONS":
            headers = Headers(scope=scope)
            if "Origin" in headers and "Access-Control-Request-Method" in headers:
                answer = self.preflight_response(headers)
                if answer.status_code >= 400:
                    detail = f"{bytes(answer.body).decode()}. Only origins in --cors-origins may call, with the API's "
                    refusal = ProblemError(answer.status_code, detail + "own methods and headers", reason="origin")
                    answer = refusal.response(scope["state"])
                return await answer(scope, receive, send)
        await super().__call__(scope, receive, send)
