"""Calculations quick enough to need no job."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from service.access import Admitted
from service.presets import presets
from service.problems import documented
from service.routes import common
from service.routes.common import NoParameters, Parameters
from snell.errors import invalid
from snell.laguerre.functions import Shape
from snell.laguerre.p_opt import find_optimum
from snell.spec import limits
from snell.spec.symmetry import Symmetry, find_twin

router = APIRouter(prefix="/v1", tags=["Tools"], responses=documented(401, 422))


class LaguerreWindow(Parameters):
    order: int = Field(7, ge=1, le=limits.LAGUERRE_ORDER)
    """The number of Laguerre functions."""
    window: float = Field(1, ge=1e-9, le=1e9)
    """In any unit of time."""
    lag: float = Field(0, ge=0, le=1e9)
    """In the same unit."""


class LaguerreScale(BaseModel):
    order: int
    window: float
    lag: float
    p_opt: float = Field(description="Per the window's unit of time.")
    relative_error: float
    cache_hit: bool


@router.get("/laguerre/p-opt")
def get_p_opt(caller: Admitted, query: Annotated[LaguerreWindow, Query()]) -> LaguerreScale:
    """The scale at which `order` Laguerre functions approximate a uniform window best."""
    if query.lag > limits.SPAN * query.window:
        raise invalid("/query/lag", f"The lag is past the limit of {limits.SPAN:,} windows; shorten it")
    optimum, hit = find_optimum(Shape.uniform(query.window, query.lag), query.order, caller.desk.optima)
    return LaguerreScale(**query.model_dump(), **optimum._asdict(), cache_hit=hit)


@router.post(
    "/symmetry",
    responses=documented(403, 413),
    openapi_extra=common.json_body(
        common.REQUEST_SCHEMA,
        {name: request for name, request in presets().items() if request["contract"]["type"] in ("vanilla", "asian")},
    ),
)
async def get_twin(request: Request, _: Admitted, __: NoParameters) -> Symmetry:
    """The request's twin under put-call or fixed-floating symmetry, and whether the two have the same price."""
    return find_twin(await common.read_request(request))
