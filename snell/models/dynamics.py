"""What a model file has to provide."""

from collections.abc import Callable
from typing import NamedTuple

from snell.arrays import Doubles


class Dynamics(NamedTuple):
    """S(t) = F(t) exp(X − Var X / 2), with dX = −reversion X dt + σ(t) dW, from X = 0 today."""

    log_forward: Doubles  # [steps + 1]
    reversion: float
    total_variance: Callable[[Doubles], Doubles]  # the integral of σ² up to each time
    pillars: Doubles  # σ is constant between these times
