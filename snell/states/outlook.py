"""The state of `auto`: what exercise is expected to pay on each coming date.

Unlike the spot and the average, this tells what the window is about to drop.
"""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.paths import AVERAGE, DRIVERS, INDEX, LOG_SPOT, SPOT, Linear, Paths
from snell.states.base import State, Variables

_LEAST_SPREAD = 1e-7  # about what single precision resolves
_WILD_FLOOR = -6.0  # spreads out of the money; further out, only the price level is told apart


class Outlook(State):
    """Variables: today's payoff, the contract's hints, the discounted mean payoff on each date, price levels.

    Payoffs are per unit of numeraire, and measured in the widest spread among the dates.
    """

    def __init__(self, contract: Contract, most_dates: int, dispersion: float = 0.0) -> None:
        super().__init__(contract)
        self.dispersion = dispersion
        market = contract.market
        self.numeraire = _numeraire(contract)
        self._in_logs = contract.legs().logs
        self.coming = coming = contract.outlook(most_dates)
        size = np.ones(market.steps + 1)
        if not self._in_logs:
            constant, loads = self.numeraire
            size = constant + loads[SPOT] * market.forward[0] + (loads[INDEX] + loads[AVERAGE]) * market.forward[-1]
        self._floor = _WILD_FLOOR if market.wild and contract.terms.rights[0] == 0 else -np.inf
        coming.rescale(market.discount[coming.dates] / market.discount[:, None])
        self.scale = 1 / np.maximum(coming.spread.max(axis=1) / size, _LEAST_SPREAD)
        coming.rescale(np.broadcast_to(self.scale[:, None], coming.dates.shape))
        self.spreads = coming.spread / size[:, None]

        assets = _assets_whose_level_matters(contract)
        self.levels = len(assets)
        self.reads_logs |= bool(assets)
        scatter = dispersion**2 * market.variance[:, -1:] * np.cumprod(market.persistence, axis=1) ** 2
        deviation = np.sqrt((market.variance + scatter)[assets]).T + _LEAST_SPREAD
        self._level_known = -market.mean_log[assets].T / deviation
        self._level_loads = np.eye(DRIVERS)[LOG_SPOT:][assets] / deviation[..., None]
        self._earliest = contract.terms.earliest_step
        self._tables = [self._table(step) for step in range(market.steps + 1)]

    def hints(self, step: int) -> int:
        return len(self._tables[step][0]) - 1 - int(self.coming.counts[step]) - self.levels

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        self.contract.anticipate(step, paths, drivers)
        constants, loads = self._tables[step]
        known = np.empty((len(loads), paths.count))
        known[:] = constants
        first_date = len(loads) - self.levels - self.coming.counts[step]
        self.coming.add_averages(step, paths, known[first_date:])
        relative = int(first_date) if self._in_logs else len(loads) - self.levels
        return Variables(known, loads, relative, self._floor)

    def _table(self, step: int) -> tuple[Doubles, Doubles]:
        count, hints = self.coming.counts[step], self.contract.hints(step)
        today = self.scale[step] * (step >= self._earliest)  # before that, the average is made up
        constants = [[today * self.contract.cash], np.zeros(len(hints)), self.coming.constant[step, :count]]
        loads = [
            today * self.contract.loads[None],
            hints,
            self.coming.loads[step, :count],
            self._level_loads[step],
        ]
        return np.concatenate([*constants, self._level_known[step]])[:, None], np.concatenate(loads)


def _assets_whose_level_matters(contract: Contract) -> list[int]:
    if contract.scales_with_spot:
        return []
    assets = list(range(contract.market.assets))
    return assets if contract.loads[SPOT] else assets[-1:]


def _numeraire(contract: Contract) -> Linear:
    """The sum of the payoff's legs, so that the value per unit stays bounded on every path."""
    market, loads = contract.market, np.zeros(DRIVERS)
    # In a wild market the fit's errors, times the leg paid away, would have very heavy tails. So that leg is left out.
    if market.wild and contract.bounded:
        return Linear(max(contract.strike_size, 1e-9), loads)
    if market.wild and contract.rises_with_spot:
        loads[SPOT], loads[AVERAGE] = 1.0, contract.loads[AVERAGE] > 0 and not contract.terms.floating
        return Linear(0.0, loads)
    constant, loads[SPOT] = contract.strike_size, abs(contract.loads[SPOT])
    if contract.average is not None and (market.assets > 1 or not loads[SPOT]):
        loads[SPOT + market.assets - 1] = 1.0
    for asset in range(market.assets):
        if market.reverts(asset):  # today's level says little about later ones
            constant += loads[SPOT + asset] * market.forward[asset].mean()
            loads[SPOT + asset] = 0.0
    return Linear(float(constant), loads)
