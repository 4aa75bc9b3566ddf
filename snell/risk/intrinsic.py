"""The intrinsic value: that of the best plan which is fixed today, against the forward curves."""

import numpy as np

from snell.engine.hindsight import hindsight_for
from snell.engine.problem import Problem
from snell.engine.state import State
from snell.grids.rules import BestPlan, GridRules
from snell.models.drivers import NO_NODES


def intrinsic_value(problem: Problem) -> BestPlan:
    """It is hindsight with no martingale, on the one path where every price is its forward."""
    path, state, stages = problem.simulator.forward_path(), State(problem.contract), problem.programme.stages
    steps = [step for step, stage in enumerate(stages) if step and not stage.is_idle]
    rewards = {step: problem.view(step, path, state, NO_NODES).rewards for step in steps}
    if isinstance(rules := problem.contract.rules, GridRules):
        date_of = problem.market.timeline.date_of
        return rules.best_plan({int(date_of[step]): each[:, 0] for step, each in rewards.items()})
    hindsight = hindsight_for(problem, 1)
    for step in steps:
        hindsight.step(step, rewards[step], np.zeros((stages[step].levels, 1)), None)
    return BestPlan(float(hindsight.best()[0]) + problem.certain_cash)
