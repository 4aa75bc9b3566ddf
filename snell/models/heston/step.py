"""One step of Heston's model, after Andersen's quadratic-exponential scheme.

The next variance is v′ = m (α + β Z)⁺², where m is its exact mean, and α and β are chosen to give it its exact variance
too. Andersen switches to a second formula near zero. Here one formula serves for every variance, so a path moves
continuously with the inputs, which Greeks need. The price's drift is corrected so that the price is exactly a
martingale.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtr

from snell.arrays import Doubles
from snell.models.asset import prepares, steps
from snell.runtime.elementary import DENSITY_AT_ZERO, FAR, exp, log, mills_ratio, normal_density
from snell.runtime.kernels import scalar

_TABLE_CELLS = 2_048  # α and β have no closed form, so they are interpolated in a table of this size
# The spread is the next variance's standard deviation over its mean. It is clamped to stay positive and in the table.
_MIN_SPREAD, _MAX_SPREAD = 1e-12, 1e3
_TINY = 1e-30  # added to a mean variance, which is then safe to divide by
# E exp(A (a + b Z)⁺²) is infinite once 1 − 2 A b² reaches zero, as it can on a long step, so that is held above this.
MIN_DENOMINATOR = 0.05


class Parameters(NamedTuple):
    variance: float
    reversion: float
    long_variance: float
    volatility: float  # of the variance
    correlation: float


class Step(NamedTuple):
    """The coefficients of each step, as arrays over the steps. v is the variance before a step, and v′ after it."""

    kept: Doubles  # E v′ = kept v + added
    added: Doubles
    noise: Doubles  # Var v′ = noise (kept v + added / 2)
    weight: Doubles  # the integral of the variance over the step is taken as weight (v + v′) + rest
    rest: Doubles
    on_next: Doubles  # the coefficient of v′ in the log price

    @classmethod
    def of(cls, model: Parameters, lengths: Doubles) -> "Step":
        _, reversion, long_variance, volatility, correlation = model
        memory, kept = lengths * exprel(-reversion * lengths), np.exp(-reversion * lengths)
        weight = memory / (1 + kept)
        on_next = correlation * (1 + reversion * weight) / volatility - weight / 2
        rest = long_variance * np.maximum(lengths - 2 * weight, 0)
        return cls(kept, long_variance * reversion * memory, volatility**2 * memory, weight, rest, on_next)


class HestonTables(NamedTuple):
    growth: Doubles  # [steps + 1]: the change in the log forward over each step
    step: Step
    correlation: float
    coefficient_table: Doubles  # [2, cells + 2], for α and β


@cache
def coefficient_table() -> Doubles:
    """The α and β for which (α + β Z)⁺² has mean 1 and standard deviation s, the spread.

    The rows are α / (1 + s) and β / s, at evenly spaced values of s / (1 + s). That scaling covers every s from 0 to
    infinity. The table is made by computing s for many ratios α / β, and then inverting.
    """
    offset = np.concatenate([np.linspace(-5.5, 10, 20_000), np.geomspace(10.001, 1e5, 20_000)])  # α / β
    below, density = ndtr(offset), np.exp(-(offset**2) / 2) / np.sqrt(2 * np.pi)
    # The second and fourth moments of (offset + Z)⁺.
    second = (1 + offset**2) * below + offset * density
    fourth = (3 + 6 * offset**2 + offset**4) * below + (5 + offset**2) * offset * density
    # Above 10 the truncation is negligible, and the plain square's variance avoids subtracting two huge numbers.
    spread = np.sqrt(np.where(offset > 10, 4 * offset**2 + 2, fourth - second**2)) / second
    exact = offset / second**0.5 / (1 + spread), 1 / (second**0.5 * spread)
    places = np.arange(_TABLE_CELLS + 2) / _TABLE_CELLS
    return np.array(
        [
            np.interp(places, [0, *(spread / (1 + spread))[::-1]], [end, *each[::-1]])
            for each, end in zip(exact, (1, 0.5), strict=True)
        ]
    )


def next_variance(step: Step, index: int, variance: Doubles) -> tuple[Doubles, Doubles]:
    """Each path's `centre` and `slope`, for which the variance after step `index` is (centre + slope Z)⁺²."""
    mean = step.kept[index] * variance + step.added[index] + _TINY
    spread = np.clip(np.sqrt(step.noise[index] * (mean - step.added[index] / 2)) / mean, _MIN_SPREAD, _MAX_SPREAD)
    alpha, beta = (
        np.interp(_TABLE_CELLS * spread / (1 + spread), np.arange(_TABLE_CELLS + 2), each)
        for each in coefficient_table()
    )
    return np.sqrt(mean) * alpha * (1 + spread), np.sqrt(mean) * beta * spread


@scalar
def _normal_cdf(x: float) -> float:
    tail = normal_density(x) * mills_ratio(min(abs(x), FAR))
    return 1 - tail if x > 0 else tail


@prepares(HestonTables)
def _prepare(tables: HestonTables, step: int, before: Doubles, terms: Doubles) -> None:
    """Fill `terms` with each path's part of the step that does not depend on the shocks.

    The next variance is v′ = (centre + slope Z)⁺². With ρ the correlation, and `_advance` using the same names:

        known = weight v + rest
        start = ln S + growth − ln E exp(A v′) − (1 − ρ²) known / 2,  where A = on_next + (1 − ρ²) weight / 2

    That choice of `start` makes the price a martingale. With c = (1 − 2 A slope²)^(−1/2) and u = centre / slope:

        E exp(A v′) = c exp(A c² centre²) Φ(c u) + Φ(−u)
    """
    kept, added, noise = tables.step.kept[step], tables.step.added[step], tables.step.noise[step]
    weight, rest, uncorrelated = tables.step.weight[step], tables.step.rest[step], 1 - tables.correlation**2
    exponent, growth = tables.step.on_next[step] + uncorrelated * weight / 2, tables.growth[step]
    centres, slopes, starts, known = terms[0], terms[1], terms[2], terms[3]
    alphas, betas, log_prices, variances = (
        tables.coefficient_table[0],
        tables.coefficient_table[1],
        before[0],
        before[1],
    )
    for path in range(len(centres)):
        mean = kept * variances[path] + added + _TINY
        spread = min(max(np.sqrt(noise * (mean - added / 2)) / mean, _MIN_SPREAD), _MAX_SPREAD)
        place = _TABLE_CELLS * spread / (1 + spread)
        cell = np.uint32(place)
        share, root = place - cell, np.sqrt(mean)
        centres[path] = root * (1 + spread) * (alphas[cell] + share * (alphas[cell + 1] - alphas[cell]))
        slopes[path] = root * spread * (betas[cell] + share * (betas[cell + 1] - betas[cell]))
        known[path] = weight * variances[path] + rest
    for path in range(len(centres)):
        centre, slope = centres[path], slopes[path]
        scale, offset = 1 / np.sqrt(max(1 - 2 * exponent * slope * slope, MIN_DENOMINATOR)), centre / slope
        leading = exponent * (centre * scale) ** 2
        tail = exp(-0.5 * offset * offset - leading) * DENSITY_AT_ZERO * mills_ratio(min(abs(offset), FAR))
        at_zero = tail if offset > 0 else exp(-leading) - tail  # Φ(−u) / exp(leading)
        log_mean = leading + log(scale * _normal_cdf(offset * scale) + at_zero)
        starts[path] = log_prices[path] + growth - log_mean - uncorrelated * known[path] / 2


@steps(HestonTables)
def _advance(tables: HestonTables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles) -> None:
    """Take the step, given the correlated shocks Z_S and Z_v.

    v′ = (centre + slope Z_v)⁺²
    ln S′ = start + on_next v′ + √(known + weight v′) (Z_S − ρ Z_v)
    """
    weight, on_next, correlation = tables.step.weight[step], tables.step.on_next[step], tables.correlation
    centres, slopes, starts, known = terms[0], terms[1], terms[2], terms[3]
    to_price, to_variance, log_prices, variances = shocks[0], shocks[1], after[0], after[1]
    for path in range(len(centres)):
        variances[path] = max(centres[path] + slopes[path] * to_variance[path], 0.0) ** 2
    for path in range(len(centres)):
        uncorrelated = np.sqrt(known[path] + weight * variances[path]) * (
            to_price[path] - correlation * to_variance[path]
        )
        log_prices[path] = starts[path] + on_next * variances[path] + uncorrelated
