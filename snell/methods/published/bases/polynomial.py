"""Products of polynomials in the state variables.

The exercise policy is fitted on the paths in the money, as Longstaff and Schwartz do. The martingale needs a value out
of the money too, where that fit explodes. So there are two cells, each with its own fit: cell 0 is out of the money,
and cell 1 is in it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.engine.basis import TILE, Basis, Layout, Moments, expands
from snell.methods.published.bases.scaling import Scaling, standardise
from snell.models.paths import Paths
from snell.runtime.kernels import kernel
from snell.spec.requests import bases as spec

_OUT_OF_MONEY_PATHS = 32_768  # only the first paths train cell 0, whose fit matters less than the policy's
_REACH = 8.0  # variables are clamped at this many standard deviations, so that high powers cannot explode

# P_n = (a z + b) P_(n−1) − c P_(n−2), with the standard score z mapped onto the family's own range.
_RECURRENCES: dict[str, Callable[[int], tuple[float, float, float]]] = {
    "power": lambda n: (1 / 2, 0, 0),
    "hermite": lambda n: (n**-0.5, 0, (1 - 1 / n) ** 0.5),
    "legendre": lambda n: ((2 - 1 / n) / 3, 0, 1 - 1 / n),
    "laguerre": lambda n: (-2 / n, (2 * n - 1 - 4) / n, 1 - 1 / n),
}


class Products(NamedTuple):
    """A recipe that builds each function from two earlier rows of the table, by the family's recurrence:

    row = (a × variable + b) × last − c × before
    """

    layout: Layout
    scaling: Scaling
    sources: Integers  # [size − 1, 3]: the rows of `variable`, `last` and `before`
    recurrence: Singles  # [size − 1, 3]: a, b, c


class PolynomialBasis(Basis):
    """Every product of one polynomial in each variable, such that Σ cost(degree) is at most `budget`.

    With cost(degree) = degree, that is every product up to a total degree.
    """

    sample_paths = 8_192  # the sample only sets each variable's mean and deviation
    swings_wildly = True

    def __init__(self, family: str, variables: int, cost: Callable[[int], int], budget: int) -> None:
        sources, recurrence = [], []

        def grow(first_variable: int, parent: int, left: int) -> Iterator[tuple[int, int, int]]:
            """Add the products of row `parent` with a polynomial in one later variable, at a cost of at most `left`.

            Yields the arguments with which to grow each new row in turn.
            """
            for variable in range(first_variable, variables):
                before, last, degree = parent, parent, 1
                while cost(degree) <= left:
                    sources.append((variable, last, before))
                    recurrence.append(_RECURRENCES[family](degree))
                    before, last = last, variables + len(sources)
                    yield variable + 1, last, left - cost(degree)
                    degree += 1

        pending = [(0, variables, budget)]  # row `variables` is the constant
        while pending:
            pending.extend(grow(*pending.pop()))
        self._sources = np.array(sources, np.int64).reshape(-1, 3)
        self._recurrence = np.array(recurrence, np.float32).reshape(-1, 3)
        self.layout = Layout(rows=variables + 1 + len(sources), first=variables, size=1 + len(sources), cells=2)

    def frame(self, step: int, sample: Singles) -> Products:
        return Products(self.layout, Scaling.of(sample, _REACH), self._sources, self._recurrence)

    def moments(self, design: Singles, cells: Integers, targets: Doubles, paths: Paths, start: int) -> Moments:
        outside = np.flatnonzero(cells == 0)[: None if start < _OUT_OF_MONEY_PATHS else 0]
        parts = [(_gather(design, chosen), chosen) for chosen in (outside, np.flatnonzero(cells))]
        return Moments(
            np.array([part @ part.T for part, _ in parts]),
            np.array([part @ targets.take(chosen, axis=1).T for part, chosen in parts]),
            np.array([len(chosen) for _, chosen in parts], np.float64),
            np.zeros(1),
        )


def polynomial(basis: spec.Polynomial, variables: int) -> PolynomialBasis:
    return PolynomialBasis(basis.family, variables, lambda degree: degree, basis.degree)


@kernel
def _gather(design: Singles, paths: Integers) -> Doubles:
    """The chosen paths' columns of `design`, in double precision."""
    out = np.empty((len(design), len(paths)))
    for function in range(len(design)):
        source, row = design[function], out[function]
        for position in range(len(paths)):
            row[position] = source[np.uint32(paths[position])]
    return out


@expands(Products)
def _expand(frame: Products, table: Singles, intrinsic: Singles, cells: Integers) -> None:
    standardise(frame.scaling, table)
    for path in range(len(intrinsic)):
        cells[path] = intrinsic[path] > 0
    for path in range(TILE):
        table[frame.layout.first, path] = 1
    for term in range(len(frame.sources)):
        variable, last, before = frame.sources[term]
        a, b, c = frame.recurrence[term]
        x, one, two, row = table[variable], table[last], table[before], table[frame.layout.first + 1 + term]
        for path in range(TILE):
            row[path] = (a * x[path] + b) * one[path] - c * two[path]
