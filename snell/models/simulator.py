"""Simulates any market, and finds the prices that one step could have brought instead."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.models.asset import TERMS, Tables, advance, prepare
from snell.models.drivers import Nodes
from snell.models.market import Market
from snell.models.month_ahead import MonthAhead, MonthAheadTables
from snell.models.paths import Paths
from snell.models.scatter import TODAY, Scatter, moves_with_spot
from snell.models.tilt import Tilt
from snell.runtime.elementary import exp, log
from snell.runtime.kernels import kernel, leaf

_WORTHLESS = 1e-9  # the price, in the unit of money, of a share whose dividends have used it up


class _Place(NamedTuple):
    """How one asset sits in the market. Its shocks are `drift` plus `mixing` times the independent ones."""

    mixing: Doubles  # [steps + 1, its factors, shocks]
    drift: Doubles  # [steps + 1, its factors]
    first_factor: int
    price_row: int
    jump: int  # the shock that is its jumps, or −1
    jump_drift: Doubles  # [steps + 1]
    dividends: Doubles  # [steps + 1]


class Simulator:
    def __init__(self, market: Market, exposure: Doubles, share_measure: bool) -> None:
        """`exposure` is each asset's weight in the payoff. The shocks are rotated so that the first raises it most.

        With `share_measure` the spot is the numeraire, and payoffs must be weighed by forward / spot.
        """
        self._market, nothing = market, np.zeros(market.steps + 1)
        # Both are by the asset's number. A derived index has no factors, and is read from the underlying's.
        self._simulated: dict[int, tuple[Tables, _Place]] = {}
        self._derived: dict[int, MonthAheadTables] = {}
        factors, mixing = market.factors, np.pad(_mixing(market, exposure), ((0, 0), (0, 0), (0, 1)))
        drift = np.einsum("sfg,gs->sf", factors.correlation, factors.deviation * factors.loadings[0]) * share_measure
        for number, (asset, (price_row, _, own)) in enumerate(zip(market.assets, market.asset_rows, strict=True)):
            if isinstance(asset, MonthAhead):
                spot, mean_log, first = market.resolved(0), market.mean_log[0], market.asset_rows[0].factors
                self._derived[number] = asset.tables_given(
                    spot, market.covariance[:, first, first], mean_log, market.unit
                )
                continue
            jumps, dividends = (None, nothing) if number else (market.jumps, market.dividends)
            jumping = (market.factor_count, jumps.drift) if jumps else (-1, nothing)
            place = _Place(mixing[:, own].copy(), drift[:, own].copy(), own.start, price_row, *jumping, dividends)
            self._simulated[number] = asset.tables(market.resolved(number)), place

    def simulate(
        self, stream: tuple[int, ...], count: int, antithetic: bool, tilt: Tilt | None = None, scatter: Scatter = TODAY
    ) -> Paths:
        """`count` paths. A `stream` gives the same shocks in any market. Antithetic twins are half a block apart."""
        market = self._market
        generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(stream[0], spawn_key=stream[1:])))
        shape = market.steps + 1, market.factor_count, count // 2 if antithetic else count
        shocks = generator.standard_normal(shape, np.float32)
        if antithetic:
            shocks = np.concatenate([shocks, -shocks], axis=-1)
        weights = np.ones(count) if tilt is None else tilt.apply(shocks, np.resize(generator.random(shape[2]), count))
        if market.jumps:
            sums, more = market.jumps.draw(generator, shape[2], boosted=tilt is not None)
            shocks = np.concatenate([shocks, np.tile(sums, count // shape[2])[:, None]], axis=1)
            weights *= np.resize(more, count)
        return self.follow(shocks, weights, scatter)

    def follow(self, shocks: Singles, weights: Doubles, scatter: Scatter = TODAY) -> Paths:
        """The paths that these shocks bring. Those of step 0 scatter the starts."""
        market = self._market
        states = np.empty((market.factor_count, market.steps + 1, len(weights)))
        for asset, (tables, place) in self._simulated.items():
            _simulate(tables, place, scatter.starts(market, asset, shocks[0]), shocks, states)
        return self._paths(states, shocks, weights)

    def paths_at(self, spots: Doubles) -> Paths:
        """Paths that have these spots, [steps + 1, paths].

        The spot's factors share its move, a variance stays at its expected value, and nothing else is shocked.
        """
        market, count = self._market, spots.shape[1]
        quiet = self.follow(np.zeros((market.steps + 1, market.shocks, count), np.float32), np.ones(count))
        own = market.asset_rows[0].factors
        if market.assets[0].has_loadings:
            moves = np.column_stack([moves_with_spot(market, step) for step in range(market.steps + 1)])
        else:
            moves = moves_with_spot(market)[:, None]
        quiet.states[1 : own.stop] += moves[1:, :, None] * np.log(spots / quiet.states[0])
        quiet.states[0] = spots
        expected = market.assets[0].expected_states(market.timeline.times)
        quiet.states[1 : 1 + len(expected)] = expected[..., None]
        return self._paths(quiet.states, quiet.shocks, quiet.weights)

    def shocks_that_keep_curves(self, step: int) -> Doubles:
        """The Gaussian shocks of the first date's step after which every forward curve is closest to today's.

        Zero shocks would leave each forward lower by half its variance over the step.
        """
        market, mixing = (
            self._market,
            np.concatenate([place.mixing[step, :, :-1] for _, place in self._simulated.values()]),
        )
        loadings, persistence, deviation, _ = market.factors
        lasting = np.cumprod(np.column_stack([np.ones(len(mixing)), persistence[:, step + 1 :]]), axis=1)
        loads = np.concatenate((loadings[:, :, step:] * lasting * deviation[:, step, None]).transpose(0, 2, 1)) @ mixing
        return np.asarray(np.linalg.lstsq(loads, (loads**2).sum(axis=1) / 2, rcond=1e-3)[0])

    def forward_path(self) -> Paths:
        """One path on which every price is its forward."""
        market = self._market
        path = self.paths_at(market.forward[0, :, None])
        for asset, (_, place) in self._simulated.items():
            path.states[place.first_factor, :, 0] = market.forward[asset]
        path.prices = list(np.ascontiguousarray(market.forward[:, market.timeline.step_of, None]))
        return path

    def _paths(self, states: Doubles, shocks: Singles, weights: Doubles) -> Paths:
        market, step_of = self._market, self._market.timeline.step_of
        prices = {asset: states[place.first_factor] for asset, (_, place) in self._simulated.items()}
        for asset, tables in self._derived.items():
            prices[asset], own = np.empty_like(states[0]), states[market.asset_rows[0].factors]
            for step, index in enumerate(prices[asset]):
                tables.fill(step, np.vstack([np.log(own[0, step]), own[1:, step]]), index)
        on_dates = [each if len(step_of) == len(each) else each[step_of] for _, each in sorted(prices.items())]
        return Paths(states, on_dates, shocks, weights, market.jumps)

    def branch(self, step: int, paths: Paths, nodes: Nodes, rows: int) -> Doubles:
        """A new `drivers` table with this many rows. The market's rows are filled in, at each node and as realised."""
        drivers = np.empty((rows, len(nodes.values) + 1, paths.count))
        for tables, place in self._simulated.values():
            _branch(tables, place, step, paths.states, paths.shocks[step], nodes, drivers)
        for asset, derived in self._derived.items():
            (_, first, own), (price, log_price, _) = self._market.asset_rows[0], self._market.asset_rows[asset]
            derived.fill(step, drivers[first : first + own.stop].reshape(own.stop, -1), drivers[price].reshape(-1))
            drivers[price, -1] = paths.prices[asset][step]
            np.log(drivers[price], out=drivers[log_price])
        return drivers


def _mixing(market: Market, exposure: Doubles) -> Doubles:
    """The matrices that turn independent shocks into the factors' correlated ones, [steps + 1, factors, shocks]."""
    loadings, _, deviation, correlation = market.factors
    if market.factor_count == 1:
        return correlation if exposure[0] >= 0 else -correlation
    # Cholesky's method by hand, because a correlation of 1 is allowed.
    root = np.zeros_like(correlation)
    for shock in range(market.factor_count):
        rest = correlation[:, shock:, shock] - np.einsum("sfk,sk->sf", root[:, shock:], root[:, shock])
        root[:, shock:, shock] = np.where(rest[:, :1] > 1e-14, rest / np.sqrt(np.maximum(rest[:, :1], 1e-14)), 0)
    moves = np.einsum("a,as,afs->fs", exposure, market.forward, loadings) * deviation
    turn, sizes = np.linalg.qr(np.einsum("fs,sfk->sk", moves, root)[..., None], "complete")
    turn[..., 0] *= np.where(sizes[:, 0] < 0, -1, 1)
    # Make it a rotation and never a reflection, so that a small bump of the market changes it only a little.
    turn[..., -1] *= np.sign(np.linalg.det(turn))[:, None]
    return np.asarray(root @ turn)


@leaf
def _add(loads: Doubles, shock: Singles, out: Doubles) -> None:
    for factor in range(len(out)):
        load, row = loads[factor], out[factor]
        for path in range(len(row)):
            row[path] += load * shock[path]


@leaf
def _set(values: Doubles, out: Doubles) -> None:
    for factor in range(len(out)):
        value, row = values[factor], out[factor]
        for path in range(len(row)):
            row[path] = value


@leaf
def _load(states: Doubles, first_factor: int, step: int, out: Doubles) -> None:
    price, row = states[first_factor, step], out[0]
    for path in range(len(row)):
        row[path] = log(price[path])
    for factor in range(1, len(out)):
        _copy(states[first_factor + factor, step], out[factor])


@leaf
def _copy(source: Doubles, out: Doubles) -> None:
    for path in range(len(out)):
        out[path] = source[path]


@leaf
def _exponentiate(logs: Doubles, out: Doubles) -> None:
    for path in range(len(out)):
        out[path] = exp(logs[path])


@leaf
def _jump_and_pay(place: _Place, step: int, jump: float, logs: Doubles) -> None:
    move, drop = jump + place.jump_drift[step], place.dividends[step]
    for path in range(len(logs) if move else 0):
        logs[path] += move
    for path in range(len(logs) if drop else 0):
        logs[path] = log(max(exp(logs[path]) - drop, _WORTHLESS))


@kernel
def _simulate(tables: Tables, place: _Place, today: Doubles, shocks: Singles, out: Doubles) -> None:
    before, after, own = np.empty_like(today), today.copy(), np.empty_like(today)
    terms = np.empty((TERMS, len(today[0])))
    for step in range(len(shocks)):
        if step > 0:
            before, after = after, before
            _set(place.drift[step], own)
            for shock in range(shocks.shape[1]):
                _add(place.mixing[step, :, shock], shocks[step, shock], own)
            prepare(tables, step, before, terms)
            advance(tables, step, own, before, terms, after)
            for path in range(after.shape[1] if place.jump >= 0 else 0):
                after[0, path] += shocks[step, place.jump, path]
            _jump_and_pay(place, step, 0.0, after[0])
        _exponentiate(after[0], out[place.first_factor, step])
        for factor in range(1, len(after)):
            _copy(after[factor], out[place.first_factor + factor, step])


@kernel
def _branch(
    tables: Tables, place: _Place, step: int, states: Doubles, shocks: Singles, nodes: Nodes, out: Doubles
) -> None:
    """Fills one asset's rows of the drivers: the step is retaken at each node, and the last point is as realised."""
    shape, prices, mixing = (place.drift.shape[1], out.shape[2]), out[place.price_row], place.mixing[step]
    before, after, settled, own = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    terms = np.empty((TERMS, shape[1]))
    if len(nodes.values):
        _load(states, place.first_factor, step - 1, before)
        _set(place.drift[step], settled)
        prepare(tables, step, before, terms)
    for shock in range(len(nodes.starts) - 1):
        if shock > 0:
            _add(mixing[:, shock - 1], shocks[shock - 1], settled)
        for point in range(nodes.starts[shock], nodes.starts[shock + 1]):
            for factor in range(len(own)):
                move, base, row = mixing[factor, shock] * nodes.values[point], settled[factor], own[factor]
                if nodes.following[point]:
                    move += mixing[factor, shock + 1] * nodes.following[point]
                for path in range(len(row)):
                    row[path] = base[path] + move
            advance(tables, step, own, before, terms, after)
            _jump_and_pay(place, step, nodes.values[point] if shock == place.jump else 0.0, after[0])
            _exponentiate(after[0], prices[point])
            for factor in range(len(after)):
                _copy(after[factor], out[place.price_row + 1 + factor, point])
    _load(states, place.first_factor, step, after)
    _copy(states[place.first_factor, step], prices[-1])
    for factor in range(len(after)):
        _copy(after[factor], out[place.price_row + 1 + factor, -1])
