"""Weighted means of streamed blocks, with standard errors that allow for skewness."""

import math

import numpy as np

from snell.arrays import Doubles
from snell.spec.answers.result import STANDARD_ERRORS

# By Edgeworth's expansion, a studentised mean's quantile moves by this share of itself for each unit of its skewness.
_PER_SKEWNESS = (2 * STANDARD_ERRORS**2 + 1) / (6 * STANDARD_ERRORS)
_PER_DOUBT = 0.25  # a standard error's own relative error is about √(Σ d⁴) / (2 Σ d²), and half of that is added
_LARGEST = 1e70  # its fourth power still fits in double precision


class Sample:
    """Running sums over paths. They are centred on the first block's mean, so rounding loses no tiny variance."""

    def __init__(self, variables: int) -> None:
        self.count = 0
        self._centre: Doubles = np.zeros(variables)
        # The terms are 1, the weight, and each weighted distance from the centre. This sums their products of four.
        self._products = np.zeros(((variables + 2) ** 2,) * 2)

    def add(self, values: Doubles, weights: Doubles, antithetic: bool) -> None:
        """`values` is [variables, paths]. Antithetic twins are not independent, so each pair counts once."""
        if self.count == 0:
            self._centre = values[:, 0] + (values - values[:, :1]) @ weights / weights.sum()
        distances = ((values - self._centre[:, None]) * weights).clip(-_LARGEST, _LARGEST)
        terms = np.vstack([np.ones(len(weights)), weights, distances])
        if antithetic:
            terms = terms.reshape(len(terms), 2, -1).mean(axis=1)
        pairs = (terms[:, None] * terms).reshape(-1, terms.shape[1])
        self._products += pairs @ pairs.T
        self.count += terms.shape[1]

    @property
    def weight(self) -> float:
        return float(self._products[0, 1])

    @property
    def mean(self) -> Doubles:
        return np.asarray(self._centre + self._products[0, 2 : 2 + len(self._centre)] / (self.weight or 1))

    def covariance(self) -> Doubles:
        """The covariance matrix of the variables' means."""
        size = len(self._centre) + 2
        distances = np.column_stack([np.zeros(size - 2), self._centre - self.mean, np.eye(size - 2)])
        return np.asarray(distances @ self._products[0].reshape(size, size) @ distances.T / self.weight**2)

    def error_of(self, *loads: float) -> float:
        """The standard error of the mean of Σ loads[k] × variable k.

        It is widened for two reasons. A skewed sample's variance is smallest just when its mean is furthest off. And
        a run is kept when it is narrow enough, which favours those that underestimate their variance.
        """
        square, cube, fourth = self._powers(loads)
        if not square:
            return 0.0
        plain = math.sqrt(square * self.count / (self.count - 1)) / self.weight
        skewness, doubt = abs(cube) / square**1.5, math.sqrt(max(fourth, 0)) / square
        return plain * (1 + _PER_SKEWNESS * min(skewness, 1) + _PER_DOUBT * min(doubt, 1))

    def paths_behind_error_of(self, *loads: float) -> float:
        """(Σ d²)² / Σ d⁴: about how many paths make up the variance. It is near 1 if one outlier makes most of it."""
        square, _, fourth = self._powers(loads)
        return square * square / fourth if square and fourth > 0 else math.inf

    def _powers(self, loads: tuple[float, ...]) -> tuple[float, float, float]:
        """Σ d², Σ d³ and Σ d⁴ over the paths, where d is a path's weighted distance from the mean."""
        if self.count < 2:
            return 0.0, 0.0, 0.0
        size = len(loads) + 2
        distance = np.array([0.0, -np.dot(loads, self._products[0, 2:size]) / self.weight, *loads])
        twice = np.outer(distance, distance).ravel()
        times_square = self._products @ twice
        square = float(times_square[0])
        return square * (square > _LARGEST**-2), float(times_square[:size] @ distance), float(times_square @ twice)
