"""Liveness and readiness."""

from fastapi import APIRouter, Request

from snell.version import __version__
from snell_service.api.problems import RETRY_SOON, ProblemError, documented

router = APIRouter(tags=["Health"])


@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """The API process is running."""
    return {"status": "alive", "version": __version__}


@router.get("/readyz", responses=documented(503))
async def get_readiness(request: Request) -> dict[str, str | int]:
    """A job can be stored, and a worker with warm kernels can claim it. If not, `detail` says why."""
    workers, full = await request.app.state.job_store.readiness()
    if full:
        raise ProblemError(503, "The job store is full. Results can be read, but no new job can start", RETRY_SOON)
    if not workers:
        detail = "No worker is ready. A first start compiles the kernels; otherwise the workers' logs say why"
        raise ProblemError(503, detail, RETRY_SOON)
    return {"status": "ready", "workers": workers}
