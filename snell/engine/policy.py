"""A trained exercise policy: one regression for each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snell.arrays import Flags, Singles
from snell.engine.basis import Basis, Frame, Moments, predict
from snell.engine.blocks import PathSet
from snell.engine.martingales import Martingale, Valuation
from snell.engine.problem import View
from snell.engine.rights import Choice, decide
from snell.engine.state import State
from snell.models.paths import Paths

_ROUNDING = 1e-11  # relative ridge: above the noise of single-precision functions, below any signal
_LARGEST = 1e20  # keeps a fit of absurd values finite in single precision; the bounds hold for any fit


@dataclass(frozen=True)
class Scheme:
    """What makes one engine differ from another."""

    state: State
    basis: Basis
    martingale: Martingale
    control: Martingale  # the martingale used in training


class Fit(NamedTuple):
    frame: Frame
    coefficients: Singles  # [cells, targets, size]


def solve(moments: Moments, ridge: float) -> Singles:
    """All targets share each factorisation. The ridge makes collinear functions harmless."""
    gram, cross, counts = moments
    size = gram.shape[1]
    if len(counts) > 1:
        # A cell with too few paths would fit noise, or zero, and then exercise wrongly. It borrows the others'.
        starved = counts < 2 * size
        gram[starved], cross[starved] = gram.sum(axis=0), cross.sum(axis=0)
    diagonal = np.einsum("cii->ci", gram)
    diagonal += _ROUNDING * diagonal + ridge + 1e-9
    scale = diagonal[..., None] ** -0.5
    solution = scale * np.linalg.solve(scale * gram * scale.transpose(0, 2, 1), scale * cross)
    solution = solution.clip(-_LARGEST, _LARGEST)
    return np.ascontiguousarray(solution.transpose(0, 2, 1), np.float32)


@dataclass(frozen=True)
class Policy:
    scheme: Scheme
    fits: list[Fit | None]  # None at expiry, and wherever training ran out of time
    draw: PathSet

    @property
    def complete(self) -> bool:
        return len(self.fits) == 1 or self.fits[0] is not None

    @property
    def basis_size(self) -> int:
        return max((fit.frame.layout.size * fit.frame.layout.cells for fit in self.fits if fit), default=0)

    def apply(self, step: int, choice: Choice, view: View, paths: Paths) -> tuple[Valuation, Flags]:
        """The fitted values of a block, and where to exercise, [levels, paths]."""
        if fit := self.fits[step]:
            fitted = predict(fit.frame, fit.coefficients, view.points)
        else:
            fitted = np.zeros((1, *view.worth.shape), np.float32)
        values, exercise = decide(choice, view.points.intrinsic, fitted)
        return Valuation(view, fitted, values, paths.shocks[step]), exercise
