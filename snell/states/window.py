"""The Markov state of a moving window: every fixing back to its oldest, newest first (M-LS)."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.paths import Paths
from snell.states.base import State, Variables


class Window(State):
    def __init__(self, contract: Contract) -> None:
        super().__init__(contract)
        self._older = contract.terms.span - 1
        self._loads = self._prices_and(*contract.held_strike, spare=self._older)
        past = contract.past(contract.terms.span)[::-1]
        self._past = np.exp(past) if contract.geometric else past

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        known = np.zeros((len(self._loads), paths.count))
        older = known[len(known) - self._older :]
        simulated = paths.prices[-1, max(step - self._older, 1) : max(step, 1)][::-1]
        older[: len(simulated)] = simulated
        older[len(simulated) :] = self._past[step == 0 :][: self._older - len(simulated), None]
        return Variables(known, self._loads)
