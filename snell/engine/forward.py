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
    exercises: Doubles  # [steps + 1]: the volume taken at each step, summed over the paths by their weights
    paying: int  # exercises in all


class Plan(NamedTuple):
    """Where each path exercises. The pass writes it down, or if it is `fixed`, follows it in place of the policy."""

    taken: Flags  # [layers, steps + 1, paths]
    fixed: bool

    @classmethod
    def blank(cls, problem: Problem, paths: int) -> "Plan":
        return cls(np.zeros((len(problem.climbers), len(problem.choices), paths), np.bool_), False)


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
    climbers, most = problem.climbers, [part.choice.most for part in choices[0].parts]
    tallies = [Tally.start(each.start, most[each.ladder], paths.count, upper) for each in climbers]
    lower, places = np.empty(paths.count), np.arange(paths.count)
    exercises, paying, before = np.zeros(len(choices)), 0, None
    if martingale.looks_back:
        before, _ = policy.apply(0, choices[0], problem.view(0, paths, state, NO_NODES), paths)
    for step, choice in enumerate(choices):
        if step == 0 or not (martingale.most_nodes or choice.exercisable):
            continue
        check()
        view = problem.view(step, paths, state, martingale.nodes(step))
        now, exercise = policy.apply(step, choice, view, paths)
        increments, chances, before = martingale.increments(before, now), view.likelihood * paths.weights, now
        for layer, (climber, tally) in enumerate(zip(climbers, tallies, strict=True)):
            own, rows, _ = choice.parts[climber.ladder]
            if plan and plan.fixed:
                exercise[rows] = plan.taken[layer, step, places]
            count, weight, going = follow_policy(own, exercise[rows], view.reward, increments[rows], chances, tally)
            exercises[step], paying = exercises[step] + climber.share * weight, paying + count
            if plan and not plan.fixed:
                plan.taken[layer, step, places] = tally.taken
            if upper:
                follow_hindsight(own, view.reward, increments[rows], tally.best)
        if upper or len(climbers) > 1 or martingale.looks_back:
            continue
        if going == 0:
            break
        if going < _THIN_OUT_AT * paths.count:
            lower[places], kept = _collected(problem, tallies), np.flatnonzero(tally.used < own.most)
            paths, places = paths.take(kept), places[kept]
            tallies = [Tally(tally.used[kept], tally.collected[kept], tally.best, tally.taken[kept])]
    lower[places] = _collected(problem, tallies)
    return Outcome(lower, _hindsight(problem, tallies) if upper else None, weights, exercises, paying)


def _collected(problem: Problem, tallies: list[Tally]) -> Doubles:
    """For a path that is still short of a firm minimum, and so has not ended, it is not a number to use."""
    collected = sum(each.share * tally.collected for each, tally in zip(problem.climbers, tallies, strict=True))
    return np.asarray(collected - problem.owed([tally.used for tally in tallies]))


def _hindsight(problem: Problem, tallies: list[Tally]) -> Doubles:
    discount = problem.market.discount[-1]
    best = (
        each.share * (tally.best - discount * each.owed[:, None]).max(axis=0)
        for each, tally in zip(problem.climbers, tallies, strict=True)
    )
    return np.asarray(sum(best) - discount * problem.contract.certain_cost)
