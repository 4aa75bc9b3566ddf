"""The sparse polynomials of Dirnstorfer, Grau and Zagst."""

from snell.methods.published.bases.polynomial import PolynomialBasis
from snell.spec.requests import bases as spec


def sparse_grid(basis: spec.SparseGrid, variables: int) -> PolynomialBasis:
    """A variable at level l has degrees up to 2 (2^l − 1), and the levels add up to `basis.level`.

    Hermite polynomials span the same functions as the paper's powers, and are better conditioned.
    """
    return PolynomialBasis("hermite", variables, lambda degree: ((degree + 1) // 2).bit_length(), basis.level)
