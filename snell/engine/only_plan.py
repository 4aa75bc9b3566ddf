"""The plan of a holder who has no choice left, such as one who must take every remaining day of a swing."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.grids.rules import GridRules
from snell.levels.programme import Programme
from snell.levels.rules import END

_SAME = 1e-9  # of a day's quantity: choices that differ by less are one choice


def only_plan(contract: Contract) -> dict[int, Doubles] | None:
    """By step after today, how many are received of each cash flow. None if the holder ever has a choice."""
    if isinstance(rules := contract.rules, GridRules):
        return _on_grid(rules, contract.market.timeline.step_of.tolist())
    return _listed(contract.programme)


def _listed(programme: Programme) -> dict[int, Doubles] | None:
    if (programme.least < programme.most).any():
        return None
    levels, weights, plan = programme.starts, programme.weights, {}
    for step, stage in enumerate(programme.stages[1:], 1):
        levels, weights = levels[levels != END], weights[levels != END]
        moves = stage.first[levels]
        if (stage.first[levels + 1] > moves + 1).any():
            return None
        levels, plan[step] = stage.to[moves], weights @ stage.cash[moves]
    return plan


def _on_grid(rules: GridRules, step_of: list[int]) -> dict[int, Doubles] | None:
    state, plan = rules.start[None], {}
    for date, step in enumerate(step_of[1:], 1):
        if rules.is_idle(date):
            continue
        to, cash, _ = rules.outcomes(date, state, rules.volumes(date, state, for_policy=True))
        if np.ptp(np.concatenate([to, cash], axis=-1), axis=(0, 1, 2)).max() > _SAME:
            return None
        state, plan[step] = to[:, 0, 0], cash[0, 0, 0]
    return plan
