"""The inventories that are worth trying for the end of a day."""

import numpy as np

from snell.arrays import Doubles
from snell.grids.stores.live import Mesh
from snell.runtime.kernels import kernel, leaf


@leaf
def points_up_to(points: Doubles, inventory: float) -> int:
    """How many of the points are not above this inventory."""
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if points[middle] <= inventory else (low, middle)
    return low


@kernel
def choices(after: Mesh, held: Doubles, down: Doubles, up: Doubles, parts: int) -> Doubles:
    """For each of the inventories `held`, which can reach from `down` to `up`: live ones, in falling order.

    They are the mesh's points within reach, and those that so many equal `parts` of a full flow lead to. Each row is
    filled out with repeats of its last.
    """
    (points, joined, same), count = after, len(held)
    tops, most = np.empty(count, np.int64), 0
    for row in range(count):
        tops[row] = points_up_to(points, up[row] + same) - 1
        most = max(most, tops[row] + 1 - points_up_to(points, down[row] - same))
    out, widest = np.empty((count, most + 2 * parts + 1)), 1
    for row in range(count):
        point, filled = tops[row], 0
        for part in range(parts, -parts - 1, -1):
            to = held[row] + abs(part) / parts * ((up[row] if part > 0 else down[row]) - held[row])
            while point >= 0 and points[point] >= to - same:
                # To stay within rounding of a point is to stay, and not to flow.
                out[row, filled] = held[row] if abs(points[point] - held[row]) <= same else points[point]
                point, filled = point - 1, filled + 1
            if point >= 0 and joined[point] and (filled == 0 or to < out[row, filled - 1] - same):
                out[row, filled], filled = to, filled + 1
        if filled == 0:  # a store with no slack may miss its one live inventory by rounding
            out[row, 0], filled = points[np.abs(points - held[row]).argmin()], 1
        for place in range(filled, out.shape[1]):
            out[row, place] = out[row, filled - 1]
        widest = max(widest, filled)
    return out[:, :widest]
