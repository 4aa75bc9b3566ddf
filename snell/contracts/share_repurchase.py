"""The bank's option in an accelerated buy-back: when to stop, and be paid the discounted average for the shares."""

import math

import numpy as np

from snell.arrays import Doubles
from snell.contracts.average import growing_weighting
from snell.contracts.base import CashFlows, Contract
from snell.errors import invalid
from snell.levels.rules import PAYOFF
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec.trade import contracts as spec

_AT_STAKE_WITH_LIMIT = 0.25  # of the spot's deviation at expiry: a floor or a cap at the money is worth about this
_REACH = 5.0  # deviations of the spot at expiry; the average moves less, so it falls that far once in 10¹² paths
_LEAST_PRICE = 1e-6  # of the spot, so that even such a path does not divide by zero


class ShareRepurchase(Contract):
    terms: spec.ShareRepurchase

    def __init__(self, terms: spec.ShareRepurchase, market: Market) -> None:
        super().__init__(terms, market)
        past = self.past()
        self.use_average(growing_weighting(np.append(0.0, np.ones(terms.schedule.last_step)), np.ones(len(past)), past))
        self.pay_against_formula(-1.0, -(terms.discount_per_share or 0), [1 - terms.discount], terms.floor, terms.cap)
        self.volume = terms.shares or (terms.notional or 0) / market.unit
        self.multiplier_row = self.rows.declare() if terms.notional else None  # a notional buys 1 / P shares
        if terms.floor or terms.cap:
            self.at_stake = _AT_STAKE_WITH_LIMIT
        if terms.notional and terms.discount_per_share and not terms.floor:
            self._require_positive_price()

    def _require_positive_price(self) -> None:
        """Refuses a discount per share that can take the price P to zero, since 1 / P shares then has no mean."""
        assert self.formula
        market, past, dates = self.market, self.past(), self.terms.schedule.last_step
        asset = self.average.asset
        lowest = market.forward[asset].min() * math.exp(-_REACH * math.sqrt(market.variance[asset].max()))
        if len(past):
            lowest = min(past.mean(), (past.sum() + dates * lowest) / (len(past) + dates))
        if self.formula.price([lowest]) <= 0:
            detail = "This could take the price of a share to zero; use a smaller amount, or give a `floor`"
            raise invalid("/contract/discount_per_share", detail)

    @property
    def strike_date(self) -> int:
        return self.terms.earliest_step  # today, if there is an average so far

    def cash_flows_on(self, date: int, market: Market) -> CashFlows:
        """If prepaid, only the shares are paid for later: stopping is worth notional × (P − discount × S) / P today."""
        flows = super().cash_flows_on(date, market)
        if not self.terms.prepaid:
            return flows
        loads = flows.loads.copy()
        loads[PAYOFF, self.spot] *= flows.discount
        return flows._replace(loads=loads, discount=1.0)

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        super().observe(date, paths, drivers)
        if self.multiplier_row is not None:
            assert self.formula
            price = self.formula.price([drivers[self.average.row]])
            if self.formula.constant < 0:
                price = np.maximum(price, _LEAST_PRICE)
            drivers[self.multiplier_row] = 1 / price if date >= self.terms.earliest_step else 1.0
