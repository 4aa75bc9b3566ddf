"""Polynomials through Gauss-Hermite nodes, and the tables that give their Gaussian means."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from snell.arrays import Doubles

_BEYOND = 1.0  # standard deviations from the outermost node to the edge


class Rule(NamedTuple):
    """Tables that multiply the values at the nodes, to give the polynomial through them and its Gaussian mean.

    Beyond ± `edge` the polynomial is replaced by its tangent, since it would soon swing wildly.
    """

    nodes: Doubles  # [nodes], increasing
    edge: float
    powers: Doubles  # [nodes, nodes]: gives the coefficients, lowest power first
    mean: Doubles  # [nodes]: gives the mean
    tangent: Doubles  # [nodes]: gives what the right tangent adds to the polynomial's mean; reversed, the left


@cache
def rule_of(count: int) -> Rule:
    nodes, weights = hermegauss(count)
    edge, degrees = float(nodes[-1] + _BEYOND), np.arange(count)
    powers = np.linalg.inv(np.vander(nodes, increasing=True)).astype(np.float64)
    powers[np.abs(powers) < 1e-14] = 0.0
    density = np.exp(-edge * edge / 2) / np.sqrt(2 * np.pi)
    beyond = [ndtr(-edge), density]  # E[Z^n; Z > edge]
    for degree in range(2, count):
        beyond.append(edge ** (degree - 1) * density + (degree - 1) * beyond[degree - 2])
    along = edge**degrees * beyond[0] + degrees * edge ** (degrees - 1.0) * (density - edge * beyond[0])
    tangent = (along - beyond) @ powers
    return Rule(nodes, edge, powers, weights / weights.sum() + tangent + tangent[::-1], tangent)
