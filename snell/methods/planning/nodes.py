"""How many values of each shock the martingale tries."""

from snell.contracts.base import Contract
from snell.engine.kinks import NODE_COUNTS
from snell.engine.martingales import Martingale, OneStep, RegressionLater, Sampling
from snell.spec.requests.method import Method

_LONG_STEP, _QUIET_NEXT = 0.5, 0.35
_BENT = 0.7
_MANY_PATHS = 65_536


def martingale_for(contract: Contract, method: Method, sharpness: int) -> Martingale:
    """`sharpness` runs from -1 to 3. More nodes pay only once the fit is good enough for their error to show."""
    market = contract.market
    if method.dual == "regression_later":
        return RegressionLater(market.shocks)
    smooth, others = _smooth(contract, sharpness), market.factor_count - 1
    rough = Sampling((31, *[11] * others) if others else (53,))
    if (method.training_paths or 0) > _MANY_PATHS:  # every training path keeps a step's nodes in memory
        rough = Sampling(tuple(max(count // 3, 3) | 1 for count in rough.nodes_per_shock))
    bent = Sampling((9, *[5] * others), across=3)
    jumps = tuple(market.jumps.nodes) if market.jumps else ()
    kinds = zip(_rough_steps(contract), market.assets[0].roughness(market.timeline.times), strict=True)
    by_step = [rough if is_rough else bent if roughness > _BENT else smooth for is_rough, roughness in kinds]
    return OneStep([each._replace(jumps=jumps) for each in by_step], trust=min(10 / max(market.steps, 1), 0.15))


def _smooth(contract: Contract, sharpness: int) -> Sampling:
    market, terms = contract.market, contract.terms
    # The value bends over about this many steps' worth of shocks, so the more, the smoother it is in one.
    bend = terms.span if terms.floating and terms.span else min(market.steps / 4, terms.span or market.steps)
    rank = sum(bend < steps for steps in (100, 40, 4 if sharpness < 0 else 20, 2.5)) + max(sharpness, 0) // 2
    first = NODE_COUNTS[min(rank, len(NODE_COUNTS) - 1)]
    if market.factor_count == 1:
        return Sampling((first,))
    others = min(first, 3 if sharpness == 0 else 5 if sharpness < 3 else 7)
    first = min(max(first, 4), 5 if sharpness < 2 else 7)
    return Sampling((first, *[others] * (market.factor_count - 1)), across=min(1 + sharpness, 3))


def _rough_steps(contract: Contract) -> list[bool]:
    """Where the value is far from a polynomial in the shock, even apart from the kink of exercise."""
    market = contract.market
    deviation = (market.factors.deviation * market.factors.loadings).max(axis=(0, 1))
    rough = deviation > _LONG_STEP
    rough[:-1] |= deviation[1:] < _QUIET_NEXT * deviation[:-1]  # too little is left to smooth the next step's kink
    rough[market.timeline.step_of[list(contract.jumps_on)]] = True
    return [bool(each) for each in rough]
