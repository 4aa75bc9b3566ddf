"""The forward pass: follow a trained policy on fresh paths, and gather both bounds.

Lower bound: the mean of (the policy's cash − M). Upper bound: the mean of the maximum over all plans of (cash − M).
M is the martingale, summed over the levels that the plan visits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.engine.martingales import NO_INCREMENTS, Martingale
from snell.engine.moves import NO_MOVE, Holder, follow_hindsight, make_moves
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.state import State
from snell.levels.rules import END
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths

_THIN_OUT_AT = 0.7  # ended paths are dropped when only this share goes on. Dropping costs about as much as a step


class Outcome(NamedTuple):
    """Of one block, for a holder who does not exercise today."""

    lower: Doubles  # [paths]
    upper: Doubles | None  # [paths]
    weights: Doubles  # [paths]
    exercises: Doubles  # [steps + 1]: the volume taken at each step, summed over the paths by their weights
    paying: int  # exercises in all


class Plan(NamedTuple):
    """The move of each path at each step. The pass writes it down or, if it is `fixed`, follows it as it stands."""

    moves: Integers  # [starts, steps + 1, paths]
    fixed: bool

    @classmethod
    def blank(cls, problem: Problem, paths: int) -> "Plan":
        return cls(np.full((len(problem.programme.starts), len(problem.programme.stages), paths), NO_MOVE), False)


def run_forward(
    problem: Problem,
    policy: Policy,
    martingale: Martingale,
    paths: Paths,
    upper: bool,
    check: Callable[[], None],
    plan: Plan | None = None,
) -> Outcome:
    """Only hindsight needs the whole of a path. Without the `upper` bound, paths are dropped once they have ended."""
    state, programme, weights = policy.scheme.state, problem.programme, paths.weights
    holders, hindsight = _holders(problem, paths.count), _hindsight(problem, paths.count) if upper else []
    lower, places = np.empty(paths.count), np.arange(paths.count)
    exercises, paying, before = np.zeros(len(programme.stages)), 0, None
    if martingale.looks_back:
        before = policy.apply(0, problem.view(0, paths, state, NO_NODES), paths)
    for step, stage in enumerate(programme.stages):
        if step == 0 or (stage.is_idle and not martingale.most_nodes):
            continue
        check()
        view = problem.view(step, paths, state, martingale.nodes(step))
        now = policy.apply(step, view, paths)
        increments, chances, before, going = martingale.increments(before, now), view.likelihood * paths.weights, now, 0
        for start, holder in enumerate(holders):
            moves = plan.moves[start, step, places] if plan and plan.fixed else now.choose(holder.level)
            if plan and not plan.fixed:
                plan.moves[start, step, places] = moves
            exercised, volume, alive = make_moves(stage, moves, view.rewards, increments, chances, holder)
            exercises[step] += programme.weights[start] * volume
            paying, going = paying + exercised, going + alive
        hindsight = [follow_hindsight(stage, view.rewards, increments, best) for best in hindsight]
        if upper or martingale.looks_back or going >= _THIN_OUT_AT * paths.count:
            continue
        if going == 0:
            break
        lower[places] = problem.total([holder.collected for holder in holders])
        kept = np.flatnonzero(np.max([holder.level for holder in holders], axis=0) != END)
        paths, places = paths.take(kept), places[kept]
        holders = [Holder(level[kept], collected[kept]) for level, collected in holders]
    lower[places] = problem.total([holder.collected for holder in holders])
    return Outcome(
        lower, problem.total([best[END] for best in hindsight]) if upper else None, weights, exercises, paying
    )


def cash_of_plan(problem: Problem, paths: Paths, plan: Plan) -> Doubles:
    """What the plan's moves pay on these paths, with no policy and no martingale."""
    holders, state = _holders(problem, paths.count), State(problem.contract)
    for step, stage in enumerate(problem.programme.stages):
        moves = plan.moves[:, step]
        if np.isin(moves, np.flatnonzero(stage.cash.any(axis=1))).any():
            rewards = problem.view(step, paths, state, NO_NODES).rewards
            for own, holder in zip(moves, holders, strict=True):
                make_moves(stage, own, rewards, NO_INCREMENTS, paths.weights, holder)
    return problem.total([holder.collected for holder in holders])


def intrinsic_value(problem: Problem) -> float:
    """The value of the best plan that is fixed today: hindsight on the path where every price is its forward."""
    path, state, hindsight = problem.simulator.forward_path(), State(problem.contract), _hindsight(problem, 1)
    for step, stage in enumerate(problem.programme.stages):
        if step and not stage.is_idle:
            rewards = problem.view(step, path, state, NO_NODES).rewards
            hindsight = [follow_hindsight(stage, rewards, np.zeros((stage.levels, 1)), best) for best in hindsight]
    return float(problem.total([best[END] for best in hindsight])[0])


def _holders(problem: Problem, paths: int) -> list[Holder]:
    return [Holder(np.full(paths, level), np.zeros(paths)) for level in problem.programme.starts]


def _hindsight(problem: Problem, paths: int) -> list[Doubles]:
    """For each start, `follow_hindsight`'s array before step 1."""
    programme = problem.programme
    best = np.full((len(programme.starts), programme.stages[0].next_levels + 1, paths), -np.inf)
    best[np.arange(len(best)), programme.starts] = 0.0
    return list(best)
