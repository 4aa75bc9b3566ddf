"""Exact simulation of a market, and the prices that one step could have brought instead."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.kernels import kernel
from snell.models.market import Market

# Rows of `drivers`, [DRIVERS, points, paths]: what a step's shock moves, at each value tried for it.
# The market fills the first four rows and the contract the others, each only if it is needed.
SPOT, INDEX, LOG_SPOT, LOG_INDEX, AVERAGE, STRIKE, LIKELY_STRIKE, HOPED_STRIKE = range(8)
DRIVERS = 8


class Linear(NamedTuple):
    """constant + loads · drivers"""

    constant: float
    loads: Doubles  # [DRIVERS]


class Knots(NamedTuple):
    """Values to try for each shock: those of shock s are `values[starts[s]:starts[s + 1]]`.

    The points of a step are the knots, then the realised shocks. While one shock is tried,
    those before it take their realised values and those after it are zero.
    """

    values: Doubles
    starts: Integers

    @classmethod
    def of(cls, *per_shock: Doubles) -> "Knots":
        return cls(np.concatenate([[], *per_shock]), np.cumsum([0, *map(len, per_shock)]))


NO_KNOTS = Knots.of()


@dataclass
class Paths:
    """One block of paths."""

    prices: Doubles  # [assets, steps + 1, paths]
    shocks: Singles  # [steps + 1, assets, paths]; without paths once `forget_shocks` is called
    _tracks: dict[object, Doubles] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return int(self.prices.shape[-1])

    def track(self, build: Callable[["Paths"], Doubles]) -> Doubles:
        """Something derived from whole paths, such as running sums. It is built once, on first use."""
        if build not in self._tracks:
            self._tracks[build] = build(self)
        return self._tracks[build]

    def forget_shocks(self) -> None:
        self.shocks = np.empty((*self.shocks.shape[:2], 0), np.float32)


class Transition(NamedTuple):
    """log S[i] = drift[i] + persistence[i] log S[i − 1] + loadings[i] · shocks[i]"""

    drift: Doubles  # [assets, steps + 1]; entry 0 is today's log price
    persistence: Doubles  # [assets, steps + 1]
    loadings: Doubles  # [assets, steps + 1, shocks]


class Simulator:
    def __init__(self, market: Market, exposure: tuple[float, float], share_measure: bool) -> None:
        """`exposure` weighs the two assets in the payoff. The first shock is turned to move it most.

        With `share_measure` the spot is the numeraire, and payoffs must be weighed by forward / spot.
        """
        mean = market.mean_log + (market.variance if share_measure else 0)
        drift = mean.copy()
        drift[:, 1:] -= market.persistence[:, 1:] * mean[:, :-1]
        self._transition = Transition(drift, market.persistence, _loadings(market, exposure))
        self._deviation = np.sqrt(market.variance[:, -1])

    def simulate(self, stream: tuple[int, ...], count: int, antithetic: bool, dispersion: float = 0.0) -> Paths:
        """The same `stream` gives the same shocks in any market. Antithetic twins are half a block apart.

        With `dispersion`, today's log prices are scattered by that multiple of their deviation at expiry.
        """
        assets, dates = self._transition.drift.shape
        generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(stream[0], spawn_key=stream[1:])))
        shocks = generator.standard_normal((dates, assets, count // 2 if antithetic else count), np.float32)
        if antithetic:
            shocks = np.concatenate([shocks, -shocks], axis=-1)
        prices = np.empty((assets, dates, count))
        _log_prices(self._transition, dispersion * self._deviation, shocks, prices)
        return Paths(np.exp(prices, out=prices), shocks)

    def branch(self, step: int, paths: Paths, knots: Knots, logs: bool) -> Doubles:
        """`drivers` with the prices filled in, and their logarithms if `logs`."""
        drivers = np.empty((DRIVERS, len(knots.values) + 1, paths.count))
        _branch(self._transition, step, paths.prices, paths.shocks[step], knots, logs, drivers)
        return drivers


def _loadings(market: Market, exposure: tuple[float, float]) -> Doubles:
    if market.assets == 1:
        return market.deviation[..., None].copy()
    angles = np.array([np.zeros(market.steps + 1), np.arccos(market.correlation)])
    moves = market.deviation * np.exp(1j * angles)  # each asset's shock, as a vector in the plane
    heading = np.angle((np.array(exposure)[:, None] * market.forward * moves).sum(axis=0))
    moves *= np.exp(-1j * heading)
    return np.stack([moves.real, moves.imag], axis=-1)


@kernel
def _log_prices(transition: Transition, scatter: Doubles, shocks: Singles, out: Doubles) -> None:
    assets, dates, count = out.shape
    for asset in range(assets):
        for path in range(count):
            out[asset, 0, path] = transition.drift[asset, 0] + scatter[asset] * shocks[0, asset, path]
        for step in range(1, dates):
            before, now = out[asset, step - 1], out[asset, step]
            drift, persistence = transition.drift[asset, step], transition.persistence[asset, step]
            for path in range(count):
                now[path] = drift + persistence * before[path]
            for shock in range(assets):
                loading, drawn = transition.loadings[asset, step, shock], shocks[step, shock]
                for path in range(count):
                    now[path] += loading * drawn[path]


@kernel
def _branch(
    transition: Transition,
    step: int,
    prices: Doubles,
    shocks: Singles,
    knots: Knots,
    logs: bool,
    out: Doubles,
) -> None:
    assets, _, count = prices.shape
    for asset in range(assets):
        # The realised point's rows serve first to hold the price with the shocks not yet tried at zero.
        price, log = out[SPOT + asset, -1], out[LOG_SPOT + asset, -1]
        drift, persistence = transition.drift[asset, step], transition.persistence[asset, step]
        tried = len(knots.starts) - 1
        for shock in range(tried):
            before, loading = prices[asset, step - 1], transition.loadings[asset, step, shock]
            if logs or persistence != 1 or tried > 1:
                for path in range(count if shock == 0 else 0):
                    log[path] = drift + persistence * np.log(before[path])
            if shock == 0 and persistence == 1:
                growth = np.exp(drift)
                for path in range(count):
                    price[path] = before[path] * growth
            else:
                for path in range(count):
                    price[path] = np.exp(log[path])
            for point in range(knots.starts[shock], knots.starts[shock + 1]):
                move = loading * knots.values[point]
                growth, row, log_row = np.exp(move), out[SPOT + asset, point], out[LOG_SPOT + asset, point]
                for path in range(count):
                    row[path] = price[path] * growth
                for path in range(count if logs else 0):
                    log_row[path] = log[path] + move
            for path in range(count if logs or tried > 1 else 0):
                log[path] += loading * shocks[shock, path]
        for path in range(count):
            price[path] = prices[asset, step, path]
        for path in range(count if logs and tried == 0 else 0):
            log[path] = np.log(price[path])
