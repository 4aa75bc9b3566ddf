"""What a store's flows pay."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.levels.rules import MONEY, PAYOFF
from snell.spec.trade.storage import Storage


class Costs(NamedTuple):
    """Each has how many of `PAYOFF` and of `MONEY` one unit of gas is worth."""

    sell: Doubles
    buy: Doubles
    is_sold: bool  # whether what is left at expiry is sold

    @classmethod
    def of(cls, terms: Storage) -> "Costs":
        sell, buy = (
            [1 - terms.withdrawal_fuel, -terms.withdrawal_cost],
            [1 + terms.injection_fuel, terms.injection_cost],
        )
        return cls(np.array(sell), np.array(buy), terms.is_sold)

    def cash(self, volumes: Doubles) -> Doubles:
        """With the two cash flows last. A positive volume is gas out of the store."""
        cash, is_out = np.empty((*volumes.shape, 2)), volumes > 0
        for flow in (PAYOFF, MONEY):
            cash[..., flow] = volumes * np.where(is_out, self.sell[flow], self.buy[flow])
        return cash

    def prices(self, rewards: Doubles) -> tuple[Doubles, Doubles]:
        """To sell and to buy, given the value of each cash flow. A date with no flow has only the first of those."""
        return self.sell[: len(rewards)] @ rewards, self.buy[: len(rewards)] @ rewards

    def final_value(self, inventories: Doubles, prices: Doubles) -> Doubles:
        return np.outer(inventories, prices if self.is_sold else np.zeros_like(prices))
