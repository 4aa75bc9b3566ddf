"""Lays a contract's rules out as a dynamic programme: for each step, the live levels and the moves from each.

A level is live if it can be reached from today, and expiry can be reached from it. This is the state-action form of
QuantEcon's `DiscreteDP`, with one table for each step.
"""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snell.arrays import Doubles, Flags, Integers, Singles
from snell.levels.rules import END, MONEY, PAYOFF, Move, Rules


class Stage(NamedTuple):
    """One step. Its levels are numbered from 0, and the moves from level k are `first[k]` up to `first[k + 1]`."""

    first: Integers  # [levels + 1]
    to: Integers  # [moves]: a level of the next step, or END
    volume: Doubles  # [moves], rising within each level
    cash: Doubles  # [moves, flows]: how many it pays of each of the contract's first cash flows
    least_payoff: Doubles  # [moves]: it is considered only where the payoff is above this
    floor: Singles  # [moves]: the least that the level it leads to is worth; 0 if the holder can walk away from there
    next_levels: int
    is_idle: bool  # whether every level stays as it is, and nothing is paid
    is_concave: bool = True  # whether the values of a level's moves are concave in their volume, or nearly so

    @property
    def levels(self) -> int:
        return len(self.first) - 1


def waiting_stage(levels: int) -> Stage:
    """A step at which nothing can be done."""
    never, places = np.full(levels, -np.inf), np.arange(levels + 1)
    return Stage(
        places, places[:-1], np.zeros(levels), np.zeros((levels, 1)), never, never.astype(np.float32), levels, True
    )


class Blend(NamedTuple):
    """Each row is a level that lies between the fitted ones, as a weighted sum of some of them."""

    levels: NDArray[np.int32]  # [rows, terms]
    weights: Singles  # [rows, terms]


class Link(NamedTuple):
    """For a step whose moves lead between the next step's levels. Their `to` is then a destination of the link.

    A destination is worth the best of its options, `first[k]` up to `first[k + 1]`. Most have only one.
    """

    first: Integers  # [destinations + 1]
    cash: Doubles  # [options, flows]
    blend: Blend  # a row for each option


class Programme(NamedTuple):
    stages: list[Stage]  # by step. The last one's cash includes what the rules pay for ending where it leads
    starts: Integers  # the levels at step 1 of a holder who waits today
    weights: Doubles  # [starts]
    least: Doubles  # [starts]: the fewest payoffs, or the least volume, that avoids paying anything else
    most: Doubles  # [starts]: the most payoffs that the holder can take
    can_lose: bool  # whether the holder may be made to exercise at a loss, or to pay
    has_other_cash: bool  # besides the payoff
    is_one_way: bool  # whether the holder only ever receives the payoff, and never pays it
    links: Mapping[int, Link] = MappingProxyType({})  # by step
    is_rounded: bool = False  # whether the upper bound is for looser terms, so that the true price is nearer the lower
    hindsight_moves: float = 0.0  # on a grid: about how many hindsight tries on one path
    hindsight_memory: int = 0  # and how many numbers it keeps for one path, if it needs all steps' at once

    @property
    def most_exercises(self) -> float:
        """Of the start that allows the most. It is at least 1, since it serves as a scale."""
        return max(float(self.most.max()), 1.0)


class _Table(NamedTuple):
    """The moves of one date, from all levels that can be reached, live or not."""

    levels: int
    origin: Integers  # [moves], rising
    to: Integers  # a place in `reached`, or END
    volume: Doubles
    cash: Doubles
    needs_payoff: Flags
    reached: Integers  # the names of the next date's levels

    def only(self, kept: Flags) -> "_Table":
        columns = self.origin[kept], self.to[kept], self.volume[kept], self.cash[kept], self.needs_payoff[kept]
        return _Table(self.levels, *columns, self.reached)


def lay_out(rules: Rules, step_of: Sequence[int]) -> Programme:
    """`step_of` has the step of each date. On any step between dates the holder can do nothing."""
    names, weights = zip(*rules.starts, strict=True)
    levels, starts = np.unique(names, return_inverse=True)
    tables = _tables(rules, levels, len(step_of))
    is_waiting = np.diff(tables[0].origin, prepend=-1) > 0
    assert (tables[0].to[~is_waiting] == END).all(), "Today the holder can only wait, or exercise for the last time"
    tables[-1] = _ending(tables[-1], rules.final_money(tables[-1].reached))

    stages: list[Stage] = []
    counts = np.empty((2, 0))  # for each level, the least and the most payoffs from there on
    known: dict[Hashable, tuple[Stage, Doubles]] = {}
    for date in reversed(range(len(tables))):
        if (key := (id(tables[date]), counts.tobytes())) not in known:
            known[key] = _stage(tables[date], counts)
        stage, counts = known[key]
        stages.append(stage)
        if date and (between := step_of[date] - step_of[date - 1] - 1):
            live = counts[:, counts[1] >= 0]
            stages += [_stage(_table([Move(np.arange(stage.levels))], stage.levels), live)[0]] * between
    assert (counts[1] >= 0).all(), "The spec must refuse terms that cannot be met"

    (least, most), today, distinct = counts[:, starts], stages[-1], [stage for stage, _ in known.values()]
    return Programme(
        stages[::-1],
        today.to[today.first[starts]],
        np.array(weights),
        np.minimum(least, most),
        most,
        can_lose=bool(least.any() or rules.certain_money < 0),
        has_other_cash=bool(rules.certain_money) or any(stage.cash.shape[1] > 1 for stage in distinct),
        is_one_way=all((stage.cash[:, PAYOFF] >= 0).all() for stage in distinct),
    )


def _tables(rules: Rules, levels: Integers, dates: int) -> list[_Table]:
    tables: list[_Table] = []
    known: dict[Hashable, _Table] = {}
    for date in range(dates):
        if (key := (rules.kind_of(date), levels.tobytes())) not in known:
            known[key] = _table(rules.moves(date, levels), len(levels))
        tables.append(known[key])
        levels = known[key].reached
    return tables


def _table(moves: Sequence[Move], levels: int) -> _Table:
    shape = levels, len(moves)
    to, volume, allowed, needs_payoff = (np.empty(shape, kind) for kind in (np.int64, float, bool, bool))
    cash = np.zeros((*shape, max(1, *(len(move.cash) for move in moves))))
    for rank, move in enumerate(moves):
        to[:, rank], volume[:, rank], _, allowed[:, rank], needs_payoff[:, rank] = move
        for flow, amount in enumerate(move.cash):
            cash[:, rank, flow] = amount
    to, origin = to[allowed], np.nonzero(allowed)[0]
    assert (np.diff(volume[allowed])[np.diff(origin) == 0] >= 0).all(), "List the moves in rising order of volume"
    reached = np.unique(to[to != END])
    places = np.where(to == END, END, np.searchsorted(reached, to))
    return _Table(levels, origin, places, volume[allowed], cash[allowed], needs_payoff[allowed], reached)


def _ending(table: _Table, final_money: Doubles) -> _Table:
    """Expiry's moves pay for where they lead, and then lead to the end."""
    money = np.append(final_money, 0.0)[table.to]
    cash = np.pad(table.cash, ((0, 0), (0, max(MONEY + 1 - table.cash.shape[1], 0))))
    cash[:, MONEY] += money
    return table._replace(to=np.full_like(table.to, END), cash=cash).only(money > -np.inf)


def _stage(table: _Table, later: Doubles) -> tuple[Stage, Doubles]:
    """Drops the moves that lead to no live level, and the levels that are left with no move.

    `later` has the least and the most payoffs from each of the next date's levels on, [2, levels]. The most is −∞ for a
    level that is not live. The same is returned for this date's levels.
    """
    with_end = np.append(later, [[0.0], [0.0]], axis=1)  # END is −1, and so reads the last column
    _, origin, to, volume, cash, needs_payoff, _ = table.only(with_end[1, table.to] >= 0)
    least, most = with_end[:, to]
    cash = np.ascontiguousarray(cash[:, : 1 + np.flatnonzero(cash.any(axis=0)).max(initial=0)])
    first = np.flatnonzero(np.diff(origin, prepend=-1, append=table.levels))
    payoffs, counts = np.abs(cash[:, PAYOFF]), np.full((2, table.levels), -np.inf)
    if len(origin):
        fewest = np.where(cash[:, 1:].any(axis=1), np.inf, payoffs + least)
        counts[0, origin[first[:-1]]] = np.minimum.reduceat(fewest, first[:-1])
        counts[1, origin[first[:-1]]] = np.maximum.reduceat(payoffs + most, first[:-1])

    is_live = later[1] >= 0
    to = np.append(np.cumsum(is_live) - 1, END)[to]
    least_payoff, floor = np.where(needs_payoff, 0.0, -np.inf), np.where(least == 0, 0, -np.inf).astype(np.float32)
    least_payoff[first[:-1]] = -np.inf  # a level's first move must always be open
    is_idle = len(to) == len(first) - 1 and not cash.any() and not volume.any() and (to == np.arange(len(to))).all()
    return Stage(first, to, volume, cash, least_payoff, floor, int(is_live.sum()), bool(is_idle)), counts
