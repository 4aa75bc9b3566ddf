"""How many values of each shock the martingale tries."""

import math

import numpy as np

from snell.contracts.base import Contract
from snell.engine.kinks import NODE_COUNTS
from snell.engine.martingales import Martingale, OneStep, RegressionLater, Sampling
from snell.spec.requests.method import Method

# A polynomial cannot follow the value over a step whose deviation is above the first of these, or whose next step's
# deviation is below the second times its own. Such a step is rough, and gets straight lines between many nodes.
_LONG_STEP, _QUIET_NEXT = 0.5, 0.35
_ROUGH_NODES = 53  # with one shock
_ROUGH_FIRST_NODES, _ROUGH_OTHER_NODES = 31, 11  # with several. The first shock moves the payoff most
_BENT = 0.7  # a step that the model itself rates as rougher than this gets polynomials through more nodes
_MANY_PATHS = 65_536  # every training path keeps a step's nodes in memory, so past this a rough step gets a third
# The fitted value's weight in a regression's target is the first over the number of steps, and at most the second.
# The fit's errors pile up with each step that trusts it, so more steps must each trust it less.
_TOTAL_TRUST, _MOST_TRUST = 10, 0.15
# With more exercises than this, no single best date matters to a swing's holder. Its noise is then the sum of each
# step's misfit to the next, which is least if the fit is trusted wholly. That halves a gas year's standard error.
MANY_EXERCISES = 20
# This makes 10 of a gas year's 64 levels key ones. With 7 its gap is 6 % wider, and with all it is no narrower. On a
# single factor the fit is far closer, and a level costs far less, so there are twice as many.
_KEY_SHARE = 1.25


def martingale_for(contract: Contract, method: Method, sharpness: int, key_share: float = math.inf) -> Martingale:
    """The martingale for a fit. `sharpness` runs from -1 to 3, and a higher one gives more nodes.

    More nodes pay only once the fit is so good that the interpolation's error shows beside its own.
    """
    market = contract.market
    if method.dual == "regression_later":
        return RegressionLater(market.shocks)
    smooth, others = _smooth(contract, sharpness), market.factor_count - 1
    rough = Sampling((_ROUGH_FIRST_NODES, *[_ROUGH_OTHER_NODES] * others) if others else (_ROUGH_NODES,))
    if (method.training_paths or 0) > _MANY_PATHS:
        rough = Sampling(tuple(max(count // 3, 3) | 1 for count in rough.nodes_per_shock))
    bent = Sampling((9, *[5] * others), across=3)
    jumps = tuple(market.jumps.nodes) if market.jumps else ()
    kinds = zip(_rough_steps(contract), market.assets[0].roughness(market.timeline.times), strict=True)
    by_step = [rough if is_rough else bent if roughness > _BENT else smooth for is_rough, roughness in kinds]
    trust = min(_TOTAL_TRUST / max(market.steps, 1), _MOST_TRUST)
    if contract.programme.most_exercises > MANY_EXERCISES and contract.programme.is_one_way:
        trust = 1.0
    return OneStep([each._replace(jumps=jumps) for each in by_step], trust, key_share)


def key_share_for(contract: Contract, training_paths: int) -> float:
    """A `Martingale.key_share` whose error hardly shows beside that of a fit on so many paths."""
    return _KEY_SHARE * math.pow(training_paths / 1_024, 0.25) * (2 if contract.market.shocks == 1 else 1)


def _smooth(contract: Contract, sharpness: int) -> Sampling:
    """The nodes of an ordinary step, over which the value is close to a polynomial in the shock."""
    market, terms = contract.market, contract.terms
    # The value curves over the move that this many steps make. The more steps, the straighter it is over one of them,
    # so each threshold below that is not reached adds nodes.
    bend = terms.span if terms.floating and terms.span else min(market.steps / 4, terms.span or market.steps)
    rank = sum(bend < steps for steps in (100, 40, 4 if sharpness < 0 else 20, 2.5)) + max(sharpness, 0) // 2
    first = NODE_COUNTS[min(rank, len(NODE_COUNTS) - 1)]
    if market.factor_count == 1:
        return Sampling((first,))
    others = min(first, 3 if sharpness == 0 else 5 if sharpness < 3 else 7)
    first = min(max(first, 4), 5 if sharpness < 2 else 7)
    return Sampling((first, *[others] * (market.factor_count - 1)), across=min(1 + sharpness, 3))


def _rough_steps(contract: Contract) -> list[bool]:
    """For each step, whether the value is far from a polynomial in the shock, even apart from exercise's kink."""
    market = contract.market
    # A shock moves the value through every later date's price, so its factor's largest coming loading counts.
    loadings = np.maximum.accumulate(np.abs(market.factors.loadings)[..., ::-1], axis=-1)[..., ::-1]
    deviation = (market.factors.deviation * loadings).max(axis=(0, 1))
    rough = deviation > _LONG_STEP
    rough[:-1] |= deviation[1:] < _QUIET_NEXT * deviation[:-1]  # too little is left to smooth the next step's kink
    rough[market.timeline.step_of[list(contract.jumps_on)]] = True
    return [bool(each) for each in rough]
