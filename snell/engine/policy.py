"""A trained exercise policy: one regression for each step."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from snell.arrays import Doubles, Singles
from snell.engine.basis import Basis, Frame, Moments, predict
from snell.engine.blocks import PathSet
from snell.engine.key_levels import KeyLevels
from snell.engine.martingales import Martingale, Valuation
from snell.engine.moves import Values
from snell.engine.problem import View
from snell.engine.state import State
from snell.models.paths import Paths

_EVERY_POINT, _NODES, _REALISED = slice(None), slice(-1), slice(-1, None)
_ROUNDING = 1e-11  # of the Gram matrix's diagonal, added to it: above single precision's noise, below any signal
_MOST_RIDGE = 0.05  # one path on which a function is 1 adds 1 to the diagonal, so this never outweighs data
_PATHS_PER_FUNCTION = 2  # a cell with fewer has no fit of its own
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
    limit: float = math.inf  # on the size of a fitted value
    keys: KeyLevels | None = None

    def values(self, coefficients: Singles, view: View, points: slice) -> Values:
        fitted = predict(self.frame, coefficients, view.points, points)
        if self.limit < math.inf:
            fitted.clip(-self.limit, self.limit, out=fitted)
        return Values(view.cash if points is _EVERY_POINT else view.cash[:, points].copy(), fitted)


def solve(moments: Moments, coefficient_size: Doubles | float) -> Singles:
    """The coefficients β of (XᵀX + λI) β = Xᵀy, for every cell and target y. Targets share each factorisation.

    Functions that few paths reach would follow those paths' noise, and swing far on fresh ones. So coefficients
    are shrunk toward zero by a ridge, with λ = the residuals' variance / `coefficient_size`² (empirical Bayes).
    """
    gram, cross, counts, squares = moments
    size, targets = cross.shape[1:]
    if len(counts) > 1:
        # A cell with too few paths would fit noise, or zero, and then exercise wrongly. It gets the fit of all cells.
        starved = counts < _PATHS_PER_FUNCTION * size
        gram[starved], cross[starved] = gram.sum(axis=0), cross.sum(axis=0)
    diagonal = np.einsum("cii->ci", gram)
    diagonal += _ROUNDING * diagonal + 1e-12
    solution = _solve(gram, cross)
    if isinstance(coefficient_size, np.ndarray) or coefficient_size < math.inf:
        unexplained = max(squares.item() - float(np.vdot(solution, cross)), 0)
        noise = unexplained / (targets * max(sum(counts.tolist()) - size, size / 4))
        diagonal += np.minimum(noise / coefficient_size**2, _MOST_RIDGE)
        solution = _solve(gram, cross)
    return np.ascontiguousarray(np.minimum(np.maximum(solution, -_LARGEST), _LARGEST).transpose(0, 2, 1), np.float32)


def _solve(gram: Doubles, cross: Doubles) -> Doubles:
    if len(gram) == 1:
        _, solution, failed = dposv(gram[0].T, cross[0], lower=True)
        if not failed:
            return np.asarray(solution[None])
    scale = np.einsum("cii->ci", gram)[..., None] ** -0.5
    return np.asarray(scale * np.linalg.solve(scale * gram * scale.transpose(0, 2, 1), scale * cross))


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

    def without_keys(self) -> "Policy":
        """With a martingale of its own for every level. That is slower, and tells close levels apart better."""
        return replace(self, fits=[fit and fit._replace(keys=None) for fit in self.fits])

    def apply(self, step: int, view: View, paths: Paths) -> Valuation:
        """A step that has no fit takes every continuation value to be zero."""
        fit, drawn = self.fits[step], (paths.shocks[step], paths.jumps)
        if not fit:
            zeros = np.zeros((max(view.stage.next_levels, 1), *view.worth.shape), np.float32)
            return Valuation(step, view, Values(view.cash, zeros), *drawn)
        if not (keys := fit.keys) or len(view.worth) == 1:
            return Valuation(step, view, fit.values(fit.coefficients, view, _EVERY_POINT), *drawn)
        at_nodes = fit.values(keys.coefficients_from(fit.coefficients), view, _NODES)
        of_keys = Valuation(step, view._replace(stage=keys.stage, link=keys.link), at_nodes, *drawn)
        return Valuation(step, view, fit.values(fit.coefficients, view, _REALISED), *drawn, (of_keys, keys.weights))
