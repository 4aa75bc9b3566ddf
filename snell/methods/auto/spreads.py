"""The state and the basis of `auto` for a store, whose value comes from the spreads between the coming dates' prices.

Apart from its costs, a store is worth twice as much if the whole forward curve doubles. So values are fitted per unit
of the curve's mean level, as functions of the few ways in which the curve can tilt against that level.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.contracts.storage import Storage
from snell.engine.basis import Basis
from snell.engine.state import State, Variables
from snell.methods.auto.network import Network
from snell.methods.auto.projection import Legs, Projection, Thinning
from snell.methods.auto.wiring import Builder
from snell.models.drivers import Linear
from snell.models.paths import Paths
from snell.models.scatter import Scatter

_DATES, _EVEN_DATES = 16, 10  # of the coming ones that stand for the curve; of those, so many are evenly spaced
_LEVEL_WEIGHT = 0.1  # of the level in ranking the directions. It matters only through the costs
_LEAST_DEVIATION = 1e-7  # about what single precision resolves
_COEFFICIENT_SHARE = 0.3  # a coefficient's expected size, in deviations of the spot, for each √day of gas in the store


class Knots(NamedTuple):
    """How many a spline has."""

    alone: tuple[int, ...]  # for each score, from the most important. Any others get the last of these
    in_pairs: tuple[int, ...]  # for the sum and the difference of each pair, by the rank of its lesser score


class Spreads(State):
    """The variables are the next date's forward per unit of numeraire, and then standard scores.

    The first score is of the next date's log forward less the mean one. The others are independent of it and of each
    other, in order of how much they move the spreads. Last come the sum and the difference of each pair of scores.
    """

    def __init__(self, contract: Storage, scatter: Scatter) -> None:
        super().__init__(contract)
        market, terms, self.scatter = contract.market, contract.terms, scatter
        self.scores = max(int((market.factors.loadings[0] * market.factors.deviation).any(axis=1).sum()), 1)
        self._rows = self.rows.declare(2)  # the curve's level, and the next date's forward
        costs = (terms.injection_cost + terms.withdrawal_cost) / market.unit
        self.numeraire = Linear(costs, self.rows.loads({self._rows: 1.0}))

        dates = terms.schedule.last_step
        thinning = Thinning(_DATES, dates, dates, -(-dates // _EVEN_DATES), far=1)
        logs = Projection(contract, self.rows, Legs(1.0, (), 0.0, logs=True), terms.exercise_steps, thinning)
        is_kept = np.arange(_DATES) < logs.counts[:, None]
        days = np.gradient(np.maximum.accumulate(logs.dates, axis=1), axis=1) * is_kept
        shares = days / np.maximum(days.sum(axis=1, keepdims=True), 1e-300)
        shares[:, 0] += logs.counts == 1  # one date has no neighbour to measure its days by
        # These are linear forms in the drivers with the constant first, [steps + 1, forms, 1 + rows].
        centred = np.concatenate([(logs.constant - logs.unfixed)[..., None], logs.loads], axis=-1)
        self._logs = np.stack([np.einsum("sd,sdr->sr", shares, centred), centred[:, 0]], axis=1)
        self._logs[..., 0] += np.log(market.forward[0].mean())

        on_shocks = logs.on_factors.transpose(1, 2, 0) @ self._roots()
        directions = _directions(on_shocks, shares)[:, : self.scores]
        scores = directions @ np.linalg.pinv(on_shocks, rcond=_LEAST_DEVIATION) @ centred
        pairs = [(scores[:, a] + sign * scores[:, b])[:, None] for a, b in self.pairs for sign in (1, -1)]
        ratio = np.zeros_like(scores[:, :1])
        ratio[..., 1 + self._rows + 1] = 1.0
        self._forms = np.concatenate([ratio, scores, *(each / np.sqrt(2) for each in pairs)], axis=1)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(self.scores), 2))

    def _roots(self) -> Doubles:
        """At each step, a square root of the factors' covariance over the training paths."""
        market = self.contract.market
        covariance = market.covariance.copy()
        for factor in range(market.factor_count):
            covariance[:, factor, factor] = self.scatter.factor_variance(market, 0, factor)
        covariance[:, 0, 0] += market.variance[0] - market.diffusion[0]  # of the jumps
        sizes, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(sizes, _LEAST_DEVIATION**2))[:, None])

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        own, forms, logs = drivers[self._rows : self._rows + 2], self._forms[step], self._logs[step]
        known = drivers[: self._rows].reshape(self._rows, -1)
        np.exp(logs[:, 1 : 1 + self._rows] @ known + logs[:, :1], out=own.reshape(2, -1))
        return Variables(np.repeat(forms[:, :1], paths.count, axis=1), np.ascontiguousarray(forms[:, 1:]), relative=1)


def _directions(on_shocks: Doubles, shares: Doubles) -> Doubles:
    """Orthonormal, with the most important first, [steps + 1, directions, shocks].

    `on_shocks` has each date's log forward as a sum of independent standard normals, [steps + 1, dates, shocks].
    """
    level = np.einsum("sd,sdk->sk", shares, on_shocks)[:, None]
    spreads = on_shocks - level
    # The next date decides tomorrow's flow, so it is weighted to come first.
    weighted = [10 * spreads[:, :1], np.sqrt(shares)[..., None] * spreads, _LEVEL_WEIGHT * level]
    return np.asarray(np.linalg.svd(np.concatenate(weighted, axis=1), full_matrices=False)[2])


class Splines(Basis):
    """A spline in each score, and in the sum and the difference of each pair, which lets the scores interact."""

    def __init__(self, state: Spreads, knots: Knots) -> None:
        counts = [knots.alone[min(rank, len(knots.alone) - 1)] for rank in range(state.scores)]
        for _, lesser in state.pairs:
            counts += [knots.in_pairs[min(lesser, len(knots.in_pairs)) - 1]] * 2
        net = Builder(1 + len(counts))
        for row, count in enumerate(counts, 1):
            reach = min(0.7 * (count - 1) ** 0.6, 3.0) if count else 0.0
            net.spline(row, tuple(np.linspace(-reach, reach, count)))
        self._network = net.wiring().with_scales(np.ones(1, np.float32))
        self.layout, contract = self._network.layout, state.contract
        spread = np.sqrt(contract.market.variance.max() * contract.programme.most_exercises)
        self._sizes = np.full(self.layout.size, max(_COEFFICIENT_SHARE * spread, _LEAST_DEVIATION))
        # The constant is worth the gas in the store. To shrink it would bend the fit wherever paths are few.
        self._sizes[self._network.one] = np.inf

    def frame(self, step: int, sample: Singles) -> Network:
        return self._network

    def coefficient_size(self, step: int) -> Doubles:
        return self._sizes
