"""The bank's option in an accelerated buy-back: when to stop, and be paid the discounted average for the shares."""

import math

import numpy as np

from snell.arrays import Doubles
from snell.contracts.average import growing_weighting
from snell.contracts.base import Contract
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec import contracts as spec

_AT_STAKE = 0.05  # of the spot's deviation at expiry; the option to stop is worth about three times this
_AT_STAKE_WITH_LIMIT = 0.25  # a floor or a cap at the money is worth about this


class ShareRepurchase(Contract):
    def __init__(self, terms: spec.ShareRepurchase, market: Market) -> None:
        super().__init__(terms, market)
        past = self.past()
        self.use_average(growing_weighting(np.append(0.0, np.ones(terms.schedule.last_step)), np.ones(len(past)), past))
        self.pay_against_formula(-1.0, 0.0, 1 - terms.discount, terms.floor, terms.cap)
        self.volume = terms.shares or (terms.notional or 0) / market.unit
        self.per = self.rows.declare() if terms.notional else None  # a notional buys 1 / P shares
        self.least_size = (_AT_STAKE_WITH_LIMIT if terms.floor or terms.cap else _AT_STAKE) * math.sqrt(
            market.variance[0, -1]
        )

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        super().observe(date, paths, drivers)
        if self.per is not None:
            assert self.formula and self.average
            price = (
                self.formula.slope * drivers[self.average.row]
                if self.formula.row is None
                else drivers[self.formula.row]
            )
            drivers[self.per] = 1 / price if date >= self.terms.earliest_step else 1.0
