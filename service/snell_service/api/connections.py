"""Closes connections that stall or speak no HTTP before they reach a route. uploads.py times the bodies."""

import asyncio
from collections.abc import Callable

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from snell_service.api.problems import ProblemError
from snell_service.api.request_log import HEADER, new_id, report_refusal


def protocol_for(seconds: float, count_refusal: Callable[[str], None]) -> type[asyncio.Protocol]:
    """Close a connection unless a request's headers arrive within `seconds` of its opening, or of the last answer.

    That also limits how long a client can go on sending a body that was refused. uvicorn's own keep-alive timer
    is not enough, because it stops at the first byte.
    """

    class Protocol(HttpToolsProtocol):
        _timer: asyncio.TimerHandle | None = None

        @property
        def is_sending(self) -> bool:
            """Whether an answer has begun, and some of it has yet to leave this process."""
            unfinished = self.cycle is not None and self.cycle.response_started and not self.cycle.response_complete
            return unfinished or self.transport.get_write_buffer_size() > 0

        def send_400_response(self, msg: str) -> None:
            """Answer with a problem document, where uvicorn would use plain text."""
            refusal, request_id = ProblemError(400, "The request is not valid HTTP; check its headers"), new_id()
            client = {"client": self.client[0]} if self.client else {}
            report_refusal(count_refusal, refusal.reason, status=400, request_id=request_id, **client)
            response = refusal.response({"request_id": request_id})
            response.headers.update({HEADER: request_id, "Connection": "close"})
            headers = b"".join(b"%s: %s\r\n" % header for header in response.raw_headers)
            self.transport.write(b"HTTP/1.1 400 Bad Request\r\n" + headers + b"\r\n" + response.body)
            self.transport.close()

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._start_timer()

        def on_headers_complete(self) -> None:
            self._stop_timer()
            super().on_headers_complete()

        def on_response_complete(self) -> None:
            if not self.pipeline and not self.transport.is_closing():
                self._start_timer()
            super().on_response_complete()

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_timer()
            super().connection_lost(exc)

        def _start_timer(self) -> None:
            self._stop_timer()
            self._timer = self.loop.call_later(seconds, self.transport.close)

        def _stop_timer(self) -> None:
            if self._timer:
                self._timer.cancel()
                self._timer = None

    return Protocol
