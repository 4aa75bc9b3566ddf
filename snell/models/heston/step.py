"""One step of Heston's model, after Andersen's quadratic-exponential scheme.

The next variance is its mean times (α + β Z)⁺², with the exact mean and variance. Andersen switches to a second
formula near zero. This one serves throughout, so a path moves continuously with the inputs, which Greeks need. The
price's drift is corrected so that it is a martingale exactly.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtr

from snell.arrays import Doubles
from snell.models.asset import prepares, steps
from snell.runtime.elementary import FAR, exp, log, mills_ratio, normal_density
from snell.runtime.kernels import scalar

_CELLS, _ROUGHEST = 2_048, 1e3
_TINY = 1e-30


class Parameters(NamedTuple):
    variance: float
    reversion: float
    long_variance: float
    volatility: float  # of the variance
    correlation: float


class Step(NamedTuple):
    """For each step. With v the variance before it and v′ the one after:"""

    kept: Doubles  # E v′ = kept v + added
    added: Doubles
    noise: Doubles  # Var v′ = noise (kept v + added / 2)
    weight: Doubles  # the step's total variance is weight (v + v′) + rest
    rest: Doubles
    on_next: Doubles  # the log price's load on v′

    @classmethod
    def of(cls, model: Parameters, lengths: Doubles) -> "Step":
        _, reversion, level, volatility, correlation = model
        memory, kept = lengths * exprel(-reversion * lengths), np.exp(-reversion * lengths)
        weight = memory / (1 + kept)
        on_next = correlation * (1 + reversion * weight) / volatility - weight / 2
        rest = level * np.maximum(lengths - 2 * weight, 0)
        return cls(kept, level * reversion * memory, volatility**2 * memory, weight, rest, on_next)


class HestonTables(NamedTuple):
    growth: Doubles  # [steps + 1], of the log forward
    step: Step
    correlation: float
    shapes: Doubles


@cache
def shapes() -> Doubles:
    """α / (1 + s) and β / s, against s / (1 + s), where s is the next variance's deviation over its mean."""
    offset = np.concatenate([np.linspace(-5.5, 10, 20_000), np.geomspace(10.001, 1e5, 20_000)])
    below, density = ndtr(offset), np.exp(-(offset**2) / 2) / np.sqrt(2 * np.pi)
    second = (1 + offset**2) * below + offset * density
    fourth = (3 + 6 * offset**2 + offset**4) * below + (5 + offset**2) * offset * density
    spread = np.sqrt(np.where(offset > 10, 4 * offset**2 + 2, fourth - second**2)) / second
    exact = offset / second**0.5 / (1 + spread), 1 / (second**0.5 * spread)
    places = np.arange(_CELLS + 2) / _CELLS
    return np.array(
        [
            np.interp(places, [0, *(spread / (1 + spread))[::-1]], [end, *each[::-1]])
            for each, end in zip(exact, (1, 0.5), strict=True)
        ]
    )


def next_variance(step: Step, index: int, variance: Doubles) -> tuple[Doubles, Doubles]:
    """The `level` and `slope` for which it is (level + slope Z)⁺²."""
    mean = step.kept[index] * variance + step.added[index] + _TINY
    spread = np.clip(np.sqrt(step.noise[index] * (mean - step.added[index] / 2)) / mean, 1e-12, _ROUGHEST)
    alpha, beta = (np.interp(_CELLS * spread / (1 + spread), np.arange(_CELLS + 2), each) for each in shapes())
    return np.sqrt(mean) * alpha * (1 + spread), np.sqrt(mean) * beta * spread


@scalar
def _below(x: float) -> float:
    tail = normal_density(x) * mills_ratio(min(abs(x), FAR))
    return 1 - tail if x > 0 else tail


@prepares(HestonTables)
def _prepare(tables: HestonTables, step: int, before: Doubles, terms: Doubles) -> None:
    kept, added, noise = tables.step.kept[step], tables.step.added[step], tables.step.noise[step]
    weight, rest, own = tables.step.weight[step], tables.step.rest[step], 1 - tables.correlation**2
    exponent, growth = tables.step.on_next[step] + own * weight / 2, tables.growth[step]
    levels, slopes, starts, known = terms[0], terms[1], terms[2], terms[3]
    alphas, betas, log_prices, variances = tables.shapes[0], tables.shapes[1], before[0], before[1]
    for path in range(len(levels)):
        mean = kept * variances[path] + added + _TINY
        spread = min(max(np.sqrt(noise * (mean - added / 2)) / mean, 1e-12), _ROUGHEST)
        place = _CELLS * spread / (1 + spread)
        cell = np.uint32(place)
        share, root = place - cell, np.sqrt(mean)
        levels[path] = root * (1 + spread) * (alphas[cell] + share * (alphas[cell + 1] - alphas[cell]))
        slopes[path] = root * spread * (betas[cell] + share * (betas[cell + 1] - betas[cell]))
        known[path] = weight * variances[path] + rest
    for path in range(len(levels)):
        level, slope = levels[path], slopes[path]
        narrowing, offset = 1 / np.sqrt(max(1 - 2 * exponent * slope * slope, 0.05)), level / slope
        leading = exponent * (level * narrowing) ** 2
        tail = exp(-0.5 * offset * offset - leading) * 0.3989422804014327 * mills_ratio(min(abs(offset), FAR))
        at_zero = tail if offset > 0 else exp(-leading) - tail
        log_mean = leading + log(narrowing * _below(offset * narrowing) + at_zero)
        starts[path] = log_prices[path] + growth - log_mean - own * known[path] / 2


@steps(HestonTables)
def _advance(tables: HestonTables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles) -> None:
    weight, on_next, correlation = tables.step.weight[step], tables.step.on_next[step], tables.correlation
    levels, slopes, starts, known = terms[0], terms[1], terms[2], terms[3]
    to_price, to_variance, log_prices, variances = shocks[0], shocks[1], after[0], after[1]
    for path in range(len(levels)):
        variances[path] = max(levels[path] + slopes[path] * to_variance[path], 0.0) ** 2
    for path in range(len(levels)):
        own = np.sqrt(known[path] + weight * variances[path]) * (to_price[path] - correlation * to_variance[path])
        log_prices[path] = starts[path] + on_next * variances[path] + own
