"""What a model file provides: an asset's factors, the shocks that drive them, and the step from one to the other."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.runtime.kernels import Polymorphic


class Factor(NamedTuple):
    """A part X of the log price, with dX = −reversion X dt + σ(t) dW from X = 0 today. Each has one shock.

    For a model that is not Gaussian this is only a sketch. It correlates the shocks and guides
    the regression, and the model's own step moves the paths.
    """

    reversion: float
    total_variance: Callable[[Doubles], Doubles]  # the integral of σ² up to each time
    pillars: Doubles  # σ is constant between these times


class Resolved(NamedTuple):
    """An asset's factors on a timeline. Entry i is for the step that ends at time i."""

    times: Doubles  # [steps + 1]
    log_forward: Doubles  # [steps + 1], in the market's unit of money
    variance: Doubles  # [steps + 1], of the log price as seen from today
    persistence: Doubles  # [factors, steps + 1], the share of a factor that outlives the step
    deviation: Doubles  # [factors, steps + 1], of the step's shock to a factor


Tables = Any  # all that a step reads: a named tuple whose class is registered by `steps`


class Asset:
    """A subclass is made from its spec and the schedule.

    A path's state has a row for each factor. Row 0 is the log of the price, which is all that a
    contract can observe. The other rows are the model's own, and start at zero.
    """

    factors: list[Factor]
    volatilities: Doubles  # as quoted: what vega moves
    lognormal = False  # whether every later price is today's times a lognormal growth

    @property
    def forgets_spot(self) -> bool:
        """Whether today's spot is only where paths start, and does not change how they move on."""
        return not any(factor.reversion for factor in self.factors)

    @property
    def correlations(self) -> Doubles:
        """Of the factors' Brownian motions."""
        return np.eye(len(self.factors))

    def times_between(self, dates: Doubles, tolerance: float) -> Doubles:
        """Where the model needs a step to end, besides the schedule's `dates`."""
        return np.empty(0)

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        raise NotImplementedError

    def tables(self, resolved: Resolved) -> Tables:
        raise NotImplementedError


def advance(tables: Tables, step: int, shocks: Doubles, before: Doubles, after: Doubles) -> None:
    """Take one step. All arrays are [factors, paths]; the shocks are standard normal, and already correlated."""


steps = Polymorphic(advance).register
