"""The Laguerre processes X_k(t) = ∫ L_k(u) S(t − u) du, with one fixing as the unit of time."""

import numpy as np
from scipy.linalg import expm

from snell.arrays import Doubles
from snell.methods.published.laguerre.functions import Shape, laguerre_functions, tail_coefficients, tail_integrals


class LaguerreProcesses:
    """X becomes carry @ X + intake × S over a step. That is exact if S holds throughout the step it ends."""

    def __init__(self, shape: Shape, order: int, scale: float) -> None:
        self.shape, self.order, self.scale = shape, order, scale
        self.carry: Doubles = expm(-scale * (np.eye(order) + 2 * np.tri(order, k=-1)))
        self._resting = tail_integrals(np.full(order, np.sqrt(2 * scale)), scale)  # under a price of 1 for ever
        self.intake: Doubles = self._resting - self.carry @ self._resting

    def after(self, fixings: Doubles) -> Doubles:
        """The processes after these fixings, the price having always been the first of them before."""
        processes: Doubles = self._resting * fixings[0]
        for fixing in fixings[1:]:
            processes = self.carry @ processes + self.intake * fixing
        return processes

    def weights_by_age(self, most: int) -> Doubles:
        """The weight of each fixing in the approximate average. The last stands for all older ones too."""
        coefficients = tail_coefficients(self.shape, self.order, self.scale)
        tail = coefficients @ laguerre_functions(self.order, self.scale, np.arange(1.0, most))
        felt = np.flatnonzero(np.abs(tail) > 1e-13).max(initial=-1) + 1
        return -np.diff(tail[:felt], prepend=1, append=0)
