"""The forward pass: follow a trained policy on fresh paths, and gather both bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.martingales import Martingale
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.rights import Tally, follow_hindsight, follow_policy
from snell.models.drivers import NO_KNOTS
from snell.models.paths import Paths


class Outcome(NamedTuple):
    """Of one block, for a holder who does not exercise today."""

    lower: Doubles  # [paths]
    upper: Doubles | None  # [paths]; None without a martingale
    exercises: Doubles  # [steps + 1]: summed likelihood of the paths that exercise at each step
    paying: int  # exercises in all


def run_forward(
    problem: Problem, policy: Policy, martingale: Martingale, paths: Paths, check: Callable[[], None]
) -> Outcome:
    state, choices = policy.scheme.state, problem.choices
    dual = martingale.knots is not NO_KNOTS
    tally = Tally.start(choices[0].most, paths.count)
    exercises, paying = np.zeros(len(choices)), 0
    before, _ = policy.apply(0, choices[0], problem.view(0, paths, state, NO_KNOTS), paths)
    for step, choice in enumerate(choices):
        if step == 0 or not (dual or choice.exercisable):
            continue
        check()
        view = problem.view(step, paths, state, martingale.knots)
        now, exercise = policy.apply(step, choice, view, paths)
        increments = martingale.increments(before, now)
        count, exercises[step] = follow_policy(choice, exercise, view.reward, increments, view.likelihood, tally)
        if dual:
            follow_hindsight(choice, view.reward, increments, tally.best)
        before, paying = now, paying + count
    upper = tally.best[choices[0].least :].max(axis=0) if dual else None
    return Outcome(tally.collected, upper, exercises, paying)
