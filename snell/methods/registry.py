"""From a request to its method."""

from snell.contracts import CONTRACTS
from snell.methods.auto.setup import set_up_auto
from snell.methods.planning.setup import Setup
from snell.methods.planning.stepping import Stepped, resolver_of, stepped_market, stepping_error
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.published.setup import set_up_published
from snell.spec.request import Request


def set_up(request: Request, cache: OptimumCache | None, fineness: float | None = None) -> Setup:
    """The steps are chosen to meet the tolerance, unless their `fineness` is given."""
    return _on(stepped_market(request, fineness), request, cache)


def set_up_like(request: Request, cache: OptimumCache | None, other: Setup) -> Setup:
    """On the other's steps and in its unit of money, so that the same shocks serve both."""
    market = resolver_of(request).market(other.problem.market.timeline, other.problem.market.unit)
    return _on(Stepped(market, stepping_error(request.contract, market), other.fineness), request, cache)


def _on(stepped: Stepped, request: Request, cache: OptimumCache | None) -> Setup:
    contract, method = CONTRACTS[request.contract.type](request.contract, stepped.market), request.method
    setup = set_up_auto(contract, method) if method.engine == "auto" else set_up_published(contract, request, cache)
    return setup._replace(stepping=stepped.error, fineness=stepped.fineness)
