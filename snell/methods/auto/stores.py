"""The fits that `auto` tries for a store, from the lightest up. Each has a finer grid than the last."""

import math
from functools import cache, partial
from typing import NamedTuple

from snell.contracts.storage import Storage
from snell.engine.policy import Scheme
from snell.levels import store_moves
from snell.methods.auto.spreads import Knots, Splines, Spreads
from snell.methods.planning.nodes import martingale_for
from snell.methods.planning.setup import Candidate
from snell.models.scatter import Scatter
from snell.spec.requests.method import Method

_SCATTER = Scatter(0.25, 0.25)  # of the training paths' starts, so that the fit knows bumped curves
_KEY_SHARE = 1.6  # of the martingale, on the coarsest grid. With 1, the gap is 15 % wider
_MOST_MOVES = 1_200_000  # over all dates, for the sake of memory


class _Effort(NamedTuple):
    knots: Knots
    sharpness: int  # of the martingale
    fineness: float  # of the grid
    training_paths: int
    tolerance: float  # when the request fixes the training paths, this effort is for tolerances below this


_EFFORTS = (
    _Effort(Knots((9, 5, 3), (3, 2)), 0, 1, 512, math.inf),
    _Effort(Knots((11, 7, 5), (5, 3)), 1, 2.5, 1_024, 0.002),
    _Effort(Knots((13, 9, 7), (5, 5)), 1, 6, 1_536, 0.0005),
    _Effort(Knots((17, 11, 7), (7, 5)), 2, 14, 2_560, 0.0001),
)


def store_candidates(contract: Storage, method: Method, noise: int = 1) -> list[Candidate]:
    """Each needs `noise` times its usual training paths."""
    moves = store_moves(contract.terms, contract.market.factor_count) * contract.terms.schedule.last_step
    efforts = [_EFFORTS[0], *(each for each in _EFFORTS[1:] if each.fineness * moves <= _MOST_MOVES)]
    if given := method.training_paths:
        suitable = [
            each for each in efforts if each.training_paths * noise <= given and method.tolerance < each.tolerance
        ]
        efforts = suitable[-1:] or efforts[:1]
    return [Candidate(cache(partial(_scheme, contract, method, each)), each.training_paths * noise) for each in efforts]


def _scheme(contract: Storage, method: Method, effort: _Effort) -> Scheme:
    if effort.fineness != 1:
        contract = Storage(contract.terms, contract.market, effort.fineness)
    state = Spreads(contract, _SCATTER)
    martingale = martingale_for(contract, method, effort.sharpness, _KEY_SHARE * effort.fineness**0.25)
    return Scheme(state, Splines(state, effort.knots), martingale, martingale)
