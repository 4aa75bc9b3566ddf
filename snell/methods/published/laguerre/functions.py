"""Scaled Laguerre functions, L_k(t) = √(2p) P_k(2pt) exp(−pt), and expansions in them."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles


class Shape(NamedTuple):
    """A window's weights, as a density over the age of a fixing. It integrates to 1.

    The density is constant between `edges`, which are ages. H(t) below is the weight of all ages beyond t.
    """

    edges: Doubles
    jumps: Doubles  # the rise of the density at each edge

    @classmethod
    def of_weights(cls, by_age: Doubles) -> "Shape":
        """The shape of discrete weights, newest first. The weight of age i is spread over ages i to i + 1."""
        jumps = np.diff(by_age, prepend=0, append=0)
        edges = np.flatnonzero(jumps)
        return cls(edges.astype(np.float64), jumps[edges])

    @classmethod
    def uniform(cls, window: float, lag: float) -> "Shape":
        return cls(np.array([lag, lag + window]), np.array([1, -1]) / window)

    def in_units_of(self, length: float) -> "Shape":
        return Shape(self.edges / length, self.jumps * length)

    def tail_norm(self) -> float:
        """∫ H(t)² dt, the squared L² norm of H."""
        widths = np.diff(self.edges)
        tail = 1 - np.append(0.0, np.cumsum(np.cumsum(self.jumps)[:-1] * widths))
        return float(self.edges[0] + widths @ (tail[:-1] ** 2 + tail[:-1] * tail[1:] + tail[1:] ** 2) / 3)


def laguerre_functions(order: int, scale: float | Doubles, times: Doubles) -> Doubles:
    """L_0 to L_(order − 1), as [order, ...]; `scale` and `times` broadcast."""
    x = 2 * scale * times
    values = np.empty((order, *x.shape))
    values[0] = np.sqrt(2 * scale) * np.exp(-x / 2)
    for k in range(1, order):
        values[k] = ((2 * k - 1 - x) * values[k - 1] - (k - 1) * (values[k - 2] if k > 1 else 0)) / k
    return values


def tail_integrals(values: Doubles, scale: float | Doubles) -> Doubles:
    """The integral of each L_k from t to infinity, given the `values` L_k(t). Both have k as their first axis.

    L_k′ = −p L_k − 2p Σ_(j<k) L_j, so the integrals solve a triangular system.
    """
    tails, below = np.empty_like(values), np.zeros_like(values[0])
    for k in range(len(values)):
        tails[k] = values[k] / scale - 2 * below
        below = below + tails[k]
    return tails


def tail_coefficients(shape: Shape, order: int, scale: float | Doubles) -> Doubles:
    """∫ H(t) L_k(t) dt, the coefficients of H's expansion, as [order, ...] for each `scale`."""
    scales = np.asarray(scale)
    density = tail_integrals(laguerre_functions(order, scales[..., None], shape.edges) @ shape.jumps, scales)
    at_zero = np.broadcast_to(np.sqrt(2 * scales), density.shape)
    return tail_integrals(at_zero - density, scales)
