"""What a path costs on a nominal two-core machine.

Plans use these figures and never the clock, so that a request gives the same digits everywhere.
"""

from typing import NamedTuple

from snell.engine.martingales import Martingale
from snell.engine.policy import Scheme
from snell.engine.problem import Problem

_SECONDS_PER_CORE_NANOSECOND = 0.8e-9  # two cores share the work, but far from perfectly
# One core's nanoseconds for one path and one step. A point is one value of the shocks at which the fit is evaluated.
_PER_STEP = 80  # whatever the fit
_PER_EDGE = 0.04  # for each function, and each age at which an average's weights change
_PER_SHOCK, _PER_ROW, _PER_LEVEL = 4, 0.16, 3  # at each point: for each shock, row of the basis's table, and level
_PER_PRODUCT = 0.025  # one multiplication in a matrix product
_PER_LINKED_MOVE, _PER_HOLDER_ON_GRID, _PER_LATTICE_MOVE = 1.5, 1_500, 3  # on a grid. The first is at each point
_PER_HOLLOW_MOVE = 5  # in place of the first of those, where the values of the moves must be made concave
_PER_BLEND, _PER_KEYED_POINT = 0.1, 60  # with key levels: for each weight of a blend, and what is left at each point
_PER_FUNCTION, _PER_TARGET = 2, 0.05  # in a regression: for each function, and for each function and level


class Cost(NamedTuple):
    """Seconds per path."""

    training: float
    pricing: float
    plain: float  # of a pricing path without the martingale

    def of_pricing(self, paths: float, upper_paths: int) -> float:
        return min(paths, upper_paths) * self.pricing + max(paths - upper_paths, 0) * self.plain


def cost_of(problem: Problem, scheme: Scheme) -> Cost:
    problem = problem.as_fitted(scheme.state)
    layout, steps = scheme.basis.layout, len(problem.programme.stages)
    levels = sum(stage.levels for stage in problem.programme.stages) / steps
    edges = sum(len(average.weighting.ages) for average in problem.contract.averages.values())

    programme, per_level, holder = problem.programme, _PER_PRODUCT * layout.size + _PER_LEVEL, 0.0
    hindsight = _PER_LATTICE_MOVE * programme.hindsight_moves / steps
    moves = sum(len(stage.to) for stage in programme.stages) / steps / levels  # from each level
    per_key = _PER_PRODUCT * layout.size * moves + _PER_LEVEL  # each of its moves leads to a value of its own
    if links := programme.links:
        per_move = _PER_LINKED_MOVE if programme.stages[next(iter(links))].is_concave else _PER_HOLLOW_MOVE
        per_level, per_key, holder = per_level + per_move * moves, per_key + per_move * moves, _PER_HOLDER_ON_GRID

    def step(martingale: Martingale) -> float:
        per_point = _PER_SHOCK * problem.market.shocks + _PER_ROW * layout.rows
        realised = per_node = levels * per_level
        if (keys := martingale.keys_among(round(levels))) < round(levels):
            realised, per_node = realised + levels * (_PER_BLEND * keys + _PER_LEVEL), keys * per_key + _PER_KEYED_POINT
        at_points = per_point + realised + (per_point + per_node) * martingale.mean_nodes
        return _PER_STEP + _PER_EDGE * edges * layout.size + at_points

    regression = layout.size * (_PER_FUNCTION + _PER_PRODUCT * layout.size + _PER_TARGET * levels)
    nanoseconds = (
        step(scheme.control) + regression,
        step(scheme.martingale) + holder + hindsight,
        step(Martingale()) + holder,
    )
    return Cost(*(steps * each * _SECONDS_PER_CORE_NANOSECOND for each in nanoseconds))
