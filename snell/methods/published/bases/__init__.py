"""One file per regression basis."""

from collections.abc import Callable

from snell.engine.basis import Basis
from snell.methods.published.bases.local_linear import LocalLinear
from snell.methods.published.bases.polynomial import polynomial
from snell.methods.published.bases.sparse_grid import sparse_grid

BASES: dict[str, Callable[..., Basis]] = {
    "local_linear": LocalLinear,
    "polynomial": polynomial,
    "sparse_grid": sparse_grid,
}
