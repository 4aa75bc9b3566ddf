"""Finds a request's twin: the request that put-call or fixed-floating symmetry says has the same price."""

from typing import Any, Literal

import numpy as np

from snell.errors import InvalidRequestError, invalid
from snell.intake.parsing import parse_request
from snell.spec.answers.record import Record
from snell.spec.market.curves import pillars
from snell.spec.market.models import BlackScholes
from snell.spec.requests.request import Request
from snell.spec.trade.contracts import Asian, Vanilla


class Symmetry(Record):
    symmetry: Literal["put_call", "fixed_floating"]
    """Which identity relates the two."""
    twin: dict[str, Any]
    """A request, ready to be priced."""
    holds: bool
    """Whether the twin has exactly the same price."""
    reason: str
    """Why it holds, or why not."""


def find_twin(request: Request) -> Symmetry:
    terms, model = request.contract, request.model
    if not isinstance(terms, Vanilla | Asian):
        raise invalid("/contract/type", "Symmetry is known for `vanilla` and `asian` contracts; use one of them")
    if not isinstance(model, BlackScholes):
        raise invalid("/model/type", "Symmetry needs a lognormal asset; use `black_scholes`")
    if terms.has_ended:
        raise invalid(
            "/contract/schedule", "This trade has expired, so it has no twin; use an earlier `valuation_date`"
        )
    if model.index is not None:
        raise invalid("/model/index", "Symmetry is for one asset; remove the index")

    for pointer, given in (
        ("model/dividends", model.dividends),
        ("model/jumps", model.jumps),
        ("contract/settlement_days", terms.settlement_days),
    ):
        if given:
            raise invalid(f"/{pointer}", "Symmetry does not hold with this; remove it")

    if request.previous or any(each.model for each in request.scenarios or ()):
        pointer = "/previous" if request.previous else "/scenarios"
        raise invalid(pointer, "Another market would have another twin; remove it")

    data = request.to_json()
    contract, market = data["contract"], data["model"]
    contract["right"] = "put" if terms.right == "call" else "call"
    market["rate"], market["dividend_yield"] = market["dividend_yield"], market["rate"]
    if isinstance(terms, Vanilla):
        contract["strike"], market["spot"] = model.spot, terms.strike
        reason = "Swapping spot with strike and rate with dividend yield keeps the price, for any exercise style."
        return Symmetry(symmetry="put_call", twin=_validated(data), holds=True, reason=reason)

    if isinstance(terms.strike, float):
        contract |= {"strike": "floating", "multiplier": terms.strike / model.spot}
    else:
        contract |= {"strike": terms.multiplier * model.spot, "multiplier": 1.0}
    obstacle = _why_identity_fails(terms, model)
    reason = obstacle or "The fixings read the same backwards, so the Henderson-Wojakowski identity is exact."
    return Symmetry(symmetry="fixed_floating", twin=_validated(data), holds=obstacle is None, reason=reason)


def _validated(twin: dict[str, Any]) -> dict[str, Any]:
    try:
        return parse_request(twin).to_json()
    except InvalidRequestError as error:
        raise invalid("/contract/strike", f"This strike gives a twin that cannot be priced ({error})") from None


def _why_identity_fails(terms: Asian, model: BlackScholes) -> str | None:
    """Why the fixed-floating identity does not hold for this Asian, or None if it does.

    Its proof reverses time, so the contract and the market must be the same read backwards from expiry.
    """
    if len(terms.exercise_steps) > 1:
        return "The proof reverses time, which early exercise does not survive. It holds for Europeans only."
    if any(np.ptp(pillars(curve, terms.schedule)[1]) for curve in (model.rate, model.dividend_yield, model.volatility)):
        return "The identity needs a flat rate, dividend yield and volatility."
    times = terms.fixing_times()
    if terms.decay and len(times) > 1:
        return "The identity needs equal weights, so no decay."
    if list(terms.known_fixings) not in ([], [model.spot]):
        return "The identity fails for a seasoned option: the only past fixing allowed is today's spot."
    if not np.allclose(times + times[::-1], terms.schedule.grid()[-1], rtol=1e-9, atol=0):
        return (
            "The fixing times must read the same backwards from expiry. With equal steps, "
            "that takes today's spot as a fixing: set `past_fixings` to [spot]."
        )
    return None
