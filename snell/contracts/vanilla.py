"""A call or put on the spot."""

from snell.contracts.base import Contract
from snell.contracts.projection import Projection
from snell.models.market import Market
from snell.models.paths import SPOT
from snell.spec import contracts as spec


class Vanilla(Contract):
    def __init__(self, terms: spec.Vanilla, market: Market) -> None:
        super().__init__(terms, market)
        self.strike_on(SPOT)

    def outlook(self, most: int) -> Projection:
        return super().outlook(most // 3)  # the dates all tell of one variable, so a few do
