"""The gas that has flowed since an earlier day, as far as that day's totals and today's tell."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec.dates.dated import DatedSchedule
from snell.spec.today.periods import bounds_of
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import Terms


class Flow(NamedTuple):
    """Some deliveries of which only the sum is known. A store's is positive out of the store."""

    steps: list[int]  # as the earlier day counts them
    least: Doubles  # on each
    most: Doubles
    total: float | None  # None if not even the sum is known

    @property
    def is_possible(self) -> bool:
        slack = 1e-9 * max(float(self.most.sum()), abs(self.total or 0))
        return self.total is None or bool(self.least.sum() - slack <= self.total <= self.most.sum() + slack)


def steps_since(then: Terms, now: Terms) -> list[int]:
    """The earlier day's coming steps that are now past."""
    if not isinstance(now.schedule, DatedSchedule):
        return []
    days = then.schedule.step_dates() or []
    return [step for step in range(1, len(days)) if days[step] <= now.schedule.last_fixed]


def flows_since(then: Terms, now: Terms) -> list[Flow]:
    if not then.has_volumes or then.has_ended:
        return []
    steps = sorted(set(steps_since(then, now)) & set(then.exercise_steps))
    if isinstance(then, Storage):
        assert isinstance(now, Storage)
        left = now.end_inventory if now.has_ended and isinstance(now.end_inventory, float) else now.inventory or 0.0
        most = np.full(len(steps), then.store.largest_flow)
        return [Flow(steps, -most, most, (then.inventory or 0.0) - left)]
    assert isinstance(then, Swing) and isinstance(now, Swing)
    if not then.quantities:
        made = (now.exercises_made or 0) - (then.exercises_made or 0)
        return [Flow(steps, np.zeros(len(steps)), np.full(len(steps), then.volume), made * then.volume)]
    flows, open_steps = list[Flow](), set(steps)
    # Sums over fewer days come first, so that each later one is left with what those do not account for.
    for inside, total in [*sorted(_known_sums(then, now, steps), key=lambda each: len(each[0])), (steps, None)]:
        own = sorted(open_steps & set(inside))
        rest = total and total - sum(flow.total or 0.0 for flow in flows if set(flow.steps) <= set(inside))
        if own or (rest and not steps):
            flows.append(Flow(own, then.deliveries.daily_min[own], then.deliveries.daily_max[own], rest))
        open_steps -= set(own)
    return flows


def _known_sums(then: Swing, now: Swing, steps: Sequence[int]) -> Iterator[tuple[Sequence[int], float]]:
    """Sets of steps, each with what was taken on them."""
    assert then.quantities and now.quantities
    if now.quantities.total_min or now.quantities.total_max is not None:
        yield steps, now.quantities.taken - then.quantities.taken
    if not (isinstance(then.schedule, DatedSchedule) and isinstance(now.schedule, DatedSchedule)):
        return
    days: list[dt.date] = then.schedule.step_dates()
    for old, new in zip(then.quantities.periods or (), now.quantities.periods or (), strict=True):
        start, end = bounds_of(new, now.schedule.last_fixed)
        if inside := [step for step in steps if start <= days[step] <= end]:
            yield inside, (new.taken or 0.0) - ((old.taken or 0.0) if start <= then.schedule.last_fixed else 0.0)
