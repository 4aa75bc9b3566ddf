"""Where exercise is certainly premature, because waiting for the next date pays at least as much on average.

At a low rate, holding and exercising are worth nearly the same over a wide range, and a fit cannot tell them apart.
That hardly moves the price, but it would wreck rho. Neither bound loses anything by ruling such exercises out.
"""

import numpy as np

from snell.contracts.base import Contract
from snell.engine.ladders import Choices


def gains_from_waiting(contract: Contract, choices: list[Choices]) -> dict[int, tuple[float, float]]:
    """For the steps where waiting can pay: the share by which the spot's leg grows, and that of the strike's."""
    market = contract.market
    if not contract.strike_never_worsens or market.reverts(0):
        return {}
    steps = np.flatnonzero([choice.exercisable or step == 0 for step, choice in enumerate(choices)])
    on_spot, on_strike = (
        np.expm1(np.diff(np.log(leg[steps]))).round(13) for leg in (market.discount * market.grown[0], market.discount)
    )
    sign = contract.terms.sign
    possible = (sign * (on_spot - on_strike) >= 0) | ((on_spot if sign > 0 else on_strike) >= 0)
    possible &= np.diff(np.cumsum(market.drops)[steps]) == 0
    return {int(steps[k]): (float(on_spot[k]), float(on_strike[k])) for k in np.flatnonzero(possible)}
