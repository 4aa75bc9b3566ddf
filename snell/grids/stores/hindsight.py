"""The upper bound's plan for a store, found backwards from expiry once the whole path is known.

Backwards, the value is close to the fitted one, which is smooth, so a mesh overstates it very little. Forwards it would
have a sharp peak at the best plan's own inventory, between two points of the mesh.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.grids.blends import mix
from snell.grids.stores.costs import Costs
from snell.grids.stores.envelope import Day, step_back
from snell.levels.programme import Blend
from snell.levels.rules import PAYOFF
from snell.models.timeline import Timeline
from snell.runtime.kernels import kernel

_IN_CACHE = 2**17  # values of one date that are worked on at a time, so that the date's arrays stay in the cache
_LEAST_PATHS = 128  # at a time all the same, since the work for each point is shared among them


class Passage(NamedTuple):
    """One date of the plan."""

    day: Day
    levels: Blend  # the points on arrival, between the levels that are fitted. The martingale is theirs


class FromExpiry:
    def __init__(self, passages: Sequence[Passage], costs: Costs, timeline: Timeline, paths: int) -> None:
        """`passages` are those of dates 1 to expiry."""
        self._passages, self._costs, self._timeline, self._paths = passages, costs, timeline, paths
        self._increments: dict[int, Singles] = {}  # by date. They are most of a block's memory, so they are singles
        self._rewards: dict[int, Doubles] = {}

    def step(self, step: int, rewards: Doubles, increments: Doubles, unit_price: Doubles | None) -> None:
        date = int(self._timeline.date_of[step])
        self._increments[date] = (increments + self._increments.get(date, 0.0)).astype(np.float32)
        self._rewards[date] = rewards

    def best(self) -> Doubles:
        points = max(len(each.day.before.points) for each in self._passages)
        size = max(_IN_CACHE // points // _LEAST_PATHS, 1) * _LEAST_PATHS
        prices = {date: self._costs.prices(rewards) for date, rewards in self._rewards.items()}
        best, expiry = np.empty(self._paths), len(self._passages)
        for start in range(0, self._paths, size):
            own = slice(start, start + size)
            value = self._costs.final_value(self._passages[-1].day.after.points, self._rewards[expiry][PAYOFF, own])
            for date in range(expiry, 0, -1):
                (day, levels), (sell, buy) = self._passages[date - 1], prices[date]
                value = step_back(day, value, sell[own], buy[own])
                _pay(levels, self._increments[date][:, own].astype(np.float64), value)
            best[own] = value[0]
        return best


@kernel
def _pay(levels: Blend, increments: Doubles, values: Doubles) -> None:
    own = np.empty(values.shape[1])
    for point in range(len(values)):
        mix(levels, point, increments, own)
        value = values[point]
        for path in range(len(own)):
            value[path] -= own[path]
