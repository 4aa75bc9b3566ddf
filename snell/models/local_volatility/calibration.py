"""Fits a local volatility to the quotes, one expiry after another.

The volatility is constant in time between expiries, and its logarithm is a spline in the log strike. Any such
volatility gives prices free of arbitrage, at every strike and time, so the fit is also the repair of any arbitrage in
the quotes. The knots move smoothly with the inputs, so a Greek's bump never makes the fit jump.

An expiry's fit depends only on it and on those before it. So contracts with different expiries share their fits.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from snell.arrays import Doubles
from snell.models.local_volatility.dupire import Dividends, Grid
from snell.models.local_volatility.quotes import Quotes, Targets
from snell.runtime.fit_cache import FitCache
from snell.version import __version__

_KNOTS = np.array([-6, -4.2, -3, -2.2, -1.55, -1, -0.5, 0, 0.5, 1, 1.55, 2.2, 3, 4.2])  # deviations from the forward
# Penalties on the spline keep it smooth where there are few quotes. Each is multiplied by the at-the-money volatility,
# and then weighs as an error of that size in one quote's volatility.
_CURVATURE_PENALTY, _SLOPE_PENALTY = 2e-3, 2e-4
# Of the at-the-money volatility. A larger error counts by its size and not by its square, so that one quote which is
# out of line is moved, and does not drag its neighbours with it.
_OUT_OF_LINE = 0.01
_ROUGH_STIFFENING = 15.0  # the first, rough fit multiplies the penalties by this
_ROUGH_PRECISION, _FINAL_PRECISION = 1e-2, 1e-10  # the final fit is tight, because Greeks take differences of fits
_MAX_EVALUATIONS = 40  # in one fit; each solves Dupire's equation, so this bounds the time
_MAX_LOG_RATIO = 3.0  # the local volatility stays within a factor of e³, about 20, of the at-the-money implied one
_GRID_DEVIATIONS = 12  # the grid's least half-width, in deviations to the horizon: room for much steeper wings
_REACHES = (8, 16, 30)  # in the log strike. The grid has the first that is enough, so that most horizons share one
_MAX_REACH_RATIO = 800  # a very short first expiry must not pull all of the grid's points to the middle
_REMEMBERED = 512  # expiries. A book's rows, and some of a Greek's bumps, share a surface


class Slice(NamedTuple):
    """The local volatility from the previous expiry to this one, and how well it matches this one's quotes."""

    years: float
    knots: Doubles  # log strikes
    logs: Doubles  # the log volatility at each knot
    targets: Targets
    prices: Doubles  # the model's, at the quotes' strikes
    calls: Doubles  # and at the grid's
    is_shared: bool  # whether it came from the cache that all workers share

    def volatility(self, logs: Doubles) -> Doubles:
        """The local volatility at these log prices."""
        return np.asarray(np.exp(_spline_basis(self.knots, logs) @ self.logs))


class Fitted(NamedTuple):
    grid: Grid
    slices: list[Slice]

    def calls_at(self, years: float) -> Doubles:
        """The model's call prices at this expiry, at every strike of the grid."""
        done = [each for each in self.slices if each.years <= years + 1e-12]
        prices, start = (done[-1].calls, done[-1].years) if done else (self.grid.calls_today(), 0.0)
        if years <= start + 1e-12:
            return prices
        volatility = self.slices[min(len(done), len(self.slices) - 1)].volatility(self.grid.logs)
        return self.grid.evolve(prices, start, years, volatility**2)[:, 0]


def calibrate(surface: tuple[Quotes, ...], dividends: Dividends, horizon: float, cache: FitCache | None) -> Fitted:
    """Fit each expiry in turn, on a grid that is wide enough for `horizon` years."""
    volatilities = [_targets_of(each).at_the_money for each in surface]
    widest = max(volatilities) * horizon**0.5
    needed = _GRID_DEVIATIONS * widest + widest**2 - np.log(surface[-1].mean)
    reach = next((each for each in _REACHES if each >= needed), _REACHES[-1])
    narrowest = max(volatilities[0] * surface[0].years ** 0.5, reach / _MAX_REACH_RATIO)
    grid, slices = Grid(narrowest / 2, reach, dividends), list[Slice]()
    key = repr((__version__, narrowest, reach, dividends))
    for quotes in surface:
        key = hashlib.sha256(key.encode() + np.hstack(quotes).tobytes()).hexdigest()[:32]
        slices.append(_fitted(_Expiry(key, grid, slices[-1] if slices else None, quotes, cache)))
    return Fitted(grid, slices)


_targets_of = lru_cache(maxsize=_REMEMBERED)(Targets)


def _spline_basis(knots: Doubles, logs: Doubles) -> Doubles:
    """The matrix that turns values at the knots into their spline at `logs`. It is flat past the outer knots."""
    return np.asarray(
        scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(np.clip(logs, knots[0], knots[-1]))
    )


class _Trial(NamedTuple):
    errors: Doubles  # of the quotes' prices, times their weights
    slopes: Doubles  # their Jacobian
    logs: Doubles  # the log volatility at each knot
    prices: Doubles
    calls: Doubles


@dataclass(frozen=True)
class _Expiry:
    """The fit of one expiry. It minimises the quotes' weighted price errors, plus the penalties on the spline."""

    key: str
    grid: Grid = field(compare=False)
    before: Slice | None = field(compare=False)
    quotes: Quotes = field(compare=False)
    cache: FitCache | None = field(compare=False)

    @cached_property
    def targets(self) -> Targets:
        return _targets_of(self.quotes)

    @cached_property
    def _scale(self) -> float:
        return self.targets.at_the_money

    @cached_property
    def knots(self) -> Doubles:
        return np.asarray(np.log(self.quotes.mean) + self._scale * self.quotes.years**0.5 * _KNOTS)

    @cached_property
    def _basis(self) -> Doubles:
        return _spline_basis(self.knots, self.grid.logs)

    def trial(self, free: Doubles) -> _Trial:
        """`free` has an unbounded parameter for each knot, which tanh squashes into the allowed range."""
        grid, targets, squashed = self.grid, self.targets, np.tanh(free / _MAX_LOG_RATIO)
        logs = np.log(self._scale) + _MAX_LOG_RATIO * squashed
        variance = np.exp(2 * self._basis @ logs)
        before, start = (self.before.calls, self.before.years) if self.before else (grid.calls_today(), 0.0)
        slopes = 2 * variance[:, None] * self._basis * (1 - squashed**2)
        after = grid.evolve(before, start, self.quotes.years, variance, slopes)
        inside = np.clip(targets.strikes, grid.strikes[0], grid.strikes[-1])
        at_quotes = scipy.interpolate.CubicSpline(grid.strikes, after)(inside)
        prices = at_quotes[:, 0] + inside - np.minimum(targets.strikes, inside)
        weights = targets.weights * targets.objects_to(prices)
        return _Trial(
            weights * (prices - targets.prices), weights[:, None] * at_quotes[:, 1:], logs, prices, after[:, 0]
        )

    def solve(self) -> Doubles:
        # A heavily smoothed fit comes first, or the wings could settle in a wild shape that happens to suit one quote.
        targets, is_firm = self.targets, self.targets.is_firm
        guess = np.interp(
            self.knots, np.log(targets.strikes[is_firm]), np.log(targets.volatilities[is_firm] / self._scale)
        )
        return self._descend(self._descend(guess, _ROUGH_STIFFENING, _ROUGH_PRECISION), 1.0, _FINAL_PRECISION)

    def _descend(self, guess: Doubles, stiffening: float, precision: float) -> Doubles:
        slopes = np.diff(np.eye(len(_KNOTS)), axis=0) / np.diff(_KNOTS)[:, None]
        curvatures = (1 + _KNOTS[1:-1, None] ** 2) * np.diff(slopes, axis=0)
        penalty = stiffening * self._scale * np.vstack([_CURVATURE_PENALTY * curvatures, _SLOPE_PENALTY * slopes])

        @lru_cache(maxsize=2)
        def softened(shifted: tuple[float, ...]) -> tuple[Doubles, Doubles]:
            """The errors e become e / (1 + (e / the error that is out of line)²)^¼. Also returns their Jacobian."""
            errors, slopes, *_ = self.trial(np.array(shifted) - 1)
            squares = (errors / (_OUT_OF_LINE * stiffening * self._scale)) ** 2
            return errors * (1 + squares) ** -0.25, ((1 + squares / 2) * (1 + squares) ** -1.25)[:, None] * slopes

        # The parameters are shifted by 1. The solver's first step is in proportion to its starting point, so from
        # a start near zero it would never move.
        found = scipy.optimize.least_squares(
            lambda shifted: np.append(softened(tuple(shifted))[0], penalty @ shifted),
            guess + 1,
            lambda shifted: np.vstack([softened(tuple(shifted))[1], penalty]),
            method="lm",
            ftol=precision,
            xtol=precision,
            x_scale=1.0,
            max_nfev=_MAX_EVALUATIONS,
        )
        return np.asarray(found.x - 1)


@lru_cache(maxsize=_REMEMBERED)
def _fitted(expiry: _Expiry) -> Slice:
    shared = expiry.cache and expiry.cache.get_fit(expiry.key)
    free = np.array(shared) if shared else expiry.solve()
    if expiry.cache and not shared:
        expiry.cache.put_fit(expiry.key, free.tolist())
    _, _, logs, prices, calls = expiry.trial(free)
    return Slice(expiry.quotes.years, expiry.knots, logs, expiry.targets, prices, calls.copy(), bool(shared))
