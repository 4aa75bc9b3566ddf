"""The intrinsic value: that of the best plan which is fixed today, against the forward curves."""

import numpy as np

from snell.arrays import Doubles
from snell.engine.problem import Problem
from snell.grids.rules import BestPlan, GridRules
from snell.levels.programme import Programme
from snell.levels.rules import END, PAYOFF


def intrinsic_plan(problem: Problem) -> BestPlan:
    """It is the best plan on the one path where every price is its forward."""
    rewards, date_of = problem.rewards_on_forwards(), problem.market.timeline.date_of
    if isinstance(rules := problem.contract.rules, GridRules):
        return rules.best_plan({int(date_of[step]): each for step, each in rewards.items()})
    value, volumes = _of_listed(problem.programme, rewards)
    return BestPlan(value + problem.certain_cash, {int(date_of[step]): each for step, each in volumes.items()})


def _of_listed(programme: Programme, rewards: dict[int, Doubles]) -> tuple[float, dict[int, float]]:
    """The value, and the volume by step. Of equal moves it makes the first, which takes least."""
    later, best_moves = np.zeros(1), {}  # the last value is that of END
    for step in reversed(rewards):
        stage = programme.stages[step]
        values = np.where(
            rewards[step][PAYOFF] > stage.least_payoff, stage.cash @ rewards[step] + later[stage.to], -np.inf
        )
        origins = np.repeat(np.arange(stage.levels), np.diff(stage.first))
        best_moves[step] = np.lexsort((-values, origins))[stage.first[:-1]]
        later = np.append(values[best_moves[step]], 0.0)
    levels, volumes = programme.starts, {}
    for step in rewards:
        stage = programme.stages[step]
        moves = np.append(best_moves[step], END)[levels]
        volumes[step], levels = (
            float(programme.weights @ np.append(stage.volume, 0.0)[moves]),
            np.append(stage.to, END)[moves],
        )
    return float(programme.weights @ later[programme.starts]) if rewards else 0.0, volumes
