"""A warrant whose strike follows the most favourable average, as far as a limit."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.warrant import Warrant, soft_positive
from snell.kernels import kernel
from snell.models.market import Market
from snell.spec import contracts as spec


class LookbackWarrant(Warrant):
    def __init__(self, terms: spec.LookbackWarrant, market: Market) -> None:
        super().__init__(terms, market)
        self._limit = -np.inf if terms.strike_limit is None else terms.sign * terms.strike_limit / market.unit

    @property
    def bounded(self) -> bool:
        return super().bounded and self._limit > -np.inf

    def reset(self, strike: Doubles, lowest: Doubles, spread: Doubles | None = None) -> Doubles:
        if spread is None:
            return np.maximum(np.minimum(strike, lowest), self._limit)
        out = np.empty_like(lowest)
        _expected_strike(strike, lowest, spread, self._limit, out)
        return out


@kernel
def _expected_strike(strike: Doubles, lowest: Doubles, spread: Doubles, limit: float, out: Doubles) -> None:
    for point in range(len(out)):
        for path in range(len(spread)):
            now, low = strike[point, path], lowest[point, path]
            out[point, path] = now - soft_positive(now - low, spread[path]) + soft_positive(limit - low, spread[path])
