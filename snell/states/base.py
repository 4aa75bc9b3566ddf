"""The interface of a state."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.paths import DRIVERS, SPOT, Linear, Paths


class Variables(NamedTuple):
    """Variable k is known[k] + loads[k] · drivers. The first `relative` are then divided by the numeraire.

    Written so, a state costs little more at a dozen values of the shock than at one.
    """

    known: Doubles  # [variables, paths]
    loads: Doubles  # [variables, DRIVERS]
    relative: int = 0
    floor: float = -np.inf  # lower values are raised to this


class State:
    dispersion = 0.0  # how widely training paths start around today's prices, in deviations at expiry

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self.reads_logs = contract.geometric
        self.numeraire = Linear(1.0, np.zeros(DRIVERS))  # values are fitted in multiples of this

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        raise NotImplementedError

    def _prices_and(self, *others: int, spare: int = 0) -> Doubles:
        """Loads that pick out the prices and then `others`, followed by `spare` empty rows."""
        picked = [*range(SPOT, SPOT + self.contract.market.assets), *others]
        return np.vstack([np.eye(DRIVERS)[picked], np.zeros((spare, DRIVERS))])
