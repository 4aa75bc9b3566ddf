"""Many rights to buy or sell the spot, at a fixed strike or at a moving average."""

import numpy as np

from snell.arrays import Integers
from snell.contracts.base import Contract
from snell.models.market import Market
from snell.models.paths import AVERAGE, SPOT
from snell.spec import contracts as spec


class Swing(Contract):
    terms: spec.Swing

    def __init__(self, terms: spec.Swing, market: Market) -> None:
        super().__init__(terms, market)
        self.volume = terms.volume
        self.strike_on(SPOT)
        if terms.floating:
            self.use_window(terms.weights_by_age())
        if terms.reset_every > 1:
            self.held_strike = (AVERAGE,)

    def refresh_steps(self) -> Integers:
        steps = super().refresh_steps()
        steps -= np.maximum(steps - self.terms.earliest_step, 0) % self.terms.reset_every
        return steps
