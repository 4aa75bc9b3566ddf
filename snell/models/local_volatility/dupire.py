"""Dupire's forward equation: the prices of calls at all strikes, carried from one expiry to the next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgttrf, dgttrs

from snell.arrays import Doubles

_POINTS, _STEPS, _FIRST_STEPS = 601, 14, 36


class Dividends(NamedTuple):
    times: tuple[float, ...]
    shares: tuple[float, ...]  # of the forward before cash dividends


class Grid:
    """Log strikes, dense near zero."""

    def __init__(self, narrowest: float, reach: float, dividends: Dividends) -> None:
        self.logs = narrowest * np.sinh(np.linspace(-1, 1, _POINTS) * np.arcsinh(reach / narrowest))
        self.strikes, self._dividends = np.exp(self.logs), dividends
        gaps = np.diff(self.strikes)
        self._below, self._above = (
            np.pad(self.strikes[1:-1] ** 2 / (each * (gaps[1:] + gaps[:-1])), 1) for each in (gaps[:-1], gaps[1:])
        )

    def today(self) -> Doubles:
        return np.asarray(np.maximum(1 - self.strikes, 0))

    def masses(self, calls: Doubles) -> Doubles:
        """The chance of each strike."""
        return np.asarray(np.diff(np.diff(calls) / np.diff(self.strikes), prepend=-1, append=0))

    def carry(
        self, calls: Doubles, start: float, end: float, variance: Doubles, slopes: Doubles | None = None
    ) -> Doubles:
        """The calls at `end` in column 0. Given the variance's `slopes` by some parameters, the calls' follow."""
        values = np.column_stack([calls, np.zeros((len(calls), 0 if slopes is None else slopes.shape[1]))])
        drops = [
            (time, share)
            for time, share in zip(*self._dividends, strict=True)
            if start < max(time, 1e-12) - 1e-9 * (start > 0) <= end
        ]
        for time, share in [*drops, (end, 0.0)]:
            # From today the steps start short, and the first are implicit, which damps the payoff's kink.
            ends = (
                np.linspace(start**0.5, min(time, end) ** 0.5, (_FIRST_STEPS if start < 0.2 * time else _STEPS) + 1)
                ** 2
            )
            for number, years in enumerate(np.diff(ends)):
                values = self._step(values, years, 1.0 if number < 2 * (start == 0) else 0.5, variance, slopes)
            if share:
                values = CubicSpline(self.strikes, values)(np.minimum(self.strikes + share, self.strikes[-1]))
            start = min(time, end)
        return values

    def _step(
        self, values: Doubles, years: float, implicit: float, variance: Doubles, slopes: Doubles | None
    ) -> Doubles:
        below, above = implicit * years * variance * self._below, implicit * years * variance * self._above
        factors = dgttrf(-below[1:], 1 + below + above, -above[:-1])[:5]
        solve: Callable[[Doubles], Doubles] = lambda known: dgttrs(*factors, known)[0]  # noqa: E731
        # Crank and Nicolson's step is an implicit half step, extended in a straight line.
        part = solve(values[:, :1])
        if slopes is not None:
            curvature = (part - values[:, :1]) / variance[:, None]
            part = np.hstack([part, solve(values[:, 1:] + curvature * slopes)])
        return values + (part - values) / implicit
