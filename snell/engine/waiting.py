"""Where exercise is certainly premature, because waiting for the next date pays at least as much on average.

At a low rate, holding and exercising are worth nearly the same over a wide range, and a fit cannot tell them apart.
That hardly moves the price, but it would wreck rho. Neither bound loses anything by ruling such exercises out.
"""

from typing import NamedTuple

import numpy as np

from snell.contracts.base import Contract


class Growth(NamedTuple):
    """The share by which each leg's discounted mean grows from one exercise date to the next."""

    spot: float
    strike: float


def gains_from_waiting(contract: Contract) -> dict[int, Growth]:
    """By step, for the steps where waiting pays at some spot."""
    market = contract.market
    if not contract.strike_never_worsens or market.reverts(0):
        return {}
    steps = np.union1d(0, market.timeline.step_of[list(contract.terms.exercise_steps)])
    legs = market.discount * market.forward_before_dividends[0], market.discount
    on_spot, on_strike = (np.expm1(np.diff(np.log(leg[steps]))).round(13) for leg in legs)
    sign = contract.terms.sign
    possible = (sign * (on_spot - on_strike) >= 0) | ((on_spot if sign > 0 else on_strike) >= 0)
    possible &= np.diff(np.cumsum(market.dividends)[steps]) == 0
    return {int(steps[k]): Growth(float(on_spot[k]), float(on_strike[k])) for k in np.flatnonzero(possible)}
