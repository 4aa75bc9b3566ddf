"""The usual state: the spot and the average. It is not Markov for a moving window (NM-LS)."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.paths import Paths
from snell.states.base import State, Variables


class SpotAverage(State):
    def __init__(self, contract: Contract) -> None:
        super().__init__(contract)
        self._loads = self._prices_and(*contract.summary)

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        return Variables(np.zeros((len(self._loads), paths.count)), self._loads)
