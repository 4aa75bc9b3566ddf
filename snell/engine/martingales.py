"""Martingales built from the fitted value. Each has mean zero however poor the fit is."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from snell.arrays import Doubles, Singles
from snell.engine.problem import View
from snell.models.drivers import NO_KNOTS, Knots
from snell.runtime.kernels import kernel


class Valuation(NamedTuple):
    """The fit, applied to one block at one step."""

    view: View
    fitted: Singles  # [targets, points, paths], per unit of numeraire: continuation values come first
    values: Singles  # [levels, points, paths], per unit of numeraire
    shocks: Singles  # [shocks, paths], of the step that ends here


class Martingale:
    """The zero martingale: plain Monte Carlo, with no upper bound."""

    knots = NO_KNOTS

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        """What to regress at the step before, given what the policy collects from this one on."""
        return cash

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        """Over the step that ends now, [levels, paths]."""
        return np.empty((0, 0))


class OneStep(Martingale):
    """The fitted value is interpolated linearly in the shock, and the interpolant's exact mean subtracted."""

    def __init__(self, knots_per_shock: list[int]) -> None:
        grids = [_grid(count) for count in knots_per_shock]
        self.knots = Knots.of(*grids)
        self._means = np.concatenate([gaussian_weights(grid) for grid in grids])

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        cash -= self.increments(None, now)  # the same mean with far less noise, so few paths train well
        return cash

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        out = np.zeros((len(now.values), now.shocks.shape[1]))
        _interpolate(self.knots, self._means, now.shocks, now.view.worth, now.values, out)
        return out


class RegressionLater(Martingale):
    """Glasserman and Yu: the next value is regressed on functions of the next state whose means are known.

    The functions are the basis of the step before, times a Hermite polynomial in the new shock. These
    are martingale increments for any contract. The polynomials are orthonormal and independent of
    the past, so their coefficients come from the same factorisation as the continuation value.
    """

    def __init__(self, shocks: int) -> None:
        self.knots = Knots.of(np.zeros(1), *[np.empty(0)] * (shocks - 1))

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        worth = now.view.worth
        # The value under no shock was known a step ago, so subtracting it only removes noise.
        surprise = now.values[:, -1] * worth[-1] - now.values[:, 0] * worth[0]
        return np.concatenate([cash, *(_hermite(now.shocks)[:, None] * surprise)])

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        assert before is not None
        levels, polynomials = len(now.values), _hermite(now.shocks)
        if len(before.fitted) <= levels:  # training ran out of time before this step
            return np.zeros((levels, polynomials.shape[1]))
        slopes = before.fitted[levels:, -1].reshape(len(polynomials), levels, -1)
        increments: Doubles = np.einsum("hlp,hp->lp", slopes, polynomials) * before.view.worth[-1]
        return increments


def _hermite(shocks: Singles) -> Doubles:
    z = shocks.astype(np.float64)
    mixed = [z[:1] * z[1:]] if len(z) > 1 else []
    return np.concatenate([z, (z * z - 1) / np.sqrt(2), (z * z - 3) * z / np.sqrt(6), *mixed])


def _grid(count: int) -> Doubles:
    """Quantiles of a wider normal: dense where shocks fall, yet reaching into the tails."""
    grid: Doubles = 1.75 * ndtri((np.arange(count) + 0.5) / count)
    return grid


def gaussian_weights(knots: Doubles) -> Doubles:
    """The weight of each knot's value in the Gaussian mean of the interpolant, extended linearly at both ends."""
    unit = np.eye(len(knots))
    slopes = np.diff(unit, axis=0) / np.diff(knots)[:, None]
    inner = knots[1:-1]
    ramp_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    weights: Doubles = unit[0] - knots[0] * slopes[0] + ramp_means @ np.diff(slopes, axis=0)
    return weights


@kernel
def _interpolate(knots: Knots, means: Doubles, shocks: Singles, worth: Doubles, values: Singles, out: Doubles) -> None:
    """Each knot's hat function is evaluated on every path, which vectorises where a search would not."""
    count = out.shape[1]
    weights = np.empty((len(knots.values), count))
    for shock in range(len(shocks)):
        first, last, drawn = knots.starts[shock], knots.starts[shock + 1] - 1, shocks[shock]
        for point in range(first, last + 1):
            knot, mean, row, unit = knots.values[point], means[point], weights[point], worth[point]
            # The outer segments run on for ever, below zero if need be.
            rise = 1 / (knot - knots.values[point - 1]) if point > first else 0.0
            fall = 1 / (knots.values[point + 1] - knot) if point < last else 0.0
            rise, fall = rise or -fall, fall or -rise
            left_floor = -np.inf if point == first + 1 else 0.0
            right_floor = -np.inf if point == last - 1 else 0.0
            for path in range(count):
                away = drawn[path] - knot
                hat = max(1 + rise * away, left_floor) if away < 0 else max(1 - fall * away, right_floor)
                row[path] = (hat - mean) * unit[path]
    for level in range(len(out)):
        total = out[level]
        for point in range(len(weights)):
            row, value = weights[point], values[level, point]
            for path in range(count):
                total[path] += row[path] * value[path]
