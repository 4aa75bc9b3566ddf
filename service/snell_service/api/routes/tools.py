"""Calculations quick enough to need no job."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from snell.errors import invalid
from snell.methods.published.laguerre.functions import Shape
from snell.methods.published.laguerre.p_opt import find_optimum
from snell.spec import limits
from snell.spec.answers.record import Record
from snell.symmetry import Symmetry, find_twin
from snell_service.api.access import Authorized
from snell_service.api.problems import documented
from snell_service.api.routes import common
from snell_service.api.routes.common import NoParameters, Parameters
from snell_service.inputs.presets import presets

router = APIRouter(prefix="/v1", tags=["Tools"], responses=documented(401, 422))


class LaguerreWindow(Parameters):
    order: int = Field(7, ge=1, le=limits.LAGUERRE_ORDER)
    """The number of Laguerre functions."""
    window: float = Field(1, ge=1e-9, le=1e9)
    """The window's length, in any unit of time."""
    lag: float = Field(0, ge=0, le=1e9)
    """The lag, in the same unit as the window."""


class LaguerreScale(Record):
    order: int
    """The order that was asked for."""
    window: float
    """The window that was asked for."""
    lag: float
    """The lag that was asked for."""
    p_opt: float = Field(description="The best scale, per unit of the time in which the window was given.")
    relative_error: float
    """L² error of the approximation to the window's weights."""
    cache_hit: bool
    """Whether it had been computed before."""


@router.get("/laguerre/p-opt")
def get_p_opt(caller: Authorized, query: Annotated[LaguerreWindow, Query()]) -> LaguerreScale:
    """The scale at which `order` Laguerre functions approximate a uniform window best."""
    if query.lag > limits.SPAN * query.window:
        raise invalid("/query/lag", f"The lag is past the limit of {limits.SPAN:,} windows; shorten it")
    optimum, hit = find_optimum(Shape.uniform(query.window, query.lag), query.order, caller.job_store.p_opt_cache)
    return LaguerreScale(**query.model_dump(), **optimum._asdict(), cache_hit=hit)


@router.post(
    "/symmetry",
    responses=documented(403, 408, 413, 503),
    openapi_extra=common.json_body(
        common.REQUEST_SCHEMA,
        {
            name: request
            for name, request in presets().items()
            if request["contract"]["type"] in ("vanilla", "asian") and request["model"]["type"] == "black_scholes"
        },
    ),
)
async def get_twin(request: Request, _: Authorized, __: NoParameters) -> Symmetry:
    """The request's twin under put-call or fixed-floating symmetry, and whether the two have the same price.

    It takes a `vanilla` or an `asian` under `black_scholes`, with no cash dividends, jumps or settlement lag. The twin
    has the other right, with the rate and the yield swapped. A vanilla's also swaps spot and strike, and always has the
    same price. An Asian's has the other kind of strike. It has the same price only if it is European, on flat inputs
    with no decay, and its fixing times read the same backwards.
    """
    return find_twin(await common.read_request(request))
