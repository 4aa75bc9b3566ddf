"""Fits a local volatility to the quotes, one expiry after another.

It is constant in time between expiries, and its logarithm is a spline in the log strike. Any such volatility gives
prices free of arbitrage, at every strike and time. The knots move smoothly with the inputs, so Greeks see no jump.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from snell.arrays import Doubles
from snell.models.local_volatility.dupire import Dividends, Grid
from snell.spec.market.surface import calls

_KNOTS = np.array([-6, -4.2, -3, -2.2, -1.55, -1, -0.5, 0, 0.5, 1, 1.55, 2.2, 3, 4.2])  # deviations from the forward
_LEAST_VEGA = 0.02  # of that at the money; a quote with less counts less
_BEARING = 0.05  # of it: the quotes that are reported on
_STIFFNESS, _FLATNESS = 2e-3, 2e-4  # times the volatility: what curvature and slope cost, against an error in a quote
_TENTH_OF_A_POINT = 0.001
_RANGE = 3.0  # the logarithm stays this near the implied volatility's


class Quotes(NamedTuple):
    """Of one expiry."""

    years: float
    mean: float  # of the price then
    strikes: tuple[float, ...]
    volatilities: tuple[float, ...]

    @property
    def at_the_money(self) -> float:
        """A smooth mean of the quotes near the forward."""
        volatilities, away = np.array(self.volatilities), np.log(np.array(self.strikes) / self.mean)
        weights = (1 + 4 * away**2 / (self.years * volatilities.mean() ** 2)) ** -2
        return float(weights @ volatilities / weights.sum())

    @property
    def rounding(self) -> float:
        """How far a quote may be from its unrounded value. Differences tell, even once a bump has moved them all."""
        in_tenths = np.diff(self.volatilities) / _TENTH_OF_A_POINT
        return _TENTH_OF_A_POINT / 2 if np.allclose(in_tenths, in_tenths.round(), rtol=0, atol=1e-6) else 0.0


class Slice(NamedTuple):
    """The volatility up to one expiry."""

    years: float
    knots: Doubles
    logs: Doubles
    errors: Doubles  # in each quote's volatility; NaN where it has too little vega to tell
    misses: Doubles  # in each quote's price, beyond what its rounding explains

    def volatility(self, logs: Doubles) -> Doubles:
        return np.asarray(np.exp(_basis(self.knots, logs) @ self.logs))


class Fitted(NamedTuple):
    grid: Grid
    slices: list[Slice]

    def calls_at(self, years: float) -> Doubles:
        prices, start = self.grid.today(), 0.0
        for each in self.slices:
            if (end := years if each is self.slices[-1] else min(each.years, years)) > start:
                prices, start = self.grid.carry(prices, start, end, each.volatility(self.grid.logs) ** 2)[:, 0], end
        return prices


@lru_cache(maxsize=8)  # a book's rows, and some of a Greek's bumps, share a surface
def calibrate(surface: tuple[Quotes, ...], dividends: Dividends, horizon: float) -> Fitted:
    widest = max(each.at_the_money for each in surface) * horizon**0.5
    narrowest = max(surface[0].at_the_money * surface[0].years ** 0.5, widest / 30)
    grid = Grid(narrowest / 2, min(12 * widest + widest**2 - np.log(surface[-1].mean), 30), dividends)
    prices, start, slices = grid.today(), 0.0, []
    for quotes in surface:
        fitted, prices = _fit(grid, prices, start, quotes)
        slices.append(fitted)
        start = quotes.years
    return Fitted(grid, slices)


def _basis(knots: Doubles, logs: Doubles) -> Doubles:
    """Flat beyond the outer knots."""
    return np.asarray(CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(np.clip(logs, knots[0], knots[-1])))


def _fit(grid: Grid, before: Doubles, start: float, quotes: Quotes) -> tuple[Slice, Doubles]:
    level, root, strikes = quotes.at_the_money, quotes.years**0.5, np.array(quotes.strikes)
    knots, deviations = np.log(quotes.mean) + level * root * _KNOTS, np.array(quotes.volatilities) * root
    wanted = quotes.mean * calls(strikes / quotes.mean, deviations)
    vegas = np.exp(-((deviations / 2 - np.log(strikes / quotes.mean) / deviations) ** 2) / 2)
    weights = np.sqrt(2 * np.pi) / (quotes.mean * root * np.hypot(vegas, _LEAST_VEGA))
    basis, inside = _basis(knots, grid.logs), np.clip(strikes, grid.strikes[0], grid.strikes[-1])
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(_KNOTS)[:, None]
    penalty = level * np.vstack(
        [_STIFFNESS * (1 + _KNOTS[1:-1, None] ** 2) * np.diff(slopes, axis=0), _FLATNESS * slopes]
    )

    @lru_cache(maxsize=2)
    def evaluate(free: tuple[float, ...]) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        held = np.tanh(np.array(free) / _RANGE)
        logs = np.log(level) + _RANGE * held
        variance = np.exp(2 * basis @ logs)
        after = grid.carry(before, start, quotes.years, variance, 2 * variance[:, None] * basis * (1 - held**2))
        at_quotes = CubicSpline(grid.strikes, after)(inside)
        errors = weights * (at_quotes[:, 0] + inside - np.minimum(strikes, inside) - wanted)
        return errors, weights[:, None] * at_quotes[:, 1:], logs, after[:, 0]

    def solve(guess: Doubles, stiffening: float, precision: float) -> Doubles:
        # The solver's first step is in proportion to its start, so from a start near zero it would never move.
        found = least_squares(
            lambda lifted: np.append(evaluate(tuple(lifted - 1))[0], stiffening * penalty @ lifted),
            guess + 1,
            lambda lifted: np.vstack([evaluate(tuple(lifted - 1))[1], stiffening * penalty]),
            method="lm",
            ftol=precision,
            xtol=precision,
            x_scale=1.0,
            max_nfev=40,
        )
        return np.asarray(found.x - 1)

    # A stiff fit first, or the wings could settle in a wild shape that happens to suit one quote.
    guess = np.interp(knots, np.log(strikes), np.log(np.array(quotes.volatilities) / level))
    errors, _, logs, after = evaluate(tuple(solve(solve(guess, 15.0, 1e-2), 1.0, 1e-10)))
    by_rounding = quotes.rounding * quotes.mean * root * vegas / np.sqrt(2 * np.pi)
    misses = np.maximum(np.abs(errors / weights) - by_rounding, 0)
    errors = np.where(vegas > _BEARING, errors * np.hypot(1, _LEAST_VEGA / np.maximum(vegas, 1e-9)), np.nan)
    return Slice(quotes.years, knots, logs, errors, misses), after
