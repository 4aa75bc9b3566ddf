"""The mean and spread, seen from each step, of a linear payoff on the dates still to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Weighting, growing_weighting, weight_in
from snell.contracts.base import Contract
from snell.models.drivers import Rows
from snell.models.market import Factors, Market
from snell.models.paths import Paths
from snell.models.timeline import Timeline
from snell.runtime.kernels import kernel, scalar


class Legs(NamedTuple):
    """spot × S + average × A + cash; with `logs`, of the logarithms of S and A."""

    spot: float
    average: float
    cash: float
    logs: bool = False


class Thinning(NamedTuple):
    """Which coming dates are kept: the nearest, then ever sparser."""

    most: int
    horizon: int  # dates further ahead than this are left out
    span: int = 0  # up to this far ahead, those kept are at most `stride` apart if there are enough
    stride: int = 1
    far: int = 4  # this many are kept for what lies beyond


class Projection:
    """Row k at a step is about `dates[step, k]`, for k below `counts[step]`.

    The mean is `constant`, plus `add_known`, plus `loads` times the drivers. It is exact for
    a lognormal asset and a first-order expansion under mean reversion, enough for a regressor.
    """

    def __init__(self, contract: Contract, rows: Rows, legs: Legs, targets: Sequence[int], thinning: Thinning) -> None:
        market, average = contract.market, contract.average
        self._average, self._date_of = average if legs.average else None, market.timeline.date_of
        self.dates = np.zeros((market.steps + 1, thinning.most), np.int64)
        self.counts = np.zeros(market.steps + 1, np.int64)
        _thin(market.timeline, np.array(targets, np.int64), thinning, self.dates, self.counts)

        level = market.mean_log if legs.logs else market.forward
        slope = np.ones_like(level) if legs.logs else market.grown
        nothing = np.zeros(len(market.timeline.step_of))
        weighting = average.weighting if average else growing_weighting(nothing, nothing, nothing)
        payoff = _Payoff(legs, weighting, level, slope)
        moments = np.zeros((3 + market.factor_count, *self.dates.shape))
        _project(market.timeline, _with_jumps(market), payoff, self.dates, self.counts, moments)
        self.constant, self.spread, on_fixing, on_factors = moments[0], moments[1], moments[2], moments[3:]
        self.unfixed, self.on_fixing, self.on_factors = self.constant.copy(), on_fixing, on_factors
        self.of_average = np.full(self.dates.shape, legs.average)
        self.loads = np.zeros((*self.dates.shape, rows.count))
        for asset, (price, log_price, factors) in enumerate(market.asset_rows):
            if not market.assets[asset].factors:
                continue
            # The first factor is read from the price, as (price − level) / slope less the other factors.
            first, *others = on_factors[factors]
            self.loads[..., log_price if legs.logs else price] = first / slope[asset, :, None]
            self.constant -= first * (level / slope)[asset, :, None]
            for row, (other, factor) in enumerate(
                zip(others, market.assets[asset].factors[1:], strict=True), log_price + 1
            ):
                self.loads[..., row] = other - first * factor.in_price
        if average:
            self.loads[..., market.asset_rows[-1].log_price if legs.logs else market.asset_rows[-1].price] += on_fixing

    def read_from(self, first_row: int) -> None:
        """Each mean is from now on a row of the drivers, which someone else fills."""
        self._average, self.constant[:], self.loads[:] = (
            None,
            0.0,
            np.eye(self.loads.shape[2])[first_row:][: self.dates.shape[1]],
        )

    def rescale(self, factors: Doubles) -> None:
        """Multiply each mean and spread by factors[step, k]."""
        for table in (self.constant, self.spread, self.of_average):
            table *= factors
        self.loads *= factors[..., None]

    def add_known(self, step: int, paths: Paths, out: Doubles) -> None:
        """Add to each row of `out` what the fixings before this step contribute to that date's mean."""
        if self._average is not None:
            dates = self.dates[step, : self.counts[step]]
            self._average.add_known(self._date_of[step], paths, dates, self.of_average[step], out)


def _with_jumps(market: Market) -> Factors:
    """Rare jumps add much to a variance, but little to the range over which the value bends."""
    if not market.jumps:
        return market.factors
    deviation = market.factors.deviation.copy()
    deviation[0] = np.sqrt(deviation[0] ** 2 + market.jumps.variance * min(0.1 + market.jumps.expected.sum() / 2, 1))
    return market.factors._replace(deviation=deviation)


class _Payoff(NamedTuple):
    """A price, or its logarithm, is about level + slope × the sum of its factors. Both are [assets, steps + 1]."""

    legs: Legs
    weighting: Weighting
    level: Doubles
    slope: Doubles


@kernel
def _thin(timeline: Timeline, targets: Integers, thinning: Thinning, dates: Integers, counts: Integers) -> None:
    first = last = 0
    for step in range(len(dates)):
        while first < len(targets) and timeline.step_of[targets[first]] <= step:
            first += 1
        while last < len(targets) and (last <= first or targets[last] <= timeline.date_of[step] + thinning.horizon):
            last += 1
        counts[step] = min(last - first, dates.shape[1])
        rank = 1
        for k in range(counts[step]):
            dates[step, k] = targets[first + rank - 1]
            left = max(counts[step] - k - 1, 1)
            following = max(rank + 1, int(rank * ((last - first) / rank) ** (1 / left) + 0.5))
            while (
                left > thinning.far
                and following > rank + 1
                and targets[first + following - 1] - dates[step, k] > thinning.stride
                and dates[step, k] <= timeline.date_of[step] + thinning.span
            ):
                following -= 1
            rank = following


@scalar
def _weight_at(timeline: Timeline, weighting: Weighting, date: int, step: int) -> float:
    fixed = timeline.date_of[step]
    return weight_in(weighting, date, fixed) if timeline.step_of[fixed] == step else 0.0


@kernel
def _project(
    timeline: Timeline, factors: Factors, payoff: _Payoff, dates: Integers, counts: Integers, out: Doubles
) -> None:
    """`out` gets the mean on the forward path, the spread, the load on this step's fixing and that on each factor.

    All four are recursions from a date back to today, so each date is visited once.
    """
    legs, weighting, level, slope = payoff
    averaged, count = len(level) - 1, len(factors.deviation)
    places, loads = np.maximum(counts - 1, 0), np.empty(count)
    for date in range(len(timeline.step_of) - 1, 0, -1):
        end = timeline.step_of[date]
        mean, variance = legs.cash + legs.spot * level[0, end], 0.0
        for f in range(count):
            loads[f] = legs.spot * slope[0, end] * factors.loadings[0, f, end]
        for later in range(end, 0, -1):
            weight, step = legs.average * _weight_at(timeline, weighting, date, later), later - 1
            mean += weight * level[averaged, later]
            for f in range(count):
                loads[f] += weight * slope[averaged, later] * factors.loadings[averaged, f, later]
            for f in range(count):
                for g in range(count):
                    shared = factors.correlation[later, f, g] * factors.deviation[f, later]
                    variance += loads[f] * loads[g] * shared * factors.deviation[g, later]
            for f in range(count):
                loads[f] *= factors.persistence[f, later]
            k = places[step]
            if counts[step] and dates[step, k] == date:
                places[step] = max(k - 1, 0)
                out[0, step, k], out[1, step, k] = mean, np.sqrt(max(variance, 0.0))
                out[2, step, k] = legs.average * _weight_at(timeline, weighting, date, step)
                for f in range(count):
                    out[3 + f, step, k] = loads[f]
