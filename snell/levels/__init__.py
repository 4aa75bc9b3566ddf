"""What a holder may do, as levels and the moves between them. Importing this package loads no numba.

A level is all that the holder's earlier choices mean for the later ones, such as the number of exercises left.
"""

import math

from snell.levels.counted import CountedRights, Layer
from snell.levels.layers import has_layers, swing_rules
from snell.levels.limits import Limits
from snell.levels.rules import Rules
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import Terms

# The levels that a grid fits at an average step, by how many numbers its state has. They are sized on a gas year of
# four factors. A smaller job gets up to `_MOST_EXTRA` times as many, and with that often every level that it has.
_GRID_LEVELS = (40, 40, 220, 300, 500)
_STORE_MOVES = 80  # the same for a store, whose levels have three moves or more
_GAS_YEAR, _MOST_EXTRA = 366 * 4, 4.0


def rules_of(terms: Terms) -> Rules:
    """For a contract whose levels can all be listed."""
    if isinstance(terms, Swing):
        return swing_rules(terms)
    return CountedRights(terms, [Layer(int(terms.must_exercise), 1)])


def needs_grid(terms: Terms) -> bool:
    return isinstance(terms, Swing) and not has_layers(terms)


def grid_levels(limits: Limits, factors: int) -> int:
    numbers, work = limits.depth + limits.banks, limits.blocks[-1].last * factors
    wanted = _GRID_LEVELS[min(numbers, len(_GRID_LEVELS) - 1)] * _extra(work)
    return int(wanted)


def store_moves(terms: Storage, factors: int) -> int:
    """About how many moves to fit on a date when all inventories are live."""
    return int(_STORE_MOVES * math.sqrt(_extra(terms.schedule.last_step * factors)))


def _extra(work: int) -> float:
    return min(max(math.sqrt(_GAS_YEAR / work), 1), _MOST_EXTRA)


def most_levels(terms: Terms, factors: int) -> int:
    """About how many levels one step has. The limit on memory is checked against this, before any is listed."""
    if isinstance(terms, Storage):
        return store_moves(terms, factors) // 3
    if isinstance(terms, Swing) and needs_grid(terms):
        return grid_levels(Limits(terms.deliveries, terms.full_volume), factors)
    return rules_of(terms).most_levels
