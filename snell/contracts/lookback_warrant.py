"""A warrant whose strike follows the most favourable average, as far as a limit."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.warrant import Warrant
from snell.models.market import Market
from snell.spec.trade import contracts as spec


class LookbackWarrant(Warrant):
    def __init__(self, terms: spec.LookbackWarrant, market: Market) -> None:
        super().__init__(terms, market)
        self.limit = -np.inf if terms.strike_limit is None else terms.sign * terms.strike_limit / market.unit
        self.best_strike = None if terms.strike_limit is None else terms.sign * self.limit

    @property
    def bounded(self) -> bool:
        return super().bounded and self.limit > -np.inf

    def reset(self, strike: Doubles, lowest: Doubles) -> Doubles:
        return np.maximum(np.minimum(strike, lowest), self.limit)
