"""K(z) = ln E exp(z X) under Heston's and Bates's models, where X is ln(price at expiry / forward)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snell.arrays import Doubles

Complexes = NDArray[np.complex128]

_LEAST_VOL_OF_VARIANCE = 1e-8  # stands in for 0, by which the formulas divide
_MOST_JUMP_TERM = 2_000.0  # a K(z) beyond this bounds no price that a double can hold
# Distances from 0 and from 1 at which a moment is tested for being finite. Neighbours differ by 3 %.
_DISTANCES = np.geomspace(1e-3, 1e6, 700)
_POWERS = np.array([-_DISTANCES, 1 + _DISTANCES])


class Parameters(NamedTuple):
    variance: float
    reversion: float
    long_variance: float
    vol_of_variance: float
    correlation: float
    intensity: float = 0.0
    jump_mean: float = 0.0
    jump_volatility: float = 0.0

    def total_variance(self, years: Doubles) -> Doubles:
        """That the diffusion is expected to have up to each expiry."""
        memory = -np.expm1(-self.reversion * years) / self.reversion if self.reversion else years
        return np.asarray(self.long_variance * (years - memory) + self.variance * memory)


class Diffusion:
    """Heston's K(z) = reversion × long_variance × A + variance × D, and its derivatives.

    With b = reversion − correlation × vol_of_variance × z, s = vol_of_variance² and a = z (z − 1):

        d = √(b² − s a)     r = a / (b + d)     f = (1 − exp(−d T)) / d     y = s r f / 2
        A = r T − 2 ln(1 + y) / s               D = a f / (2 (1 + y))

    In this form the logarithm stays on its principal branch, and no digits are lost as s goes to 0.
    """

    def __init__(self, model: Parameters, z: Complexes, years: Doubles) -> None:
        self.model, self.z, self.years = model, z, years
        self.xi = max(model.vol_of_variance, _LEAST_VOL_OF_VARIANCE)
        s = self.xi**2
        self.a = z * (z - 1)
        self.b = model.reversion - model.correlation * self.xi * z
        self.d = np.sqrt(self.b * self.b - s * self.a + 1e-30)  # never exactly 0, where f would be 0 / 0
        self.r = self.a / (self.b + self.d)
        self.f = np.expm1(self.d * -years) / -self.d
        self.y = s / 2 * self.r * self.f
        self.log = _log1p(self.y) * (2 / s)
        self.inverse = 1 / (1 + self.y)
        self.A = self.r * years - self.log
        self.D = 0.5 * self.a * self.f * self.inverse
        self.value: Complexes = model.reversion * model.long_variance * self.A + model.variance * self.D

    def slopes(self) -> list[Complexes]:
        """By each of the first five `Parameters`."""
        model, s, r, f, over_d = self.model, self.xi**2, self.r, self.f, 1 / self.d
        pull = model.reversion * model.long_variance
        by_y = (-2 * pull / s - model.variance * self.D) * self.inverse
        by_r = pull * self.years + s / 2 * by_y * f
        by_f = s / 2 * by_y * r + model.variance / 2 * self.a * self.inverse
        through_d = by_f * (self.years * (1 - f * self.d) - f) * over_d * over_d  # by d through f, over d
        through_r = by_r * r * over_d
        by_b = through_d * self.b - through_r
        by_s = 0.5 * (through_r * r - through_d * self.a) + (by_y * self.y + pull * self.log) * (1 / s)
        tilt = by_b * self.z
        return [
            self.D,
            model.long_variance * self.A + by_b,
            model.reversion * self.A,
            2 * self.xi * by_s - model.correlation * tilt,
            -self.xi * tilt,
        ]


class Jumps:
    """What jumps add to K(z): intensity × T × (E exp(z J) − 1 − z (E exp(J) − 1)), for a normal jump J."""

    def __init__(self, model: Parameters, z: Complexes, years: Doubles) -> None:
        self.model, self.z, self.years = model, z, years
        self.moment = np.exp(z * (model.jump_mean + model.jump_volatility**2 / 2 * z))
        self.growth = np.exp(model.jump_mean + model.jump_volatility**2 / 2)
        self.each = years * (self.moment - 1 - z * (self.growth - 1))
        self.value: Complexes = model.intensity * self.each

    def slopes(self) -> list[Complexes]:
        """By each of the last three `Parameters`."""
        scale = self.model.intensity * self.years * self.z
        by_volatility = self.model.jump_volatility * scale * (self.z * self.moment - self.growth)
        return [self.each, scale * (self.moment - self.growth), by_volatility]


def finite_reach(model: Parameters, years: Doubles) -> Doubles:
    """How far below 0, and how far above 1, a real z may be with K(z) finite and of use. Shape (2, expiries)."""
    b = model.reversion - model.correlation * model.vol_of_variance * _POWERS
    square = b * b - model.vol_of_variance**2 * _POWERS * (_POWERS - 1)
    root = np.sqrt(np.abs(square)) + 1e-300
    with np.errstate(all="ignore"):  # each formula is used only where it holds
        # The time at which each moment becomes infinite.
        ends = 2 / root * np.where(square < 0, np.arctan2(root, -b), np.where(b < 0, np.arctanh(root / -b), np.inf))
        if model.intensity:
            exponents = _POWERS * (model.jump_mean + model.jump_volatility**2 / 2 * _POWERS)
            ends = np.minimum(ends, _MOST_JUMP_TERM / model.intensity * np.exp(-exponents))
    counts = [np.searchsorted(-side, -years) for side in np.fmin.accumulate(ends, axis=1)]
    return np.append(0.0, _DISTANCES)[np.array(counts)]


def _log1p(y: Complexes) -> Complexes:
    """numpy's own loses the digits of a small complex number."""
    real, imaginary, out = y.real, y.imag, np.empty_like(y)
    out.real = 0.5 * np.log1p(np.maximum(real * (2 + real) + imaginary * imaginary, -1 + 1e-16))
    out.imag = np.arctan2(imaginary, 1 + real)
    return out
