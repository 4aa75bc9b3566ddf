"""A swing's intrinsic value: the best plan that is fixed today, against the forward curves."""

import numpy as np

from snell.engine.problem import Problem
from snell.engine.state import State
from snell.models.drivers import NO_NODES


def intrinsic_value(problem: Problem) -> float:
    """Each layer takes its best dates first, and as many as pay or are owed."""
    market, contract, path = problem.market, problem.contract, problem.simulator.forward_path()
    steps, state = market.timeline.step_of[list(contract.terms.exercise_steps)].tolist(), State(contract)
    rewards = np.sort([problem.view(step, path, state, NO_NODES).reward[0] for step in steps])[::-1]
    collected, total = np.append(0.0, np.cumsum(rewards)), -market.discount[-1] * contract.certain_cost
    for least, most, share, penalty in contract.terms.layers:
        short = np.maximum(least - np.arange(most + 1), 0)
        owed = np.where(short, np.inf, 0) if penalty is None else short * penalty / market.unit * market.discount[-1]
        total += share * (collected[: most + 1] - owed).max()
    return float(total)
