"""Runs the API under uvicorn, and stops it without losing a request."""

import asyncio
import gc
import math
import os
import signal
import socket
import time
from types import FrameType
from typing import Any

import structlog
import uvicorn
from fastapi import FastAPI

from snell.client import is_loopback
from snell_service.api.app import create_app
from snell_service.api.connections import protocol_for
from snell_service.api.draining import OpenRequests
from snell_service.api.settings import ApiSettings

_LEAST_DRAIN_SECONDS = 1.5  # an open wait takes up to 1 s to notice the stop, and then answers with the job
_CLOSING_SECONDS = 1  # for the last 503s to leave

log = structlog.get_logger()


def serve_api(settings: ApiSettings, listener: socket.socket) -> None:
    # Ask the socket for the address: under `snell serve`, the supervisor opened it, and --host is not passed on.
    app = create_app(settings, on_loopback=is_loopback(listener.getsockname()[0]))
    gc.freeze()  # otherwise a full garbage collection scans every imported module, and stalls all open requests
    config = uvicorn.Config(
        app,
        http=protocol_for(settings.read_seconds, app.state.job_store.count_refusal),
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_CLOSING_SECONDS,
    )
    _DrainingServer(config, app, settings.drain_seconds).run([listener])


class _DrainingServer(uvicorn.Server):
    """uvicorn's own stop closes the port at once, and answers whatever it cuts short with a plain-text 500. This one:

    1. On a signal, turns new requests away with a 503, and ends open waits.
    2. Goes on until the other requests have finished, for `drain_seconds` after SIGTERM, or briefly after Ctrl-C.
    3. Answers those that remain with a 503, or breaks their connection if the answer has begun.
    """

    def __init__(self, config: uvicorn.Config, app: FastAPI, drain_seconds: float) -> None:
        super().__init__(config)
        self._requests: OpenRequests = app.state.open_requests
        self._end_watcher = app.state.job_store.end_watcher
        self._drain_seconds, self._deadline, self._announced = drain_seconds, math.inf, False

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        seconds = max(_LEAST_DRAIN_SECONDS, self._drain_seconds if sig == signal.SIGTERM else 0)
        self._deadline = min(self._deadline, time.monotonic() + seconds)
        self._requests.draining = self._end_watcher.closing = True

    async def on_tick(self, counter: int) -> bool:
        if self._requests.draining:
            busy = bool(self._requests.deadlines or self._downloads())
            if busy and not self._announced:
                self._announced = True
                log.info("api_draining", requests=len(self._requests.deadlines))
            self.should_exit = not busy or time.monotonic() >= self._deadline
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        downloads, unfinished = self._downloads(), len(self._requests.deadlines)
        if downloads:
            log.warning("downloads_cut", downloads=len(downloads))
        for connection in downloads:
            connection.transport.abort()
        await asyncio.sleep(0)  # lets uvicorn see that those connections are gone
        self._requests.cut()
        await super().shutdown(sockets)
        if unfinished:
            os._exit(0)  # a thread may still be parsing a book, and Python would wait for it

    def _downloads(self) -> list[Any]:
        """The connections with an answer under way. A route may be done long before a slow reader has it all."""
        connections: set[Any] = self.server_state.connections
        return [each for each in connections if each.is_sending]
