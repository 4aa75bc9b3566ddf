"""From a request to its method."""

from snell.contracts import CONTRACTS
from snell.methods.auto.setup import set_up_auto
from snell.methods.planning.setup import Setup
from snell.methods.planning.stepping import resolver_of, stepped_market, stepping_error
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.published.setup import set_up_published
from snell.models.market import Market
from snell.spec.request import Request


def set_up(request: Request, cache: OptimumCache | None, like: Market | None = None) -> Setup:
    """With `like`, on that market's steps and in its unit of money, so that the same shocks serve both."""
    terms, method = request.contract, request.method
    if like is None:
        market, error = stepped_market(request)
    else:
        market = resolver_of(request).market(like.timeline, like.unit)
        error = stepping_error(terms, market)
    contract = CONTRACTS[terms.type](terms, market)
    setup = set_up_auto(contract, method) if method.engine == "auto" else set_up_published(contract, request, cache)
    return setup._replace(stepping=error)
