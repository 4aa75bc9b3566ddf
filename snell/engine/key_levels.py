"""A few key levels, whose martingales stand for those of all the others.

A swing with 40 days in hand is worth nearly a fixed blend of those with 36 and 45, whatever the prices. So only the key
levels are valued at the nodes of each shock, which is most of a step's work, and the others take blends of their
increments. Any fixed blend of increments has mean zero, so a poor choice can widen the bounds but never bias them. The
policy and hindsight still visit every level.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm

from snell.arrays import Doubles, Integers, Singles
from snell.levels.programme import Blend, Link, Stage
from snell.levels.rules import END
from snell.runtime.kernels import kernel, leaf

_ROUNDING = 1e-13  # of the values' mean square: about the noise of single precision, which no blend should follow


class KeyLevels(NamedTuple):
    """Of one step. `stage` and `link` are as the step's own, but have only the key levels and where they lead."""

    stage: Stage
    link: Link | None
    reached: Blend  # what the two take for the next step's levels, as blends of the true ones
    weights: Singles  # [levels, key levels]: of the keys' increments in each level's

    def coefficients_from(self, coefficients: Singles) -> Singles:
        """Those of the values in `reached`, given those of the next step's levels. Both are [cells, rows, size]."""
        levels, weights = self.reached
        return np.ascontiguousarray((weights[:, None] @ coefficients[:, levels])[:, :, 0])


def key_levels(stage: Stage, link: Link | None, values: Doubles, count: int) -> KeyLevels:
    """The `count` levels that best explain the `values` of all on some training paths, [levels, paths]."""
    keys, weights = _best_explaining(values, count)
    first, moves = _ranges(stage.first, keys)
    to = stage.to[moves]
    if link is None:
        levels = np.unique(np.append(to[to != END], 0))  # with level 0, there is a row even if every move ends
        to, reached = np.where(to == END, END, np.searchsorted(levels, to)), _just(levels)
    else:
        first_option, options = _ranges(link.first, to)
        to, reached = np.arange(len(to)), Blend(link.blend.levels[options], link.blend.weights[options])
        is_needed = len(options) > len(to) or link.cash[options].any()
        link = Link(first_option, link.cash[options], _just(np.arange(len(options)))) if is_needed else None
    of_moves = {name: getattr(stage, name)[moves] for name in ("volume", "cash", "least_payoff", "floor")}
    return KeyLevels(
        stage._replace(first=first, to=to, next_levels=len(reached.levels), **of_moves), link, reached, weights
    )


def _best_explaining(values: Doubles, count: int) -> tuple[Integers, Singles]:
    """The key levels, and each level's least-squares weights on them."""
    noise = _ROUNDING * float(np.vdot(values, values)) / len(values) + 1e-200
    keys, factor = np.empty(count, np.int64), np.zeros((count, len(values)))
    _factorise(np.ascontiguousarray(values.T - values.mean(axis=1)), noise, keys, factor)
    return keys, dtrsm(1.0, factor[:, keys], factor).T.astype(np.float32)


@kernel
def _factorise(centred: Doubles, noise: float, keys: Integers, factor: Doubles) -> None:
    """The first rows of Cholesky's factor of the levels' covariance. `centred` is [paths, levels].

    Each row's key is the level that the keys before it explain worst.
    """
    levels = centred.shape[1]
    unexplained = np.zeros(levels)
    for path in range(len(centred)):
        for level in range(levels):
            unexplained[level] += centred[path, level] ** 2
    for rank in range(len(keys)):
        key, row = 0, factor[rank]
        for level in range(levels):
            key = level if unexplained[level] > unexplained[key] else key
        for path in range(len(centred)):
            _add(centred[path, key], centred[path], row)
        for earlier in range(rank):
            _add(-factor[earlier, key], factor[earlier], row)
        row[key] = max(row[key], 0.0) + noise
        scale = row[key] ** -0.5
        for level in range(levels):
            row[level] *= scale
            unexplained[level] -= row[level] ** 2
        for earlier in range(rank):  # these are zero but for the noise, and so each key's weight on itself is 1
            row[keys[earlier]] = 0.0
        keys[rank], unexplained[key] = key, -np.inf


@leaf
def _add(times: float, values: Doubles, out: Doubles) -> None:
    for level in range(len(out)):
        out[level] += times * values[level]


def _ranges(first: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """Item k owns `first[k]` up to `first[k + 1]`. Returns the same table for the chosen items, and all they own."""
    counts = first[chosen + 1] - first[chosen]
    own_first = np.append(0, np.cumsum(counts))
    return own_first, np.repeat(first[chosen] - own_first[:-1], counts) + np.arange(own_first[-1])


def _just(levels: Integers) -> Blend:
    return Blend(levels[:, None].astype(np.int32), np.ones((len(levels), 1), np.float32))
