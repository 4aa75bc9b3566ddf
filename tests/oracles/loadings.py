"""Factors with loadings by delivery date: exact moments, and a swing on a grid of two factors."""

import numpy as np


def factor_covariance(volatilities, reversions, correlations, years):
    """Of the factors, `years` from now."""
    both = np.add.outer(reversions, reversions).astype(float)
    memory = np.where(both > 0, -np.expm1(-both * years) / np.where(both > 0, both, 1), years)
    return np.outer(volatilities, volatilities) * np.asarray(correlations) * memory


def swing_on_two_factors(forwards, strike, times, rate, volatilities, reversions, loadings, least, most, points=161):
    """A call swing of `least` to `most` exercises, from step 1, on independent factors. `loadings` is [2, times]."""

    def variances(years):
        return factor_covariance(volatilities, reversions, np.eye(2), years).diagonal()

    axes = [np.linspace(-6, 6, points) * deviation for deviation in np.sqrt(variances(times[-1]))]
    values = np.zeros((most + 1, points, points))  # by the exercises made so far
    values[:least] = -1e6
    for step in range(len(times) - 1, 0, -1):
        own, years = loadings[:, step], times[step] - times[step - 1]
        logs = np.add.outer(own[0] * axes[0], own[1] * axes[1]) - own**2 @ variances(times[step]) / 2
        cash = np.exp(-rate * times[step]) * (forwards[step] * np.exp(logs) - strike)
        values[:-1] = np.maximum(values[:-1], cash + values[1:])
        moves = []
        for axis, reversion, variance in zip(axes, reversions, variances(years), strict=True):
            density = np.exp(-np.minimum((axis - axis[:, None] * np.exp(-reversion * years)) ** 2 / variance, 600) / 2)
            moves.append(density / density.sum(axis=1, keepdims=True))
        values = moves[0] @ values @ moves[1].T
    return float(values[0, points // 2, points // 2])
