"""Carries a fit over to a moved market, where it may save training. The bounds hold however well it does."""

from dataclasses import replace

import numpy as np

from snell.engine.basis import NO_SAMPLE
from snell.engine.policy import Policy, Scheme
from snell.methods.auto.outlook import Outlook


def carried_over(policy: Policy, scheme: Scheme, only_spot_moved: bool) -> Policy | None:
    """`scheme` is the policy's own, built for the moved market. None if the fit is unlikely to serve there."""
    home, moved = policy.scheme.state, scheme.state
    if (
        not (isinstance(home, Outlook) and isinstance(moved, Outlook))
        or scheme.basis.layout != policy.scheme.basis.layout
    ):
        return None
    if not moved.contract.scales_with_spot:
        # Another spot is only another point of the same value function, and training paths start scattered.
        return policy if only_spot_moved and moved.contract.market.proportional else None
    # The outlook is measured in the payoff's standard deviations. In that unit the value has nearly the same shape in
    # any market: half as much volatility again makes it half as large again.
    growth = (home.scale / moved.scale).astype(np.float32)
    fits = [
        fit and fit._replace(frame=scheme.basis.frame(step, NO_SAMPLE), coefficients=growth[step] * fit.coefficients)
        for step, fit in enumerate(policy.fits)
    ]
    return replace(policy, scheme=scheme, fits=fits)
