"""What a model file provides: an asset's factors, the shocks that drive them, and the step from one to the other."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.runtime.fit_cache import FitCache
from snell.runtime.kernels import Polymorphic
from snell.spec.answers.result import Calibration


class Factor(NamedTuple):
    """A part X of the log price, with dX = −reversion X dt + σ(t) dW from X = 0 today. Each has one shock.

    For a model that is not Gaussian this is only an approximation, which correlates the shocks and guides
    the regression. The model's own step moves the paths.
    """

    reversion: float
    total_variance: Callable[[Doubles], Doubles]  # the integral of σ² up to each time
    pillars: Doubles  # σ is constant between these times
    in_price: bool = True  # else it is a state such as a variance, which only shares the price's shocks


class Probe(NamedTuple):
    """A European option that stands in for a contract when a model checks its steps."""

    start: float  # when its strike is set
    end: float
    score: float  # of its strike, in deviations above the forward
    sign: float  # 1 for a call, −1 for a put


class RelativeVariance(NamedTuple):
    """By step: the variance that a path expects over some time ahead / its mean = `base` + `slope` × the factor."""

    base: Doubles
    slope: Doubles
    deviation: Doubles  # of that ratio


class Resolved(NamedTuple):
    """An asset's factors on a timeline. Entry i is for the step that ends at time i."""

    times: Doubles  # [steps + 1]
    log_forward: Doubles  # [steps + 1], in the market's unit of money
    variance: Doubles  # [steps + 1], of the log price as seen from today
    persistence: Doubles  # [factors, steps + 1], the share of a factor that outlives the step
    deviation: Doubles  # [factors, steps + 1], of the step's shock to a factor
    loadings: Doubles  # [factors, steps + 1], of the log price on each factor at the step's end


class QuoteFit(NamedTuple):
    """A quote beside the model's volatility for it."""

    years: float
    date: dt.date | None
    strike: float
    score: float  # of the strike, in at-the-money deviations above the forward
    quoted: float  # the middle of its bid and ask
    fitted: float
    outside: float  # how far the fitted volatility is outside the bid and ask


Tables = Any  # all that a step reads: a named tuple whose class is registered by `steps`


class Asset:
    """A subclass is made from its spec and the schedule.

    A path's state has a row for each factor. Row 0 is the log of the price, which is all that a
    contract can observe. The other rows are the model's own. Jumps and cash dividends are added to any model.
    """

    factors: list[Factor]
    volatilities: Doubles  # as quoted: what vega moves
    proportional = False  # whether every later price is today's times a growth that does not depend on it
    has_loadings = False  # whether a factor's loading may depend on the delivery date. The first's never does
    exact = True  # whether a step of any length has exactly the model's distribution
    graded = False  # whether its first steps must be the shortest
    start: tuple[float, ...] = ()  # today's values of the rows after the log price, unless they are zero
    calibration: Calibration | None = None
    quote_fits: Sequence[QuoteFit] = ()  # of the quotes that are near enough to the money to have a volatility
    fit_was_shared = False

    def fit(self, cache: FitCache | None) -> None:
        """Does any work that is slow enough to be worth sharing. It is called before the asset is used."""

    @property
    def forgets_spot(self) -> bool:
        """Whether today's spot is only where paths start, and does not change how they move on."""
        return not self.has_loadings and not any(factor.reversion for factor in self.factors)

    @property
    def in_price(self) -> Doubles:
        """1 for each factor that is a part of the log price, and 0 for any other."""
        return np.array([float(factor.in_price) for factor in self.factors])

    def loadings_on(self, times: Doubles, days: Sequence[dt.date]) -> Doubles:
        """Of the log price on each factor, for deliveries at these times, [factors, times].

        `days` are the same deliveries as dates. There are none if the schedule has no dates.
        """
        return np.repeat(self.in_price[:, None], len(times), axis=1)

    @property
    def volatility_room(self) -> float:
        """How far its volatilities can fall together."""
        return float(self.volatilities.min())

    @property
    def correlations(self) -> Doubles:
        """The correlation matrix of the factors' Brownian motions."""
        return np.eye(len(self.factors))

    def correlations_with(self, given: Any) -> Doubles:
        """Each factor's correlation with an index, given that index's `correlation` field."""
        return np.broadcast_to(given, len(self.factors))

    @property
    def turning_points(self) -> Doubles:
        """Times on which a step must end."""
        return np.empty(0)

    @property
    def longest_step(self) -> float:
        """The longest step allowed, in years. A longer one is too crude for its error even to be estimated."""
        return np.inf

    def stepping_errors(self, times: Doubles, probe: Probe) -> tuple[float, float]:
        """The probe's error on these steps, and its price, as shares of the forward. An `exact` model needs none."""
        raise NotImplementedError

    def quote_miss(self, probe: Probe) -> float:
        """The relative error in the probe's price that comes from the calibration missing the quotes near it."""
        return 0.0

    def explodes(self, power: float) -> float:
        """The time from which this power of the price has no finite mean."""
        return np.inf

    def log_moments(self, powers: Doubles, years: float) -> Doubles | None:
        """An upper bound on ln E (S / F)^power, for powers outside 0 to 1. None means that the price is lognormal."""
        return None

    def expected_states(self, times: Doubles) -> Doubles:
        """The means of the rows that have a `start`, [rows, times]."""
        return np.empty((0, len(times)))

    def roughness(self, times: Doubles) -> Doubles:
        """How far from linear in its shocks each step is. Near 1, polynomials in the shocks no longer follow it."""
        return np.zeros(len(times))

    def relative_variance(self, times: Doubles, ahead: Doubles) -> RelativeVariance | None:
        """How the variance over the next `ahead` years depends on the second factor, if that is a variance."""
        return None

    def log_forward(self, times: Doubles, discount: Doubles) -> Doubles:
        raise NotImplementedError

    def tables(self, resolved: Resolved) -> Tables:
        raise NotImplementedError


TERMS = 6  # rows that `prepare` may fill


def prepare(tables: Tables, step: int, before: Doubles, terms: Doubles) -> None:
    """Fill `terms` with the parts of a step that no shock changes, so that all values of the shocks share them."""


def advance(tables: Tables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles) -> None:
    """Take one step. The arrays are [rows, paths]; the shocks are standard normal, and already correlated."""


prepares, steps = Polymorphic(prepare).register, Polymorphic(advance).register
