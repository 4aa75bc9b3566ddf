"""Puts the API together."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import cache, partial
from operator import attrgetter

from fastapi import FastAPI
from fastapi.middleware import Middleware
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from snell_service.api.access import AccessControl
from snell_service.api.cors import Cors
from snell_service.api.draining import Draining, OpenRequests
from snell_service.api.hosts import LoopbackHostsOnly
from snell_service.api.openapi import document_of
from snell_service.api.paths import OneSpelling
from snell_service.api.problems import BugsAsProblems, answer_with_problems
from snell_service.api.request_log import RequestLog
from snell_service.api.routes import batches, calibrations, health, jobs, metrics, page, tools
from snell_service.api.settings import ApiSettings
from snell_service.api.uploads import Uploads
from snell_worker.job_store import JobStore


def create_app(settings: ApiSettings, *, on_loopback: bool = False) -> FastAPI:
    job_store = JobStore(settings.redis_url, settings.retention_days * 86_400, settings.max_queue, settings.owners)
    open_requests = OpenRequests()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with job_store:
            yield

    app: FastAPI = FastAPIOffline(
        title="Snell",
        lifespan=lifespan,
        middleware=list(_layers(settings, on_loopback, job_store, open_requests)),
        redirect_slashes=False,
        redoc_url=None,
        generate_unique_id_function=attrgetter("name"),
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.job_store, app.state.access = job_store, AccessControl(settings)
    app.state.open_requests = open_requests
    app.state.uploads = Uploads(settings.upload_mib * 2**20, settings.read_seconds)
    for routes in (jobs, batches, calibrations, tools, health, metrics, page):
        app.include_router(routes.router)
    app.mount("/page", StaticFiles(directory=page.FOLDER))
    answer_with_problems(app)
    app.openapi = cache(partial(document_of, app))  # type: ignore[method-assign]
    return app


def _layers(
    settings: ApiSettings, on_loopback: bool, job_store: JobStore, open_requests: OpenRequests
) -> Iterator[Middleware]:
    """What a request passes through on its way to a route, in order."""
    yield Middleware(RequestLog, job_store.count_refusal, settings.access_log)
    if on_loopback and not settings.api_keys:
        yield Middleware(LoopbackHostsOnly, settings.allowed_hosts)
    if settings.cors_origins:
        yield Middleware(Cors, settings.cors_origins)
    yield Middleware(OneSpelling, settings.root_path)
    yield Middleware(BugsAsProblems)
    yield Middleware(Draining, open_requests)
