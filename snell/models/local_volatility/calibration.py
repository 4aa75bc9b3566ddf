"""Fits a local volatility to the quotes, one expiry after another.

The volatility is constant in time between expiries, and its logarithm is a spline in the log strike. Any such
volatility gives prices free of arbitrage, at every strike and time. The knots move smoothly with the inputs, so a
Greek's bump never makes the fit jump.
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
# These two are shares of the vega at the money. A quote with little vega says little about the volatility.
_MIN_VEGA = 0.02  # price errors are divided by the vega, but by no less than this, so far quotes cannot dominate
_REPORTED_VEGA = 0.05  # a quote with less is left out of the result's `calibration`
# Penalties on the spline keep it smooth where there are few quotes. Each is multiplied by the at-the-money volatility,
# and then weighs as an error of that size in one quote's volatility.
_CURVATURE_PENALTY, _SLOPE_PENALTY = 2e-3, 2e-4
_ROUGH_STIFFENING = 15.0  # the first, rough fit multiplies the penalties by this
_ROUGH_PRECISION, _FINAL_PRECISION = 1e-2, 1e-10  # the final fit is tight, because Greeks take differences of fits
_MAX_EVALUATIONS = 40  # in one fit; each solves Dupire's equation, so this bounds the time
_MAX_LOG_RATIO = 3.0  # the local volatility stays within a factor of e³, about 20, of the at-the-money implied one
_TENTH_OF_A_POINT = 0.001
_GRID_DEVIATIONS = 12  # the grid's half-width, in deviations to the horizon: room for wings that are much steeper
_MAX_GRID_REACH = 30  # in the log strike
_MAX_SCALE_RATIO = 30  # a very short first expiry must not pull all of the grid's points to the middle


class Quotes(NamedTuple):
    """The implied volatilities of one expiry."""

    years: float
    mean: float  # the expected price at that expiry: 1, less the cash dividends paid by then
    strikes: tuple[float, ...]
    volatilities: tuple[float, ...]

    @property
    def at_the_money(self) -> float:
        """The at-the-money volatility: a mean of the quotes, weighted smoothly toward those near the forward."""
        volatilities, away = np.array(self.volatilities), np.log(np.array(self.strikes) / self.mean)
        weights = (1 + 4 * away**2 / (self.years * volatilities.mean() ** 2)) ** -2
        return float(weights @ volatilities / weights.sum())

    @property
    def rounding(self) -> float:
        """How far a quote may be from its unrounded value: 0.0005 if quotes look like 20.1 %, and otherwise 0.

        The test is on the differences between quotes, which stay round after a vega bump has moved them all.
        """
        in_tenths = np.diff(self.volatilities) / _TENTH_OF_A_POINT
        return _TENTH_OF_A_POINT / 2 if np.allclose(in_tenths, in_tenths.round(), rtol=0, atol=1e-6) else 0.0


class Slice(NamedTuple):
    """The local volatility from the previous expiry to this one, and how well it matches this one's quotes."""

    years: float
    knots: Doubles  # log strikes
    logs: Doubles  # the log volatility at each knot
    errors: Doubles  # in each quote's volatility; NaN where it has too little vega to tell
    misses: Doubles  # in each quote's price, beyond what its rounding explains

    def volatility(self, logs: Doubles) -> Doubles:
        """The local volatility at these log prices."""
        return np.asarray(np.exp(_spline_basis(self.knots, logs) @ self.logs))


class Fitted(NamedTuple):
    grid: Grid
    slices: list[Slice]

    def calls_at(self, years: float) -> Doubles:
        """The model's call prices at this expiry, at every strike of the grid."""
        prices, start = self.grid.calls_today(), 0.0
        for each in self.slices:
            if (end := years if each is self.slices[-1] else min(each.years, years)) > start:
                prices, start = self.grid.evolve(prices, start, end, each.volatility(self.grid.logs) ** 2)[:, 0], end
        return prices


@lru_cache(maxsize=8)  # a book's rows, and some of a Greek's bumps, share a surface
def calibrate(surface: tuple[Quotes, ...], dividends: Dividends, horizon: float) -> Fitted:
    """Fit each expiry in turn, on a grid that is wide enough for `horizon` years."""
    widest = max(each.at_the_money for each in surface) * horizon**0.5
    narrowest = max(surface[0].at_the_money * surface[0].years ** 0.5, widest / _MAX_SCALE_RATIO)
    reach = min(_GRID_DEVIATIONS * widest + widest**2 - np.log(surface[-1].mean), _MAX_GRID_REACH)
    grid = Grid(narrowest / 2, reach, dividends)
    prices, start, slices = grid.calls_today(), 0.0, []
    for quotes in surface:
        fitted, prices = _fit_expiry(grid, prices, start, quotes)
        slices.append(fitted)
        start = quotes.years
    return Fitted(grid, slices)


def _spline_basis(knots: Doubles, logs: Doubles) -> Doubles:
    """The matrix that turns values at the knots into their spline at `logs`. It is flat past the outer knots."""
    return np.asarray(CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(np.clip(logs, knots[0], knots[-1])))


def _fit_expiry(grid: Grid, before: Doubles, start: float, quotes: Quotes) -> tuple[Slice, Doubles]:
    """Fit one expiry's quotes, given the grid's calls `before` at time `start`. Also returns the calls at expiry.

    It minimises Σ (price error / vega)², plus the penalties on the spline's curvature and slope.
    """
    atm, root, strikes = quotes.at_the_money, quotes.years**0.5, np.array(quotes.strikes)
    knots, deviations = np.log(quotes.mean) + atm * root * _KNOTS, np.array(quotes.volatilities) * root
    wanted = quotes.mean * calls(strikes / quotes.mean, deviations)
    vegas = np.exp(-((deviations / 2 - np.log(strikes / quotes.mean) / deviations) ** 2) / 2)
    weights = np.sqrt(2 * np.pi) / (quotes.mean * root * np.hypot(vegas, _MIN_VEGA))
    basis, inside = _spline_basis(knots, grid.logs), np.clip(strikes, grid.strikes[0], grid.strikes[-1])
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(_KNOTS)[:, None]
    penalty = atm * np.vstack(
        [_CURVATURE_PENALTY * (1 + _KNOTS[1:-1, None] ** 2) * np.diff(slopes, axis=0), _SLOPE_PENALTY * slopes]
    )

    @lru_cache(maxsize=2)
    def evaluate(free: tuple[float, ...]) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """The quotes' errors, their Jacobian, the log volatility at each knot, and the calls at expiry.

        `free` has an unbounded parameter for each knot, which tanh squashes into the allowed range.
        """
        squashed = np.tanh(np.array(free) / _MAX_LOG_RATIO)
        logs = np.log(atm) + _MAX_LOG_RATIO * squashed
        variance = np.exp(2 * basis @ logs)
        after = grid.evolve(before, start, quotes.years, variance, 2 * variance[:, None] * basis * (1 - squashed**2))
        at_quotes = CubicSpline(grid.strikes, after)(inside)
        errors = weights * (at_quotes[:, 0] + inside - np.minimum(strikes, inside) - wanted)
        return errors, weights[:, None] * at_quotes[:, 1:], logs, after[:, 0]

    def solve(guess: Doubles, stiffening: float, precision: float) -> Doubles:
        # The parameters are shifted by 1. The solver's first step is in proportion to its starting point, so from
        # a start near zero it would never move.
        found = least_squares(
            lambda shifted: np.append(evaluate(tuple(shifted - 1))[0], stiffening * penalty @ shifted),
            guess + 1,
            lambda shifted: np.vstack([evaluate(tuple(shifted - 1))[1], stiffening * penalty]),
            method="lm",
            ftol=precision,
            xtol=precision,
            x_scale=1.0,
            max_nfev=_MAX_EVALUATIONS,
        )
        return np.asarray(found.x - 1)

    # A heavily smoothed fit comes first, or the wings could settle in a wild shape that happens to suit one quote.
    guess = np.interp(knots, np.log(strikes), np.log(np.array(quotes.volatilities) / atm))
    rough = solve(guess, _ROUGH_STIFFENING, _ROUGH_PRECISION)
    errors, _, logs, after = evaluate(tuple(solve(rough, 1.0, _FINAL_PRECISION)))
    by_rounding = quotes.rounding * quotes.mean * root * vegas / np.sqrt(2 * np.pi)
    misses = np.maximum(np.abs(errors / weights) - by_rounding, 0)
    errors = np.where(vegas > _REPORTED_VEGA, errors * np.hypot(1, _MIN_VEGA / np.maximum(vegas, 1e-9)), np.nan)
    return Slice(quotes.years, knots, logs, errors, misses), after
