"""The Laguerre processes X_k(t) = ∫ L_k(u) S(t − u) du, with one fixing as the unit of time."""

import numpy as np
from scipy.linalg import expm

from snell.arrays import Doubles
from snell.methods.published.laguerre.functions import Shape, laguerre_functions, tail_coefficients, tail_integrals


class LaguerreProcesses:
    """The processes' step from one fixing to the next: X′ = carry @ X + intake × S′.

    That is exact if the price equals the new fixing S′ throughout the step.
    """

    def __init__(self, shape: Shape, order: int, scale: float) -> None:
        self.shape, self.order, self.scale = shape, order, scale
        self.carry: Doubles = expm(-scale * (np.eye(order) + 2 * np.tri(order, k=-1)))
        self._steady_state = tail_integrals(np.full(order, np.sqrt(2 * scale)), scale)  # X if the price was always 1
        self.intake: Doubles = self._steady_state - self.carry @ self._steady_state

    def after(self, fixings: Doubles) -> Doubles:
        """X after these fixings, oldest first. Before them, the price is taken to have always equalled the first."""
        processes: Doubles = self._steady_state * fixings[0]
        for fixing in fixings[1:]:
            processes = self.carry @ processes + self.intake * fixing
        return processes

    def weights_by_age(self, most: int) -> Doubles:
        """The weight of each fixing in the approximate average, newest first, for at most `most` fixings.

        The last weight includes those of all older fixings.
        """
        coefficients = tail_coefficients(self.shape, self.order, self.scale)
        tail = coefficients @ laguerre_functions(self.order, self.scale, np.arange(1.0, most))
        significant = np.flatnonzero(np.abs(tail) > 1e-13).max(initial=-1) + 1
        return -np.diff(tail[:significant], prepend=1, append=0)
