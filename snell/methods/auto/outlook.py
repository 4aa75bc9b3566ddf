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
        self._forms = self._forms_by_step()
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

    def _shares_of_dates(self) -> Doubles:
        """Of the coming dates in the mean outlook over them all, by step. Each kept date stands for the days around it.

        That mean is the first hint of a swing that takes many dates. It tells whether a limit on the total will bind.
        """
        dates = np.maximum.accumulate(self.coming.dates, axis=1)  # past a step's count, its last date is repeated
        is_kept = np.arange(dates.shape[1]) < self.coming.counts[:, None]
        ends = np.where(np.roll(is_kept, -1, axis=1) & is_kept, (dates + np.roll(dates, -1, axis=1)) / 2, dates + 0.5)
        ends[:, -1] = dates[:, -1] + 0.5
        days = np.diff(ends, axis=1, prepend=dates[:, :1] - 0.5) * is_kept
        return np.asarray(days / np.maximum(days.sum(axis=1, keepdims=True), 1))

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

    def _forms_by_step(self) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """The variables as linear forms in the drivers, with the constant first, [steps + 1, variables, 1 + rows].

        They come in four groups: those before the guide's hints, those after, the outlook and the scores.
        """
        contract, timeline, coming = self.contract, self.contract.market.timeline, self.coming
        # Before its earliest date, the average lacks some of its fixings.
        today = self.scale * (np.arange(len(self.scale)) >= timeline.step_of[contract.terms.earliest_step])
        constant = contract.payoff.constant + contract.constant_changes[timeline.date_of]

        def scaled(constants: Doubles, loads: Doubles) -> Doubles:
            return np.asarray(today[:, None] * np.column_stack([constants, np.tile(loads, (len(today), 1))]))

        outlook = np.concatenate([coming.constant[..., None], coming.loads], axis=-1)
        before, after, unit = [scaled(constant, self._payoff)], [], np.eye(self.rows.count)
        if self._has_mean_hint:
            before.append(np.einsum("sd,sdr->sr", self._shares_of_dates(), outlook))
        for row in contract.mean_strike_rows:  # how far it is from this date's strike: the spot less the payoff
            strike = contract.terms.sign * (contract.on_spot * unit[contract.spot] - self._payoff)
            after.append(scaled(contract.terms.sign * constant, unit[row] - strike))
        scores = np.concatenate([self._score_constants[..., None], self._score_loads], axis=-1)
        return np.stack(before, axis=1), np.stack(after, axis=1) if after else outlook[:, :0], outlook, scores

    def _table(self, step: int) -> tuple[Doubles, Doubles]:
        """The constants and the loads of one step's variables."""
        (before, after, outlook, scores), hints = self._forms, self._guide.hints(step)
        guided = [np.column_stack([np.zeros(len(hints)), hints])] if len(hints) else []
        forms = np.concatenate(
            [before[step], *guided, after[step], outlook[step, : self.coming.counts[step]], scores[step]]
        )
        return forms[:, :1], forms[:, 1:].copy()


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
