"""One step under a local volatility, of second order in its length.

In Lamperti's coordinate the shock has a volatility of 1, and the drift is applied in two halves around it. Each step
is a table: of where the shock starts from, of the log price that it leads to, and of what makes the price a
martingale.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from snell.arrays import Doubles, Integers
from snell.models.asset import prepares, steps
from snell.models.local_volatility.calibration import Slice
from snell.runtime.kernels import scalar

POINTS = 768
_REACH = 4.0  # deviations of one step
# Evenly spaced, since in a steep wing the step is too far from a polynomial in its shock for Gauss's nodes.
SHOCKS = np.linspace(-6, 6, 49)
CHANCES = np.exp(-(SHOCKS**2) / 2) / np.exp(-(SHOCKS**2) / 2).sum()


class Map(NamedTuple):
    """One step. Its tables are evenly spaced, and run on in straight lines."""

    tables: Doubles  # [3, POINTS]: the shock's centre and the correction, by log price; the log price, by shock
    frame: Doubles  # the first log price, points per unit of it, and a shock of 1 in points

    def take(self, logs: Doubles, shocks: Doubles) -> Doubles:
        """[logs, shocks]."""
        places = (logs - self.frame[0]) * self.frame[1]
        centre, correction = _read(self.tables[0], places), _read(self.tables[1], places.clip(1, POINTS - 2))
        return np.asarray(_read(self.tables[2], centre[:, None] + self.frame[2] * shocks) + correction[:, None])


class Lamperti:
    def __init__(self, fitted: Slice, years: float) -> None:
        """For a step of this length."""
        # Past the outer knots the volatility is flat. Straight lines are exact once no step can reach back inside.
        ends = fitted.knots[[0, -1]]
        margins = np.maximum(0.15 * np.ptp(ends), _REACH * fitted.volatility(ends) * years**0.5)
        self._years, self._logs = years, np.linspace(ends[0] - margins[0], ends[1] + margins[1], POINTS)
        volatility = fitted.volatility(self._logs)
        self._own = CubicSpline(self._logs, 1 / volatility).antiderivative()(self._logs)
        self._drift = -(volatility + np.gradient(volatility, self._logs)) / 2
        self._back, self._ends = CubicSpline(self._own, self._logs), volatility[[0, -1]]

    def map(self) -> Map:
        years = self._years
        even = np.linspace(0, self._own[-1], POINTS)
        ends = self._drifted(even, years / 2)
        inside = np.clip(ends, 0, even[-1])
        logs = self._back(inside) + (ends - inside) * np.where(ends < 0, *self._ends)
        tables = np.array([self._drifted(self._own, years / 2) / even[1], np.zeros(POINTS), logs])
        step = Map(tables, np.array([self._logs[0], 1 / (self._logs[1] - self._logs[0]), years**0.5 / even[1]]))
        tables[1] = -np.log(np.exp(step.take(self._logs, SHOCKS) - self._logs[:, None]) @ CHANCES)
        return step

    def _drifted(self, places: Doubles, years: float) -> Doubles:
        middle = places + years / 2 * np.interp(places, self._own, self._drift)
        return places + years * np.interp(middle, self._own, self._drift)


def _read(table: Doubles, places: Doubles) -> Doubles:
    inside = np.clip(places, 1, POINTS - 2)
    cell = np.minimum(inside.astype(np.int64), POINTS - 3)
    share, (a, b, c, d) = inside - cell, (table[cell + offset] for offset in (-1, 0, 1, 2))
    return np.asarray(_cubic.py_func(a, b, c, d, share, places - inside))  # type: ignore[attr-defined]


@scalar
def _cubic(a: float, b: float, c: float, d: float, share: float, beyond: float) -> float:
    """Through four evenly spaced values, between the middle two."""
    bend = (2 - share) * (a - 2 * b + c) + (1 + share) * (b - 2 * c + d)
    return b + (share + beyond) * (c - b) - share * (1 - share) * bend / 6


@scalar
def _look_up(table: Doubles, place: float) -> float:
    inside = min(max(place, 1.0), POINTS - 2.0)
    cell = np.uint32(min(inside, POINTS - 3.0)) - np.uint32(1)
    return _cubic(table[cell], table[cell + 1], table[cell + 2], table[cell + 3], inside - cell - 1, place - inside)


class LocalTables(NamedTuple):
    reference: Doubles  # [steps + 1]: the log forward from which the tables measure
    growth: Doubles  # [steps + 1], of the log forward
    which: Integers  # [steps + 1]: the map of each step
    tables: Doubles
    frames: Doubles


@prepares(LocalTables)
def _prepare(tables: LocalTables, step: int, before: Doubles, terms: Doubles) -> None:
    own, frame, reference = (
        tables.tables[tables.which[step]],
        tables.frames[tables.which[step]],
        tables.reference[step - 1],
    )
    centres, offsets, first, density, later = (
        own[0],
        own[1],
        reference + frame[0],
        frame[1],
        reference + tables.growth[step],
    )
    for path in range(before.shape[1]):
        place = (before[0, path] - first) * density
        terms[0, path], terms[1, path] = (
            _look_up(centres, place),
            later + _look_up(offsets, min(max(place, 1.0), POINTS - 2.0)),
        )


@steps(LocalTables)
def _advance(tables: LocalTables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles) -> None:
    logs, size = tables.tables[tables.which[step], 2], tables.frames[tables.which[step], 2]
    for path in range(after.shape[1]):
        after[0, path] = terms[1, path] + _look_up(logs, terms[0, path] + size * shocks[0, path])
