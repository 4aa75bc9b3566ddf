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
from snell.methods.auto.curved_guide import CurvedGuide, takes_many_dates
from snell.methods.auto.guide import Guide
from snell.methods.auto.own_volatility import OwnVolatility
from snell.methods.auto.warrant_guide import LookbackGuide, ResetGuide
from snell.models.drivers import Linear
from snell.models.paths import Paths
from snell.models.scatter import TODAY, Scatter

_LEAST_SPREAD = 1e-7  # about what single precision resolves
_VOLATILE_FLOOR = -6.0  # spreads out of the money; further out, paths differ only by their prices' scores
_GUIDES: dict[type, Callable[..., Guide]] = {LookbackWarrant: LookbackGuide, ResetWarrant: ResetGuide}


class Outlook(State):
    """The variables are, in order: this step's payoff, the hints, the outlook, and the prices' standard scores.

    The outlook is the discounted mean payoff on each coming date, and a date's spread is that payoff's standard
    deviation. Payoffs are per unit of numeraire, and are divided by the widest spread among the dates.
    """

    def __init__(self, contract: Contract, most_dates: int, scatter: Scatter = TODAY) -> None:
        super().__init__(contract)
        self.scatter = scatter
        market, usual_guide = contract.market, CurvedGuide if CurvedGuide.serves(contract) else Guide
        self._guide = _GUIDES.get(type(contract), usual_guide)(contract)
        self.rows, self._has_mean_hint = self._guide.rows, takes_many_dates(contract)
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
        coming.constant += contract.constant_changes[coming.dates]
        coming.rescale(market.discount[market.timeline.step_of[coming.dates]] / market.discount[:, None])
        self.scale = 1 / np.maximum(coming.spread.max(axis=1) / size, _LEAST_SPREAD)
        coming.rescale(np.broadcast_to(self.scale[:, None], coming.dates.shape))
        self.spreads = coming.spread / size[:, None]

        self._score_constants, self._score_loads = self._standard_scores()
        self.scores = int(self._score_constants.shape[1])
        self._payoff = np.append(contract.payoff.loads, np.zeros(self.rows.count - len(contract.payoff.loads)))
        self._first_defined = market.timeline.step_of[contract.terms.earliest_step]
        self._tables: dict[int, tuple[Doubles, Doubles]] = {}

    def _standard_scores(self) -> tuple[Doubles, Doubles]:
        """The constants and loads, by step, that standardise the log prices that matter and their other factors."""
        rows: list[int] = []
        market, means, variances = self.contract.market, list[Doubles](), list[Doubles]()
        for asset in _assets_with_scores(self.contract):
            _, log_price, own = market.asset_rows[asset]
            if market.assets[asset].factors:
                mean, variance = self.scatter.moments(market, asset)
                rows, means, variances = [*rows, log_price], [*means, mean], [*variances, variance]
            for factor in np.flatnonzero(market.assets[asset].in_price)[1:]:
                rows.append(log_price + factor)
                means.append(np.zeros(market.steps + 1))
                variances.append(self.scatter.factor_variance(market, asset, own.start + factor))
        if own_volatility := self._own_volatility:
            rows.append(own_volatility.score)
            means.append(np.zeros(market.steps + 1))
            variances.append(np.ones(market.steps + 1))
        deviation = np.sqrt(variances).reshape(len(rows), market.steps + 1).T + _LEAST_SPREAD
        return -np.reshape(means, deviation.T.shape).T / deviation, np.eye(self.rows.count)[rows] / deviation[..., None]

    def hints(self, step: int) -> int:
        return len(self._guide.hints(step)) + int(self._has_mean_hint) + len(self.contract.mean_strike_rows)

    def _shares_of_dates(self, step: int) -> Doubles:
        """Of the coming dates in the mean outlook over them all. Each kept date stands for the days around it.

        That mean is the first hint of a swing that takes many dates. It tells whether a limit on the total will bind.
        """
        dates = self.coming.dates[step, : self.coming.counts[step]]
        days = np.diff(np.concatenate([dates[:1] - 0.5, (dates[1:] + dates[:-1]) / 2, dates[-1:] + 0.5]))
        return np.asarray(days / max(days.sum(), 1))

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        self._guide.fill(step, paths, drivers)
        if self._own_volatility:
            self._own_volatility.fill(step, drivers)
        constants, loads = self._tables.get(step) or self._tables.setdefault(step, self._table(step))
        known = np.empty((len(loads), paths.count))
        known[:] = constants
        first_date = len(loads) - self.scores - self.coming.counts[step]
        self.coming.add_known(step, paths, known[first_date:])
        relative = int(first_date) if self._in_logs else len(loads) - self.scores
        return Variables(known, loads, relative, self._floor)

    def _table(self, step: int) -> tuple[Doubles, Doubles]:
        contract, count, guide = self.contract, self.coming.counts[step], self._guide.hints(step)
        outlook = self.coming.constant[step, :count], self.coming.loads[step, :count]
        today = self.scale[step] * (step >= self._first_defined)  # before that, the average lacks some of its fixings
        constant = contract.payoff.constant + contract.constant_changes[contract.market.timeline.date_of[step]]
        parts = [(np.array([today * constant]), today * self._payoff[None])]
        if self._has_mean_hint:
            shares = self._shares_of_dates(step)[None]
            parts.append((shares @ outlook[0], shares @ outlook[1]))
        parts.append((np.zeros(len(guide)), guide))
        for (
            row
        ) in contract.mean_strike_rows:  # how far it is from this date's strike, which is the spot less the payoff
            strike = contract.terms.sign * (contract.on_spot * np.eye(self.rows.count)[contract.spot] - self._payoff)
            away = np.eye(self.rows.count)[row] - strike
            parts.append((np.array([today * contract.terms.sign * constant]), today * away[None]))
        constants, loads = zip(*parts, outlook, strict=True)
        return np.concatenate([*constants, self._score_constants[step]])[:, None], np.concatenate(
            [*loads, self._score_loads[step]]
        )


def _assets_with_scores(contract: Contract) -> list[int]:
    """The assets whose own prices the value depends on, beyond their ratios to past fixings."""
    if contract.scales_with_spot:
        return []
    market, averaged = contract.market, sorted({average.asset for average in contract.averages.values()})
    is_derived = any(not market.assets[asset].factors for asset in averaged)
    reads_underlying = contract.on_spot or not contract.is_call_or_put or is_derived
    return list(range(len(market.assets))) if reads_underlying else averaged


def _numeraire(contract: Contract) -> tuple[Linear, Doubles]:
    """The unit in which values are fitted, and its usual size at each step.

    It is the sum of the payoff's legs, such as spot plus strike, so that the value per unit is bounded on every path.
    """
    market, averages = contract.market, list(contract.averages.values())
    constant, on_assets, on_averages = 0.0, np.zeros(len(market.assets)), [0.0] * len(averages)
    # The fit's errors are multiplied by the numeraire. In a very volatile market the leg that the holder pays would
    # give them heavy tails, so it is left out.
    if market.reaches_extreme_spots and contract.bounded:
        constant = max(contract.strike_size, 1e-9)
    elif market.very_volatile and contract.rises_with_spot:
        on_assets[0] = 1.0
        on_averages = [float(load > 0 and not contract.terms.floating) for load in contract.on_averages]
    else:
        constant, on_assets[0] = contract.strike_size, abs(contract.on_spot) if contract.is_call_or_put else 1.0
        for average, slope in zip(
            averages, contract.formula.slopes if contract.formula else [1.0] * len(averages), strict=True
        ):
            if average.asset or not contract.on_spot:
                on_assets[average.asset] = abs(slope)
        for asset in filter(market.reverts, range(len(market.assets))):  # today's price says little about later ones
            constant += on_assets[asset] * market.forward[asset].mean()
            on_assets[asset] = 0.0
    constant += market.dividends.sum() * (constant == 0)  # they can take the spot to zero
    loads = {rows.price: float(load) for rows, load in zip(market.asset_rows, on_assets, strict=True)}
    size = constant + on_assets @ market.forward
    for average, load in zip(averages, on_averages, strict=True):
        loads[average.row], size = load, size + load * market.forward[average.asset]
    return Linear(float(constant), contract.rows.loads(loads)), size
