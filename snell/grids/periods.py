"""A swing with periods, banks or daily limits that change, on a grid."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from snell.arrays import Doubles
from snell.grids.best_plan import best_plan_value
from snell.grids.lattice import Lattice, is_whole, quantities_of
from snell.grids.nodes import Grid, Nodes, place
from snell.grids.rules import GridRules, Outcomes
from snell.levels.limits import CARRY, MAKE_UP, POSITION, TINY, Block, Limits
from snell.levels.programme import Blend
from snell.levels.rules import PAYOFF

_MOST_PARTS = 12  # of a day's quantity. It is cut at all only if the grid can afford a node at each
_COARSENESS = np.append(
    0.0, 0.06 * 1.4 ** np.arange(24)
)  # in days' quantities. The finest that stays within the budget is used
_ACROSS = 3  # times as coarse across the lines, since an error there is made once a block and not once a day
_SHARP_DAYS = 60  # with fewer days than this left in a block, nodes near a kink get closer
_BLUR = 0.05  # of what is still to be offered: a kink that the holder may pay to cross is smoothed over about this
_BANK_BLUR = 0.15  # of a bank's range. Its value bends everywhere, but most when it is nearly empty
_BANK_CHOICES = 8  # equal steps from drawing nothing to drawing all that is allowed


class PeriodRules(GridRules):
    def __init__(self, limits: Limits, levels: int, can_lose: bool) -> None:
        """`levels` is about how many to fit at an average step."""
        self.limits, self.start, self.can_lose, self._levels = limits, limits.start, can_lose, levels
        self._block_of = [block for block in limits.blocks for _ in range(block.first, block.last + 1)]
        self._day = float(limits.flexible.max()) or 1.0
        self.least, self.most = limits.extremes()
        # A day is cut in equal parts. If every quantity is a multiple of one, the value bends only at those.
        sizes = quantities_of(limits) / self._day
        exact = next((parts for parts in range(1, _MOST_PARTS + 1) if is_whole(sizes * parts).all()), None)
        for self._parts in dict.fromkeys(filter(None, (exact, 8, 4, 2, 1))):
            self._is_exact = self._parts == exact
            self._coarseness, self._axes = self._finest_within(levels * min(3 / (self._parts + 1), 1))
            if self._parts == 1 or not self._coarseness:
                break
        self._grids: dict[int, Grid] = {}

    @cached_property
    def lattice(self) -> Lattice:  # type: ignore[override]
        finer = [self._axes_at(self._coarseness / times) for times in (1, 3, 9, 27, 81)]
        return Lattice(self.limits, self.blend, finer, self._levels)

    def daily_range(self, date: int) -> tuple[float, float]:
        return float(self.limits.firm[date]), float(self.limits.firm[date] + self.limits.flexible[date])

    def best_plan_value(self, rewards: Mapping[int, Doubles]) -> float:
        return best_plan_value(self.limits, rewards)

    def is_idle(self, date: int) -> bool:
        return not self.daily_range(date)[1] and date < self._block_of[date - 1].last

    def grid(self, date: int) -> Grid:
        """On arrival at a date."""
        if date not in self._grids:
            block = self._block_of[date - 1]
            self._grids[date] = self._grid(block, date, self._axes[block.first], self._coarseness)
        return self._grids[date]

    def nodes(self, date: int) -> Doubles:
        if date > len(self._block_of):
            return np.empty((0, len(self.start)))
        grid = self.grid(date)
        return np.column_stack(
            [np.repeat(grid.axes.combinations(), grid.positions.counts, axis=0), grid.positions.values]
        )

    def blend(self, date: int, states: Doubles) -> Blend:
        if date > len(self._block_of):
            return Blend(np.zeros((len(states), 0), np.int32), np.zeros((len(states), 0), np.float32))
        grid, states = self.grid(date), states.copy()
        # A total may lie a little outside the grid. A bank that is larger than can be used is worth no more.
        reach = np.append(np.full(self.limits.depth, self._day), [0, 0])
        low, high = grid.axes.ends
        np.clip(states[:, :POSITION], low - reach, high + reach, out=states[:, :POSITION])
        return grid.blend(states)

    def volumes(self, date: int, states: Doubles, for_policy: bool) -> Doubles:
        limits, block, flexible = self.limits, self._block_of[date - 1], self.limits.flexible[date]
        (low, high), to_come, position = limits.totals(block, states), limits.to_come(block, date), states[:, POSITION]
        most = np.clip(high - position, 0, flexible)
        least = np.clip(low - to_come - position, 0, most)
        unit = self._day / self._parts if self._is_exact else flexible / max(self._parts, 4 * for_policy) or 1.0
        tried = np.tile(np.append(np.arange(0, flexible - TINY, unit), flexible), (len(states), 1))
        if not self._is_exact and (for_policy or not to_come) and flexible:
            # Part of a day's quantity can put a total a whole number of days from a limit.
            kinks = self._kinks(block, states, block.closing)[0]
            tried = np.hstack([tried, (kinks[:, : kinks.shape[1] // 2] - position[:, None]) % flexible])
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
        most, unit = most.reshape(len(most), -1), self._day / self._parts if self._is_exact else TINY
        return np.asarray(np.minimum(np.ceil(most / (_BANK_CHOICES * unit) - TINY) * unit * steps, most))

    def _unit(self, block: Block, date: int) -> float:
        day = self._day if self._is_exact else float(self.limits.flexible[date : block.last + 1].max()) or self._day
        return day / self._parts

    def _kinks(self, block: Block, states: Doubles, innermost: int) -> tuple[Doubles, Doubles]:
        """Block totals at which the limits of that many innermost periods start and stop to matter, [states, kinks].

        The first half assumes that later blocks take their most, and the second their least. Also returns whether each
        is soft, which is where the holder may cross it.
        """
        found, soft = [np.empty((len(states), 2, 0))], []
        for slot in range(len(block.open) - innermost, len(block.open)):
            limit, before, later = block.open[slot], states[:, slot:MAKE_UP].sum(axis=1), block.rest[slot:].sum(axis=0)
            kinks = np.tile(limit.kinks(), (len(states), 1))
            soft += [kink not in (limit.most, limit.firm_least) for kink in limit.kinks()]
            if banks := limit.banks:  # and where each balance runs out
                used = np.minimum(states[:, CARRY], banks.most_used)
                recovered = np.minimum(states[:, MAKE_UP], banks.most_recovered)
                ends = np.column_stack(
                    [limit.least - used, np.minimum(banks.recover_above, limit.least + 1e9) + recovered]
                )
                kinks, soft = np.hstack([kinks, ends]), [*soft, not limit.is_firm, True]
            found.append((kinks - before[:, None])[:, None] - later[::-1, None])
        return np.concatenate(found, axis=2).reshape(len(states), -1), np.tile(np.array(soft, np.float64), 2)

    def _grid(self, block: Block, date: int, axes: Nodes, coarseness: float) -> Grid:
        limits, unit = self.limits, self._unit(block, date)
        lines = axes.combinations()
        states = np.column_stack([lines, np.zeros(len(lines))])
        to_come = limits.to_come(block, date - 1)
        offered = limits.to_come(block, block.first - 1) - to_come
        # A line with no choice left gets a day's room that it cannot reach, so that it still has a slope.
        room, (least, most) = self._day * (offered > TINY), limits.totals(block, states)
        high = np.minimum(most, np.maximum(offered, least - to_come + room))
        low = np.minimum(np.maximum(least - to_come, np.minimum(0, high - room)), high)
        kinks, is_soft = self._kinks(block, states, len(block.open))
        kinks[:, : kinks.shape[1] // 2] -= to_come
        blur = is_soft * _BLUR * (to_come + np.ptp(block.rest.sum(axis=0)))
        day = float(limits.flexible[date : block.last + 1].max()) or self._day
        marks = np.sort(np.column_stack([low, kinks.clip(low[:, None], high[:, None]), high]), axis=1)

        def spacing(distance: Doubles) -> Doubles:
            """Few days from the block's end, the value bends sharply within those days' reach of a kink."""
            usual = np.sqrt(coarseness * day * distance)
            return np.clip(distance - to_come, usual * math.sqrt(min(to_come / (_SHARP_DAYS * day), 1)), usual)

        return Grid(axes, place(low, high, kinks, blur, unit, spacing), marks, unit)

    def _finest_within(self, levels: float) -> tuple[float, dict[int, Nodes]]:
        """The least coarseness whose grids have at most so many nodes on average, and each block's axes under it."""
        blocks = self.limits.blocks

        def is_small(coarseness: float) -> bool:
            axes, total = self._axes_at(coarseness), 0.0
            if max(each.counts.prod() for each in axes.values()) > 2 * levels:
                return False
            for block in blocks:
                dates = np.linspace(block.first, block.last, 5)[[1, 3]].round().astype(int).tolist()
                counts = [self._grid(block, date, axes[block.first], coarseness).positions.first[-1] for date in dates]
                total += np.mean(counts) * np.count_nonzero(self.limits.flexible[block.first : block.last + 1])
            return bool(total <= levels * np.count_nonzero(self.limits.flexible))

        tried = _COARSENESS.tolist() if self._parts == 1 else [0.0, 1.0]
        finest = 0.0 if is_small(0.0) else tried[bisect_left(tried, True, 1, len(tried) - 1, key=is_small)]
        return finest, self._axes_at(finest)

    def _axes_at(self, coarseness: float) -> dict[int, Nodes]:
        """By the first date of each block."""
        ranges = zip(self.limits.blocks, self._carried_ranges(), strict=True)
        return {block.first: self._axes_of(block, *own, _ACROSS * coarseness) for block, own in ranges}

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

    def _axes_of(self, block: Block, low: Doubles, high: Doubles, coarseness: float) -> Nodes:
        unit, axes, offered = self._unit(block, block.first), [], self.limits.to_come(block, block.first - 1)
        for number in range(len(low)):
            kinks, blur = np.zeros(1), np.full(1, _BANK_BLUR * (high - low)[number])
            if number < len(block.open):
                limit, later = block.open[number], block.rest[number:].sum(axis=0) + np.array([0, offered])
                kinks = np.subtract.outer(limit.kinks(), later).ravel()
                is_soft = np.repeat([kink not in (limit.most, limit.firm_least) for kink in limit.kinks()], 2)
                kinks, blur = (
                    np.append(kinks, [low[number], high[number]]),
                    np.append(is_soft * _BLUR * np.ptp(later), [np.ptp(later)] * 2),
                )
            own = slice(number, number + 1)
            axes.append(
                place(
                    low[own], high[own], kinks[None], blur, unit, lambda far: np.sqrt(coarseness * self._day * far)
                ).values
            )
        return Nodes(np.concatenate(axes), np.cumsum([0, *map(len, axes)]))
