"""Regression bases for the `lsm` and `laguerre` engines, and their sizes."""

import math
from typing import Annotated, Literal

from pydantic import Field

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import Spec, whole

_NOT_ON_PAGE = About(on_page=False)


class BaseBasis(Spec):
    def size(self, variables: int) -> int:
        """Functions in one regression."""
        raise NotImplementedError

    def cell_count(self, variables: int) -> int:
        """Separate regressions at each date."""
        return 1


class LocalLinear(BaseBasis):
    """Bouchard and Warin: a linear fit in each of a set of equally populated cells."""

    type: Literal["local_linear"]
    cells: Annotated[list[Annotated[int, *whole(1, limits.CELLS)]], units.COUNT, _NOT_ON_PAGE] = Field(
        [4, 1], min_length=1, max_length=64
    )
    """Cells along each state variable, spot first. The last number repeats."""

    def splits(self, variables: int) -> list[int]:
        """The number of cells along each variable. With `cells` of [4, 2] and three variables, it is [4, 2, 2]."""
        return (self.cells + self.cells[-1:] * variables)[:variables]

    def size(self, variables: int) -> int:
        return variables + 1

    def cell_count(self, variables: int) -> int:
        return math.prod(self.splits(variables))


class Polynomial(BaseBasis):
    """Longstaff and Schwartz: every product of polynomials up to a total degree."""

    type: Literal["polynomial"]
    family: Annotated[Literal["power", "laguerre", "hermite", "legendre"], _NOT_ON_PAGE] = "power"
    """The polynomials of one variable that are multiplied together."""
    degree: Annotated[int, *whole(0, 12), units.WHOLE_NUMBER, _NOT_ON_PAGE] = 3
    """The highest total degree."""

    def size(self, variables: int) -> int:
        return math.comb(variables + self.degree, self.degree)


class SparseGrid(BaseBasis):
    """Dirnstorfer, Grau and Zagst: sparse polynomials, of degree 2 (2^l − 1) in a variable at sparse-grid level l."""

    type: Literal["sparse_grid"]
    level: Annotated[int, *whole(0, 4), units.WHOLE_NUMBER, _NOT_ON_PAGE] = 2
    """The highest sum of the variables' sparse-grid levels."""

    def size(self, variables: int) -> int:
        # Sparse-grid level l adds 2^l degrees to a variable. So each way to split a total t among the variables adds
        # 2^t functions.
        return sum(2**total * math.comb(variables + total - 1, total) for total in range(self.level + 1))


Basis = Annotated[LocalLinear | Polynomial | SparseGrid, Field(discriminator="type")]
