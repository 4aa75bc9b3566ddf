"""One step under a local volatility σ(x), of second order in its length. x is the log price.

In Lamperti's coordinate y = ∫ dx / σ(x), the shock has a volatility of 1:

    dy = −(σ + σ′) / 2 dt + dW

A step applies half of that drift, then the shock, then the other half. All of it is tabulated in advance, so a path
needs three look-ups:

    x′ = log_price(centre(x) + √dt Z) + correction(x)

`centre` is y after the first half of the drift. `log_price` applies the second half, and converts back to x.
`correction` makes the price a martingale.
"""

from typing import NamedTuple

import numpy as np
import scipy

from snell.arrays import Doubles, Integers
from snell.models.asset import prepares, steps
from snell.models.local_volatility.calibration import Slice
from snell.runtime.kernels import scalar

POINTS = 768  # in each table
# The tables extend past the outer knots by this many deviations of one step, and by at least this share of their range.
_MARGIN_DEVIATIONS, _MIN_MARGIN = 4.0, 0.15
# A rule for means over the shock. Its nodes are evenly spaced, because Gauss-Hermite nodes suit polynomials, and in a
# steep wing the step is far from one.
SHOCKS = np.linspace(-6, 6, 49)
SHOCK_WEIGHTS = np.exp(-(SHOCKS**2) / 2) / np.exp(-(SHOCKS**2) / 2).sum()


class StepTable(NamedTuple):
    """The tables of one step. They are evenly spaced, and are extrapolated in straight lines."""

    tables: Doubles  # [3, POINTS]: `centre` and `correction` against x, and `log_price` against y
    frame: Doubles  # [3]: the first x, the table's points per unit of x, and the points of y that Z = 1 moves

    def next_logs(self, logs: Doubles, shocks: Doubles) -> Doubles:
        """The log price after the step, from each of `logs` under each of `shocks`, as [logs, shocks]."""
        places = (logs - self.frame[0]) * self.frame[1]
        centre, correction = (
            _look_up_all(self.tables[0], places),
            _look_up_all(self.tables[1], places.clip(1, POINTS - 2)),
        )
        return np.asarray(_look_up_all(self.tables[2], centre[:, None] + self.frame[2] * shocks) + correction[:, None])


class Lamperti:
    """Lamperti's coordinate for one slice of the volatility, from which a step of `years` is tabulated."""

    def __init__(self, fitted: Slice, years: float) -> None:
        # Past the outer knots the volatility is flat. Straight lines are exact once no step can reach back inside.
        ends = fitted.knots[[0, -1]]
        margins = np.maximum(_MIN_MARGIN * np.ptp(ends), _MARGIN_DEVIATIONS * fitted.volatility(ends) * years**0.5)
        self._years, self._logs = years, np.linspace(ends[0] - margins[0], ends[1] + margins[1], POINTS)
        volatility = fitted.volatility(self._logs)
        self._y = scipy.interpolate.CubicSpline(self._logs, 1 / volatility).antiderivative()(self._logs)
        self._drift = -(volatility + np.gradient(volatility, self._logs)) / 2
        self._log_of_y, self._end_volatilities = scipy.interpolate.CubicSpline(self._y, self._logs), volatility[[0, -1]]

    def tabulate(self) -> StepTable:
        years = self._years
        even = np.linspace(0, self._y[-1], POINTS)
        ends = self._drifted(even, years / 2)
        inside = np.clip(ends, 0, even[-1])
        logs = self._log_of_y(inside) + (ends - inside) * np.where(ends < 0, *self._end_volatilities)
        tables = np.array([self._drifted(self._y, years / 2) / even[1], np.zeros(POINTS), logs])
        step = StepTable(tables, np.array([self._logs[0], 1 / (self._logs[1] - self._logs[0]), years**0.5 / even[1]]))
        tables[1] = -np.log(np.exp(step.next_logs(self._logs, SHOCKS) - self._logs[:, None]) @ SHOCK_WEIGHTS)
        return step

    def _drifted(self, places: Doubles, years: float) -> Doubles:
        """Values of y after drifting for `years`, by the midpoint rule."""
        middle = places + years / 2 * np.interp(places, self._y, self._drift)
        return places + years * np.interp(middle, self._y, self._drift)


def _look_up_all(table: Doubles, places: Doubles) -> Doubles:
    """`_look_up` for an array of places, outside a kernel."""
    inside = np.clip(places, 1, POINTS - 2)
    cell = np.minimum(inside.astype(np.int64), POINTS - 3)
    share, (a, b, c, d) = inside - cell, (table[cell + offset] for offset in (-1, 0, 1, 2))
    return np.asarray(_cubic.py_func(a, b, c, d, share, places - inside))  # type: ignore[attr-defined]


@scalar
def _cubic(a: float, b: float, c: float, d: float, share: float, beyond: float) -> float:
    """The cubic through four evenly spaced values, at `share` of the way from b to c.

    `beyond` is the distance past the table's end, over which it goes on with the slope from b to c.
    """
    bend = (2 - share) * (a - 2 * b + c) + (1 + share) * (b - 2 * c + d)
    return b + (share + beyond) * (c - b) - share * (1 - share) * bend / 6


@scalar
def _look_up(table: Doubles, place: float) -> float:
    """The table's value at a fractional index."""
    inside = min(max(place, 1.0), POINTS - 2.0)
    cell = np.uint32(min(inside, POINTS - 3.0)) - np.uint32(1)
    return _cubic(table[cell], table[cell + 1], table[cell + 2], table[cell + 3], inside - cell - 1, place - inside)


class LocalTables(NamedTuple):
    reference: Doubles  # [steps + 1]: the log forward from which the tables measure
    growth: Doubles  # [steps + 1]: the change in the log forward over each step
    which: Integers  # [steps + 1]: the index of each step's `StepTable`, since equal steps share one
    tables: Doubles  # the `tables` of each distinct `StepTable`
    frames: Doubles  # and its `frame`


@prepares(LocalTables)
def _prepare(tables: LocalTables, step: int, before: Doubles, terms: Doubles) -> None:
    """Fill row 0 of `terms` with each path's centre(x), and row 1 with correction(x) plus the next log forward."""
    table, frame = tables.tables[tables.which[step]], tables.frames[tables.which[step]]
    centres, corrections, reference = table[0], table[1], tables.reference[step - 1]
    first, density, later = reference + frame[0], frame[1], reference + tables.growth[step]
    for path in range(before.shape[1]):
        place = (before[0, path] - first) * density
        terms[0, path], terms[1, path] = (
            _look_up(centres, place),
            later + _look_up(corrections, min(max(place, 1.0), POINTS - 2.0)),
        )


@steps(LocalTables)
def _advance(tables: LocalTables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles) -> None:
    logs, size = tables.tables[tables.which[step], 2], tables.frames[tables.which[step], 2]
    for path in range(after.shape[1]):
        after[0, path] = terms[1, path] + _look_up(logs, terms[0, path] + size * shocks[0, path])
