"""What a path costs on a nominal two-core machine.

Plans use these figures and never the clock, so that a request gives the same digits everywhere.
"""

from typing import NamedTuple

from snell.engine.martingales import Martingale
from snell.engine.policy import Scheme
from snell.engine.problem import Problem

_SECONDS_PER_CORE_NANOSECOND = 0.8e-9


class Cost(NamedTuple):
    """Seconds per path."""

    training: float
    pricing: float
    plain: float  # of a pricing path without the martingale

    def of_pricing(self, paths: float, upper_paths: int) -> float:
        return min(paths, upper_paths) * self.pricing + max(paths - upper_paths, 0) * self.plain


def cost_of(problem: Problem, scheme: Scheme) -> Cost:
    layout, steps = scheme.basis.layout, len(problem.programme.stages)
    levels = sum(stage.levels for stage in problem.programme.stages) / steps
    edges = sum(len(average.weighting.ages) for average in problem.contract.averages.values())

    def step(martingale: Martingale) -> float:
        per_point = 4 * problem.market.shocks + 0.16 * layout.rows + levels * (0.025 * layout.size + 3)
        return 80 + 0.04 * edges * layout.size + per_point * (martingale.mean_nodes + 1)

    regression = layout.size * (2 + 0.025 * layout.size + 0.05 * levels)
    nanoseconds = step(scheme.control) + regression, step(scheme.martingale), step(Martingale())
    return Cost(*(steps * each * _SECONDS_PER_CORE_NANOSECOND for each in nanoseconds))
