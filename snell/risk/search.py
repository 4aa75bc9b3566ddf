"""Finds where a costly and slightly noisy function reaches a target, in as few evaluations as it can."""

import math
from collections.abc import Callable
from itertools import pairwise

import scipy

from snell.engine.bounds import Mean

_FIRST_STEP = 0.1  # of the guess
_LEAST_SIZE = 0.02  # an input that is nearer to zero, such as a rate, is stepped as if it were this large
_MOST_SECANTS = 8
_WIDENINGS = 7  # rounds of the search outward from the guess. The last reaches about 770 times as far as the guess


class Search:
    def __init__(
        self,
        price: Callable[[float], tuple[float, float]],
        is_valid: Callable[[float], bool],
        guess: float,
        target: float,
    ) -> None:
        """`price` gives a value and its error. The valid inputs are one stretch around `guess`."""
        self._price, self._is_valid, self._guess, self._target = price, is_valid, guess, target
        self.prices: dict[float, Mean] = {}

    def root(self) -> float | None:
        """The input that gives the target, or None if none is found.

        Secant steps from the guess are tried first, and then ever longer steps in both directions.
        """
        older, newer = self._guess, self._neighbour(self._guess, _FIRST_STEP)
        for _ in range(_MOST_SECANTS):
            older, newer = sorted((older, newer), key=lambda each: -abs(self._miss(each)))
            if (found := self._root_if_known()) is not None:
                return found
            if not self._differ(older, newer):
                break
            leap, most = self._secant(older, newer) - newer, 2 * max(abs(newer - older), self.size_at(newer))
            older, newer = newer, self.nearest_valid(newer, newer + min(max(leap, -most), most))
            if newer in self.prices:
                break
        for widening in range(_WIDENINGS):
            for value in self._either_side(widening):
                self._miss(self.nearest_valid(self._guess, value))
                if (found := self._root_if_known()) is not None:
                    return found
        return None

    def look_far(self) -> None:
        """Prices a few distant inputs, to tell a price that is flat everywhere from one that is flat only nearby."""
        for value in (*self._either_side(2), *self._either_side(4)):
            self._miss(self.nearest_valid(self._guess, value))

    def slope_at(self, value: float) -> float:
        """The price's slope near `value`. It is zero if the price does not depend on the input there."""
        nearest = min(self.prices, key=lambda each: abs(each - value))
        others = [each for each in self.prices if 1e-3 < abs(each - nearest) / self.size_at(value) < 0.03]
        for other in (*others[-1:], self._neighbour(nearest, 0.02), self._neighbour(nearest, -0.02)):
            if self._differ(nearest, other):
                return self._slope(nearest, other)
        # Noise can hide the effect of a small step, such as a correlation's near 0, so a noisy price gets longer ones.
        for share in (0.3, 3.0) if self.prices[nearest].error else ():
            if self._differ(nearest, other := self._neighbour(nearest, share)):
                return self._slope(nearest, other)
        return 0.0

    def _slope(self, first: float, second: float) -> float:
        return (self.prices[second].value - self.prices[first].value) / (second - first)

    @property
    def is_flat(self) -> bool:
        first = self.prices[self._guess]
        return all(
            abs(value - first.value) <= 3 * (error + first.error) + 1e-9 * abs(value)
            for value, error in self.prices.values()
        )

    def size_at(self, value: float) -> float:
        """The size that steps from `value` are shares of."""
        is_price = not self._is_valid(0.0) and not self._is_valid(-abs(self._guess))
        return abs(value) if is_price else max(abs(value), _LEAST_SIZE)

    def nearest_valid(self, valid: float, wanted: float) -> float:
        """`wanted` if it is valid, or else the valid input nearest to it, by bisection from `valid`."""
        if self._is_valid(wanted):
            return wanted
        for _ in range(12):
            middle = (valid + wanted) / 2
            valid, wanted = (middle, wanted) if self._is_valid(middle) else (valid, middle)
        return valid

    def _miss(self, value: float) -> float:
        if value not in self.prices:
            self.prices[value] = Mean(*self._price(value))
        return self.prices[value].value - self._target

    def _neighbour(self, value: float, share: float) -> float:
        step = share * self.size_at(value)
        return value + step if self._is_valid(value + step) else self.nearest_valid(value, value - step)

    def _differ(self, first: float, second: float) -> bool:
        """Whether two inputs' prices really differ. On shared shocks, that shows far below either price's noise."""
        difference, (price, error) = abs(self._miss(first) - self._miss(second)), self.prices[first]
        return difference > 0.05 * error + 1e-9 * abs(price)

    def _secant(self, first: float, second: float) -> float:
        """Where the line through two prices meets the target. It uses logarithms if it can, which are straighter."""
        prices = [self.prices[first].value, self.prices[second].value, self._target]
        start, end, target = map(math.log, prices) if min(prices) > 0 else prices
        share = (target - start) / (end - start)
        if min(first, second) > _LEAST_SIZE and min(prices) > 0:
            return first * math.exp(min(share * math.log(second / first), 5))
        return first + share * (second - first)

    def _root_if_known(self) -> float | None:
        """The root, once the prices so far pin it down."""
        known = sorted(self.prices)
        if near := [each for each in known if self._is_near(each)]:
            best = min(near, key=lambda each: abs(self._miss(each)))
            other = min((each for each in known if each != best), key=lambda each: abs(each - best), default=best)
            return self.nearest_valid(best, self._secant(other, best)) if self._differ(best, other) else best
        crossings = [pair for pair in pairwise(known) if self._miss(pair[0]) * self._miss(pair[1]) < 0]
        if not crossings:
            return None
        low, high = min(crossings, key=lambda pair: abs(pair[0] - self._guess))
        if low < (inside := self._secant(low, high)) < high:
            low, high = (inside, high) if self._miss(inside) * self._miss(low) > 0 else (low, inside)
        # Brent's method stops at an exact zero.
        root = scipy.optimize.brentq(
            lambda each: 0.0 if self._is_near(each) else self._miss(each), low, high, rtol=1e-7, disp=False
        )
        return self._root_if_known() if self._is_near(root) else float(root)

    def _is_near(self, value: float) -> bool:
        """Whether this input's price is so near the target that one more secant step would land within the noise."""
        miss, size = abs(self._miss(value)), abs(self._target)
        return miss <= max(2e-3 * size if self._is_steep(value) else 0.0, 0.3 * self.prices[value].error, 1e-9 * size)

    def _is_steep(self, value: float) -> bool:
        """Whether nearby inputs give clearly different prices.

        If not, as for a price that is mostly intrinsic value, the price can be near its target with the input far off.
        """
        return any(
            abs(self._miss(each)) > 0.02 * abs(self._target)
            for each in self.prices
            if abs(each - value) < 0.3 * self.size_at(value)
        )

    def _either_side(self, widening: int) -> tuple[float, float]:
        """An input above the guess and one below it. They move apart quickly as `widening` grows."""
        factor, size = 1.5 * 2.0 ** (widening * (widening + 3) / 6), self.size_at(self._guess)
        if self._guess > 0 and not self._is_valid(-1e-9):
            return max(self._guess, size) * factor, self._guess / factor
        return self._guess + size * (factor - 1), self._guess - size * (factor - 1)
