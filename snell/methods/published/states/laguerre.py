"""The spot and the Laguerre processes of Bernhart, Tankov and Warin: a small Markov summary of the window."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.engine.state import Variables
from snell.methods.published.laguerre.processes import LaguerreProcesses
from snell.methods.published.states.base import PublishedState
from snell.models.paths import Paths

_STRIDE = 16  # the processes are stored this many dates apart, and stepped forward from there


class Laguerre(PublishedState):
    def __init__(self, contract: Contract, processes: LaguerreProcesses) -> None:
        super().__init__(contract, contract.remembered, processes.order)
        self._average = contract.average
        self._order = processes.order
        self._carry = np.array([np.linalg.matrix_power(processes.carry, steps) for steps in range(_STRIDE + 1)])
        # Column −1 weighs the newest fixing, column −2 the one before, and so on.
        self._intake = np.ascontiguousarray((self._carry[:_STRIDE] @ processes.intake)[::-1].T)
        self._today = processes.after(contract.past(at_least=1))
        self._loads_today = self.loads.copy()
        self.loads[-self._order :, self._average.fixing_row] = processes.intake

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        known, date = np.zeros((len(self.loads), paths.count)), self.date_of[step]
        stored, since = divmod(max(date - 1, 0), _STRIDE)
        start = paths.track(self._checkpoints)[stored]
        if step == 0:
            known[-self._order :] = start
            return Variables(known, self._loads_today)
        fixings = self._average.fixings(paths, slice(date - since, date))
        known[-self._order :] = self._carry[since + 1] @ start + self._intake[:, -1 - since : -1] @ fixings
        return Variables(known, self.loads)

    def _checkpoints(self, paths: Paths) -> Doubles:
        """The processes on every `_STRIDE`-th date, [checkpoints, order, paths]. Every date would take more memory."""
        stored = np.empty((max(self.contract.terms.schedule.last_step - 1, 0) // _STRIDE + 1, self._order, paths.count))
        stored[0] = self._today[:, None]
        for mark in range(1, len(stored)):
            fixings = self._average.fixings(paths, slice((mark - 1) * _STRIDE + 1, mark * _STRIDE + 1))
            stored[mark] = self._carry[_STRIDE] @ stored[mark - 1] + self._intake @ fixings
        return stored
