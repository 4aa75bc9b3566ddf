"""Puts the API together, and serves it."""

import asyncio
import gc
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.openapi.utils import get_openapi
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema

from snell.client import is_loopback
from snell.spec.request import Request
from snell.version import __version__
from snell_service.access import AccessControl
from snell_service.connections import impatient_protocol
from snell_service.hosts import LoopbackHostsOnly
from snell_service.problems import Problem, answer_with_problems
from snell_service.routes import batches, health, jobs, page, tools
from snell_service.settings import ApiSettings
from snell_service.uploads import Uploads
from snell_worker.job_store import JobStore

_SUMMARY = "Prices options with early exercise on moving averages, with a lower and an upper bound."


def create_app(settings: ApiSettings) -> FastAPI:
    job_store = JobStore(settings.redis_url, settings.retention_days * 86_400, settings.max_queue)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(job_store.end_watcher.listen())
        yield
        listener.cancel()
        await job_store.close()

    app: FastAPI = FastAPIOffline(
        title="Snell", lifespan=lifespan, redoc_url=None, swagger_ui_parameters={"validatorUrl": None}
    )
    app.state.job_store, app.state.access = job_store, AccessControl(settings)
    app.state.uploads = Uploads(settings.upload_mib * 2**20, settings.read_seconds)
    for routes in (jobs, batches, tools, health, page):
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
    app.openapi = cache(partial(_openapi, app))  # type: ignore[method-assign]
    return app


def _openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=__version__, summary=_SUMMARY, routes=app.routes)
    _, schemas = models_json_schema(
        [(Request, "validation"), (Problem, "serialization")], ref_template="#/components/schemas/{model}"
    )
    document["components"]["schemas"] |= schemas["$defs"]
    if app.state.access.needs_key:
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for operations in document["paths"].values():
            for operation in operations.values():
                operation["security"] = [{"key": []}] if "401" in operation["responses"] else []
    return document


def serve_api(settings: ApiSettings, listener: socket.socket) -> None:
    app = create_app(settings)
    # The socket knows its address; under `snell serve`, this process's --host does not.
    if not settings.api_keys and is_loopback(listener.getsockname()[0]):
        app.add_middleware(LoopbackHostsOnly, also=settings.allowed_hosts)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.job_store.end_watcher.closing = True
            super().handle_exit(sig, frame)

    gc.freeze()  # a full collection over all that is imported would stall every open request
    config = uvicorn.Config(
        app,
        http=impatient_protocol(settings.read_seconds),
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])
