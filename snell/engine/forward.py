"""The forward pass: follow a trained policy on fresh paths, and gather both bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags
from snell.engine.martingales import Martingale
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.rights import Tally, follow_hindsight, follow_policy
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths

_THIN_OUT_AT = 0.7  # of the paths being valued. Dropping the stopped ones costs about as much as a step


class Outcome(NamedTuple):
    """Of one block, for a holder who does not exercise today."""

    lower: Doubles  # [paths]
    upper: Doubles | None  # [paths]
    weights: Doubles  # [paths]
    exercises: Doubles  # [steps + 1]: summed risk-neutral weight of the paths that exercise at each step
    paying: int  # exercises in all


class Plan(NamedTuple):
    """Where each path exercises. The pass writes it down, or if it is `fixed`, follows it in place of the policy."""

    taken: Flags  # [steps + 1, paths]
    fixed: bool

    @classmethod
    def blank(cls, problem: Problem, paths: int) -> "Plan":
        return cls(np.zeros((len(problem.choices), paths), np.bool_), False)


def run_forward(
    problem: Problem,
    policy: Policy,
    martingale: Martingale,
    paths: Paths,
    upper: bool,
    check: Callable[[], None],
    plan: Plan | None = None,
) -> Outcome:
    """Only hindsight needs the whole of a path. Without the `upper` bound, paths are dropped once they have stopped."""
    state, choices, weights = policy.scheme.state, problem.choices, paths.weights
    tally, lower, places = (
        Tally.start(choices[0].most if upper else 0, paths.count),
        np.empty(paths.count),
        np.arange(paths.count),
    )
    exercises, paying, before = np.zeros(len(choices)), 0, None
    if martingale.looks_back:
        before, _ = policy.apply(0, choices[0], problem.view(0, paths, state, NO_NODES), paths)
    for step, choice in enumerate(choices):
        if step == 0 or not (martingale.most_nodes or choice.exercisable):
            continue
        check()
        view = problem.view(step, paths, state, martingale.nodes(step))
        now, exercise = policy.apply(step, choice, view, paths)
        increments, chances = martingale.increments(before, now), view.likelihood * paths.weights
        if plan and plan.fixed:
            exercise[:] = plan.taken[step, places]
        used = tally.used.copy() if plan and not plan.fixed else None
        count, exercises[step], going = follow_policy(choice, exercise, view.reward, increments, chances, tally)
        if plan and used is not None:
            plan.taken[step, places] = tally.used > used
        before, paying = now, paying + count
        if upper:
            follow_hindsight(choice, view.reward, increments, tally.best)
        elif going == 0:
            break
        elif going < _THIN_OUT_AT * paths.count and not martingale.looks_back:
            lower[places], kept = tally.collected, np.flatnonzero(tally.used < choice.most)
            paths, places = paths.take(kept), places[kept]
            tally = tally._replace(used=tally.used[kept], collected=tally.collected[kept])
    lower[places] = tally.collected
    return Outcome(lower, tally.best[choices[0].least :].max(axis=0) if upper else None, weights, exercises, paying)
