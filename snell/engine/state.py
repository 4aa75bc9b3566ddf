"""The interface of a state: what a method regresses on."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.models.drivers import Linear, Rows
from snell.models.paths import Paths
from snell.models.scatter import TODAY


class Variables(NamedTuple):
    """Variable k is known[k] + loads[k] · drivers. The first `relative` are then divided by the numeraire.

    `known` does not depend on the step's shock, so a dozen values of the shock cost little more than one.
    """

    known: Doubles  # [variables, paths]
    loads: Doubles  # [variables, rows]
    relative: int = 0
    floor: float = -np.inf  # lower values are raised to this


class State:
    scatter = TODAY  # where training paths start

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self.rows = Rows(after=contract.rows)
        self.numeraire = Linear(1.0, np.zeros(0))  # values are fitted in multiples of this

    def variables(self, step: int, paths: Paths, drivers: Doubles) -> Variables:
        """The variables at this step; this base class has none. A state that declared rows fills them in first."""
        return Variables(np.empty((0, paths.count)), np.empty((0, 0)))
