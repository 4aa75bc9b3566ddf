"""The usual state: the spot and the average. It is not Markov for a moving window (NM-LS)."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.engine.state import Variables
from snell.methods.published.states.base import PublishedState
from snell.models.paths import Paths


class SpotAverage(PublishedState):
    def __init__(self, contract: Contract) -> None:
        super().__init__(contract, tuple(range(contract.market.rows.count, contract.rows.count)), history=0)

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        return Variables(np.zeros((len(self.loads), paths.count)), self.loads)
