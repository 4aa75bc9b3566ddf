"""An option on, or struck at, the average of a moving window."""

from snell.contracts.base import Contract
from snell.models.market import Market
from snell.spec.trade import contracts as spec


class MovingAverage(Contract):
    def __init__(self, terms: spec.MovingAverage, market: Market) -> None:
        super().__init__(terms, market)
        self.pay_against_strike(self.use_window(terms.weights_by_age()).row)
