"""A swing with periods, banks or daily limits that change, on a grid."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from snell.arrays import Doubles
from snell.grids.rules import BestPlan, GridRules, Hindsight, Outcomes
from snell.grids.swings.best_plan import best_plan
from snell.grids.swings.hindsight import OnLattice
from snell.grids.swings.lattice import Lattice
from snell.grids.swings.period_grids import PeriodGrids
from snell.levels.limits import POSITION, TINY, Block, Limits
from snell.levels.programme import Blend
from snell.levels.rules import PAYOFF
from snell.models.timeline import Timeline

_POLICY_PARTS = 4  # of a day's quantity, at least, where they are not exact
_FINER_LINES = (1, 3, 9, 27, 81)  # hindsight may use lines that are so many times less coarse than the fit's
_BANK_CHOICES = 8  # equal steps from drawing nothing to drawing all that is allowed


class PeriodRules(GridRules):
    def __init__(self, limits: Limits, levels: int, can_lose: bool) -> None:
        """`levels` is about how many to fit at an average step."""
        self.limits, self.start, self.can_lose = limits, limits.start, can_lose
        self.least, self.most = limits.extremes()
        self._block_of = [block for block in limits.blocks for _ in range(block.first, block.last + 1)]
        self._exact_unit: float | None = None  # `_carried_ranges` reads it
        self.grids = grids = PeriodGrids(limits, self._carried_ranges(), levels)
        self._exact_unit = limits.largest_day / grids.cut.parts if grids.cut.is_exact else None
        finer = [grids.axes(grids.coarseness / times) for times in _FINER_LINES]
        self.lattice = Lattice(limits, self.blend, finer, levels)
        self.is_rounded, self.hindsight_moves = self.lattice.rounding > 0, self.lattice.work

    def hindsight(self, timeline: Timeline, paths: int) -> Hindsight:
        return OnLattice(self.lattice, timeline, paths)

    def unit_beyond_limit(self, date: int) -> float:
        return self.lattice.unit if self.lattice.slides[date].part else 0.0

    def daily_range(self, date: int) -> tuple[float, float]:
        return float(self.limits.firm[date]), float(self.limits.firm[date] + self.limits.flexible[date])

    def best_plan(self, rewards: Mapping[int, Doubles]) -> BestPlan:
        return best_plan(self.limits, rewards)

    def is_idle(self, date: int) -> bool:
        return not self.daily_range(date)[1] and date < self._block_of[date - 1].last

    def nodes(self, date: int) -> Doubles:
        if (grid := self.grids.on_arrival_at(date)) is None:
            return np.empty((0, len(self.start)))
        lines = np.repeat(grid.axes.combinations(), grid.positions.counts, axis=0)
        return np.column_stack([lines, grid.positions.values])

    def blend(self, date: int, states: Doubles) -> Blend:
        if (grid := self.grids.on_arrival_at(date)) is None:
            return Blend(np.zeros((len(states), 0), np.int32), np.zeros((len(states), 0), np.float32))
        # A total may lie a little outside the grid. A bank that is larger than can be used is worth no more.
        reach, (low, high) = np.append(np.full(self.limits.depth, self.limits.largest_day), [0, 0]), grid.axes.ends
        return grid.blend(states.clip(np.append(low - reach, -np.inf), np.append(high + reach, np.inf)))

    def volumes(self, date: int, states: Doubles, for_policy: bool) -> Doubles:
        limits, block, flexible = self.limits, self._block_of[date - 1], self.limits.flexible[date]
        (low, high), to_come, position = limits.totals(block, states), limits.to_come(block, date), states[:, POSITION]
        most = np.clip(high - position, 0, flexible)
        least = np.clip(low - to_come - position, 0, most)
        unit = self._exact_unit or flexible / max(self.grids.cut.parts, _POLICY_PARTS if for_policy else 1) or 1.0
        tried = np.tile(np.append(np.arange(0, flexible - TINY, unit), flexible), (len(states), 1))
        if not self._exact_unit and (for_policy or not to_come) and flexible:
            # Part of a day's quantity can put a total a whole number of days from a limit.
            kinks = limits.kinks(block, states, block.closing)[0][:, 0]
            tried = np.hstack([tried, (kinks - position[:, None]) % flexible])
        return np.asarray(limits.firm[date] + np.sort(np.clip(tried, least[:, None], most[:, None]), axis=1))

    def outcomes(self, date: int, states: Doubles, volumes: Doubles) -> Outcomes:
        block, to = self._block_of[date - 1], np.repeat(states[:, None], volumes.shape[1], axis=1)
        to[..., POSITION] += volumes - self.limits.firm[date]
        if date < block.last:
            return Outcomes(to[:, :, None], volumes[:, :, None, None], None)
        flat = self._close(block, to.reshape(-1, len(self.start)))
        to, cash, figures = (each.reshape(*volumes.shape, *each.shape[1:]) for each in flat)
        cash[..., PAYOFF] = volumes[..., None]
        return Outcomes(to, cash, figures)

    def _close(self, block: Block, states: Doubles) -> list[Doubles]:
        """`Limits.close` for each way to use the banks that is worth trying, [states, options, …]."""
        limits, count = self.limits, len(states)
        used = recovered = np.zeros((count, 1))
        if (limit := block.settles) and limit.banks:
            # With nothing to save a bank for, the cash is linear in what is drawn.
            steps = np.arange(_BANK_CHOICES + 1.0) if any(block.usable) else np.array([0.0, _BANK_CHOICES])
            least, most = limits.bank_choices(block, states)
            used = np.maximum(self._steps_up_to(most, steps), np.minimum(least, most)[:, None])
            # Only a contract that recovers below its minimum can draw on both banks at once.
            if limit.banks.recover_above < limit.least - TINY:
                used, steps = np.repeat(used, len(steps), axis=1), np.tile(steps, len(steps))
            allowed = limits.recoverable(block, np.repeat(states, len(steps), axis=0), used.ravel())
            recovered = self._steps_up_to(allowed.reshape(count, -1), steps)
        closed = limits.close(block, np.repeat(states, used.shape[1], axis=0), used.ravel(), recovered.ravel())
        return [each.reshape(count, used.shape[1], *each.shape[1:]) for each in closed]

    def _steps_up_to(self, most: Doubles, steps: Doubles) -> Doubles:
        most, unit = most.reshape(len(most), -1), self._exact_unit or TINY
        return np.asarray(np.minimum(np.ceil(most / (_BANK_CHOICES * unit) - TINY) * unit * steps, most))

    def _carried_ranges(self) -> list[tuple[Doubles, Doubles]]:
        """For each block, the least and the most of each carried number."""
        limits, ranges = self.limits, [(self.start[:POSITION], self.start[:POSITION])]
        for block, following in pairwise(limits.blocks):
            low, high = ranges[-1]
            axes = [np.unique(np.linspace(*ends, 3)) for ends in zip(low, high, strict=True)]
            corners = np.stack(np.meshgrid(*axes, [0.0], indexing="ij"), axis=-1).reshape(-1, len(self.start))
            offered = limits.to_come(block, block.first - 1)
            least, most = (each.clip(0, offered) for each in limits.totals(block, corners))
            states = np.repeat(corners, 3, axis=0)
            states[:, POSITION] = np.linspace(least, most, 3, axis=1).ravel()
            reached = self._close(block, states)[0].reshape(-1, len(self.start))[:, :POSITION]
            usable = np.append(np.full(limits.depth, np.inf), following.usable_now)
            ranges.append((np.minimum(reached.min(axis=0), usable), np.minimum(reached.max(axis=0), usable)))
        return ranges
