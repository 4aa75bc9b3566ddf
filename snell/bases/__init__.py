"""One file per regression basis."""

from collections.abc import Callable

from snell.bases.base import Basis
from snell.bases.local_linear import LocalLinear
from snell.bases.polynomial import polynomial
from snell.bases.sparse_grid import sparse_grid

BASES: dict[str, Callable[..., Basis]] = {
    "local_linear": LocalLinear,
    "polynomial": polynomial,
    "sparse_grid": sparse_grid,
}
