"""The upper bound's holder, who knows the whole path but pays the martingale of each level that the plan visits."""

import numpy as np

from snell.arrays import Doubles
from snell.engine.moves import follow_hindsight
from snell.engine.problem import Problem
from snell.grids.rules import GridRules, Hindsight
from snell.levels.programme import Programme
from snell.levels.rules import END


def hindsight_for(problem: Problem, paths: int) -> Hindsight:
    if isinstance(rules := problem.contract.rules, GridRules):
        return rules.hindsight(problem.market.timeline, paths)
    return _Listed(problem.programme, paths)


class _Listed:
    def __init__(self, programme: Programme, paths: int) -> None:
        best = np.full((len(programme.starts), programme.stages[0].next_levels + 1, paths), -np.inf)
        best[np.arange(len(best)), programme.starts] = 0.0
        self._programme, self._by_start = programme, list(best)

    def step(self, step: int, rewards: Doubles, increments: Doubles, unit_price: Doubles | None) -> None:
        stage = self._programme.stages[step]
        self._by_start = [follow_hindsight(stage, rewards, increments, best) for best in self._by_start]

    def best(self) -> Doubles:
        return np.asarray(self._programme.weights @ [best[END] for best in self._by_start])
