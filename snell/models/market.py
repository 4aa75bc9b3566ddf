"""A request's assets and rates, resolved on a timeline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Asset, Resolved
from snell.models.drivers import Rows
from snell.models.jumps import Jumps
from snell.models.timeline import Timeline

# A price below these shares of the spot's deviation counts as near zero. An option at the money is worth about 0.4.
NEGLIGIBLE, _NEGLIGIBLE_IF_GAUSSIAN = 0.02, 1e-4
_POWERS = np.geomspace(0.1, 3_000, 60)  # Chernoff's bound holds for each, and the tightest is taken
_VERY_VOLATILE = 0.5  # a variance of the log price at expiry, past which rare paths carry much of a call's value
_LEAST_FORWARD = 0.02  # of the forward before dividends, so that its logarithm exists however large they are


class Factors(NamedTuple):
    """The factors of all assets, in order. Entry i is for the step that ends at time i."""

    loadings: Doubles  # [assets, factors, steps + 1]: of each log price on each factor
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
    """Arrays over assets are in the order of `names`. Asset 0 is the underlying, and any others are indices.

    Prices are in multiples of `unit`, so the engine sees numbers near 1 in any currency.
    """

    unit: float
    timeline: Timeline
    discount: Doubles  # [steps + 1]: to today, from the payment day of an exercise on that step
    discount_to: Callable[[Doubles], Doubles]  # from any times of payment
    names: list[str]
    averaged: list[str]  # the assets whose fixings a contract averages, unless it names others
    assets: list[Asset]
    forward_before_dividends: Doubles  # [assets, steps + 1]: the forward, were no cash dividend paid
    dividends: Doubles  # [steps + 1]: the underlying's cash dividend at the end of each step
    jumps: Jumps | None
    factors: Factors
    rows: Rows
    asset_rows: list[AssetRows]

    def number_of(self, name: str) -> int:
        return self.names.index(name)

    @property
    def steps(self) -> int:
        return len(self.timeline.times) - 1

    @property
    def shocks(self) -> int:
        """How many shocks a step has: a Gaussian one for each factor, and one for the jumps if there are any."""
        return self.factor_count + (self.jumps is not None)

    @property
    def factor_count(self) -> int:
        return len(self.factors.deviation)

    @cached_property
    def forward(self) -> Doubles:
        """The forward prices, [assets, steps + 1]. They are approximate where dividends could use up the spot."""
        forward = self.forward_before_dividends.copy()
        forward[0] *= np.maximum(1 - np.cumsum(self.dividends / forward[0]), _LEAST_FORWARD)
        return forward

    @cached_property
    def diffusion(self) -> Doubles:
        """The factors' variance in each log price, [assets, steps + 1]."""
        loadings = self.factors.loadings
        return np.asarray(np.einsum("afs,sfg,ags->as", loadings, self.covariance, loadings))

    @cached_property
    def variance(self) -> Doubles:
        """The variance of each log price as seen from today, jumps included, [assets, steps + 1]."""
        variance = self.diffusion.copy()
        variance[0] += np.cumsum(self.jumps.variance) if self.jumps else 0
        return variance

    def full_variance(self, asset: int) -> float:
        """A scale for how far a log price moves in the contract's life: its variance at expiry.

        With loadings it is the largest on any date, since they may be zero at expiry.
        """
        return float(self.variance[asset].max() if self.assets[asset].has_loadings else self.variance[asset, -1])

    @cached_property
    def covariance(self) -> Doubles:
        """The covariance of the factors as seen from today, [steps + 1, factors, factors]."""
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
    def gaussian(self) -> bool:
        """Whether the log prices are exactly Gaussian."""
        return not self.jumps and not self.dividends.any() and all(asset.exact for asset in self.assets)

    @property
    def proportional(self) -> bool:
        """Whether there is one asset, and its later prices are in proportion to today's."""
        return len(self.assets) == 1 and self.assets[0].proportional and not self.dividends.any()

    @property
    def very_volatile(self) -> bool:
        """Whether this is one lognormal asset, so volatile that much of its mean lies on rare paths."""
        return self.proportional and self.gaussian and bool(self.variance[0, -1] > _VERY_VOLATILE)

    def has_infinite(self, power: int) -> bool:
        """Whether this power of the spot has no finite mean by expiry."""
        return bool(self.assets[0].explodes(power) < self.timeline.times[-1])

    @property
    def reaches_extreme_spots(self) -> bool:
        """Whether some paths take the spot so high that a fit's error in proportion to it would swamp the price."""
        if self.very_volatile:
            return True
        return not self.gaussian and (self.variance[0, -1] > _VERY_VOLATILE or self.has_infinite(4))

    def mean_overshoot(self, move: float) -> float:
        """An upper bound on the mean of how far the spot ever gets past forward × exp(move), as a share of that price.

        A negative move is a fall. For any power p, the chance of getting as far as x is at most E (S / F)^p exp(−p x)
        (Chernoff and Doob), and the mean overshoot is its integral.
        """
        powers = 1 + _POWERS if move > 0 else -_POWERS
        logs = self.assets[0].log_moments(powers, float(self.timeline.times[-1]))
        logs = powers * (powers - 1) / 2 * self.diffusion[0].max() if logs is None else logs
        logs = logs + (self.jumps.log_moments(powers) if self.jumps else 0)
        return float(np.exp(min((logs - powers * move - np.log(np.abs(powers - 1))).min(), 100)))

    @property
    def least_price(self) -> float:
        """The price, as a share of the spot, below which the tolerance is absolute and no longer relative.

        Paths can be steered far into a Gaussian tail at no cost. Any other tail takes ever more paths and steps.
        """
        share = NEGLIGIBLE if self.jumps or not self.assets[0].exact else _NEGLIGIBLE_IF_GAUSSIAN
        return share * float(np.sqrt(self.full_variance(0)))

    def same_as(self, other: "Market") -> bool:
        pairs = (self.discount, other.discount), (self.forward, other.forward), (self.variance, other.variance)
        same_curves = all(np.array_equal(*pair) for pair in pairs)
        return same_curves and self.assets[0].calibration == other.assets[0].calibration

    def reverts(self, asset: int) -> bool:
        """Whether a move of this price fades, or otherwise fails to carry over in full to later dates."""
        if self.assets[asset].has_loadings:
            return True
        return bool(self.factors.persistence[self.factors.loadings[asset, :, 0] != 0].min(initial=1) < 1)

    def resolved(self, asset: int) -> Resolved:
        own, (loadings, persistence, deviation, _) = self.asset_rows[asset].factors, self.factors
        log_forward = np.log(self.forward_before_dividends[asset])
        factors = persistence[own], deviation[own], loadings[asset, own]
        return Resolved(self.timeline.times, log_forward, self.diffusion[asset], *factors)
