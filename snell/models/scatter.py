"""Training paths may start scattered around today's prices, so that the fit learns a wider range of them."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.models.market import Market

# Where the loadings leave the log spot less variance than this, a move of it is not put down to the factors.
_LEAST_VARIANCE = 1e-8


class Scatter(NamedTuple):
    """How widely paths start around today's prices, in deviations of each log price at expiry."""

    spot: float = 0.0
    indices: float = 0.0
    shift: float = 0.0  # the starts are centred this far above the log of today's spot

    def width(self, asset: int) -> float:
        return self.indices if asset else self.spot

    def moments(self, market: Market, asset: int) -> tuple[Doubles, Doubles]:
        """The mean and the variance of a log price at each step."""
        own, loadings = market.asset_rows[asset].factors, market.factors.loadings[asset]
        lasting = np.cumprod(market.factors.persistence[own], axis=1)
        added = (self.width(asset) * lasting * loadings[own]) ** 2 * market.covariance[-1].diagonal()[own, None]
        shift = 0.0 if asset else self.shift * moves_with_spot(market) @ (lasting * loadings[own])
        return market.mean_log[asset] + shift, market.variance[asset] + added.sum(axis=0)

    def factor_variance(self, market: Market, asset: int, factor: int) -> Doubles:
        lasting, variance = np.cumprod(market.factors.persistence[factor]), market.covariance[:, factor, factor]
        return np.asarray(variance + (self.width(asset) * lasting) ** 2 * variance[-1])

    def starts(self, market: Market, asset: int, shocks: Singles) -> Doubles:
        """An asset's state at the start of each path, [factors, paths]."""
        own, start = market.asset_rows[asset].factors, market.assets[asset].start
        deviations = np.sqrt(market.covariance[-1].diagonal()[own]) * market.assets[asset].in_price
        deviations[0] = np.hypot(
            deviations[0], np.sqrt(max(market.variance[asset, -1] - market.diffusion[asset, -1], 0)) / 2
        )
        state = self.width(asset) * deviations[:, None] * shocks[own]
        if self.shift and not asset:
            state += self.shift * moves_with_spot(market)[:, None]
        state[0] = (market.factors.loadings[asset, own, :1] * state).sum(axis=0) + np.log(market.forward[asset, 0])
        state[1 : 1 + len(start)] += np.reshape(start, (-1, 1))
        return np.asarray(state)


def moves_with_spot(market: Market, step: int | None = None) -> Doubles:
    """How far each of the spot's factors is likely to have moved, for each unit that the log spot has by this step.

    It is Cov(X, ln S) / Var ln S. The step is that of the first date by default.
    """
    asset, own, step_of = market.assets[0], market.asset_rows[0].factors, market.timeline.step_of
    step = step_of[min(1, len(step_of) - 1)] if step is None else step
    loadings = market.factors.loadings[0, own, step]
    with_spot = market.covariance[step, own, own] @ loadings
    if asset.has_loadings:
        return np.asarray(with_spot / max(float(loadings @ with_spot), _LEAST_VARIANCE))
    with_spot = loadings * (with_spot + 1e-30)  # without any volatility, the factors share the move equally
    return np.asarray(with_spot / with_spot.sum())


TODAY = Scatter()
