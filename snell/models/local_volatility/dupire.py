"""Dupire's forward equation, which moves the prices C of calls at all strikes K from one expiry to the next:

∂C/∂T = σ(K)² K² / 2 × ∂²C/∂K²
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg.lapack import dgttrf, dgttrs

from snell.arrays import Doubles

_POINTS = 751  # strikes; the number is odd so that the payoff's kink, at the forward, falls on one
_STEPS = 14  # time steps in one interval between expiries or dividends
_FIRST_STEPS = 36  # the same for an early interval, in which the prices are still sharply curved
_EARLY = 0.2  # an interval is early if it starts before this share of its end
_IMPLICIT_STEPS = 2  # from today; they damp the kink, which would make Crank-Nicolson steps oscillate


class Dividends(NamedTuple):
    times: tuple[float, ...]
    shares: tuple[float, ...]  # each amount, as a share of the forward before cash dividends


class Grid:
    """A finite-difference grid of log strikes from −`reach` to `reach`. It is densest within `narrowest` of zero."""

    def __init__(self, narrowest: float, reach: float, dividends: Dividends) -> None:
        self.logs = narrowest * np.sinh(np.linspace(-1, 1, _POINTS) * np.arcsinh(reach / narrowest))
        self.strikes, self._dividends = np.exp(self.logs), dividends
        gaps = np.diff(self.strikes)
        self._below, self._above = (
            np.pad(self.strikes[1:-1] ** 2 / (each * (gaps[1:] + gaps[:-1])), 1) for each in (gaps[:-1], gaps[1:])
        )

    def calls_today(self) -> Doubles:
        return np.asarray(np.maximum(1 - self.strikes, 0))

    def probabilities(self, calls: Doubles) -> Doubles:
        """The probability that the price ends at each strike, from the second differences of the calls."""
        return np.asarray(np.diff(np.diff(calls) / np.diff(self.strikes), prepend=-1, append=0))

    def evolve(
        self, calls: Doubles, start: float, end: float, variance: Doubles, slopes: Doubles | None = None
    ) -> Doubles:
        """Move call prices from time `start` to `end`, under the local `variance` at each strike.

        Column 0 of the result is the calls. If `slopes` gives the variance's derivatives by some parameters, [strikes,
        parameters], the other columns are the calls' derivatives by them.
        """
        values = np.column_stack([calls, np.zeros((len(calls), 0 if slopes is None else slopes.shape[1]))])
        dividends = [
            (time, share)
            for time, share in zip(*self._dividends, strict=True)
            if start < max(time, 1e-12) - 1e-9 * (start > 0) <= end
        ]
        for time, share in [*dividends, (end, 0.0)]:
            # The steps are even in √time, so they are shortest near today, where the prices change fastest.
            count = _FIRST_STEPS if start < _EARLY * time else _STEPS
            ends = np.linspace(start**0.5, min(time, end) ** 0.5, count + 1) ** 2
            for number, years in enumerate(np.diff(ends)):
                implicit = 1.0 if start == 0 and number < _IMPLICIT_STEPS else 0.5
                values = self._step(values, years, implicit, variance, slopes)
            if share:  # a call after a dividend is worth the call before it whose strike is higher by the dividend
                values = scipy.interpolate.CubicSpline(self.strikes, values)(
                    np.minimum(self.strikes + share, self.strikes[-1])
                )
            start = min(time, end)
        return values

    def _step(
        self, values: Doubles, years: float, implicit: float, variance: Doubles, slopes: Doubles | None
    ) -> Doubles:
        """One time step. `implicit` is 1 for a fully implicit step, and ½ for Crank-Nicolson."""
        below, above = implicit * years * variance * self._below, implicit * years * variance * self._above
        factors = dgttrf(-below[1:], 1 + below + above, -above[:-1])[:5]
        solve: Callable[[Doubles], Doubles] = lambda known: dgttrs(*factors, known)[0]  # noqa: E731
        # Crank and Nicolson's step is an implicit half step, extended in a straight line.
        part = solve(values[:, :1])
        if slopes is not None:
            curvature = (part - values[:, :1]) / variance[:, None]
            part = np.hstack([part, solve(values[:, 1:] + curvature * slopes)])
        return values + (part - values) / implicit
