"""Weighted averages of fixings, read off running sums so that a long window costs no more than a short one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.models.market import Market
from snell.models.paths import Paths
from snell.runtime.kernels import kernel, leaf


class Weighting(NamedTuple):
    """In the average of date j, the fixing of date t weighs scale[j] × mass[t] × by_age[set_at[j] − t].

    An average over calendar months has no fixed length. It leaves out the fixings before date `first[j]`, and adds
    `known[j]` for the part that was fixed before today.
    """

    by_age: Doubles  # newest first
    set_at: Integers  # [dates + 1]: the date on which the average in force was computed
    mass: Doubles  # [dates + 1]; zero today, whose fixing is past
    scale: Doubles  # [dates + 1]
    past_sums: Doubles  # running sums of mass × fixing, ending today
    ages: Integers  # the edges: the ages at which `by_age` changes
    jumps: Doubles  # by how much it changes at each edge
    first: Integers  # [dates + 1]
    known: Doubles  # [dates + 1]


class Average:
    """An average of one asset's fixings. A geometric average is kept as an arithmetic one of logarithms."""

    def __init__(self, weighting: Weighting, geometric: bool, market: Market, asset: str, row: int) -> None:
        self.weighting = weighting
        self.geometric = geometric
        self.asset = market.number_of(asset)
        self.row = row  # of the drivers, which holds the average
        price, log_price, _ = market.asset_rows[self.asset]
        self.fixing_row = log_price if geometric else price

    def fixings(self, paths: Paths, dates: slice) -> Doubles:
        prices = paths.prices[self.asset][dates]
        return np.log(prices) if self.geometric else prices

    def fill(self, date: int, paths: Paths, drivers: Doubles) -> None:
        """Write the date's average at every point."""
        _fill(self.weighting, paths.track(self._sums), date, drivers[self.fixing_row], drivers[self.row])
        if self.geometric:
            np.exp(drivers[self.row], out=drivers[self.row])

    def add_known(self, now: int, paths: Paths, dates: Integers, factors: Doubles, out: Doubles) -> None:
        """Add to row k of `out` factors[k] × the part of dates[k]'s average that was fixed before date `now`."""
        _add_known_rows(self.weighting, paths.track(self._sums), now, dates, factors, out)

    def realised(self, paths: Paths, dates: Sequence[int]) -> Doubles:
        """The average at each of `dates`, [dates, paths]."""
        out = np.zeros((len(dates), paths.count))
        self.add_known(len(self.weighting.mass), paths, np.array(dates, np.int64), np.ones(len(dates)), out)
        return np.exp(out) if self.geometric else out

    def fixings_behind(self, dates: Sequence[int]) -> Integers:
        """The coming dates whose fixings have a part in the average of any of `dates`."""
        by_age, set_at, mass = self.weighting[:3]
        ages, ends = np.flatnonzero(by_age), set_at[np.asarray(dates, np.int64)]
        oldest = np.maximum(ends - ages[-1], self.weighting.first[np.asarray(dates, np.int64)]).clip(0)
        after_newest = np.maximum(ends - ages[0] + 1, oldest)
        opened, closed = (np.bincount(each, minlength=len(mass) + 1) for each in (oldest, after_newest))
        return np.flatnonzero((np.cumsum(opened - closed)[: len(mass)] > 0) & (mass > 0))

    def _sums(self, paths: Paths) -> Doubles:
        sums = np.empty(paths.prices[self.asset].shape)
        _accumulate(self.weighting, self.fixings(paths, slice(None)), sums)
        return sums


def moving_weighting(by_age: Doubles, history: Doubles, set_at: Integers) -> Weighting:
    """The weighting of a moving window.

    `history` holds the past fixings back to the oldest of the first window, which may have ended before today.
    """
    jumps = np.diff(by_age, prepend=0, append=0)
    mass = np.append(0.0, np.ones(len(set_at) - 1))
    past_sums = np.append(0.0, np.cumsum(history[set_at[0] - len(by_age) :]))
    ages = np.flatnonzero(jumps)
    return Weighting(
        by_age, set_at, mass, np.ones(len(set_at)), past_sums, ages, jumps[ages], 0 * set_at, np.zeros(len(set_at))
    )


def growing_weighting(mass: Doubles, past_mass: Doubles, past: Doubles) -> Weighting:
    """The weighting of an average that keeps every fixing once it is made."""
    total = past_mass.sum() + np.cumsum(mass)
    scale = np.divide(1.0, total, out=np.zeros(len(mass)), where=total > 0)
    dates = np.arange(len(mass))
    return Weighting(
        by_age=np.ones(len(mass)),
        set_at=dates,
        mass=mass,
        scale=scale,
        past_sums=np.array([past_mass @ past]),
        ages=dates[:1],
        jumps=np.ones(1),
        first=0 * dates,
        known=np.zeros(len(mass)),
    )


@leaf
def weight_in(weighting: Weighting, date: int, fixed: int) -> float:
    """The weight of the fixing of date `fixed` in `date`'s average."""
    age = weighting.set_at[date] - fixed
    if age < 0 or age >= len(weighting.by_age) or fixed < weighting.first[date]:
        return 0.0
    return float(weighting.scale[date] * weighting.mass[fixed] * weighting.by_age[age])


@kernel
def _accumulate(weighting: Weighting, fixings: Doubles, out: Doubles) -> None:
    """The running sums: out[t] = out[t − 1] + mass[t] × fixings[t], starting from the past fixings' sum."""
    for path in range(out.shape[1]):
        out[0, path] = weighting.past_sums[-1]
    for date in range(1, len(out)):
        before, now, fixing, mass = out[date - 1], out[date], fixings[date], weighting.mass[date]
        for path in range(len(now)):
            now[path] = before[path] + mass * fixing[path]


@leaf
def _add_known(weighting: Weighting, sums: Doubles, now: int, date: int, factor: float, out: Doubles) -> None:
    """Adds `factor` × the part of `date`'s average that was fixed before date `now`.

    With S(t) the running sum through date min(t, now − 1), that part is known + scale × (Σₖ jumps[k] × S(set_at −
    ages[k]) − S(first − 1)). An equally weighted window has only two edges k.
    """
    latest, edges = max(now - 1, 0), len(weighting.ages)
    past, pending = factor * weighting.known[date], 0.0
    factor *= weighting.scale[date]
    left_out = sums[max(min(weighting.first[date] - 1, latest), 0)]
    for path in range(len(out) if weighting.first[date] > 1 else 0):
        out[path] -= factor * left_out[path]
    for edge in range(edges):
        through = weighting.set_at[date] - weighting.ages[edge]
        pending += factor * weighting.jumps[edge]
        if edge + 1 < edges and weighting.set_at[date] - weighting.ages[edge + 1] >= latest:
            continue  # edges not yet reached all read the latest sum, so they are added together
        if through <= 0:
            past += pending * weighting.past_sums[len(weighting.past_sums) - 1 + through]
        else:
            row = sums[min(through, latest)]
            for path in range(len(out)):
                out[path] += pending * row[path]
        pending = 0.0
    for path in range(len(out) if past else 0):
        out[path] += past


@kernel
def _add_known_rows(
    weighting: Weighting, sums: Doubles, now: int, dates: Integers, factors: Doubles, out: Doubles
) -> None:
    for row in range(len(dates)):
        _add_known(weighting, sums, now, dates[row], factors[row], out[row])


@kernel
def _fill(weighting: Weighting, sums: Doubles, now: int, fixing: Doubles, out: Doubles) -> None:
    """out = the average of date `now`: the part fixed earlier + the newest fixing × its weight."""
    known = np.zeros(out.shape[1])
    _add_known(weighting, sums, now, now, 1.0, known)
    weight = weight_in(weighting, now, now)
    for point in range(len(out)):
        row, newest = out[point], fixing[point]
        for path in range(len(row)):
            row[path] = known[path] + weight * newest[path]
