"""From a request to its method."""

from snell.contracts import CONTRACTS
from snell.methods.auto.setup import set_up_auto
from snell.methods.planning.setup import Setup
from snell.methods.planning.stepping import SteppingError, resolver_of, stepped_market, stepping_error
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.published.setup import set_up_published
from snell.models.market import Market
from snell.spec.requests.request import Request


def set_up(request: Request, cache: OptimumCache | None, fineness: float | None = None) -> Setup:
    """The request's problem and its candidate fits. The steps meet the tolerance, unless `fineness` is given."""
    return _on(*stepped_market(request, cache, fineness), request, cache)


def set_up_like(request: Request, cache: OptimumCache | None, other: Market) -> Setup:
    """The same on the other market's steps and in its unit of money, so that the same shocks serve both."""
    market = resolver_of(request, cache).market(other.timeline, other.unit)
    return _on(market, stepping_error(request.contract, market), request, cache)


def _on(market: Market, error: SteppingError, request: Request, cache: OptimumCache | None) -> Setup:
    contract, method = CONTRACTS[request.contract.type](request.contract, market), request.method
    setup = set_up_auto(contract, method) if method.engine == "auto" else set_up_published(contract, request, cache)
    if cache and market.assets[0].calibration:
        setup = setup._replace(details={"cache_hit": market.assets[0].fit_was_shared} | setup.details)
    return setup._replace(stepping=error)
