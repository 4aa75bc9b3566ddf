"""Puts the API together, and serves it."""

import gc
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from operator import attrgetter
from types import FrameType

import uvicorn
from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from snell.client import is_loopback
from snell_service.api.access import AccessControl
from snell_service.api.connections import protocol_with_header_timeout
from snell_service.api.hosts import LoopbackHostsOnly
from snell_service.api.openapi import document_of
from snell_service.api.problems import answer_with_problems
from snell_service.api.routes import batches, calibrations, health, jobs, metrics, page, tools
from snell_service.api.settings import ApiSettings
from snell_service.api.uploads import Uploads
from snell_worker.job_store import JobStore


def create_app(settings: ApiSettings) -> FastAPI:
    job_store = JobStore(settings.redis_url, settings.retention_days * 86_400, settings.max_queue, settings.owners)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with job_store:
            yield

    app: FastAPI = FastAPIOffline(
        title="Snell",
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=attrgetter("name"),
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.job_store, app.state.access = job_store, AccessControl(settings)
    app.state.uploads = Uploads(settings.upload_mib * 2**20, settings.read_seconds)
    for routes in (jobs, batches, calibrations, tools, health, metrics, page):
        app.include_router(routes.router)
    app.mount("/page", StaticFiles(directory=page.FOLDER))
    answer_with_problems(app)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key"],
            expose_headers=["Location", "Retry-After"],
        )
    app.openapi = cache(partial(document_of, app))  # type: ignore[method-assign]
    return app


def serve_api(settings: ApiSettings, listener: socket.socket) -> None:
    app = create_app(settings)
    # Ask the socket for the address: under `snell serve`, the supervisor opened it, and --host is not passed on.
    if not settings.api_keys and is_loopback(listener.getsockname()[0]):
        app.add_middleware(LoopbackHostsOnly, extra_names=settings.allowed_hosts)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.job_store.end_watcher.closing = True
            super().handle_exit(sig, frame)

    gc.freeze()  # otherwise a full garbage collection scans every imported module, and stalls all open requests
    config = uvicorn.Config(
        app,
        http=protocol_with_header_timeout(settings.read_seconds),
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])
