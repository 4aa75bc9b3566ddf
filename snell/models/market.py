"""A request's assets and rates, resolved on a timeline."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import exprel

from snell.arrays import Doubles, Integers
from snell.errors import invalid
from snell.models import MODELS
from snell.models.asset import Asset, Factor, Resolved
from snell.models.drivers import Rows
from snell.models.timeline import Timeline
from snell.spec.bumps import Bump, bumped
from snell.spec.curves import accumulate, pillars
from snell.spec.models import Model
from snell.spec.schedule import BaseSchedule


class Factors(NamedTuple):
    """Of all assets, in order. Entry i is for the step that ends at time i."""

    asset: Integers  # [factors]: whose each is
    persistence: Doubles  # [factors, steps + 1]
    deviation: Doubles  # [factors, steps + 1], of the step's shock
    correlation: Doubles  # [steps + 1, factors, factors], of the step's shocks


class AssetRows(NamedTuple):
    """An asset's rows of `drivers`. Its state follows its price, and starts with the log price."""

    price: int
    log_price: int
    factors: slice  # its place among the market's factors


@dataclass(frozen=True)
class Market:
    """Asset 0 is the spot, and the last asset is the one averaged.

    Prices are in multiples of `unit`, so the engine sees numbers near 1 in any currency.
    """

    unit: float
    timeline: Timeline
    discount: Doubles  # [steps + 1]
    assets: list[Asset]
    forward: Doubles  # [assets, steps + 1]
    factors: Factors
    rows: Rows
    asset_rows: list[AssetRows]

    @property
    def steps(self) -> int:
        return len(self.timeline.times) - 1

    @property
    def shocks(self) -> int:
        return len(self.factors.asset)

    @cached_property
    def variance(self) -> Doubles:
        """Of each log price as seen from today, [assets, steps + 1]."""
        return np.array([self.covariance[:, rows.factors, rows.factors].sum(axis=(1, 2)) for rows in self.asset_rows])

    @cached_property
    def covariance(self) -> Doubles:
        """Of the factors as seen from today, [steps + 1, factors, factors]."""
        _, persistence, deviation, correlation = self.factors
        covariance: Doubles = correlation * deviation.T[:, :, None] * deviation.T[:, None]
        kept = persistence.T[:, :, None] * persistence.T[:, None]
        if kept.min() == 1:
            return covariance.cumsum(axis=0)
        for step in range(1, len(covariance)):
            covariance[step] += kept[step] * covariance[step - 1]
        return covariance

    @property
    def mean_log(self) -> Doubles:
        return np.log(self.forward) - self.variance / 2

    @property
    def one_lognormal_asset(self) -> bool:
        return len(self.assets) == 1 and self.assets[0].lognormal

    @property
    def very_volatile(self) -> bool:
        """Whether this is one lognormal asset, so volatile that much of its mean lies on rare paths."""
        return self.one_lognormal_asset and bool(self.variance[0, -1] > 0.5)

    def same_as(self, other: "Market") -> bool:
        pairs = (self.discount, other.discount), (self.forward, other.forward), (self.variance, other.variance)
        return all(np.array_equal(*pair) for pair in pairs)

    def reverts(self, asset: int) -> bool:
        return bool(self.factors.persistence[self.asset_rows[asset].factors].min() < 1)

    def resolved(self, asset: int) -> Resolved:
        own, (_, persistence, deviation, _) = self.asset_rows[asset].factors, self.factors
        log_forward = np.log(self.forward[asset])
        return Resolved(self.timeline.times, log_forward, self.variance[asset], persistence[own], deviation[own])


def resolve_market(model: Model, schedule: BaseSchedule, tolerance: float) -> Market:
    assets, dates = _assets(model, schedule), schedule.grid()
    timeline = Timeline.of(dates, np.concatenate([asset.times_between(dates, tolerance) for asset in assets]))
    market = _market(model, schedule, assets, timeline, unit=None)
    # The limits on memory were checked against the spec.
    assert market.shocks == model.all_factors, "The model's spec must give its `factor_count`"
    assert market.steps <= model.most_steps(schedule), "The model's spec must give its `most_steps_between`"
    return market


def bumped_market(market: Market, model: Model, schedule: BaseSchedule, bump: Bump) -> Market:
    """With the same steps and unit of money as `market`, so that the same shocks and fits serve both."""
    model, timeline = bumped(model, bump), market.timeline.advanced(bump.elapsed)
    return _market(model, schedule, _assets(model, schedule), timeline, market.unit)


def _assets(model: Model, schedule: BaseSchedule) -> list[Asset]:
    return [MODELS[spec.type](spec, schedule) for spec in (model, model.index) if spec]


def _market(
    model: Model, schedule: BaseSchedule, assets: list[Asset], timeline: Timeline, unit: float | None
) -> Market:
    times = timeline.times
    interest = accumulate(*pillars(model.rate, schedule), times)
    discount = np.exp(interest[0] - interest)
    forward = np.exp([asset.log_forward(times, discount) for asset in assets])
    unit = unit or float(forward[0, 0])
    forward /= unit

    rows, asset_rows, first = Rows(), [], 0
    for asset in assets:
        count = len(asset.factors)
        asset_rows.append(AssetRows(rows.declare(), rows.declare(count), slice(first, first + count)))
        first += count
    correlations = block_diag(*(asset.correlations for asset in assets))
    if model.index is not None:
        own, index = asset_rows[0].factors, asset_rows[1].factors.start
        correlations[own, index] = correlations[index, own] = model.index.correlation  # with each factor
        if np.linalg.eigvalsh(correlations)[0] < -1e-9:
            raise invalid("/model/index/correlation", "No index can have this correlation with every factor; reduce it")
    return Market(unit, timeline, discount, assets, forward, _factors(assets, correlations, times), rows, asset_rows)


def _factors(assets: list[Asset], correlations: Doubles, times: Doubles) -> Factors:
    factors = [factor for asset in assets for factor in asset.factors]
    owners = np.repeat(np.arange(len(assets)), [len(asset.factors) for asset in assets])
    persistence = np.exp(-np.outer([factor.reversion for factor in factors], np.diff(times, prepend=times[0])))
    deviation = np.sqrt([_step_covariance(factor, factor, times) for factor in factors])
    correlation = np.ones((len(times), len(factors), len(factors)))
    for a, b in zip(*np.triu_indices(len(factors), 1), strict=True):
        covariance = correlations[a, b] * _step_covariance(factors[a], factors[b], times)
        ratio = covariance / np.maximum(deviation[a] * deviation[b], 1e-300)
        correlation[:, a, b] = correlation[:, b, a] = np.clip(ratio, -1, 1)
    return Factors(owners, persistence, deviation, correlation)


def _step_covariance(first: Factor, second: Factor, times: Doubles) -> Doubles:
    """Of the two factors' shocks over each step, were they driven by one Brownian motion."""
    cuts = np.concatenate([first.pillars, second.pillars])
    fine = np.union1d(times, cuts[(cuts > times[0]) & (cuts < times[-1])])
    step = np.searchsorted(times, fine[1:])
    own = [np.maximum(np.diff(factor.total_variance(fine)), 0) for factor in (first, second)]
    reversion = first.reversion + second.reversion
    fading = exprel(-reversion * np.diff(fine)) * np.exp(-reversion * (times[step] - fine[1:]))
    return np.bincount(step, np.sqrt(own[0]) * np.sqrt(own[1]) * fading, len(times)).astype(np.float64)
