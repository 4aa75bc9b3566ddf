"""A store, as the engine sees it."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from snell.arrays import Doubles
from snell.grids.rules import BestPlan, GridRules, Hindsight, Outcomes
from snell.grids.stores.best_plan import best_plan
from snell.grids.stores.choices import choices
from snell.grids.stores.costs import Costs
from snell.grids.stores.envelope import Day
from snell.grids.stores.hindsight import FromExpiry, Passage
from snell.grids.stores.live import Live, Mesh
from snell.grids.stores.nodes import place_nodes
from snell.levels.programme import Blend
from snell.levels.rules import NEGLIGIBLE_VOLUME, PAYOFF
from snell.models.timeline import Timeline
from snell.spec.trade.storage import Storage

INVENTORY, FLOWS = range(2)  # the figures of a date: what is held after it, and 1 if any gas flows
_POLICY_PARTS = 2  # of a full flow, that the policy tries where the value can bend anywhere
# Hindsight's mesh has the first of these times as many points as the fit has moves, or the second for each √day of gas
# in the store if that is more. Its allowance is then about half of the gap between the bounds.
_POINTS_PER_MOVE, _POINTS_PER_ROOT_DAY = 3, 0.85
_MOST_POINTS = 1_500_000  # over all dates, for the sake of memory
# A store's purchases and sales can net to about zero, which no relative tolerance could meet. So for the tolerance, it
# counts as having to move at least this share of its range.
_CYCLED_ANYWAY = 0.2
_MOVES_PER_POINT = 2.5  # a point of that mesh costs about as much as so many moves on a swing's lattice


class StoreRules(GridRules):
    is_one_way, plans_backwards = False, True
    least_gain = 1e-4  # or rounding would have it move by slivers where that gains nothing

    def __init__(self, terms: Storage, moves: int) -> None:
        """`moves` is about how many to fit at a date."""
        self.live = live = Live(terms.store)
        self._costs, self._expiry = Costs.of(terms), terms.schedule.last_step
        self.start, self.can_lose = live.stretches[0][0, :1], terms.must_exercise
        low, high = np.transpose([each[[0, -1], [0, 1]] for each in live.stretches])
        self.most, widest = float(high.max() - low.min()), max(float((high - low).max()), 1e3 * live.same)
        forced = float(max(low.max() - self.start[0], self.start[0] - high.min()))
        self.least = max(forced, _CYCLED_ANYWAY * self.most)
        points = moves * max(_POINTS_PER_MOVE, _POINTS_PER_ROOT_DAY * math.sqrt(widest))
        wanted = widest / min(points, _MOST_POINTS / self._expiry)
        self._unit = _common_unit(live, wanted)
        # That of hindsight's mesh. The largest rate is a multiple of it, so that flows at that rate land on points.
        self._spacing = self._unit or (1 / round(1 / wanted) if wanted < 1 else wanted)
        self.hindsight_moves = _MOVES_PER_POINT * float((high - low).sum()) / self._spacing
        self._nodes = place_nodes(live, self._unit, moves)
        self.is_concave = not live.rates.has_steps
        self._last = Mesh.of(live.stretches[-1], np.empty(0), live.same)

    def is_idle(self, date: int) -> bool:
        return date < self._expiry and not self.live.shares[date].any()

    def daily_range(self, date: int) -> tuple[float, float]:
        return -1.0, 1.0

    def nodes(self, date: int) -> Doubles:
        return self._nodes[date].mesh.points[:, None] if date in self._nodes else np.empty((0, 1))

    def blend(self, date: int, states: Doubles) -> Blend:
        if date not in self._nodes:
            return Blend(np.zeros((len(states), 0), np.int32), np.zeros((len(states), 0), np.float32))
        return self._nodes[date].blend(np.ascontiguousarray(states[:, 0]))

    def volumes(self, date: int, states: Doubles, for_policy: bool) -> Doubles:
        held, after = (
            np.ascontiguousarray(states[:, 0]),
            self._nodes[date + 1].mesh if date < self._expiry else self._last,
        )
        parts = _POLICY_PARTS if for_policy and not self._unit else 1
        volumes = states - choices(after, held, *self.live.within_reach(date, held), parts)
        if date == self._expiry:  # the final sale has no costs, so the least flow that keeps the limits is the best
            return np.take_along_axis(volumes, np.abs(volumes).argmin(axis=1)[:, None], axis=1)
        return np.asarray(volumes)

    def outcomes(self, date: int, states: Doubles, volumes: Doubles) -> Outcomes:
        figures, cash = np.empty((*volumes.shape, 1, 2)), self._costs.cash(volumes)
        to = states - volumes
        figures[..., 0, INVENTORY], figures[..., 0, FLOWS] = to, np.abs(volumes) > NEGLIGIBLE_VOLUME
        if date == self._expiry and self._costs.is_sold:
            cash[..., PAYOFF] += to
        return Outcomes(to[..., None, None], cash[:, :, None], figures)

    def best_plan(self, rewards: Mapping[int, Doubles]) -> BestPlan:
        return best_plan(self.live, self._costs, rewards, [each.day for each in self._passages] if self._unit else None)

    def hindsight(self, timeline: Timeline, paths: int) -> Hindsight:
        return FromExpiry(self._passages, self._costs, timeline, paths)

    @cached_property
    def _passages(self) -> list[Passage]:
        """The fitted nodes are among hindsight's points, so that its martingale bends and jumps where the fit does."""
        live, dates = self.live, range(1, self._expiry + 1)
        meshes = [*(live.mesh(date - 1, self._spacing, self.nodes(date)[:, 0]) for date in dates), self._last]
        return [
            Passage(Day.of(live, date, before, after), self._nodes[date].blend(before.points))
            for date, (before, after) in zip(dates, pairwise(meshes), strict=True)
        ]


def _common_unit(live: Live, least: float) -> float | None:
    """The largest of which every flow and every edge is a multiple, unless that is below `least`.

    The value then bends only at its multiples, so that a mesh of them is exact.
    """
    if not live.rates.are_constant:
        return None
    flows = live.shares * [live.rates.pieces.injection[0, 0], live.rates.pieces.withdrawal[0, 0]]
    quantities, most = np.unique(np.concatenate([flows, *live.stretches]).round(9)), max(int(1 / least), 1)
    parts = 1
    for quantity in quantities.tolist():
        parts = math.lcm(parts, (fraction := Fraction(quantity).limit_denominator(most)).denominator)
        if parts > most or abs(quantity - fraction) > 1e-8:
            return None
    return 1 / parts
