"""From a request to its method."""

from snell.contracts import CONTRACTS
from snell.methods.auto.setup import set_up_auto
from snell.methods.planning.setup import Setup
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.published.setup import set_up_published
from snell.models.market import Market, resolve_market
from snell.spec.request import Request


def set_up(request: Request, cache: OptimumCache | None, market: Market | None = None) -> Setup:
    """In the request's own market, unless another is given."""
    terms, method = request.contract, request.method
    contract = CONTRACTS[terms.type](terms, market or resolve_market(request.model, terms.schedule, method.tolerance))
    return set_up_auto(contract, method) if method.engine == "auto" else set_up_published(contract, request, cache)
