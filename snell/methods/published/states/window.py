"""The Markov state of a moving window: every fixing back to its oldest, newest first (M-LS)."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.engine.state import Variables
from snell.methods.published.states.base import PublishedState
from snell.models.paths import Paths


class Window(PublishedState):
    def __init__(self, contract: Contract) -> None:
        self._older = contract.terms.span - 1
        super().__init__(contract, contract.remembered, self._older)
        past = contract.past(contract.terms.span)[::-1]
        self._past = np.exp(past) if contract.geometric else past

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        known, date = np.zeros((len(self.loads), paths.count)), self.date_of[step]
        older = known[len(known) - self._older :]
        simulated = paths.prices[self.contract.average.asset][max(date - self._older, 1) : max(date, 1)][::-1]
        older[: len(simulated)] = simulated
        older[len(simulated) :] = self._past[int(date == 0) :][: self._older - len(simulated), None]
        return Variables(known, self.loads)
