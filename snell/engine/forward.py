"""The forward pass: follow a trained policy on fresh paths, and gather both bounds.

Lower bound: the mean of (the policy's cash − M). Upper bound: the mean of the maximum over all plans of (cash − M).
M is the martingale, summed over the levels that the plan visits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.hindsight import hindsight_for
from snell.engine.holders import Taken, holder_for
from snell.engine.martingales import NO_INCREMENTS, Martingale
from snell.engine.moves import collect
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.state import State
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths

_THIN_OUT_AT = 0.7  # ended paths are dropped when only this share goes on. Dropping costs about as much as a step


class Outcome(NamedTuple):
    """Of one block, for a holder who does not exercise today."""

    lower: Doubles  # [paths]
    upper: Doubles | None  # [paths]
    weights: Doubles  # [paths]
    exercises: Doubles  # [steps + 1]: the volume that flows either way, summed over the paths by their weights
    paying: int  # exercises in all
    figures: dict[int, Doubles]  # by step, summed in the same way


class Plan(NamedTuple):
    """What is taken at each step. The pass writes it down or, if it is `fixed`, follows it in place of the policy."""

    taken: dict[int, Taken]
    fixed: bool = False


def run_forward(
    problem: Problem,
    policy: Policy,
    martingale: Martingale,
    paths: Paths,
    upper: bool,
    check: Callable[[], None],
    plan: Plan | None = None,
) -> Outcome:
    """Paths are dropped once they have ended, unless the `upper` bound or a `plan` needs the whole of each."""
    problem = problem.as_fitted(policy.scheme.state)
    state, stages, weights = policy.scheme.state, problem.programme.stages, paths.weights
    holder, hindsight = holder_for(problem, paths.count), hindsight_for(problem, paths.count) if upper else None
    lower, places, collected = np.empty(paths.count), np.arange(paths.count), np.zeros(paths.count)
    exercises, paying, figures, before = np.zeros(len(stages)), 0, {}, None
    # The fit's noise on a part whose value is known would be noise for nothing, so that value takes its place.
    forced, known = (problem.forced if martingale.most_nodes else None) or (None, 0.0)
    of_forced = np.zeros(paths.count)
    if martingale.looks_back:
        before = policy.apply(0, problem.view(0, paths, state, NO_NODES), paths)
    for step, stage in enumerate(stages):
        if step == 0 or (stage.is_idle and not martingale.most_nodes):
            continue
        check()
        view = problem.view(step, paths, state, martingale.nodes(step))
        now = policy.apply(step, view, paths)
        increments, chances, before = martingale.increments(before, now), view.likelihood * paths.weights, now
        taken = plan.taken[step] if plan and plan.fixed else holder.act(now)
        collect(taken.cash, taken.level, view.rewards, increments, collected)
        if forced and not forced.is_whole:
            of_forced[places] += forced.gain(step, view.rewards, increments)
        exercises[step], paying = chances @ np.abs(taken.volume), paying + int(np.count_nonzero(taken.volume))
        if taken.figures is not None:
            figures[step] = np.tensordot(chances, taken.figures, 1)
        if hindsight:
            hindsight.step(step, view.rewards, increments, taken.unit_price)
        if plan:
            plan.taken[step] = taken
        if upper or plan or martingale.looks_back:
            continue
        if len(kept := np.flatnonzero(holder.going())) < _THIN_OUT_AT * paths.count:
            lower[places] = collected
            paths, places, collected = paths.take(kept), places[kept], collected[kept]
            holder.keep(kept)
            if not len(kept):
                break
    lower[places], best = collected, hindsight.best() if hindsight else None
    if forced and forced.is_whole:
        lower, best = np.zeros_like(lower), None if best is None else np.zeros_like(best)
    rest = problem.certain_cash + known - of_forced
    return Outcome(lower + rest, None if best is None else best + rest, weights, exercises, paying, figures)


def cash_of_plan(problem: Problem, paths: Paths, plan: Plan) -> Doubles:
    """What the plan pays on these paths, with no policy and no martingale."""
    collected, state = np.full(paths.count, problem.certain_cash), State(problem.contract)
    for step, taken in plan.taken.items():
        if taken.cash.any():
            collect(
                taken.cash, taken.level, problem.view(step, paths, state, NO_NODES).rewards, NO_INCREMENTS, collected
            )
    return collected
