"""The scale p at which a given number of Laguerre functions approximate a window best."""

import hashlib
from typing import NamedTuple, Protocol

import numpy as np

from snell.methods.published.laguerre.functions import Shape, tail_coefficients
from snell.runtime.fit_cache import FitCache

_MIN_SCALE = 0.2  # the scan starts where the functions decay over five windows, which is too slowly to fit one
_SCAN_STEP = 0.25  # in ln p, divided by order + 5, because the local minima lie closer together at higher orders
_CHUNK_VALUES = 100_000  # scales × edges that are evaluated at once, which bounds the memory


class Optimum(NamedTuple):
    p_opt: float
    relative_error: float  # ‖H − H_n‖ / ‖H‖


class OptimumCache(FitCache, Protocol):
    """A store of fits, and of optima. Each of those is for a shape that is rescaled so that its oldest age is 1."""

    def get(self, key: str) -> Optimum | None: ...

    def put(self, key: str, optimum: Optimum) -> None: ...


def find_optimum(shape: Shape, order: int, cache: OptimumCache | None = None) -> tuple[Optimum, bool]:
    """The optimum, in the shape's unit of time, and whether the cache had it.

    Stretching a window divides p_opt by the stretch, so one entry serves every length of a shape.
    """
    length = float(shape.edges[-1])
    # The search runs on the rounded shape, so the digits do not depend on who filled the cache.
    unit = Shape(*(np.array([float(f"{x:.12g}") for x in part]) for part in shape.in_units_of(length)))
    key = f"{order}:{hashlib.sha256(np.concatenate(unit).tobytes()).hexdigest()[:32]}"
    cached = cache.get(key) if cache else None
    optimum = cached or _search(unit, order)
    if cache and not cached:
        cache.put(key, optimum)
    return Optimum(optimum.p_opt / length, optimum.relative_error), cached is not None


def _search(shape: Shape, order: int) -> Optimum:
    """Find the scale with the least error, by scanning a fine grid and then refining its lowest dips.

    The error has about as many local minima as there are functions, so a single descent could stop at the wrong one.
    """
    norm = shape.tail_norm()

    def squared_error(scale: float) -> float:
        return float(1 - (tail_coefficients(shape, order, scale) ** 2).sum() / norm)

    from scipy.optimize import minimize_scalar  # slow to load, and the API needs SciPy for nothing else

    # If most of the weight is on recent fixings, the best scale is large. The norm is roughly the age within which
    # the weight lies, so the scan's upper end is in proportion to 1 / norm.
    scales = np.exp(np.arange(np.log(_MIN_SCALE), np.log(4 * (order + 1) / norm), _SCAN_STEP / (order + 5)))
    chunks = np.array_split(scales, 1 + len(scales) * len(shape.edges) // _CHUNK_VALUES)
    errors = np.concatenate([1 - (tail_coefficients(shape, order, chunk) ** 2).sum(axis=0) / norm for chunk in chunks])
    dips = np.flatnonzero((errors[1:-1] <= errors[:-2]) & (errors[1:-1] <= errors[2:])) + 1
    polished = [
        minimize_scalar(squared_error, bounds=(scales[dip - 1], scales[dip + 1]), options={"xatol": 1e-7})
        for dip in dips[np.argsort(errors[dips])][: order + 2]
    ]
    best = min(polished, key=lambda found: found.fun)
    return Optimum(float(best.x), float(np.sqrt(max(best.fun, 0))))
