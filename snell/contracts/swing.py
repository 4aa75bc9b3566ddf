"""Many rights to buy or sell the spot, at a fixed strike or at a moving average."""

import numpy as np

from snell.arrays import Integers
from snell.contracts.base import Contract
from snell.models.market import Market
from snell.spec import contracts as spec


class Swing(Contract):
    terms: spec.Swing

    def __init__(self, terms: spec.Swing, market: Market) -> None:
        super().__init__(terms, market)
        self.volume = terms.volume
        if terms.floating:
            average = self.use_window(terms.weights_by_age())
            self.remembered = (average.row,) if terms.reset_every > 1 else ()
        self.pay_against_strike(self.spot)

    def refresh_dates(self) -> Integers:
        dates = super().refresh_dates()
        dates -= np.maximum(dates - self.terms.earliest_step, 0) % self.terms.reset_every
        return dates
