"""Training paths may start scattered around today's prices, so that the fit learns a wider range of them."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.models.market import Market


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
        shift = 0.0 if asset else self.shift * shares_of_move(market) @ lasting
        return market.mean_log[asset] + shift, market.variance[asset] + added.sum(axis=0)

    def factor_variance(self, market: Market, asset: int, factor: int) -> Doubles:
        lasting, variance = np.cumprod(market.factors.persistence[factor]), market.covariance[:, factor, factor]
        return np.asarray(variance + (self.width(asset) * lasting) ** 2 * variance[-1])

    def starts(self, market: Market, asset: int, shocks: Singles) -> Doubles:
        """An asset's state at the start of each path, [factors, paths]."""
        own, start = market.asset_rows[asset].factors, market.assets[asset].start
        deviations = np.sqrt(market.covariance[-1].diagonal()[own]) * market.factors.loadings[asset, own, -1]
        deviations[0] = np.hypot(
            deviations[0], np.sqrt(max(market.variance[asset, -1] - market.diffusion[asset, -1], 0)) / 2
        )
        state = self.width(asset) * deviations[:, None] * shocks[own]
        if self.shift and not asset:
            state += self.shift * shares_of_move(market)[:, None]
        state[0] = state.sum(axis=0) + np.log(market.forward[asset, 0])
        state[1 : 1 + len(start)] += np.reshape(start, (-1, 1))
        return np.asarray(state)


def shares_of_move(market: Market) -> Doubles:
    """The share of a move of the spot, by the first date, that each of its factors is likely to have made."""
    own, step = market.asset_rows[0].factors, market.timeline.step_of[min(1, len(market.timeline.step_of) - 1)]
    loadings = market.factors.loadings[0, own, step]
    with_spot = loadings * (market.covariance[step, own, own] @ loadings + 1e-30)
    return np.asarray(with_spot / with_spot.sum())


TODAY = Scatter()
