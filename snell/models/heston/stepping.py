"""By how much the steps misprice a European option, by Fourier inversion.

Both the model's transform and that of one step from any state are known in closed form. Their differences, step by
step, add up to the whole error. They are small, so a few paths of the variance weigh them well enough.

The error has two parts. The low frequencies give that of an option whose strike is blurred. The high ones matter where
the variance sits near zero, so that the price's density has a sharp peak: on a two-day window they are most of the
error. Their size is added whatever their phase, which bounds them at any strike.
"""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from snell.arrays import Doubles
from snell.models.asset import Probe
from snell.models.heston.step import Parameters, Step, next_variance

_PATHS, _SAMPLED_STEPS = 192, 10
_SHOCKS = ndtri((np.arange(_PATHS) + 0.5) / _PATHS)
_BLUR = 0.2  # of the strike, in deviations, so that a few low frequencies give the price
_SPACING = 0.6
_LOW = _SPACING * (np.arange(30) + 0.5)  # frequencies, per deviation
_HIGH = np.geomspace(4, 400, 9)  # those that the blur hides
_STRIKES = np.array([0.0, -0.4, 0.4])  # around the probe's own, since the error may happen to cross zero there
_PEAK_WIDTH = 1.0  # deviations from the forward within which the density of a nearly still price can peak


def stepping_errors(model: Parameters, times: Doubles, probe: Probe, deviation: float) -> tuple[float, float]:
    first, last = np.searchsorted(times, [probe.start - 1e-9, probe.end - 1e-9])
    step, own = Step.of(model, np.diff(times, prepend=times[0])), 1 - model.correlation**2
    power = (0.5 + 1j * np.append(_LOW, _HIGH) / deviation)[:, None]
    sampled = {
        int(part[len(part) // 2]): len(part)
        for part in np.array_split(np.arange(first + 1, last + 1), min(_SAMPLED_STEPS, last - first))
    }
    generator, variance = np.random.Generator(np.random.SFC64(0)), np.full(_PATHS, model.variance)
    moved, spread, error, exact = (
        np.zeros(_PATHS),
        np.zeros(_PATHS),
        np.zeros(len(power), complex),
        np.zeros(len(power), complex),
    )
    for index in range(1, last + 1):
        level, slope = next_variance(step, index, variance)
        later = np.maximum(level + slope * generator.permutation(_SHOCKS), 0) ** 2
        if index > first:
            weight, on_next, known = (
                step.weight[index],
                step.on_next[index],
                step.weight[index] * variance + step.rest[index],
            )
            start = -_log_mean(on_next + own * weight / 2, level, slope) - own * known / 2
            if index == first + 1:
                constant, load = transform(model, power, times[last] - times[first])
                exact = np.exp(constant + load * variance).mean(axis=1)
            if index in sampled:
                (constant, load), (constant_after, load_after) = (
                    transform(model, power, times[last] - times[at]) for at in (index - 1, index)
                )
                so_far = power * moved + power**2 * spread / 2
                ahead = constant_after + power * start + power**2 * own * known / 2
                ahead = ahead + _log_mean(load_after + power * on_next + power**2 * own * weight / 2, level, slope)
                error += sampled[index] * (np.exp(so_far + ahead) - np.exp(so_far + constant + load * variance)).mean(
                    axis=1
                )
            moved, spread = moved + start + on_next * later, spread + own * (known + weight * later)
        variance = later

    hidden = np.abs(error[len(_LOW) :]) * -np.expm1(-((_BLUR * _HIGH) ** 2) / 2)
    sharp = deviation / np.pi * np.trapezoid(hidden / _HIGH, np.log(_HIGH))
    sharp *= np.exp(-2 * max(abs(probe.score) - _PEAK_WIDTH, 0) ** 2)
    power, error, exact = (each[: len(_LOW)] for each in (power, error, exact))

    strikes, curvature = deviation * (probe.score + _STRIKES), (power**2 - power)[:, 0]
    waves = (
        np.exp(np.outer(strikes, 1 - power[:, 0]) + (_BLUR * deviation) ** 2 * curvature / 2)
        / curvature
        * _SPACING
        / (np.pi * deviation)
    )
    # The price is Black's, plus the difference.
    total, sign = deviation * (1 + _BLUR**2) ** 0.5, probe.sign
    black = sign * (
        ndtr(sign * (total / 2 - strikes[0] / total))
        - np.exp(strikes[0]) * ndtr(-sign * (total / 2 + strikes[0] / total))
    )
    price = black + (waves[0] @ (exact - np.exp(deviation**2 * curvature / 2))).real
    return float(np.abs((waves @ error).real).max() + sharp), float(price)


def transform(model: Parameters, power: Any, years: float) -> tuple[Any, Any]:
    """E (S / F)^power, `years` on, is exp(constant + load × variance)."""
    _, reversion, level, volatility, correlation = model
    pull = reversion - correlation * volatility * power
    root = np.sqrt(pull**2 - volatility**2 * (power**2 - power))
    limit, fading = (power**2 - power) / (pull + root), np.exp(-root * years)
    ratio = limit * volatility**2 / (pull + root)
    constant = limit * years - 2 * np.log((1 - ratio * fading) / (1 - ratio)) / volatility**2
    return reversion * level * constant, limit * (1 - fading) / (1 - ratio * fading)


def _log_mean(exponent: Any, level: Doubles, slope: Doubles) -> Any:
    """Of exp(exponent (level + slope Z)⁺²)."""
    left = 1 - 2 * exponent * slope**2
    narrowing, offset = (left + np.maximum(0.05 - left.real, 0)) ** -0.5, level / slope
    leading = exponent * (level * narrowing) ** 2
    if offset.min() > 8:
        return leading + np.log(narrowing)
    at_zero = log_ndtr(-offset)
    largest = np.maximum(leading.real, at_zero)
    return largest + np.log(
        np.exp(leading - largest) * narrowing * ndtr(offset * narrowing) + np.exp(at_zero - largest) + 1e-300
    )
