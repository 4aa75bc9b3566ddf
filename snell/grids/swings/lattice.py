"""The lattice on which hindsight plans a swing with periods. Its value is at least the real contract's.

Take any real plan, and round its running total to the lattice, up or down at random with the right mean. The rounded
plan has the same mean cash, and keeps every limit once that is rounded outward. So hindsight on the lattice is an upper
bound. When every quantity is a multiple of the lattice's unit, nothing is lost.

- A daily limit of 7.25 units lets the rounded plan take an eighth unit at most a quarter of the time. So hindsight
  may buy that unit on each date, and is paid a quarter of its price anyway. The bound holds at any price.
- Within a block, the martingale is linear in the carried numbers between some lines. The best plan's value is
  then convex in them, so hindsight needs to run only on the lines. It meets the lattice again when the block ends.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.grids.swings.nodes import Grid, Nodes
from snell.levels.limits import CARRY, MAKE_UP, POSITION, Block, Limits
from snell.levels.programme import Blend

_MOVES_PER_LEVEL = 25  # of hindsight, for each level that is fitted. They then take about a third of a path's time
_LEAST_BUDGET = 400_000  # moves on one path, which any job can afford
_MOST_MOVES = 3_000_000  # at the ends of blocks, for the sake of memory
_FINER = np.geomspace(1, 4_096, 20_000)  # the units that are considered are the last one over these
# What it costs the bound to round something by one unit, if rounding a period's limit costs 1. Make-up is worth
# the whole strike. A daily limit that is off the lattice costs only the error in its price, but on every date.
_MAKE_UP_COST, _DAILY_COST = 8, 0.15
_NEGLIGIBLE = 4e-5  # in days' quantities: no finer lattice is sought to save less rounding than this


class Slide(NamedTuple):
    """One date within a block. Positions are counted in the lattice's units."""

    before: int  # the first position on arrival
    after: int  # and afterwards
    positions: int  # how many there are afterwards
    units: int  # that may be taken freely
    part: float  # of a unit, by which the daily limit exceeds those. It is the 0.25 of the example above
    firm: float  # the volume that is taken anyway
    unit: float


class Handover(NamedTuple):
    """The end of a block. Move k leads from carried state `origin[k]` at `position[k]` to the next block's `to[k]`."""

    origin: Integers
    position: Integers  # from the first of the last date's `Slide`
    to: Integers
    cash: Doubles  # [moves, flows]
    next_states: int


class _TooLargeError(Exception):
    pass


def is_whole(numbers: Doubles) -> Flags:
    return np.asarray(np.abs(numbers - np.round(numbers)) < 1e-7)


def rounding_cost(limits: Limits, units: Doubles) -> Doubles:
    """About how much each of these units would add to the upper bound. It is 0 for one that is exact."""
    # Each of these is rounded up. One that is rounded down stands here with a minus sign.
    costs = Counter({limits.start[MAKE_UP]: _MAKE_UP_COST})
    costs[limits.start[CARRY]] += 1
    always = 0.0
    for limit in (limit for block in limits.blocks for limit in block.closed):
        costs.update((-limit.least, limit.most))
        if banks := limit.banks:
            costs.update((banks.most_used, -banks.carry_above))
            costs[banks.most_recovered] += _MAKE_UP_COST // 2
            costs[-banks.recover_above] += _MAKE_UP_COST * (banks.recover_above != limit.least)
            always += _MAKE_UP_COST * limit.counts_twice

    def up(volume: float) -> Doubles:
        """By what share of a unit it is rounded."""
        counts = volume / units
        return np.asarray(np.where(np.abs(counts - np.round(counts)) < 1e-7, 0.0, np.ceil(counts) - counts))

    total = always + sum(cost * up(volume) for volume, cost in costs.items() if abs(volume) < math.inf)
    for volume, dates in Counter(limits.flexible.tolist()).items():
        total = total + _DAILY_COST * dates * up(volume) * (1 - up(volume))
    return np.asarray(total * units)


class Lattice:
    def __init__(
        self, limits: Limits, blend: Callable[[int, Doubles], Blend], axes: list[dict[int, Nodes]], levels: int
    ) -> None:
        """`axes` has ever finer choices of lines, by the first date of each block. The grid fits about `levels`."""
        self._limits, self._blend, self._axes = limits, blend, axes[0]
        self._budget, unit = max(_MOVES_PER_LEVEL * levels * limits.blocks[-1].last, _LEAST_BUDGET), limits.largest_day
        while not self._fits(unit):
            unit *= 2
        for _ in range(2):  # a coarse lattice overstates a finer one's size, so the second choice is better informed
            if (finer := self._best_unit()) == unit:
                break
            if not self._fits(finer):
                self._build(unit)
                break
            unit = finer
        self.rounding = float(rounding_cost(limits, np.array([unit]))[0])
        # What is left of the budget goes to more lines, on which the martingale follows the value's bends better.
        self._axes = [axes[0], *(each for each in axes if self._work(each) <= self._budget)][-1]
        self.work = self._work(self._axes)
        self._lines = {
            date: self._axes[block.first].combinations()
            for block in limits.blocks
            for date in range(block.first, block.last + 1)
        }
        for block, states in zip(limits.blocks, self._carried, strict=True):
            low, high = (np.append(end, 0) for end in self._axes[block.first].ends)
            self.between_lines[block.last] = Grid.of_lines(self._axes[block.first]).blend(states.clip(low, high))

    def _fits(self, unit: float) -> bool:
        """Builds the tables for this unit, unless they would be too large."""
        try:
            self._build(unit)
        except _TooLargeError:
            return False
        return True

    def _best_unit(self) -> float:
        """Of those that seem to be within the budget, judged by the tables just built, the one that rounds least."""
        day = self._limits.largest_day
        units = np.sort(np.append(self.unit / _FINER, day / np.arange(np.ceil(day / self.unit), _FINER[-1])))[::-1]
        finer, sizes = self.unit / units, zip(self.handovers.values(), self._numbers, strict=True)
        handed = sum(len(handover.to) * finer**numbers for handover, numbers in sizes)
        work = handed + (self._work(self._axes) - self._handed) * finer
        units = units[(finer <= 1) | ((handed <= _MOST_MOVES) & (work <= self._budget))]
        costs = rounding_cost(self._limits, units)
        return float(units[np.where(costs > 0, np.maximum(costs, _NEGLIGIBLE), 0).argmin()])

    @property
    def _handed(self) -> int:
        return sum(len(each.to) for each in self.handovers.values())

    def _work(self, axes: dict[int, Nodes]) -> int:
        """About how many moves hindsight tries on one path."""
        blocks = self._limits.blocks
        positions = [sum(self._arriving[date] for date in range(each.first, each.last + 1)) for each in blocks]
        return self._handed + int(np.dot(positions, [axes[each.first].counts.prod() for each in blocks]))

    def on_lines(self, date: int) -> Blend:
        """Every position on arrival at a date, on each line in turn, between the levels that are fitted."""
        lines, positions = self._lines[date], self.unit * (self.slides[date].before + np.arange(self._arriving[date]))
        return self._blend(
            date, np.column_stack([np.repeat(lines, len(positions), axis=0), np.tile(positions, len(lines))])
        )

    def lines_after(self, date: int) -> int:
        """How many the block has that follows this date."""
        return len(self._lines.get(date + 1, ()))

    def _down(self, volume: float) -> float:
        return float(np.floor(volume / self.unit + 1e-7) * self.unit)

    def _up(self, volume: float) -> float:
        return float(np.ceil(volume / self.unit - 1e-7) * self.unit)

    def _build(self, unit: float) -> None:
        self.unit = unit
        self._numbers: list[int] = []  # by block: how many numbers its handover ranges over, which sets its growth
        self._carried: list[Doubles] = []  # by block: the carried states that can be reached
        self.between_lines: dict[int, Blend] = {}  # of the carried states, by the last date of each block
        self.slides: dict[int, Slide] = {}
        self.handovers: dict[int, Handover] = {}  # by the last date of each block
        self._arriving: dict[int, int] = {}
        states = np.array([[*map(self._up, self._limits.start)]])
        for real in self._limits.blocks:
            block = real._replace(open=[limit.rounded(self._down, self._up, unit) for limit in real.open])
            least, most = self._totals(block, states)
            self._add_slides(block, int(least[least <= most].min()), int(most[least <= most].max()))
            origin, position = self._spread(least, most)
            ends = states[origin]
            ends[:, POSITION] = position * unit
            # A larger shortfall can pay, if the make-up is recovered at a higher strike. So it may round either way.
            variants = [block]
            if (
                (limit := real.settles)
                and limit.banks
                and limit.banks.has_make_up
                and not is_whole(np.array(limit.least / unit))
            ):
                raised = [replace(each, least=self._up(limit.least)) if each.banks else each for each in block.open]
                variants.append(block._replace(open=raised))
            rows, reached, cash = map(np.concatenate, zip(*(self._close(each, ends) for each in variants), strict=True))
            reached[:, [MAKE_UP, CARRY]] = np.minimum(reached[:, [MAKE_UP, CARRY]], self._usable_after(real))
            following, to = _distinct(np.round(reached / unit).astype(np.int64))
            order = np.argsort(rows, kind="stable")
            rows, position = rows[order], position - self.slides[block.last].after
            self.handovers[block.last] = Handover(origin[rows], position[rows], to[order], cash[order], len(following))
            self._numbers.append(
                1 + int(np.count_nonzero(np.ptp(states, axis=0))) + bool(block.settles and any(block.usable))
            )
            self._carried.append(states)
            states = following * unit

    def _usable_after(self, block: Block) -> Doubles:
        """The most of each bank that is of any use after a block, under the rounded limits."""
        later = [each.settles for each in self._limits.blocks if each.first > block.last]
        banks = [(each.banks.most_recovered, each.banks.most_used) for each in later if each and each.banks]
        return np.array([sum(map(self._up, column)) for column in zip((0.0, 0.0), *banks, strict=True)])

    def _totals(self, block: Block, states: Doubles) -> tuple[Integers, Integers]:
        """In units, for each carried state: the least and the most position with which the block may end."""
        least, most = (
            np.zeros(len(states)),
            np.full(len(states), self._up(self._limits.to_come(block, block.first - 1))),
        )
        for slot, limit in enumerate(block.open):
            before, (least_later, most_later) = states[:, slot:MAKE_UP].sum(axis=1), block.rest[slot:].sum(axis=0)
            least = np.maximum(least, self._down(limit.firm_least - most_later) - before)
            most = np.minimum(most, self._up(limit.most - least_later) - before)
        return np.round(least / self.unit).astype(np.int64), np.round(most / self.unit).astype(np.int64)

    def _add_slides(self, block: Block, least: int, most: int) -> None:
        limits, before, arriving = self._limits, 0, 1
        for date in range(block.first, block.last + 1):
            to_come, flexible = limits.to_come(block, date), limits.flexible[date]
            first = max(least - round(self._up(to_come) / self.unit), 0)
            last = min(most, round(self._up(limits.to_come(block, block.first - 1) - to_come) / self.unit))
            units = round(self._down(flexible) / self.unit)
            part = max(flexible / self.unit - units, 0.0) * (not is_whole(flexible / self.unit))
            self.slides[date] = Slide(
                before, first, last - first + 1, units, float(part), float(limits.firm[date]), self.unit
            )
            self._arriving[date], before, arriving = arriving, first, last - first + 1

    def _spread(self, least: Integers, most: Integers) -> tuple[Integers, Integers]:
        """Every whole number of each range, beside the number of its range."""
        counts = np.maximum(most - least + 1, 0)
        if counts.sum() + self._handed > _MOST_MOVES:
            raise _TooLargeError
        owner = np.repeat(np.arange(len(counts)), counts)
        return owner, least[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]

    def _close(self, block: Block, ends: Doubles) -> tuple[Integers, Doubles, Doubles]:
        """Every way to use the banks from each of `ends`: its row there, the next state, and its cash."""
        limits, rows = self._limits, np.arange(len(ends))
        used = recovered = np.zeros(len(ends))
        if block.settles:
            rows, used = self._choices(block, *limits.bank_choices(block, ends, keeps_reserve=False))
            more, recovered = self._choices(block, 0 * used, limits.recoverable(block, ends[rows], used))
            rows, used = rows[more], used[more]
        reached, cash, _ = limits.close(block, ends[rows], used, recovered)
        return rows, reached, cash

    def _choices(self, block: Block, least: Doubles, most: Doubles) -> tuple[Integers, Doubles]:
        low, high = (np.round(each / self.unit).astype(np.int64) for each in (least, most))
        if any(block.usable):
            owner, counts = self._spread(low, high)
            return owner, np.asarray(counts * self.unit, np.float64)
        # With nothing to save a bank for, the cash is linear in what is drawn, so the two ends will do.
        owner, is_high = self._spread(0 * low, np.sign(high - low))
        return owner, np.where(is_high, high[owner], low[owner]) * self.unit


def _distinct(states: Integers) -> tuple[Integers, Integers]:
    """The distinct rows, and the place of each row among them."""
    low = states.min(axis=0)
    names = np.ravel_multi_index(tuple((states - low).T), states.max(axis=0) - low + 1)
    _, first, places = np.unique(names, return_index=True, return_inverse=True)
    return states[first], places
