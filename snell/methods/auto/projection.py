"""The mean and spread, seen from each step, of a linear payoff on the dates still to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, Weighting, growing_weighting, weight_in
from snell.contracts.base import Contract
from snell.models.drivers import Rows
from snell.models.market import Factors, Market
from snell.models.paths import Paths
from snell.models.timeline import Timeline
from snell.runtime.kernels import kernel, leaf

MOST_AVERAGES = 3  # the kernel always gets this many weightings, so that it is compiled only once
_NO_WEIGHTS = growing_weighting(np.zeros(1), np.zeros(0), np.zeros(0))


class Legs(NamedTuple):
    """spot × S + Σ averages[k] × Aₖ + cash. With `logs`, S and each A stand for their logarithms."""

    spot: float
    averages: tuple[float, ...]  # on the contract's first averages, in order
    cash: float
    logs: bool = False


class Thinning(NamedTuple):
    """Which coming dates are kept: the nearest, then ever sparser."""

    most: int
    horizon: int  # dates further ahead than this are left out
    span: int = 0  # up to this far ahead, those kept are at most `stride` apart if there are enough
    stride: int = 1
    far: int = 4  # this many of the `most` are reserved for dates beyond the span


class Projection:
    """At each step, row k describes the payoff on `dates[step, k]`, for k below `counts[step]`.

    Its mean is `constant` + what `add_known` adds + `loads` · drivers. That is exact for a lognormal asset. Under mean
    reversion it is a first-order expansion, which is good enough for a regressor.
    """

    def __init__(self, contract: Contract, rows: Rows, legs: Legs, targets: Sequence[int], thinning: Thinning) -> None:
        market, self._date_of = contract.market, contract.market.timeline.date_of
        self._averages = [pair for pair in zip(contract.averages.values(), legs.averages, strict=False) if pair[1]]
        self.dates = np.zeros((market.steps + 1, thinning.most), np.int64)
        self.counts = np.zeros(market.steps + 1, np.int64)
        _thin(market.timeline, np.array(targets, np.int64), thinning, self.dates, self.counts)

        centre = market.mean_log if legs.logs else market.forward
        slope = np.ones_like(centre) if legs.logs else market.forward_before_dividends
        payoff = _Payoff(legs.spot, legs.cash, *_padded(self._averages), centre, slope)
        moments = np.zeros((2 + market.factor_count + len(self._averages), *self.dates.shape))
        _project(market.timeline, _with_jumps(market), payoff, self.dates, self.counts, moments)
        self.constant, self.spread, on_factors = moments[0], moments[1], moments[2 : 2 + market.factor_count]
        self.unfixed = self.constant.copy()  # the mean on the forward path, without the fixings made so far
        self.on_factors, self.on_fixings = on_factors, moments[2 + len(on_factors) :]
        self._scale = np.ones(self.dates.shape)
        self.loads = np.zeros((*self.dates.shape, rows.count))
        for asset, (price, log_price, factors) in enumerate(market.asset_rows):
            if not market.assets[asset].factors:
                continue
            # The first factor is read from the price, as (price − centre) / slope less the others' parts of it.
            first, *others = on_factors[factors]
            self.loads[..., log_price if legs.logs else price] = first / slope[asset, :, None]
            self.constant -= first * (centre / slope)[asset, :, None]
            other_factors = zip(others, market.factors.loadings[asset, factors][1:], strict=True)
            for row, (other, loading) in enumerate(other_factors, log_price + 1):
                self.loads[..., row] = other - first * loading[:, None]
        for (average, _), on_fixing in zip(self._averages, self.on_fixings, strict=True):
            price, log_price, _ = market.asset_rows[average.asset]
            self.loads[..., log_price if legs.logs else price] += on_fixing

    def read_from(self, first_row: int) -> None:
        """From now on, read the means from the drivers' rows that start at `first_row`. The caller fills those."""
        self._averages, self.constant[:] = [], 0.0
        self.loads[:] = np.eye(self.loads.shape[2])[first_row:][: self.dates.shape[1]]

    def rescale(self, factors: Doubles) -> None:
        """Multiply each mean and spread by factors[step, k]."""
        for table in (self.constant, self.spread, self._scale):
            table *= factors
        self.loads *= factors[..., None]

    def add_known(self, step: int, paths: Paths, out: Doubles) -> None:
        """Add to each row of `out` what the fixings before this step contribute to that date's mean."""
        dates = self.dates[step, : self.counts[step]]
        for average, load in self._averages:
            average.add_known(self._date_of[step], paths, dates, load * self._scale[step], out)


def _padded(averages: Sequence[tuple[Average, float]]) -> tuple[Doubles, Integers, tuple[Weighting, ...]]:
    """Each average's load, asset and weighting. Only the weightings are padded."""
    assert len(averages) <= MOST_AVERAGES
    weightings = [average.weighting for average, _ in averages] + [_NO_WEIGHTS] * (MOST_AVERAGES - len(averages))
    assets = np.array([average.asset for average, _ in averages], np.int64)
    return np.array([load for _, load in averages], np.float64), assets, tuple(weightings)


def _with_jumps(market: Market) -> Factors:
    """The factors, with part of the jumps' variance added to the first. The rarer the jumps, the smaller the part.

    Rare jumps add much to a variance, but little to the range over which the value bends.
    """
    if not market.jumps:
        return market.factors
    deviation = market.factors.deviation.copy()
    deviation[0] = np.sqrt(deviation[0] ** 2 + market.jumps.variance * min(0.1 + market.jumps.expected.sum() / 2, 1))
    return market.factors._replace(deviation=deviation)


class _Payoff(NamedTuple):
    """A price, or its logarithm, is about centre + slope × Σ loading × factor. Both are [assets, steps + 1]."""

    on_spot: float
    cash: float
    on_averages: Doubles
    assets: Integers  # that each average is of
    weightings: tuple[Weighting, ...]
    centre: Doubles
    slope: Doubles


@kernel
def _thin(timeline: Timeline, targets: Integers, thinning: Thinning, dates: Integers, counts: Integers) -> None:
    """Fills `dates` and `counts` with the targets kept at each step. Their ranks grow geometrically: 1, 2, 4, 8."""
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


@leaf
def _weigh_steps(timeline: Timeline, weighting: Weighting, date: int, load: float, out: Doubles) -> None:
    """`load` times the weight that each step's price has in the average of `date`."""
    for step in range(timeline.step_of[date] + 1):
        fixed = timeline.date_of[step]
        out[step] = load * weight_in(weighting, date, fixed) if timeline.step_of[fixed] == step else 0.0


@kernel
def _project(
    timeline: Timeline, factors: Factors, payoff: _Payoff, dates: Integers, counts: Integers, out: Doubles
) -> None:
    """`out` gets the mean on the forward path, the spread, the load on each factor, and on each average's fixing.

    From a date back to today, with w the weight of a step's fixing and X the factors:
    mean += w × centre, loads += w × slope, variance += loadsᵀ Cov(ΔX) loads, and then loads ×= X's persistence.
    """
    centre, slope, count = payoff.centre, payoff.slope, len(factors.deviation)
    places, loads, weights = np.maximum(counts - 1, 0), np.empty(count), np.empty((len(payoff.assets), len(counts)))
    for date in range(len(timeline.step_of) - 1, 0, -1):
        for average in range(len(weights)):
            _weigh_steps(timeline, payoff.weightings[average], date, payoff.on_averages[average], weights[average])
        end = timeline.step_of[date]
        mean, variance = payoff.cash + payoff.on_spot * centre[0, end], 0.0
        for f in range(count):
            loads[f] = payoff.on_spot * slope[0, end] * factors.loadings[0, f, end]
        for later in range(end, 0, -1):
            for average in range(len(weights)):
                asset, weight = payoff.assets[average], weights[average, later]
                mean += weight * centre[asset, later]
                for f in range(count):
                    loads[f] += weight * slope[asset, later] * factors.loadings[asset, f, later]
            for f in range(count):
                for g in range(count):
                    shared = factors.correlation[later, f, g] * factors.deviation[f, later]
                    variance += loads[f] * loads[g] * shared * factors.deviation[g, later]
            for f in range(count):
                loads[f] *= factors.persistence[f, later]
            step = later - 1
            k = places[step]
            if counts[step] and dates[step, k] == date:
                places[step] = max(k - 1, 0)
                out[0, step, k], out[1, step, k] = mean, np.sqrt(max(variance, 0.0))
                for f in range(count):
                    out[2 + f, step, k] = loads[f]
                for average in range(len(weights)):
                    out[2 + count + average, step, k] = weights[average, step]
