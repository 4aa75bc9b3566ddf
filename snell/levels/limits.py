"""A swing's limits as a state that moves by any real quantity.

Volumes here are in units of the contract's `volume`, and count only what is still to be taken above the daily minimum.
The dates fall into blocks, within which no period starts or ends. (Elsewhere, a block is a batch of paths.) A state,
which is this contract's level, is one row of numbers:

    [a total for each open period, outermost first, …, the make-up balance, the carry-forward balance, the position]

The position is what has been taken in the block. The rest is carried, and changes only when a block ends. Each period's
total stops where the next period inside it began, or for the innermost, where the block began. So nothing counts twice.
For example, on 10 March in a year with monthly limits: [January and February, 0, 0, 0, 1 to 10 March].
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags
from snell.levels.rules import MONEY
from snell.spec.today.deliveries import Deliveries
from snell.spec.today.periods import Span

MAKE_UP, CARRY, POSITION = -3, -2, -1  # places in a state
TINY = 1e-9  # volumes closer than this are equal
FIGURES = ("shortfall_probability", "expected_shortfall", "make_up_balance", "carry_forward_balance")


def flows_of(span: Span) -> tuple[int, int]:
    """The cash flows of one unit of money, and of the span's mean strike, that fall due at its end."""
    return MONEY + 1 + 2 * span.depth, MONEY + 2 + 2 * span.depth


@dataclass(frozen=True)
class Banks:
    """How the banks act at the end of one outermost period. A bank that the contract lacks can never be drawn on."""

    paid_share: float
    recover_above: float
    most_recovered: float
    carry_above: float
    most_used: float
    has_make_up: bool
    reserve: float  # the carry-forward that must be left for later minimums which gas alone cannot meet


@dataclass(frozen=True)
class Limit:
    span: Span
    least: float
    most: float
    is_firm: bool
    banks: Banks | None

    @property
    def firm_least(self) -> float:
        """The least with which it can end, given all the carry-forward that it may use."""
        return self.least - (self.banks.most_used if self.banks else 0) if self.is_firm else -math.inf

    def kinks(self) -> list[float]:
        """The totals at which the value of one more unit jumps."""
        above = [self.banks.recover_above, self.banks.carry_above] if self.banks else []
        return sorted({each for each in (self.least, self.most, self.firm_least, *above) if TINY < each < math.inf})

    def is_soft_at(self, kink: float) -> bool:
        """Whether the holder may cross this kink."""
        return kink not in (self.most, self.firm_least)

    @property
    def counts_twice(self) -> bool:
        """Whether one more unit can both lessen a shortfall and move a bank, because the bank starts below the minimum.

        The best plan may then take half of a lattice's unit, even though every quantity is a whole number of them.
        """
        return self.banks is not None and min(self.banks.recover_above, self.banks.carry_above) < self.least - TINY

    def rounded(self, down: Callable[[float], float], up: Callable[[float], float], unit: float) -> "Limit":
        """With each quantity rounded in the holder's favour."""

        def start(above: float) -> float:
            return down(above) - (unit if above < self.least - TINY else 0)

        banks = self.banks and replace(
            self.banks,
            recover_above=start(self.banks.recover_above),
            most_recovered=up(self.banks.most_recovered),
            carry_above=start(self.banks.carry_above),
            most_used=up(self.banks.most_used),
        )
        return replace(self, least=down(self.least), most=up(self.most), banks=banks)


class Block(NamedTuple):
    first: int  # date
    last: int
    open: list[Limit]  # outermost first
    rest: Doubles  # [open, 2]: the least and the most that each can take after the open period inside it, or the block
    closing: int = 0  # how many of the innermost end with the block
    usable: tuple[float, float] = (0.0, 0.0)  # the most make-up and carry-forward that later periods could draw
    usable_now: tuple[float, float] = (0.0, 0.0)  # the same, counting the open period too
    counted_on: float = 0.0  # the carry-forward that `rest` assumes later firm minimums will have

    @property
    def closed(self) -> list[Limit]:
        return self.open[len(self.open) - self.closing :]

    @property
    def settles(self) -> Limit | None:
        """The period whose banks act at the end of this block."""
        return next((limit for limit in self.closed if limit.banks), None)


def can_bind(deliveries: Deliveries, span: Span) -> bool:
    (least, most), slack = deliveries.inside(span), TINY * deliveries.daily_max.max()
    is_limited = span.terms.min > span.taken + least + slack or span.most < span.taken + most - slack
    return is_limited or deliveries.has_banks(span)


class Limits:
    def __init__(self, deliveries: Deliveries, volume: float) -> None:
        self._deliveries, self._volume, quantities = deliveries, volume, deliveries.quantities
        self.firm = deliveries.daily_min / volume  # by date
        self.flexible = (deliveries.daily_max - deliveries.daily_min) / volume
        self.offered, self.largest_day = np.cumsum(self.flexible), float(self.flexible.max()) or 1.0
        self.blocks = [self._with_banks(block) for block in self._blocks(deliveries.whole, 1, [], [])]
        banks = quantities.make_up, quantities.carry_forward
        self.depth, self.banks = max(len(block.open) for block in self.blocks), sum(map(bool, banks))
        self.start = np.zeros(self.depth + 3)
        self.start[[MAKE_UP, CARRY]] = [bank.balance / volume if bank else 0.0 for bank in banks]

    def to_come(self, block: Block, date: int) -> float:
        """What the block offers after this date."""
        return float(self.offered[block.last] - self.offered[date])

    def extremes(self) -> tuple[float, float]:
        """The least that can be taken in all without paying a penalty, and the most. Both include the daily minimum."""
        deliveries = self._deliveries
        most = deliveries.allowed(deliveries.whole).most

        def least(span: Span) -> float:
            loose = deliveries.inside(span).least - sum(deliveries.allowed(child).least for child in span.children)
            return max(span.terms.min - span.taken, loose + sum(map(least, span.children)))

        return min(least(deliveries.whole), most) / self._volume, most / self._volume

    def totals(self, block: Block, states: Doubles) -> tuple[Doubles, Doubles]:
        """The least and the most with which the block may end, so that every firm limit can still be kept.

        An end that does not bind is infinite. From a state that cannot keep them all, inner limits come first.
        """
        low, high, carry = np.full(len(states), -np.inf), np.full(len(states), np.inf), states[:, CARRY]
        lacking = np.maximum(block.counted_on - carry, 0)  # this much more than `rest` says must be taken later
        for slot, (limit, (least_later, most_later)) in enumerate(zip(block.open, block.rest, strict=True)):
            least, most = np.full(len(states), limit.firm_least), limit.most
            if banks := limit.banks:
                # A firm minimum counts on the carry-forward that there is, but must leave what later ones need.
                spare, earning = carry - banks.reserve, max(banks.carry_above, limit.least)
                least = np.maximum(least, limit.least - spare) if limit.is_firm else least
                least = np.where(spare < -TINY, earning - spare, least) if banks.reserve else least
                # Past the point where gas is carried, each further unit saves one later, and so is free of the total.
                high = np.where(earning - carry <= high - block.counted_on + TINY, high, high - lacking)
            low, high = np.clip(low, least, most), np.clip(high, least, most)
            low, high = low - states[:, slot] - most_later, high - states[:, slot] - least_later
        if not any(limit.banks for limit in block.open):
            high = high - lacking
        offered = self.to_come(block, block.first - 1)
        high = np.where(high < offered - TINY, high.clip(0), np.inf)
        return np.where(low > TINY, np.minimum(low, np.minimum(high, offered)), -np.inf), high

    def kinks(self, block: Block, states: Doubles, innermost: int) -> tuple[Doubles, Flags]:
        """The block's totals between which each limit of that many innermost periods matters, [states, 2, limits].

        The first assumes that later blocks take their most, and the second their least. Also returns whether each
        limit is soft.
        """
        found, is_soft = [np.empty((len(states), 2, 0))], list[bool]()
        for slot in range(len(block.open) - innermost, len(block.open)):
            limit, before, later = block.open[slot], states[:, slot:MAKE_UP].sum(axis=1), block.rest[slot:].sum(axis=0)
            kinks = [np.full(len(states), kink) for kink in limit.kinks()]
            is_soft += map(limit.is_soft_at, limit.kinks())
            # A bank adds a kink where its balance runs out.
            if limit.banks and limit.banks.most_used:
                kinks.append(limit.least - np.minimum(states[:, CARRY], limit.banks.most_used))
                is_soft.append(not limit.is_firm)
            if limit.banks and limit.banks.most_recovered:
                kinks.append(limit.banks.recover_above + np.minimum(states[:, MAKE_UP], limit.banks.most_recovered))
                is_soft.append(True)
            found.append((np.reshape(kinks, (-1, len(states))) - before).T[:, None] - later[::-1, None])
        return np.concatenate(found, axis=2), np.array(is_soft, bool)

    def bank_choices(self, block: Block, states: Doubles, keeps_reserve: bool = True) -> tuple[Doubles, Doubles]:
        """At the block's end: the least and the most carry-forward that the holder may use.

        With `keeps_reserve`, enough is left for the firm limits of later periods to be kept.
        """
        limit = block.settles
        assert limit and limit.banks
        short = np.maximum(limit.least - self._total_of(block, limit, states), 0)
        most = np.minimum(short, np.minimum(states[:, CARRY], limit.banks.most_used))
        if limit.is_firm:
            return short, most
        reserve, outermost = np.full(len(states), limit.banks.reserve), block.open[0]
        if outermost is not limit:  # a limit on the total may leave no room to do without the carry-forward
            room = outermost.most - block.rest[0, 0] - self._total_of(block, outermost, states)
            reserve = np.maximum(reserve, block.counted_on - room)
        return np.zeros(len(states)), np.minimum(most, np.maximum(states[:, CARRY] - reserve * keeps_reserve, 0))

    def recoverable(self, block: Block, states: Doubles, used: Doubles) -> Doubles:
        """The most make-up that the holder may recover, having used that much carry-forward."""
        limit = block.settles
        assert limit and limit.banks
        total = self._total_of(block, limit, states)
        balance = states[:, MAKE_UP] + np.maximum(limit.least - used - total, 0)
        return np.asarray(
            np.clip(total - limit.banks.recover_above, 0, np.minimum(balance, limit.banks.most_recovered))
        )

    def close(
        self, block: Block, states: Doubles, used: Doubles | float, recovered: Doubles | float
    ) -> tuple[Doubles, Doubles, Doubles]:
        """Ends the block. Returns the next states, the cash [states, flows], and `FIGURES` [states, closed, 4]."""
        flows = max((flows_of(limit.span)[1] + 1 for limit in block.closed), default=1)
        after, cash = states.copy(), np.zeros((len(states), flows))
        figures = np.zeros((len(states), block.closing, len(FIGURES)))
        for place, limit in enumerate(block.closed):
            total, (money, strike), terms = self._total_of(block, limit, states), flows_of(limit.span), limit.span.terms
            short = np.maximum(limit.least - total - (used if limit.banks else 0), 0) * (not limit.is_firm)
            cash[:, money], cash[:, strike] = (
                -short * (terms.shortfall_penalty or 0),
                -short * (terms.shortfall_share or 0),
            )
            if banks := limit.banks:
                cash[:, strike] += banks.paid_share * (recovered - short)
                after[:, MAKE_UP] += short * banks.has_make_up - recovered
                after[:, CARRY] += np.maximum(total - recovered - banks.carry_above, 0) - used
            figures[:, place] = np.column_stack([short > 1e3 * TINY, short, after[:, MAKE_UP], after[:, CARRY]])
        staying = len(block.open) - block.closing
        if staying:
            after[:, staying - 1] = self._total_of(block, block.open[staying - 1], states)
        after[:, staying:MAKE_UP] = after[:, POSITION:] = 0.0
        return after, cash, figures

    def _total_of(self, block: Block, limit: Limit, states: Doubles) -> Doubles:
        slot = [each.span for each in block.open].index(limit.span)
        return np.asarray(states[:, slot:MAKE_UP].sum(axis=1) + states[:, POSITION])

    def _blocks(self, span: Span, first: int, outer: list[Limit], rests: list[Doubles]) -> Iterator[Block]:
        """Those of a span whose dates begin at `first`, inside the open periods `outer`."""
        own = [self._limit(span)] if can_bind(self._deliveries, span) else []
        parts = list(self._parts(span, first))
        ranges = np.array([self._range(*part) for part in parts])
        for place, (start, end, child) in enumerate(parts):
            rest = [*rests, ranges[place + 1 :].sum(axis=0)] if own else rests
            inner = (
                self._blocks(child, start, outer + own, rest)
                if child
                else [Block(start, end, outer + own, np.reshape(rest, (-1, 2)))]
            )
            for block in inner:
                yield block._replace(closing=block.closing + len(own) * (block.last == span.steps[-1]))

    def _parts(self, span: Span, first: int) -> Iterator[tuple[int, int, Span | None]]:
        """The first and last date of each period inside a span that can bind, and of each run of dates between them."""
        steps = self._deliveries.whole.steps
        for child in self._binding_children(span):
            if (place := steps.index(child.steps[0])) and steps[place - 1] >= first:
                yield first, steps[place - 1], None
                first = steps[place - 1] + 1
            yield first, child.steps[-1], child
            first = child.steps[-1] + 1
        if first <= span.steps[-1]:
            yield first, span.steps[-1], None

    def _binding_children(self, span: Span) -> Iterator[Span]:
        for child in span.children:
            yield from [child] if can_bind(self._deliveries, child) else self._binding_children(child)

    def _range(self, first: int, last: int, span: Span | None) -> Doubles:
        if span is None:
            return np.array([0.0, self.offered[last] - self.offered[first - 1]])
        return np.array([self._flexible(span, span.taken + each) for each in self._deliveries.allowed(span)])

    def _flexible(self, span: Span, total: float) -> float:
        """A total as the contract states it, in the units and from the zero of a state."""
        return (total - span.taken) / self._volume - float(self.firm[span.steps[0] : span.steps[-1] + 1].sum())

    def _limit(self, span: Span) -> Limit:
        deliveries, banks = self._deliveries, None
        if deliveries.has_banks(span):
            make_up, reserve = deliveries.quantities.make_up, 0.0
            for later in reversed(deliveries.whole.children[deliveries.whole.children.index(span) + 1 :]):
                reserve = deliveries.carry_needed(later) + max(reserve - deliveries.carry_earned(later), 0)
            banks = Banks(
                paid_share=make_up.paid_share if make_up else 0.0,
                recover_above=self._flexible(span, deliveries.recovery_starts_at(span)),
                most_recovered=deliveries.recoverable(span) / self._volume,
                carry_above=self._flexible(span, deliveries.carry_starts_at(span)),
                most_used=deliveries.usable_carry(span) / self._volume,
                has_make_up=bool(make_up),
                reserve=reserve / self._volume,
            )
        return Limit(
            span, self._flexible(span, span.terms.min), self._flexible(span, span.most), deliveries.is_firm(span), banks
        )

    def _with_banks(self, block: Block) -> Block:
        deliveries = self._deliveries
        spans = [span for span in deliveries.whole.children if deliveries.has_banks(span)]
        from_now = [span for span in spans if span.steps[-1] >= block.last]
        later = [span for span in spans if span.steps[0] > block.last]

        def usable(among: list[Span]) -> tuple[float, float]:
            make_up, carry = sum(map(deliveries.recoverable, among)), sum(map(deliveries.usable_carry, among))
            return make_up / self._volume, carry / self._volume

        counted_on = usable(list(filter(deliveries.is_firm, later)))[1]
        return block._replace(usable=usable(later), usable_now=usable(from_now), counted_on=counted_on)
