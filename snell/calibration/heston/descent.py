"""One run of least squares, from one start."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from snell.arrays import Doubles
from snell.calibration.heston.fourier import Precision
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import Targets, Volatilities

# A pull towards an anchor, in volatility for each unit of a coordinate. It is far too weak to spoil a fit, but leaves
# an ordinary value in a parameter on which the quotes say nothing.
_PULL = 1e-5
_NO_GAIN = 1e-9  # in the sum of squares: that of one quote's error of 0.003 points. A step that gains less ends a run
_SAME_POINT = 0.5  # of each coordinate's scale: a run that comes this near to another's end would end there too


class Effort(NamedTuple):
    precision: Precision
    least_gain: float  # a run ends when a step lowers the sum of squares by less than this share
    most_steps: int


class Candidate(NamedTuple):
    point: Doubles
    volatilities: Volatilities
    squares: float  # the sum of the squared errors, with the pull


class JoinedError(Exception):
    """The run has reached a point at which an earlier one ended."""


class _SettledError(Exception):
    """The fit is all but exact, and scipy, which judges a gain as a share of what is left, would go on for long."""


class Descent:
    """Remembers its best point, in case it is cut short."""

    def __init__(self, targets: Targets, space: Space, effort: Effort, start: Doubles, anchor: Doubles) -> None:
        self._targets, self._space, self._effort, self._anchor = targets, space, effort, anchor
        self.best = self._last = self._tried(start)

    def run(self, before_step: Callable[[], None], earlier: Sequence[Candidate] = ()) -> None:
        """`before_step` may raise, to end the run."""
        space, count = self._space, len(self._anchor)
        if not count:
            return
        # scipy's first step may be as long as the start is far from the origin, so put the origin one unit away.
        origin = self.best.point - count**-0.5

        def errors(moved: Doubles) -> Doubles:
            before_step()
            point = origin + moved
            if any((np.abs(point - each.point) < _SAME_POINT * space.scales).all() for each in earlier):
                raise JoinedError
            before, at = self.best.squares, self._at(point)
            if 0 < before - at.squares < _NO_GAIN:
                raise _SettledError
            return np.append(at.volatilities.values - self._targets.quotes, _PULL * (point - self._anchor))

        def slopes(moved: Doubles) -> Doubles:
            at = self._at(origin + moved)
            return np.vstack([space.slopes(at.point, at.volatilities.slopes), _PULL * np.eye(count)])

        with suppress(_SettledError):
            least_squares(
                errors,
                self.best.point - origin,
                slopes,
                bounds=(space.low - origin, space.high - origin),
                ftol=self._effort.least_gain,
                xtol=self._effort.least_gain / 10,
                gtol=1e-14,  # only an exact fit ends by its gradient
                max_nfev=self._effort.most_steps,
            )

    def _at(self, point: Doubles) -> Candidate:
        if np.abs(point - self._last.point).max() > 1e-14:  # more than the rounding of the origin
            self._last = self._tried(point)
            self.best = min(self.best, self._last, key=lambda each: each.squares)
        return self._last

    def _tried(self, point: Doubles) -> Candidate:
        found = self._targets.volatilities(self._space.values(point), self._effort.precision)
        errors, pulls = found.values - self._targets.quotes, _PULL * (point - self._anchor)
        return Candidate(point, found, float(errors @ errors + pulls @ pulls))
