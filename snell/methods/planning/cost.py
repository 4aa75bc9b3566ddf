"""What a path costs on a nominal two-core machine.

Plans use these figures and never the clock, so that a request gives the same digits everywhere.
"""

from typing import NamedTuple

from snell.engine.blocks import PathSet, Purpose, block_size
from snell.engine.martingales import Martingale
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.spec.method import Method

_SECONDS_PER_CORE_NANOSECOND = 0.5e-9


class Cost(NamedTuple):
    """Seconds per path."""

    training: float
    pricing: float
    plain: float  # of a pricing path without the martingale

    def of_pricing(self, paths: float, upper_paths: int) -> float:
        return min(paths, upper_paths) * self.pricing + max(paths - upper_paths, 0) * self.plain

    def pricing_paths_in(self, seconds: float, upper_paths: int) -> float:
        dual = min(seconds / self.pricing, upper_paths)
        return dual + (seconds - dual * self.pricing) / self.plain


def cost_of(problem: Problem, scheme: Scheme) -> Cost:
    layout, steps = scheme.basis.layout, len(problem.choices)
    levels = sum(choice.levels for choice in problem.choices) / steps
    average = problem.contract.average
    edges = 0 if average is None else len(average.weighting.ages)

    def step(martingale: Martingale) -> float:
        per_point = 4 + 0.25 * layout.rows + levels * (0.03 * layout.size + 0.8)
        return 40 + 0.04 * edges * layout.size + per_point * (len(martingale.knots.values) + 1)

    regression = layout.size * (1.5 + 0.025 * layout.size + 0.05 * levels)
    nanoseconds = step(scheme.control) + regression, step(scheme.martingale), step(Martingale())
    return Cost(*(steps * each * _SECONDS_PER_CORE_NANOSECOND for each in nanoseconds))


def draw_for(problem: Problem, scheme: Scheme, method: Method, purpose: Purpose, attempt: int, paths: int) -> PathSet:
    martingale = scheme.control if purpose is Purpose.TRAINING else scheme.martingale
    levels = max(choice.levels for choice in problem.choices)
    numbers = (len(martingale.knots.values) + 1) * (6 + 2 * levels) + 2 * scheme.basis.layout.size
    size = block_size(paths, problem.market.steps, numbers)
    return PathSet(method.seed, purpose, attempt, paths, size, method.antithetic)
