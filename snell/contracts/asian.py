"""An option on, or struck at, the average of all fixings so far."""

import numpy as np

from snell.contracts.average import Average, growing_weighting
from snell.contracts.base import Contract
from snell.models.market import Market
from snell.spec.trade import contracts as spec


class Asian(Contract):
    def __init__(self, terms: spec.Asian, market: Market) -> None:
        super().__init__(terms, market)
        times, past = terms.fixing_times(), self.past()
        # Only ratios of weights matter, so the times are centred to keep the exponential from overflowing.
        weights = np.exp(terms.decay * (times - (times[0] + times[-1]) / 2))
        mass = np.zeros(terms.schedule.last_step + 1)
        mass[terms.fixing_steps.start : terms.fixing_steps.stop] = weights[len(past) :]
        weighting = growing_weighting(mass, weights[: len(past)], past)
        self.pay_against_strike(self.use_average(weighting).row)

    @property
    def strike_date(self) -> int:
        return self.terms.earliest_step  # today, if there is an average so far

    def share_moved(self, average: Average) -> float:
        return super().share_moved(average) / 2  # half the fixings are still to come, on average
