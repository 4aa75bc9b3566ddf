"""The quotes of one expiry, in the units of the fit, and how far some prices are from them."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags
from snell.spec.market.black import calls, implied_deviations, vega_shares

_MIN_VEGA = 0.02  # of that at the money. Price errors are divided by the vega, but by no less, so far quotes count less
_USUAL_SPREAD = 0.001  # a quote whose bid and ask are further than this from their middle counts less, in proportion
_TENTH_OF_A_POINT = 0.001


class Quotes(NamedTuple):
    years: float
    mean: float  # the expected price at that expiry: 1, less the cash dividends paid by then
    strikes: tuple[float, ...]
    bids: tuple[float, ...]  # as in a `Smile`
    asks: tuple[float, ...]


class Targets:
    def __init__(self, quotes: Quotes) -> None:
        self.strikes, self._mean, self._root = np.array(quotes.strikes), quotes.mean, quotes.years**0.5
        self.bids, self.asks = np.array(quotes.bids), np.array(quotes.asks)
        self.is_firm: Flags = (self.bids > 0) & np.isfinite(self.asks)
        sides = np.where(self.bids > 0, self.bids, self.asks), np.where(np.isfinite(self.asks), self.asks, self.bids)
        self.volatilities: Doubles = (sides[0] + sides[1]) / 2
        self.prices, self._low, self._high = (self._calls(each) for each in (self.volatilities, *sides))
        self.vegas = vega_shares(self.strikes / self._mean, self.volatilities * self._root)
        self._per_volatility = self._mean * self._root / np.sqrt(2 * np.pi)  # the vega at the money
        vegas = self._per_volatility * np.hypot(self.vegas, _MIN_VEGA)
        self.weights: Doubles = 1 / np.hypot(vegas, (self._high - self._low) / (2 * _USUAL_SPREAD))

    def _calls(self, volatilities: Doubles) -> Doubles:
        return self._mean * calls(self.strikes / self._mean, volatilities * self._root)

    @property
    def at_the_money(self) -> float:
        """The at-the-money volatility: a mean of the quotes, weighted smoothly toward those near the forward."""
        volatilities, away = self.volatilities[self.is_firm], np.log(self.strikes[self.is_firm] / self._mean)
        estimate = volatilities.mean()
        for _ in range(3):  # far wings can make the first estimate several times too high
            weights = (1 + 4 * (away / (self._root * estimate)) ** 2) ** -2
            estimate = weights @ volatilities / weights.sum()
        return float(estimate)

    def objects_to(self, prices: Doubles) -> Flags:
        """Whether each quote objects to these prices. One with only an ask does not mind a lower price."""
        return np.asarray(self.is_firm | ((prices > self.prices) == (self.bids == 0)))

    def implied(self, prices: Doubles) -> Doubles:
        strikes = self.strikes / self._mean
        return np.asarray(implied_deviations(strikes, prices / self._mean - np.maximum(1 - strikes, 0)) / self._root)

    def misses(self, prices: Doubles) -> Doubles:
        """How far each price is outside its bid and ask, beyond what rounding explains: 20.1 % may stand for 20.14 %.

        The test for rounding is on the differences between quotes, which stay round when vega has moved them all.
        """
        in_tenths = np.diff(self.volatilities) / _TENTH_OF_A_POINT
        rounding = _TENTH_OF_A_POINT / 2 if np.allclose(in_tenths, in_tenths.round(), rtol=0, atol=1e-6) else 0.0
        outside = np.maximum(self._low - prices, prices - self._high) * self.objects_to(prices)
        return np.asarray(np.maximum(outside - rounding * self._per_volatility * self.vegas, 0))
