"""A holder who follows the policy along each path of a block."""

from typing import NamedTuple, Protocol

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.engine.links import value_outcomes
from snell.engine.martingales import Valuation
from snell.engine.moves import choose
from snell.engine.problem import Problem
from snell.grids.rules import GridRules, Outcomes
from snell.levels.programme import Blend, Programme
from snell.levels.rules import END


class Taken(NamedTuple):
    """What the holder does on each path at one step."""

    volume: Doubles  # [paths]
    cash: Doubles  # [paths, flows]: how many are received of each cash flow
    level: Blend  # on arrival, as a blend of the levels that are fitted. The martingale is theirs
    figures: Doubles | None = None  # [paths, …]: what a result reports the means of
    unit_price: Doubles | None = None  # [paths]: what hindsight on a lattice pays to exceed the daily limit


class Holder(Protocol):
    def act(self, now: Valuation) -> Taken:
        """Makes the policy's move."""

    def going(self) -> Flags:
        """Whether each path has anything left to do."""

    def keep(self, paths: Integers) -> None:
        """Drops the other paths."""


def holder_for(problem: Problem, paths: int) -> Holder:
    if isinstance(rules := problem.contract.rules, GridRules):
        return _OnGrid(rules, problem.market.timeline.date_of, paths)
    return _Listed(problem.programme, paths)


class _Listed:
    """Follows each of the programme's starts, and takes their weighted sum."""

    def __init__(self, programme: Programme, paths: int) -> None:
        self._weights, self._levels = programme.weights, np.tile(programme.starts, (paths, 1))

    def act(self, now: Valuation) -> Taken:
        stage, paths = now.view.stage, len(self._levels)
        level = Blend(np.empty(self._levels.shape, np.int32), np.empty(self._levels.shape, np.float32))
        taken = Taken(np.zeros(paths), np.zeros((paths, stage.cash.shape[1])), level)
        choose(stage, now.values, now.view.rewards, self._weights, self._levels, taken[:3])
        return taken

    def going(self) -> Flags:
        return np.asarray(self._levels.max(axis=1) != END)

    def keep(self, paths: Integers) -> None:
        self._levels = self._levels[paths]


class _OnGrid:
    """Follows the real state, so its plan keeps every limit as written, however the grid was thinned."""

    def __init__(self, rules: GridRules, date_of: Integers, paths: int) -> None:
        self._rules, self._date_of, self._states = rules, date_of.tolist(), np.tile(rules.start, (paths, 1))

    def act(self, now: Valuation) -> Taken:
        rules, states, date = self._rules, self._states, self._date_of[now.step]
        level, paths = rules.blend(date, states), np.arange(len(states))
        if now.view.stage.is_idle:
            return Taken(np.zeros(len(paths)), np.zeros((len(paths), 1)), level)
        volumes = rules.volumes(date, states, for_policy=True)
        outcomes = rules.outcomes(date, states, volumes)
        values = self._values(now, date, outcomes)
        if rules.least_gain:
            values -= rules.least_gain * (volumes != 0)[..., None]
        best = paths, *np.unravel_index(values.reshape(len(paths), -1).argmax(axis=1), values.shape[1:])
        self._states, volume = outcomes.to[best], volumes[best[:2]]
        figures = None if outcomes.figures is None else outcomes.figures[best]
        return Taken(volume, outcomes.cash[best], level, figures, self._unit_price(now, date, states, volume))

    def _unit_price(self, now: Valuation, date: int, states: Doubles, volume: Doubles) -> Doubles | None:
        """What the policy would pay for one more unit of the lattice than the day allows."""
        rules = self._rules
        if not (unit := rules.unit_beyond_limit(date)):
            return None
        most = rules.daily_range(date)[1]
        beyond = rules.outcomes(date, states, np.tile([most, most + unit], (len(states), 1)))
        at_limit, with_more = self._values(now, date, beyond).max(axis=2).T
        return np.asarray(np.maximum(with_more - at_limit, 0) * now.view.worth[-1] * (volume > most - 1e-9))

    def _values(self, now: Valuation, date: int, outcomes: Outcomes) -> Doubles:
        """Per unit of numeraire, [paths, volumes, options]."""
        to, cash, _ = outcomes
        blend, values = self._rules.blend(date + 1, to.reshape(-1, to.shape[-1])), np.empty(to.shape[:3])
        cash = np.ascontiguousarray(cash.reshape(values.size, -1))
        value_outcomes(blend, cash, now.fitted, values.reshape(len(to), -1))
        return values

    def going(self) -> Flags:
        return np.ones(len(self._states), bool)

    def keep(self, paths: Integers) -> None:
        self._states = self._states[paths]
