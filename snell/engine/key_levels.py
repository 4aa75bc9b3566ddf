"""A few key levels, whose martingales stand for those of all the others.

A swing with 40 days in hand is worth nearly a fixed blend of those with 36 and 45, whatever the prices. So only the key
levels are valued at the nodes of each shock, which is most of a step's work, and the others take blends of their
increments. Any fixed blend of increments has mean zero, so a poor choice can widen the bounds but never bias them. The
policy and hindsight still visit every level.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.levels.programme import Blend, Link, Stage
from snell.levels.rules import END

_ROUNDING = 1e-13  # of the values' mean square: about the noise of single precision, which no blend should follow


class KeyLevels(NamedTuple):
    """Of one step. `stage` and `link` are as the step's own, but have only the key levels and where they lead."""

    stage: Stage
    link: Link | None
    reached: Blend  # what the two take for the next step's levels, as blends of the true ones
    weights: Doubles  # [levels, key levels]: of the keys' increments in each level's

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
    return KeyLevels(stage._replace(first=first, to=to, next_levels=len(reached.levels), **of_moves), link, reached, weights)


def _best_explaining(values: Doubles, count: int) -> tuple[Integers, Doubles]:
    """The key levels, and each level's least-squares weights on them.

    Each key in turn is the level that those before it explain worst. This is Cholesky's factorisation of the values'
    covariance, with pivoting, stopped after `count` columns.
    """
    noise = _ROUNDING * float(np.vdot(values, values)) / len(values) + 1e-200
    centred = values - values.mean(axis=1, keepdims=True)
    unexplained = np.einsum("lp,lp->l", centred, centred)
    keys, factor = np.empty(count, np.int64), np.empty((count, len(values)))
    for rank in range(count):
        keys[rank] = key = unexplained.argmax()
        column = centred @ centred[key] - factor[:rank, key] @ factor[:rank]
        column[key] = max(column[key], 0.0) + noise
        factor[rank] = column / np.sqrt(column[key])
        unexplained -= factor[rank] ** 2
        unexplained[key] = -np.inf
    weights = np.linalg.solve(np.triu(factor[:, keys]), factor).T.copy()
    weights[keys] = np.eye(count)
    return keys, weights


def _ranges(first: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """Item k owns `first[k]` up to `first[k + 1]`. Returns the same table for the chosen items, and all they own."""
    counts = first[chosen + 1] - first[chosen]
    own_first = np.append(0, np.cumsum(counts))
    return own_first, np.repeat(first[chosen] - own_first[:-1], counts) + np.arange(own_first[-1])


def _just(levels: Integers) -> Blend:
    return Blend(levels[:, None].astype(np.int32), np.ones((len(levels), 1), np.float32))
