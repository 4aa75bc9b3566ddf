"""Functions that make no call into the C library, so that loops over paths are vectorised."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from snell.arrays import Doubles
from snell.runtime.kernels import scalar

FAR = 9.0
_BEND, _PEAK = 4.0, 1 / math.sqrt(2 * math.pi)
_LOG_2, _LOG_2_HEAD, _LOG_2_TAIL = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(12, -1, -1)])
_ATANH_SERIES = 2 / np.arange(19, 0, -2)


@scalar
def exp(x: float) -> float:
    """Held within the range of double precision, so it is never zero or infinite."""
    x = min(max(x, -700.0), 700.0)
    rounded = np.float64(x * (1 / _LOG_2) + _ROUNDER)
    twos = rounded - _ROUNDER
    rest, total = (x - twos * _LOG_2_HEAD) - twos * _LOG_2_TAIL, 0.0
    for term in range(len(_EXP_SERIES)):
        total = total * rest + _EXP_SERIES[term]
    return np.int64(np.float64(total).view(np.int64) + (rounded.view(np.int64) << 52)).view(np.float64)


@scalar
def log(x: float) -> float:
    """Of a positive number."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF) >> 52
    rest = np.int64(bits - (twos << 52)).view(np.float64)
    ratio, total = (rest - 1) / (rest + 1), 0.0
    for term in range(len(_ATANH_SERIES)):
        total = total * (ratio * ratio) + _ATANH_SERIES[term]
    return total * ratio + np.int32(twos) * _LOG_2


def _mills_series() -> Doubles:
    """The normal tail over the density, as a polynomial in (x − bend) / (x + bend), highest power first."""

    def ratio(squeezed: Doubles) -> Doubles:
        return np.asarray(erfcx(_BEND * (1 + squeezed) / (1 - squeezed) / 2**0.5) * (math.pi / 2) ** 0.5)

    fit = Chebyshev.interpolate(ratio, 13, [-1, (FAR - _BEND) / (FAR + _BEND)])
    return np.array(fit.convert(kind=Polynomial).coef[::-1])


_MILLS_SERIES = _mills_series()


@scalar
def normal_density(x: float) -> float:
    return exp(-0.5 * x * x) * _PEAK


@scalar
def mills_ratio(x: float) -> float:
    """P(Z > x) / density(x), for x from 0 to `FAR`, to eleven digits."""
    squeezed, total = (x - _BEND) / (x + _BEND), 0.0
    for term in range(len(_MILLS_SERIES)):
        total = total * squeezed + _MILLS_SERIES[term]
    return total
