"""The value of a level that lies between the fitted ones."""

from snell.arrays import Doubles
from snell.levels.programme import Blend
from snell.runtime.kernels import leaf


@leaf
def mix(blend: Blend, row: int, values: Doubles, out: Doubles) -> None:
    """out = Σ weight × values[level], by one row of a blend."""
    for path in range(len(out)):
        out[path] = 0.0
    for place in range(blend.weights.shape[1]):
        weight = blend.weights[row, place]
        if weight == 0:
            break
        own = values[blend.levels[row, place]]
        for path in range(len(out)):
            out[path] += weight * own[path]
