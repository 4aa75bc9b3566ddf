"""The state of `auto`: what exercise is expected to pay on each coming date.

Unlike the spot and the average, this tells what the window is about to drop.
"""

from collections.abc import Callable

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.contracts.lookback_warrant import LookbackWarrant
from snell.contracts.reset_warrant import ResetWarrant
from snell.engine.state import State, Variables
from snell.methods.auto.curved_guide import CurvedGuide, is_strip
from snell.methods.auto.guide import Guide
from snell.methods.auto.own_volatility import OwnVolatility
from snell.methods.auto.warrant_guide import LookbackGuide, ResetGuide
from snell.models.drivers import Linear
from snell.models.paths import Paths
from snell.models.scatter import TODAY, Scatter

_LEAST_SPREAD = 1e-7  # about what single precision resolves
_VOLATILE_FLOOR = -6.0  # spreads out of the money; further out, only the price level is told apart
_GUIDES: dict[type, Callable[..., Guide]] = {LookbackWarrant: LookbackGuide, ResetWarrant: ResetGuide}


class Outlook(State):
    """Variables: today's payoff, the guide's hints, the discounted mean payoff on each date, price levels.

    Payoffs are per unit of numeraire, and measured in the widest spread among the dates.
    """

    def __init__(self, contract: Contract, most_dates: int, scatter: Scatter = TODAY) -> None:
        super().__init__(contract)
        self.scatter = scatter
        market, self._guide = (
            contract.market,
            _GUIDES.get(type(contract), CurvedGuide if CurvedGuide.serves(contract) else Guide)(contract),
        )
        self.rows, self.has_strip = self._guide.rows, is_strip(contract)
        self.numeraire, size = _numeraire(contract)
        if own := OwnVolatility.of(contract, self.rows, self.numeraire):
            self.numeraire = Linear(0.0, self.rows.loads({own.unit: 1.0}))
        self._own_volatility = own
        self._in_logs = self._guide.legs().logs
        if self._in_logs:
            size = np.ones(market.steps + 1)
        floored = (market.very_volatile and not contract.programme.can_lose) or (
            market.reaches_extreme_spots and contract.bounded
        )
        self._floor = _VOLATILE_FLOOR if floored else -np.inf
        self.coming = coming = self._guide.project_payoff(most_dates)
        coming.rescale(market.discount[market.timeline.step_of[coming.dates]] / market.discount[:, None])
        self.scale = 1 / np.maximum(coming.spread.max(axis=1) / size, _LEAST_SPREAD)
        coming.rescale(np.broadcast_to(self.scale[:, None], coming.dates.shape))
        self.spreads = coming.spread / size[:, None]

        self._level_known, self._level_loads = self._standard_scores()
        self.levels = int(self._level_known.shape[1])
        self._payoff = np.append(contract.payoff.loads, np.zeros(self.rows.count - len(contract.payoff.loads)))
        self._first_defined = market.timeline.step_of[contract.terms.earliest_step]
        self._tables: dict[int, tuple[Doubles, Doubles]] = {}

    def _standard_scores(self) -> tuple[Doubles, Doubles]:
        """Of the log prices whose level matters, and of their assets' other factors: constants and loads by step."""
        rows: list[int] = []
        market, means, variances = self.contract.market, list[Doubles](), list[Doubles]()
        for asset in _assets_whose_level_matters(self.contract):
            _, log_price, own = market.asset_rows[asset]
            if market.assets[asset].factors:
                mean, variance = self.scatter.moments(market, asset)
                rows, means, variances = [*rows, log_price], [*means, mean], [*variances, variance]
            for factor in np.flatnonzero(market.factors.loadings[asset, own, 0])[1:]:
                rows.append(log_price + factor)
                means.append(np.zeros(market.steps + 1))
                variances.append(self.scatter.factor_variance(market, asset, own.start + factor))
        if own_volatility := self._own_volatility:
            rows, means, variances = (
                [*rows, own_volatility.score],
                [*means, np.zeros(market.steps + 1)],
                [*variances, np.ones(market.steps + 1)],
            )
        deviation = np.sqrt(variances).reshape(len(rows), market.steps + 1).T + _LEAST_SPREAD
        return -np.reshape(means, deviation.T.shape).T / deviation, np.eye(self.rows.count)[rows] / deviation[..., None]

    def hints(self, step: int) -> int:
        return len(self._guide.hints(step)) + self.has_strip

    def _strip(self, step: int) -> Doubles:
        """The first hint of a strip: the mean outlook over all coming dates, on which a total limit turns."""
        dates = self.coming.dates[step, : self.coming.counts[step]]
        days = np.diff(np.concatenate([dates[:1] - 0.5, (dates[1:] + dates[:-1]) / 2, dates[-1:] + 0.5]))
        return np.asarray(days @ self.coming.loads[step, : len(dates)] / max(days.sum(), 1))[None]

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        self._guide.fill(step, paths, drivers)
        if self._own_volatility:
            self._own_volatility.fill(step, drivers)
        constants, loads = self._tables.get(step) or self._tables.setdefault(step, self._table(step))
        known = np.empty((len(loads), paths.count))
        known[:] = constants
        first_date = len(loads) - self.levels - self.coming.counts[step]
        self.coming.add_known(step, paths, known[first_date:])
        relative = int(first_date) if self._in_logs else len(loads) - self.levels
        return Variables(known, loads, relative, self._floor)

    def _table(self, step: int) -> tuple[Doubles, Doubles]:
        count, hints = self.coming.counts[step], self._guide.hints(step)
        hints = np.vstack([self._strip(step), hints]) if self.has_strip else hints
        today = self.scale[step] * (step >= self._first_defined)  # before that, the average is made up
        constants = [[today * self.contract.payoff.constant], np.zeros(len(hints)), self.coming.constant[step, :count]]
        loads = [
            today * self._payoff[None],
            hints,
            self.coming.loads[step, :count],
            self._level_loads[step],
        ]
        return np.concatenate([*constants, self._level_known[step]])[:, None], np.concatenate(loads)


def _assets_whose_level_matters(contract: Contract) -> list[int]:
    if contract.scales_with_spot:
        return []
    market, averaged = contract.market, sorted({average.asset for average in contract.averages.values()})
    is_derived = any(not market.assets[asset].factors for asset in averaged)
    reads_underlying = contract.on_spot or not contract.is_call_or_put or is_derived
    return list(range(len(market.assets))) if reads_underlying else averaged


def _numeraire(contract: Contract) -> tuple[Linear, Doubles]:
    """The sum of the payoff's legs, so that the value per unit stays bounded on every path, and its size by step."""
    market, averages = contract.market, list(contract.averages.values())
    constant, on_assets, on_averages = 0.0, np.zeros(len(market.assets)), [0.0] * len(averages)
    # In a very volatile market the fit's errors, times the leg paid away, have heavy tails. So that leg is left out.
    if market.reaches_extreme_spots and contract.bounded:
        constant = max(contract.strike_size, 1e-9)
    elif market.very_volatile and contract.rises_with_spot:
        on_assets[0] = 1.0
        on_averages = [float(load > 0 and not contract.terms.floating) for load in contract.on_averages]
    else:
        constant, on_assets[0] = contract.strike_size, abs(contract.on_spot) if contract.is_call_or_put else 1.0
        on_assets[[average.asset for average in averages if average.asset or not contract.on_spot]] = 1.0
        for asset in filter(market.reverts, range(len(market.assets))):  # today's price says little about later ones
            constant += on_assets[asset] * market.forward[asset].mean()
            on_assets[asset] = 0.0
    constant += market.dividends.sum() * (constant == 0)  # they can take the spot to zero
    loads = {rows.price: float(load) for rows, load in zip(market.asset_rows, on_assets, strict=True)}
    size = constant + on_assets @ market.forward
    for average, load in zip(averages, on_averages, strict=True):
        loads[average.row], size = load, size + load * market.forward[average.asset]
    return Linear(float(constant), contract.rows.loads(loads)), size
