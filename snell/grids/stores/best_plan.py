"""The best plan of a store when every price is known, with a bound on how much better any other could be.

The value bends only where a full day's flow lands on one of the next date's bends. So each date's mesh is given those
inventories, and then a store with concave ratchets is solved exactly, as by a linear programme.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from snell.arrays import Doubles
from snell.grids.rules import BestPlan
from snell.grids.stores.choices import choices
from snell.grids.stores.costs import Costs
from snell.grids.stores.envelope import Day, step_back
from snell.grids.stores.live import Live, Mesh
from snell.levels.rules import PAYOFF

_POINTS = (200, 1_600, 6_400)  # tried in turn: so many evenly spaced, and up to so many of the next date's bends
_MOST_VALUES = 10_000_000  # that are kept over all dates, for the sake of memory
_GOOD_ENOUGH = 1e-4  # of the value: no finer mesh is tried to remove less doubt than this
_ROUNDING = 1e-9  # of what the whole capacity is worth


def best_plan(live: Live, costs: Costs, rewards: Mapping[int, Doubles], exact: Sequence[Day] | None) -> BestPlan:
    """`rewards` has the value of each cash flow, for every date that is not idle.

    A store whose every flow goes from point to point of some meshes gives those as `exact`, from date 1 on.
    """
    rounding, expiry = _ROUNDING * live.capacity * max(own[PAYOFF] for own in rewards.values()), max(rewards)
    prices = {date: costs.prices(own[:, None]) for date, own in rewards.items()}
    for points in (each for each in _POINTS if each == _POINTS[0] or 3 * each * len(rewards) <= _MOST_VALUES):
        mesh = exact[-1].after if exact else Mesh.of(live.stretches[expiry], np.empty(0), live.same)
        later = {}  # by date: the mesh after its flow, and the values there
        values = costs.final_value(mesh.points, rewards[expiry][PAYOFF, None])
        for date in sorted(rewards, reverse=True):
            later[date] = mesh, values[:, 0]
            day = exact[date - 1] if exact else _day_before(live, date, mesh, values[:, 0], points, rounding)
            mesh, values = day.before, step_back(day, values, *prices[date])
        volumes, left = _follow(live, prices, later, rounding)
        value = sum(float(costs.cash(np.array(volume)) @ rewards[date]) for date, volume in volumes.items())
        value += float(costs.final_value(left, rewards[expiry][PAYOFF, None])[0, 0])
        if (doubt := float(values[0, 0]) - value) <= _GOOD_ENOUGH * abs(value) + 100 * rounding:
            return BestPlan(value, volumes)
    return BestPlan(value, volumes, doubt)


def _day_before(live: Live, date: int, after: Mesh, values: Doubles, points: int, rounding: float) -> Day:
    stretches = live.stretches[date - 1]
    # Halving the spacing as the range narrows keeps most points the same from one date to the next.
    spacing = live.capacity / points / 2 ** np.floor(np.log2(live.capacity / max(np.ptp(stretches), live.same)))
    sizes = _bend_sizes(after, values, spacing)
    sharpest = np.argsort(-sizes)[:points]
    bends = after.points[sharpest[sizes[sharpest] > rounding / points]]
    return Day.of(live, date, live.mesh(date - 1, spacing, bends, live.origins(date, bends)[0]), after)


def _bend_sizes(mesh: Mesh, values: Doubles, spacing: float) -> Doubles:
    """About how far each point would be missed by a line over this `spacing`. It is infinite at a stretch's ends."""
    points = mesh.points
    turns = np.diff(np.diff(values) / np.diff(points), prepend=0.0, append=0.0) * spacing
    # Between two points that are very close, a tiny difference makes a steep slope that matters nowhere else.
    wider = np.interp(points - spacing, points, values) + np.interp(points + spacing, points, values) - 2 * values
    return np.where(mesh.joined & np.roll(mesh.joined, 1), np.minimum(np.abs(turns), np.abs(wider)), np.inf)


def _follow(
    live: Live,
    prices: Mapping[int, tuple[Doubles, Doubles]],
    later: Mapping[int, tuple[Mesh, Doubles]],
    rounding: float,
) -> tuple[dict[int, float], Doubles]:
    """The real store's plan that is best by these values, and what it holds at the end. Of equals, it flows least."""
    volumes, held = {}, live.stretches[0][0, :1]
    for date, (mesh, values) in sorted(later.items()):
        [to], (sell, buy) = choices(mesh, held, *live.within_reach(date, held), 1), prices[date]
        taken = held - to
        worth = np.interp(to, mesh.points, values) + taken * np.where(taken > 0, sell, buy)
        best = np.where(worth >= worth.max() - rounding / len(later), np.abs(taken), np.inf).argmin()
        volumes[date], held = float(taken[best]), to[best, None]
    return volumes, held
