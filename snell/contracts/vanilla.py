"""A call or put on the spot."""

from snell.contracts.base import Contract
from snell.models.market import Market
from snell.spec.trade import contracts as spec


class Vanilla(Contract):
    strike_never_worsens = True

    def __init__(self, terms: spec.Vanilla, market: Market) -> None:
        super().__init__(terms, market)
        self.pay_against_strike(self.spot)
