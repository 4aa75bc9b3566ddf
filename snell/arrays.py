"""Names for array types. Shapes are given where the arrays are, with paths as the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
SparseMatrix = Any  # a `scipy.sparse.csr_array`. Naming that here would make every price wait for it to load
