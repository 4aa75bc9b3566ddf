"""One date of the best plan for a store whose prices are known, never understated.

Let U be the value of each inventory after the date's flow: a straight line between the points of a mesh. Then

    f(x) = max over the y within reach of x of (U(y) + the cash of going from x to y)

is the value before it. Straight lines between the values of f at the points would lie below f wherever a full day's
flow from between two points lands on a point, since f bends there. So the points are raised until the lines clear every
such bend. By induction the result is at least the real store's value, whatever its rates, and it is exact when every
flow goes from point to point.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.grids.stores.live import Live, Mesh
from snell.runtime.kernels import kernel, leaf

_DOWN, _STAY, _UP = range(3)
_ASIDE = 3  # cells. A jump in f is smeared over fewer than this


class Day(NamedTuple):
    """How the points of one mesh reach the next date's."""

    before: Mesh
    after: Mesh
    reach: Doubles  # [3, points]: where a full withdrawal, no flow and a full injection lead
    below: Integers  # [3, points]: the last of the next points that is not above that, or −1
    above: Integers  # [3, points]: the first that is not below it

    @classmethod
    def of(cls, live: Live, date: int, before: Mesh, after: Mesh) -> "Day":
        down, up = live.within_reach(date, before.points)
        reach = np.array([down, before.points, up])
        below = np.searchsorted(after.points, reach + after.same, "right") - 1
        return cls(before, after, reach, below, np.searchsorted(after.points, reach - after.same))


@kernel
def step_back(day: Day, later: Doubles, sell: Doubles, buy: Doubles) -> Doubles:
    """The value at each point before the date, [points, paths]. `sell` and `buy` are the prices after all costs."""
    shape, points = (len(day.before.points), len(buy)), day.before.points
    exact, spare, row = np.full(shape, -np.inf), np.empty_like(later), np.empty(len(buy))
    _go_to_points(day, _DOWN, later, sell, spare, row, exact)
    _go_to_points(day, _STAY, later, buy, spare, row, exact)
    for point in range(len(points)):
        for way in range(3):
            _go_between_points(day, way, point, later, buy if way == _UP else sell, exact[point])
        if exact[point, 0] == -np.inf:  # a store with no slack may miss its one live inventory by rounding
            _go(later[np.abs(day.after.points - points[point]).argmin()], 0.0, buy, exact[point])
    raised = exact.copy()
    for cell in range(len(points) - 1):
        if day.before.joined[cell]:
            _clear_bends(day, cell, later, sell, buy, exact, row, raised)
    return raised


@leaf
def _go(later: Doubles, taken: float, price: Doubles, best: Doubles) -> None:
    for path in range(len(best)):
        best[path] = max(best[path], later[path] + taken * price[path])


@leaf
def _go_to_points(
    day: Day, low_way: int, later: Doubles, price: Doubles, tails: Doubles, head: Doubles, best: Doubles
) -> None:
    """Tries all the next points from where `low_way` leads to where the way above it does.

    Less the price of the gas itself, that is the maximum over a sliding window. The window is split in two: `tails` has
    the maxima from each point up to the split, and `head` the one from the split on. So each point is read about twice.
    """
    points, paths = day.after.points, len(price)
    start = split = end = 0
    for point in range(len(best)):
        first, stop = day.above[low_way, point], day.below[low_way + 1, point] + 1
        if first >= stop:
            continue
        if not start <= first < split or stop < end:
            start, split, end = first, stop, stop
            for path in range(paths):
                head[path] = -np.inf
            for each in range(stop - 1, first - 1, -1):
                own, tail, following, held = (
                    later[each],
                    tails[each],
                    head if each == stop - 1 else tails[each + 1],
                    points[each],
                )
                for path in range(paths):
                    tail[path] = max(following[path], own[path] - held * price[path])
        for each in range(end, stop):
            _go(later[each], -points[each], price, head)
        end, tail, out, held = stop, tails[first], best[point], day.before.points[point]
        for path in range(paths):
            out[path] = max(out[path], max(tail[path], head[path]) + held * price[path])


@leaf
def _go_between_points(day: Day, way: int, point: int, later: Doubles, price: Doubles, best: Doubles) -> None:
    below, to, points = day.below[way, point], day.reach[way, point], day.after.points
    if 0 <= below < day.above[way, point] and day.after.joined[below]:
        along, taken = (to - points[below]) / (points[below + 1] - points[below]), day.before.points[point] - to
        low, high = later[below], later[below + 1]
        for path in range(len(best)):
            best[path] = max(best[path], low[path] + along * (high[path] - low[path]) + taken * price[path])


@leaf
def _clear_bends(
    day: Day, cell: int, later: Doubles, sell: Doubles, buy: Doubles, exact: Doubles, tilt: Doubles, raised: Doubles
) -> None:
    """Raises both ends of a cell to a line through each bend that is above the cell's own line.

    Any slope would keep the bound. The cell's own raises it least, except at a jump, where a full flow just reaches a
    step in the rates. There it would lift the side that is already high, so the line is tilted to spare that side.
    """
    points, has_tilt = day.before.points, False
    low, high, new_low, new_high = exact[cell], exact[cell + 1], raised[cell], raised[cell + 1]
    for way in range(3):
        first, last, price = day.reach[way, cell], day.reach[way, cell + 1], buy if way == _UP else sell
        lower, upper = (cell, cell + 1) if first < last else (cell + 1, cell)
        for landing in range(day.below[way, lower] + 1, day.above[way, upper]):
            if not has_tilt:
                _tilt_of_neighbours(points, cell, exact, tilt)
                has_tilt = True
            along, value = (day.after.points[landing] - first) / (last - first), later[landing]
            taken = points[cell] + along * (points[cell + 1] - points[cell]) - day.after.points[landing]
            # The side that is spared is the one from which the landing point is within reach.
            side = (way - _STAY) * (last - first)
            least, most = -1 / (1 - along) if side > 0 else 0.0, 1 / along if side < 0 else 0.0
            for path in range(len(tilt)):
                excess = max(value[path] + taken * price[path] - low[path] - along * (high[path] - low[path]), 0.0)
                tilted = min(max(tilt[path], least * excess), most * excess)
                new_low[path] = max(new_low[path], low[path] + excess - along * tilted)
                new_high[path] = max(new_high[path], high[path] + excess + (1 - along) * tilted)


@leaf
def _tilt_of_neighbours(points: Doubles, cell: int, values: Doubles, out: Doubles) -> None:
    """What to add to a cell's rise to bring its slope between those of two cells nearby. It is 0 where f is concave."""
    left, right, width = max(cell - _ASIDE, 0), min(cell + _ASIDE, len(points) - 2), points[cell + 1] - points[cell]
    a, b, c, d, e, f = values[left], values[left + 1], values[cell], values[cell + 1], values[right], values[right + 1]
    per_left, per_right = width / (points[left + 1] - points[left]), width / (points[right + 1] - points[right])
    for path in range(len(out)):
        one, own, other = (b[path] - a[path]) * per_left, d[path] - c[path], (f[path] - e[path]) * per_right
        out[path] = min(max(own, min(one, other)), max(one, other)) - own
