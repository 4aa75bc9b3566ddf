"""Makes the values of a level's moves concave in their volume, as the martingale's kinks need them to be.

Under stepped ratchets they are not: a store may do well to inject nothing or all it can, and badly to inject half. Such
a hollow is raised to the straight line between its neighbours, which leaves the best move and its value as they are.
"""

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.moves import Values
from snell.levels.programme import Stage
from snell.levels.rules import PAYOFF
from snell.runtime.kernels import kernel, leaf


@kernel
def fill_hollows(stage: Stage, values: Values, out: Singles) -> None:
    """For a stage with a link, whose moves each have a destination of their own. `out` is like their values."""
    most, paths = 0, out.shape[2]
    for level in range(len(stage.first) - 1):
        most = max(most, stage.first[level + 1] - stage.first[level])
    moves, steepest = np.empty((most, paths), np.float32), np.empty(paths, np.float32)
    for level in range(len(stage.first) - 1):
        first, stop = stage.first[level], stage.first[level + 1]
        for point in range(out.shape[1]):
            payoff = values.cash[PAYOFF, point]
            for move in range(first, stop):
                _add(values.continuation[move, point], stage.cash[move, PAYOFF], payoff, moves[move - first])
            _raise_to_concave(stage.volume[first:stop], moves, steepest)
            for move in range(first, stop):
                _add(moves[move - first], -stage.cash[move, PAYOFF], payoff, out[move, point])


@leaf
def _add(base: Singles, times: float, more: Singles, out: Singles) -> None:
    for path in range(len(out)):
        out[path] = base[path] + np.float32(times) * more[path]


@leaf
def _raise_to_concave(volumes: Doubles, values: Singles, steepest: Singles) -> None:
    """From each point in turn, the least concave function above the later ones rises as its steepest line to any."""
    for point in range(len(volumes) - 2):
        low = values[point]
        for path in range(len(low)):
            steepest[path] = -np.inf
        for later in range(point + 1, len(volumes)):
            high, per_volume = values[later], np.float32(1 / (volumes[later] - volumes[point]))
            for path in range(len(low)):
                steepest[path] = max(steepest[path], (high[path] - low[path]) * per_volume)
        _add(low, volumes[point + 1] - volumes[point], steepest, values[point + 1])
