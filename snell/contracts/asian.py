"""An option on, or struck at, the average of all fixings so far."""

import numpy as np

from snell.contracts.average import Average, growing_weighting
from snell.contracts.base import Contract
from snell.contracts.projection import Projection
from snell.models.market import Market
from snell.models.paths import AVERAGE
from snell.spec import contracts as spec


class Asian(Contract):
    def __init__(self, terms: spec.Asian, market: Market) -> None:
        super().__init__(terms, market)
        self.strike_on(AVERAGE)
        times, past = terms.fixing_times(), self.past()
        # Only ratios of weights matter, so they are centred to stay within double precision.
        weights = np.exp(terms.decay * (times - (times[0] + times[-1]) / 2))
        mass = np.zeros(market.steps + 1)
        mass[terms.fixing_steps.start : terms.fixing_steps.stop] = weights[len(past) :]
        weighting = growing_weighting(mass, weights[: len(past)], past)
        self.average = Average(weighting, terms.averaging == "geometric", market.assets)

    @property
    def exposure(self) -> tuple[float, float]:
        spot, average = super().exposure
        return spot, average / 2  # half the fixings are still to come, on average

    def outlook(self, most: int) -> Projection:
        return super().outlook(2 * most // 3)  # the dates all tell of two variables
