"""Evaluates a fixed network of smooth ramps and products. `ramps.py` decides its shape."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Integers, Singles
from snell.engine.basis import TILE, Layout, expands

_WIDTH = 2.45  # at √6 standard deviations, the cubic below is close to the mean of (x + Z)⁺
_CLIP = np.float32(3.0)  # on a product's second factor, so that products grow only linearly on extreme paths


class Network(NamedTuple):
    """The functions of a basis, each a row of a table that is computed from earlier rows a and b.

    The ramps come first, in order: row = floor + ramp(a − floor − shift). The floor is either zero, or row b, which
    makes the ramp a smooth maximum. With w = `_WIDTH` × spread, ramp(x) = x⁺ + ((w − |x|)⁺)³ / (6 w²). The products
    follow: row = a × clip(b).
    """

    layout: Layout
    one: int  # the constant's row
    ramp_rows: Integers  # [ramps, 3]: row, a, b
    ramp_terms: Singles  # [ramps, 3]: 1 if b is the floor, shift, spread
    product_rows: Integers  # [products, 3]: row, a, b


@expands(Network)
def _expand(frame: Network, table: Singles, intrinsic: Singles, cells: Integers) -> None:
    zero, ones = np.float32(0), table[frame.one]
    for path in range(TILE):
        ones[path] = 1
    for ramp in range(len(frame.ramp_rows)):
        row = table[frame.ramp_rows[ramp, 0]]
        a, b = table[frame.ramp_rows[ramp, 1]], table[frame.ramp_rows[ramp, 2]]
        floored, shift = frame.ramp_terms[ramp, 0], frame.ramp_terms[ramp, 1]
        width = np.float32(_WIDTH) * frame.ramp_terms[ramp, 2]
        curvature = np.float32(1) / (np.float32(6) * width * width)
        for path in range(TILE):
            x, floor = a[path] - shift, floored * b[path]
            inside = max(width - abs(x - floor), zero)
            row[path] = max(x, floor) + (curvature * inside) * (inside * inside)
    for product in range(len(frame.product_rows)):
        rows = frame.product_rows[product]
        row, a, b = table[rows[0]], table[rows[1]], table[rows[2]]
        for path in range(TILE):
            row[path] = a[path] * min(max(b[path], -_CLIP), _CLIP)
