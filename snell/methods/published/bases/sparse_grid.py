"""The sparse polynomials of Dirnstorfer, Grau and Zagst."""

from snell.methods.published.bases.polynomial import PolynomialBasis
from snell.spec.requests import bases as spec


def sparse_grid(basis: spec.SparseGrid, variables: int) -> PolynomialBasis:
    """The basis whose variables' sparse-grid levels add up to at most `basis.level`.

    A variable at sparse-grid level l has degrees up to 2 (2^l − 1). Hermite polynomials span the same functions as the
    paper's powers, and are better conditioned.
    """
    return PolynomialBasis("hermite", variables, lambda degree: ((degree + 1) // 2).bit_length(), basis.level)
