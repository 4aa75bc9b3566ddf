"""The mean and spread, seen from each step, of a linear payoff on the dates still to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, Weighting, growing_weighting, weight_in
from snell.kernels import kernel
from snell.models.market import Market
from snell.models.paths import DRIVERS, LOG_SPOT, SPOT, Paths


class Legs(NamedTuple):
    """spot × S + average × A + cash; with `logs`, of the logarithms of S and A."""

    spot: float
    average: float
    cash: float
    logs: bool = False


class Projection:
    """Row k at a step is about `dates[step, k]`, for k below `counts[step]`.

    The mean is `constant`, plus `add_averages`, plus `loads` times the drivers. It is exact for
    a lognormal asset and a first-order expansion under mean reversion, enough for a regressor.
    """

    def __init__(
        self,
        market: Market,
        average: Average | None,
        legs: Legs,
        targets: Sequence[int],
        most: int,
        horizon: int,
    ) -> None:
        """Up to `most` of the `targets` within `horizon` steps are kept: the nearest, then ever sparser."""
        self._average = average if legs.average else None
        self.dates = np.zeros((market.steps + 1, most), np.int64)
        self.counts = np.zeros(market.steps + 1, np.int64)
        _thin(np.array(targets, np.int64), horizon, self.dates, self.counts)

        level = market.mean_log if legs.logs else market.forward
        slope = np.ones_like(level) if legs.logs else level
        nothing = np.zeros(market.steps + 1)
        weighting = average.weighting if average else growing_weighting(nothing, nothing, nothing)
        moments = np.zeros((4, *self.dates.shape))
        _project(market, np.array([level, slope]), weighting, legs, self.dates, self.counts, moments)
        self.constant, self.spread = moments[0], moments[1]
        self.of_average = np.full(self.dates.shape, legs.average)
        self.loads = np.zeros((*self.dates.shape, DRIVERS))
        first = LOG_SPOT if legs.logs else SPOT
        self.loads[..., first] = moments[2]
        self.loads[..., first + market.assets - 1] += moments[3]

    def rescale(self, factors: Doubles) -> None:
        """Multiply each mean and spread by factors[step, k]."""
        for table in (self.constant, self.spread, self.of_average):
            table *= factors
        self.loads *= factors[..., None]

    def add_averages(self, step: int, paths: Paths, out: Doubles) -> None:
        """Add to each row of `out` what the fixings before this step contribute to that date's mean."""
        if self._average is not None:
            dates = self.dates[step, : self.counts[step]]
            self._average.add_known(step, paths, dates, self.of_average[step], out)


@kernel
def _thin(targets: Integers, horizon: int, dates: Integers, counts: Integers) -> None:
    first = last = 0
    for step in range(len(dates)):
        while first < len(targets) and targets[first] <= step:
            first += 1
        while last < len(targets) and (last <= first or targets[last] <= step + horizon):
            last += 1
        counts[step] = min(last - first, dates.shape[1])
        rank = 1
        for k in range(counts[step]):
            dates[step, k] = targets[first + rank - 1]
            left = max(counts[step] - k - 1, 1)
            rank = max(rank + 1, int(rank * ((last - first) / rank) ** (1 / left) + 0.5))


@kernel
def _project(
    market: Market,
    lines: Doubles,
    weighting: Weighting,
    legs: Legs,
    dates: Integers,
    counts: Integers,
    out: Doubles,
) -> None:
    """A price is about level + slope × X. `out` gets the constant, the spread and the load on each asset."""
    level, slope = lines[0], lines[1]
    for step in range(len(dates)):
        for k in range(counts[step]):
            date = dates[step, k]
            mean, variance = legs.cash + legs.spot * level[0, date], 0.0
            on_spot, on_fixing = legs.spot * slope[0, date], 0.0  # sensitivities to X at the step reached
            for later in range(date, step, -1):
                weight = legs.average * weight_in(weighting, date, later)
                mean += weight * level[-1, later]
                on_fixing += weight * slope[-1, later]
                spot, fixing = on_spot * market.deviation[0, later], on_fixing * market.deviation[-1, later]
                variance += spot * spot + fixing * fixing + 2 * market.correlation[later] * spot * fixing
                on_spot *= market.persistence[0, later]
                on_fixing *= market.persistence[-1, later]
            on_spot /= slope[0, step]
            on_fixing /= slope[-1, step]
            out[0, step, k] = mean - on_spot * level[0, step] - on_fixing * level[-1, step]
            out[1, step, k] = np.sqrt(max(variance, 0.0))
            out[2, step, k] = on_spot
            out[3, step, k] = on_fixing + legs.average * weight_in(weighting, date, step)
