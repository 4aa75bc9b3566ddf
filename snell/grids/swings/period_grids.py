"""The grids on which a swing with periods is fitted, one for each date, as fine as a budget of levels allows."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.grids.swings.lattice import rounding_cost
from snell.grids.swings.nodes import Grid, Kinks, Nodes, place
from snell.levels.limits import TINY, Block, Limits

_MOST_PARTS = 12  # of a day's quantity. It is cut at all only if the grid can afford a node at each part
_USUAL_MOVES = 3  # from a level. With more, the budget buys fewer levels
_COARSENESS = (0.06 * 1.4 ** np.arange(24)).tolist()  # in days' quantities. The finest within the budget is used
_ACROSS = 3  # times as coarse across the lines, since an error there is made once a block and not once a day
_SHARP_DAYS = 60  # with fewer days than this left in a block, nodes near a kink get closer
_BLUR = 0.05  # of what is still to be offered: a kink that the holder may pay to cross is smoothed over about this
_BANK_BLUR = 0.15  # of a bank's range. Its value bends everywhere, but most when it is nearly empty


class Cut(NamedTuple):
    """A day's quantity in equal parts, which are the steps between nodes and between moves."""

    parts: int
    is_exact: bool  # whether every quantity is a multiple of one part, so that the value bends only at those


class PeriodGrids:
    def __init__(self, limits: Limits, ranges: Sequence[tuple[Doubles, Doubles]], levels: int) -> None:
        """`ranges` has the least and the most of each carried number, by block. `levels` is for an average date."""
        self._limits, self._ranges, day = limits, ranges, limits.largest_day
        costs = rounding_cost(limits, day / np.arange(1, _MOST_PARTS + 1))
        exact = None if costs.all() else 1 + int(np.argmin(costs))
        for parts in filter(None, (exact, 8, 4, 2, 1)):
            self.cut, self._budget = Cut(parts, parts == exact), levels * min(_USUAL_MOVES / (parts + 1), 1)
            if is_complete := self._is_affordable(0.0):
                break
        finest = bisect_left(_COARSENESS, True, hi=0 if is_complete else len(_COARSENESS) - 1, key=self._is_affordable)
        self.coarseness: float = 0.0 if is_complete else _COARSENESS[finest]
        axes = self.axes(self.coarseness)
        self._grids = {
            date: self._grid(block, date, axes[block.first], self.coarseness)
            for block in limits.blocks
            for date in range(block.first, block.last + 1)
        }

    def on_arrival_at(self, date: int) -> Grid | None:
        """There is none after expiry."""
        return self._grids.get(date)

    def axes(self, coarseness: float) -> dict[int, Nodes]:
        """The nodes of the carried numbers, by the first date of each block."""
        ranges = zip(self._limits.blocks, self._ranges, strict=True)
        return {block.first: self._axes_of(block, *own, _ACROSS * coarseness) for block, own in ranges}

    def _is_affordable(self, coarseness: float) -> bool:
        """Judged by two dates of each block."""
        axes, total, flexible = self.axes(coarseness), 0.0, self._limits.flexible
        if max(each.counts.prod() for each in axes.values()) > 2 * self._budget:
            return False
        for block in self._limits.blocks:
            dates = np.quantile([block.first, block.last], [0.25, 0.75]).round().astype(int).tolist()
            counts = [self._grid(block, date, axes[block.first], coarseness).positions.first[-1] for date in dates]
            total += np.mean(counts) * np.count_nonzero(flexible[block.first : block.last + 1])
        return bool(total <= self._budget * np.count_nonzero(flexible))

    def _day(self, block: Block, date: int) -> float:
        """The largest daily quantity that is still to come in the block."""
        return float(self._limits.flexible[date : block.last + 1].max()) or self._limits.largest_day

    def _unit(self, block: Block, date: int) -> float:
        return (self._limits.largest_day if self.cut.is_exact else self._day(block, date)) / self.cut.parts

    def _grid(self, block: Block, date: int, axes: Nodes, coarseness: float) -> Grid:
        limits, lines, day, unit = self._limits, axes.combinations(), self._day(block, date), self._unit(block, date)
        states = np.column_stack([lines, np.zeros(len(lines))])
        to_come = limits.to_come(block, date - 1)
        offered = limits.to_come(block, block.first - 1) - to_come
        # Where every remaining day is forced, only one position is left. The line still gets a second node a day
        # away, which no plan reaches, so that the value has a slope there.
        room, (least, most) = limits.largest_day if offered > TINY else 0.0, limits.totals(block, states)
        high = np.minimum(most, np.maximum(offered, least - to_come + room))
        low = np.minimum(np.maximum(least - to_come, np.minimum(0, high - room)), high)

        ends, is_soft = limits.kinks(block, states, len(block.open))
        ends[:, 0] -= to_come
        blur = is_soft * _BLUR * (to_come + np.ptp(block.rest.sum(axis=0)))
        kinks = Kinks(ends, blur, are_all=not any(limit.banks for limit in block.open))
        marks = np.column_stack([low, ends.reshape(len(low), -1).clip(low[:, None], high[:, None]), high])

        def spacing(distance: Doubles) -> Doubles:
            """A few days from the block's end, the value bends sharply within those days' reach of a kink."""
            usual = np.sqrt(coarseness * day * distance)
            return np.clip(distance - to_come, usual * math.sqrt(min(to_come / (_SHARP_DAYS * day), 1)), usual)

        return Grid(axes, place(low, high, kinks, unit, spacing), np.sort(marks, axis=1), unit)

    def _axes_of(self, block: Block, low: Doubles, high: Doubles, coarseness: float) -> Nodes:
        def spacing(distance: Doubles) -> Doubles:
            return np.sqrt(coarseness * self._limits.largest_day * distance)

        axes = []
        for number in range(len(low)):
            own, kinks = slice(number, number + 1), self._carried_kinks(block, number, low[number], high[number])
            axes.append(place(low[own], high[own], kinks, self._unit(block, block.first), spacing).values)
        return Nodes(np.concatenate(axes), np.cumsum([0, *map(len, axes)]))

    def _carried_kinks(self, block: Block, number: int, low: float, high: float) -> Kinks:
        if number >= len(block.open):  # a bank
            return Kinks(np.zeros((1, 2, 1)), np.array([_BANK_BLUR * (high - low)]), are_all=False)
        limit, later = block.open[number], block.rest[number:].sum(axis=0)
        later[1] += self._limits.to_come(block, block.first - 1)
        ends = np.array(limit.kinks()) - later[::-1, None]
        blur = np.array([_BLUR * limit.is_soft_at(kink) for kink in limit.kinks()]) * np.ptp(later)
        if number == 0 and not limit.banks:
            return Kinks(ends[None], blur, are_all=True)
        # Banks, and the limits of outer periods, may bend the value anywhere.
        return Kinks(np.column_stack([ends, [low, high]])[None], np.append(blur, np.ptp(later)), are_all=False)
