"""Standardised variables, for the bases that are given raw prices."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Singles
from snell.engine.basis import TILE
from snell.runtime.kernels import leaf

_SINGLE_PRECISION = 1e-7  # a variable whose deviation is a smaller share of its mean varies only by rounding


class Scaling(NamedTuple):
    centre: Singles  # [variables]
    factor: Singles  # [variables]: 1 / deviation, or zero for a variable that does not vary
    reach: float  # standardised values are cut off at ± this

    @classmethod
    def of(cls, sample: Singles, reach: float) -> "Scaling":
        centre = sample.mean(axis=1, dtype=np.float64)
        deviation = sample.std(axis=1, dtype=np.float64)
        varies = deviation > _SINGLE_PRECISION * np.abs(centre) + 1e-30
        factor = np.divide(1, deviation, out=np.zeros(len(sample)), where=varies)
        return cls(centre.astype(np.float32), factor.astype(np.float32), reach)


@leaf
def standardise(scaling: Scaling, table: Singles) -> None:
    """Replace each variable x in the table by (x − centre) × factor, clamped to ±reach."""
    reach = np.float32(scaling.reach)
    for variable in range(len(scaling.centre)):
        row, centre, factor = table[variable], scaling.centre[variable], scaling.factor[variable]
        for path in range(TILE):
            row[path] = min(max((row[path] - centre) * factor, -reach), reach)
