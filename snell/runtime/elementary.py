"""exp, log and the normal distribution, for kernels.

They make no call into the C library, because such a call stops the compiler from vectorising a loop over paths.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from snell.arrays import Doubles
from snell.runtime.kernels import scalar

FAR = 9.0  # standard deviations: `mills_ratio` is fitted up to here, where the normal tail is about 1e-19
DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_MILLS_CENTRE = 4.0  # the series is in (x − this) / (x + this), in which the slowly decaying ratio is nearly polynomial
_MILLS_DEGREE = 13  # enough for eleven digits
_MAX_EXPONENT = 700.0  # exp overflows double precision a little above 709
# ln 2 is split in two, so that a whole multiple of the head is exact and subtracting it loses no digits.
_LOG_2, _LOG_2_HEAD, _LOG_2_TAIL = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(12, -1, -1)])
_ATANH_SERIES = 2 / np.arange(19, 0, -2)


@scalar
def exp(x: float) -> float:
    """e^x, with x clamped to ±700 so that the result is never zero or infinite.

    With x = k ln 2 + r, e^x = 2^k e^r. A Taylor series gives e^r, and k is added to its exponent bits.
    """
    x = min(max(x, -_MAX_EXPONENT), _MAX_EXPONENT)
    rounded = np.float64(x * (1 / _LOG_2) + _ROUNDER)
    power_of_two = rounded - _ROUNDER
    reduced, total = (x - power_of_two * _LOG_2_HEAD) - power_of_two * _LOG_2_TAIL, 0.0
    for term in range(len(_EXP_SERIES)):
        total = total * reduced + _EXP_SERIES[term]
    return np.int64(np.float64(total).view(np.int64) + (rounded.view(np.int64) << 52)).view(np.float64)


@scalar
def log(x: float) -> float:
    """ln x, for a positive x.

    With x = 2^k m and m between √½ and √2, ln x = k ln 2 + 2 atanh((m − 1) / (m + 1)). A series gives the atanh.
    """
    bits = np.float64(x).view(np.int64)
    power_of_two = (bits - _ROOT_HALF_BITS) >> 52
    reduced = np.int64(bits - (power_of_two << 52)).view(np.float64)
    ratio, total = (reduced - 1) / (reduced + 1), 0.0
    for term in range(len(_ATANH_SERIES)):
        total = total * (ratio * ratio) + _ATANH_SERIES[term]
    return total * ratio + np.int32(power_of_two) * _LOG_2


def _mills_series() -> Doubles:
    """The coefficients of the polynomial that `mills_ratio` evaluates, highest power first."""

    def ratio(mapped: Doubles) -> Doubles:
        return np.asarray(erfcx(_MILLS_CENTRE * (1 + mapped) / (1 - mapped) / 2**0.5) * (math.pi / 2) ** 0.5)

    fit = Chebyshev.interpolate(ratio, _MILLS_DEGREE, [-1, (FAR - _MILLS_CENTRE) / (FAR + _MILLS_CENTRE)])
    return np.array(fit.convert(kind=Polynomial).coef[::-1])


_MILLS_SERIES = _mills_series()


@scalar
def normal_density(x: float) -> float:
    return exp(-0.5 * x * x) * DENSITY_AT_ZERO


@scalar
def mills_ratio(x: float) -> float:
    """P(Z > x) / density(x), for x from 0 to `FAR`, to eleven digits."""
    mapped, total = (x - _MILLS_CENTRE) / (x + _MILLS_CENTRE), 0.0
    for term in range(len(_MILLS_SERIES)):
        total = total * mapped + _MILLS_SERIES[term]
    return total
