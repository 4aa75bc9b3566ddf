"""A gas store. Its payoff is the day's price, which it pays to inject and receives to withdraw."""

from functools import cached_property

from snell.contracts.base import Contract
from snell.grids.stores.rules import StoreRules
from snell.levels import store_moves
from snell.models.drivers import Linear
from snell.models.market import Market
from snell.spec.trade import storage as spec


class Storage(Contract):
    terms: spec.Storage
    is_linear = refines = True

    def __init__(self, terms: spec.Storage, market: Market, fineness: float = 1.0) -> None:
        """Its grid has `fineness` times the usual moves."""
        super().__init__(terms, market)
        self._fineness = fineness
        self.volume = terms.store.largest_flow
        self.payoff = Linear(0.0, self.rows.loads({self.spot: 1.0}))

    @cached_property
    def rules(self) -> StoreRules:
        return StoreRules(self.terms, round(self._fineness * store_moves(self.terms, self.market.factor_count)))
