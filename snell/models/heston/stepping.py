"""Estimates by how much the simulation's steps misprice a European option, by Fourier inversion.

The transform E (S / F)^power is known in closed form, both for the exact model and for one simulated step from any
state. Replacing the exact model by the simulation one step at a time gives a difference for each step, and these add up
to the whole error. They are small, so averaging them over a few paths of the variance is precise enough.

The error has two parts. The low frequencies give the error of an option whose strike is blurred, meaning averaged over
nearby strikes. The high frequencies matter where the variance sits near zero, so that the price's density has a sharp
peak: on a two-day window they are most of the error. Their magnitudes are added whatever their phase, which bounds
their effect at any strike.
"""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from snell.arrays import Doubles
from snell.models.asset import Probe
from snell.models.heston.step import MIN_DENOMINATOR, Parameters, Step, next_variance

_PATHS = 192  # of the variance; an error needs only a digit or two
_SAMPLED_STEPS = 10  # the error is computed on this many steps, each of which stands for its neighbours
_SHOCKS = ndtri((np.arange(_PATHS) + 0.5) / _PATHS)  # even quantiles, shuffled at each step: less noisy than draws
_NEVER_TRUNCATED = 8  # once centre / slope is above this, the chance that the variance hits zero is below 1e-15

# Strikes are in standard deviations of the log price over the option's life, and frequencies per such deviation.
_STRIKE_BLUR = 0.2  # blurring damps the high frequencies, so that a few low ones give the price
_FREQUENCY_SPACING = 0.6  # the inversion repeats itself every 2π / 0.6, or about 10, deviations of the strike
_LOW_FREQUENCIES = _FREQUENCY_SPACING * (np.arange(30) + 0.5)  # up to 18, where the blur leaves a share of 0.002
_HIGH_FREQUENCIES = np.geomspace(4, 400, 9)  # those that the blur damps
_STRIKE_OFFSETS = np.array([0.0, -0.4, 0.4])  # the worst counts, since the error may cross zero at the probe's strike
_PEAK_WIDTH = 1.0  # the density's peak lies this near the forward, so its error fades for strikes further out


def stepping_errors(model: Parameters, times: Doubles, probe: Probe, deviation: float) -> tuple[float, float]:
    """The error that these steps make in the probe's price, and that price, both as shares of the forward.

    `deviation` is the standard deviation of the log price over the probe's life.
    """
    first, last = np.searchsorted(times, [probe.start - 1e-9, probe.end - 1e-9])
    step, uncorrelated = Step.of(model, np.diff(times, prepend=times[0])), 1 - model.correlation**2
    power = (0.5 + 1j * np.append(_LOW_FREQUENCIES, _HIGH_FREQUENCIES) / deviation)[:, None]
    # For each sampled step, the number of steps that it stands for.
    sampled = {
        int(part[len(part) // 2]): len(part)
        for part in np.array_split(np.arange(first + 1, last + 1), min(_SAMPLED_STEPS, last - first))
    }
    generator, variance = np.random.Generator(np.random.SFC64(0)), np.full(_PATHS, model.variance)
    # Given a path of the variance, the log return since the probe's start is normal with this mean and variance.
    mean_so_far, variance_so_far = np.zeros(_PATHS), np.zeros(_PATHS)
    error, exact = np.zeros(len(power), complex), np.zeros(len(power), complex)  # transforms, at each frequency
    for index in range(1, last + 1):
        centre, slope = next_variance(step, index, variance)
        later = np.maximum(centre + slope * generator.permutation(_SHOCKS), 0) ** 2
        if index > first:
            weight, on_next = step.weight[index], step.on_next[index]
            known = weight * variance + step.rest[index]
            start = -_log_mean(on_next + uncorrelated * weight / 2, centre, slope) - uncorrelated * known / 2
            if index == first + 1:
                constant, on_variance = transform(model, power, times[last] - times[first])
                exact = np.exp(constant + on_variance * variance).mean(axis=1)
            if index in sampled:
                (constant, on_variance), (constant_after, on_variance_after) = (
                    transform(model, power, times[last] - times[at]) for at in (index - 1, index)
                )
                so_far = power * mean_so_far + power**2 * variance_so_far / 2
                ahead = constant_after + power * start + power**2 * uncorrelated * known / 2
                ahead = ahead + _log_mean(
                    on_variance_after + power * on_next + power**2 * uncorrelated * weight / 2, centre, slope
                )
                # The transform with this step simulated, less that with this step exact. Later steps are exact in both.
                difference = np.exp(so_far + ahead) - np.exp(so_far + constant + on_variance * variance)
                error += sampled[index] * difference.mean(axis=1)
            mean_so_far = mean_so_far + start + on_next * later
            variance_so_far = variance_so_far + uncorrelated * (known + weight * later)
        variance = later

    # The high frequencies: integrate the magnitude of the part of the error that the blur removes.
    high_errors = np.abs(error[len(_LOW_FREQUENCIES) :]) * -np.expm1(-((_STRIKE_BLUR * _HIGH_FREQUENCIES) ** 2) / 2)
    peak_error = deviation / np.pi * np.trapezoid(high_errors / _HIGH_FREQUENCIES, np.log(_HIGH_FREQUENCIES))
    peak_error *= np.exp(-2 * max(abs(probe.score) - _PEAK_WIDTH, 0) ** 2)
    power, error, exact = (each[: len(_LOW_FREQUENCIES)] for each in (power, error, exact))

    # The low frequencies: `waves` @ a transform is its inversion at each blurred strike.
    strikes, curvature = deviation * (probe.score + _STRIKE_OFFSETS), (power**2 - power)[:, 0]
    waves = (
        np.exp(np.outer(strikes, 1 - power[:, 0]) + (_STRIKE_BLUR * deviation) ** 2 * curvature / 2)
        / curvature
        * _FREQUENCY_SPACING
        / (np.pi * deviation)
    )
    # The price is Black's, plus the inversion of the difference between Heston's transform and Black's.
    total, sign = deviation * (1 + _STRIKE_BLUR**2) ** 0.5, probe.sign
    black = sign * (
        ndtr(sign * (total / 2 - strikes[0] / total))
        - np.exp(strikes[0]) * ndtr(-sign * (total / 2 + strikes[0] / total))
    )
    price = black + (waves[0] @ (exact - np.exp(deviation**2 * curvature / 2))).real
    return float(np.abs((waves @ error).real).max() + peak_error), float(price)


def transform(model: Parameters, power: Any, years: float) -> tuple[Any, Any]:
    """The `constant` and `on_variance` for which E (S / F)^power = exp(constant + on_variance × v).

    S is the price after `years`, F is its forward, and v is the variance now. `power` may be complex.
    """
    _, reversion, long_variance, volatility, correlation = model
    pull = reversion - correlation * volatility * power
    root = np.sqrt(pull**2 - volatility**2 * (power**2 - power))
    limit, fading = (power**2 - power) / (pull + root), np.exp(-root * years)
    ratio = limit * volatility**2 / (pull + root)
    constant = limit * years - 2 * np.log((1 - ratio * fading) / (1 - ratio)) / volatility**2
    return reversion * long_variance * constant, limit * (1 - fading) / (1 - ratio * fading)


def _log_mean(exponent: Any, centre: Doubles, slope: Doubles) -> Any:
    """ln E exp(exponent (centre + slope Z)⁺²), for a complex exponent too. `step._prepare` gives the formula."""
    denominator = 1 - 2 * exponent * slope**2
    scale, offset = (denominator + np.maximum(MIN_DENOMINATOR - denominator.real, 0)) ** -0.5, centre / slope
    leading = exponent * (centre * scale) ** 2
    if offset.min() > _NEVER_TRUNCATED:
        return leading + np.log(scale)
    at_zero = log_ndtr(-offset)
    largest = np.maximum(leading.real, at_zero)
    return largest + np.log(
        np.exp(leading - largest) * scale * ndtr(offset * scale) + np.exp(at_zero - largest) + 1e-300
    )
