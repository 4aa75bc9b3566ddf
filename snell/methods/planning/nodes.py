"""How many values of each shock the martingale tries."""

from snell.contracts.base import Contract
from snell.engine.kinks import NODE_COUNTS
from snell.engine.martingales import Martingale, OneStep, RegressionLater
from snell.spec.method import Method


def martingale_for(contract: Contract, method: Method, sharpness: int) -> Martingale:
    """`sharpness` runs from 0 to 3. More nodes pay only once the fit is good enough for their error to show."""
    market, terms = contract.market, contract.terms
    if method.dual == "regression_later":
        return RegressionLater(market.shocks)
    # The value bends over about this many steps' worth of shocks, so the more, the smoother it is in one.
    bend = terms.span if terms.floating and terms.span else min(market.steps / 4, terms.span or market.steps)
    rank = sum(bend < steps for steps in (100, 40, 20, 2.5)) + sharpness // 2
    first = NODE_COUNTS[min(rank, len(NODE_COUNTS) - 1)]
    trust = min(10 / max(market.steps, 1), 0.15)
    if market.shocks == 1:
        return OneStep([first], trust=trust)
    others = min(first, 3 if sharpness == 0 else 5 if sharpness < 3 else 7)
    first = min(max(first, 4), 5 if sharpness < 2 else 7)
    return OneStep([first] + [others] * (market.shocks - 1), across=min(1 + sharpness, 3), trust=trust)
