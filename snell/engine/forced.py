"""The part of a contract in which the holder has no choice left, such as a swing's daily minimum, or all of it."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.base import Contract
from snell.grids.rules import GridRules
from snell.levels.programme import Programme
from snell.levels.rules import END

_SAME = 1e-9  # of a day's quantity: choices that differ by less are one choice


class Forced(NamedTuple):
    """Both tables are by step after today."""

    cash: dict[int, Doubles]  # how many are received of each cash flow
    levels: dict[int, tuple[Integers, Doubles]]  # on arrival, with their weights. Not needed if it `is_whole`
    is_whole: bool

    def gain(self, step: int, rewards: Doubles, increments: Doubles) -> Doubles:
        """Its cash at this step, less its martingale, [paths]."""
        levels, weights = self.levels[step]
        return np.asarray(self.cash[step] @ rewards - weights @ increments[levels])


def forced_part(contract: Contract) -> Forced | None:
    if isinstance(rules := contract.rules, GridRules):
        return _on_grid(rules, contract.market.timeline.step_of.tolist())
    return _listed(contract.programme)


def _listed(programme: Programme) -> Forced | None:
    """The starts from which there is only ever one move."""
    starts = [int(start) for start in np.flatnonzero(programme.least == programme.most)]
    if not (starts := [start for start in starts if _has_no_choice(programme, int(programme.starts[start]))]):
        return None
    levels, weights = programme.starts[starts], programme.weights[starts]
    forced = Forced({}, {}, len(starts) == len(programme.starts))
    for step, stage in enumerate(programme.stages[1:], 1):
        levels, weights = levels[levels != END], weights[levels != END]
        moves = stage.first[levels]
        forced.cash[step], forced.levels[step], levels = weights @ stage.cash[moves], (levels, weights), stage.to[moves]
    return forced


def _has_no_choice(programme: Programme, level: int) -> bool:
    for stage in programme.stages[1:]:
        if level == END:
            break
        if stage.first[level + 1] > stage.first[level] + 1:
            return False
        level = int(stage.to[stage.first[level]])
    return True


def _on_grid(rules: GridRules, step_of: list[int]) -> Forced | None:
    """All of the contract, or none."""
    state, forced = rules.start[None], Forced({}, {}, is_whole=True)
    for date, step in enumerate(step_of[1:], 1):
        if rules.is_idle(date):
            continue
        to, cash, _ = rules.outcomes(date, state, rules.volumes(date, state, for_policy=True))
        if np.ptp(np.concatenate([to, cash], axis=-1), axis=(0, 1, 2)).max() > _SAME:
            return None
        state, forced.cash[step] = to[:, 0, 0], cash[0, 0, 0]
    return forced
