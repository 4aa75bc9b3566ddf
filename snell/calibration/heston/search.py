"""Least squares from several starts: roughly from each, and then finely from the best."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from snell.arrays import Doubles
from snell.calibration.heston.fourier import FINE, ROUGH, Precision
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import Targets, Volatilities
from snell.runtime.clock import Clock

# Reversion, vol_of_variance over the volatility, and correlation: a usual index, a steep short smile, a rising smile.
_DIFFUSIONS = [(2.0, 4.0, -0.6), (10.0, 8.0, -0.4), (0.7, 2.0, 0.2)]
# The same, then the jumps' intensity, and their mean and volatility over the volatility: crashes of three sizes, and
# jumps upwards.
_WITH_JUMPS = [
    (2.0, 3.0, -0.6, 0.3, -0.7, 0.6),
    (8.0, 5.0, -0.5, 0.1, -1.5, 1.0),
    (1.0, 2.0, -0.6, 2.0, -0.25, 0.25),
    (3.0, 4.0, -0.3, 0.5, 0.3, 0.4),
]
# A pull towards the first start, in volatility for each unit of a coordinate. It is far too weak to spoil a fit, but
# leaves an ordinary value in a parameter on which the quotes say nothing.
_PULL = 1e-5
_ROUGH_QUOTES = 400  # that the rough passes use. More would hardly move the point that they reach
_SAME_POINT = 0.1  # a start that comes this near to an earlier one's end, in each coordinate, would end there too
_CLOSE_FIT = 1.2  # rough sums of squares within this ratio may change places once all quotes are priced finely


class _Pass(NamedTuple):
    precision: Precision
    least_gain: float  # it ends when a step lowers the sum of squares by less than this share
    most_steps: int


_ROUGH_PASS, _FINE_PASS = _Pass(ROUGH, 1e-3, 60), _Pass(FINE, 1e-6, 200)


class Candidate(NamedTuple):
    point: Doubles
    volatilities: Volatilities
    squares: float  # the sum of the squared errors, with the pull


class _JoinedError(Exception):
    """The search has reached a point that an earlier one found."""


class _Descent:
    """One run of least squares, which remembers its best point in case it is cut short."""

    def __init__(self, targets: Targets, space: Space, anchor: Doubles, how: _Pass, start: Doubles) -> None:
        self.targets, self.space, self.anchor, self.how = targets, space, anchor, how
        self.best = self.last = self._tried(start)

    def run(self, clock: Clock, earlier: list[Candidate], progress: tuple[float, float]) -> None:
        steps = 0

        def errors(point: Doubles) -> Doubles:
            nonlocal steps
            steps += 1
            clock.advance(progress[0] + (progress[1] - progress[0]) * steps / (steps + 10))
            clock.check()
            if any(np.abs(point - each.point).max() < _SAME_POINT for each in earlier):
                raise _JoinedError
            return np.append(self._at(point).volatilities.values - self.targets.quotes, _PULL * (point - self.anchor))

        def slopes(point: Doubles) -> Doubles:
            by_values = self._at(point).volatilities.slopes
            return np.vstack([self.space.slopes(self.space.values(point), by_values), _PULL * np.eye(len(point))])

        # The first step may be as long as the start is far from the origin, so put the origin one unit away.
        origin = self.best.point - len(self.anchor) ** -0.5
        least_squares(
            lambda moved: errors(origin + moved),
            self.best.point - origin,
            lambda moved: slopes(origin + moved),
            bounds=(self.space.low - origin, self.space.high - origin),
            ftol=self.how.least_gain,
            xtol=self.how.least_gain / 10,
            gtol=1e-14,
            max_nfev=self.how.most_steps,
        )

    def _at(self, point: Doubles) -> Candidate:
        if np.abs(point - self.last.point).max() > 1e-14:
            self.last = self._tried(point)
            self.best = min(self.best, self.last, key=_squares)
        return self.last

    def _tried(self, point: Doubles) -> Candidate:
        found = self.targets.volatilities(self.space.values(point), self.how.precision)
        errors, pulls = found.values - self.targets.quotes, _PULL * (point - self.anchor)
        return Candidate(point, found, float(errors @ errors + pulls @ pulls))


def search(targets: Targets, space: Space, clock: Clock) -> list[Candidate]:
    """The best fit, and then any others that came close. If time runs out, it is the best so far."""
    starts, sample = _starts(targets, space), targets.thinned(_ROUGH_QUOTES)
    if not len(space.free):
        return [_Descent(targets, space, starts[0], _FINE_PASS, starts[0]).best]

    def descend(quotes: Targets, how: _Pass, points: list[Doubles], begun: float) -> list[Candidate]:
        ends: list[Candidate] = []
        marks = np.linspace(begun, begun + 0.5, len(points) + 1).tolist()
        for place, point in enumerate(points):
            descent = _Descent(quotes, space, starts[0], how, point)
            with suppress(_JoinedError):
                with clock.may_stop_early():
                    descent.run(clock, ends, (marks[place], marks[place + 1]))
                ends.append(descent.best)
            if clock.ran_out:
                break
        return sorted(ends, key=_squares)

    rough = descend(sample, _ROUGH_PASS, starts, 0.0)
    # Errors of the rough prices' own size tell no fit from another.
    close = _CLOSE_FIT * rough[0].squares + len(sample.quotes) * (10 * ROUGH.accuracy) ** 2
    return descend(targets, _FINE_PASS, [each.point for each in rough if each.squares <= close], 0.5)


def _starts(targets: Targets, space: Space) -> list[Doubles]:
    levels = targets.at_the_money
    level, has_jumps = float(np.median(levels)), "jumps/mean" in space.names
    scales = np.array([1, level, 1, 1, level, level])
    variances = levels[[0, -1]] ** 2 * (0.8 if has_jumps else 1)  # the jumps of each start bring about a fifth
    starts = []
    for row in _WITH_JUMPS if has_jumps else _DIFFUSIONS:
        reversion, *others = np.array(row) * scales[: len(row)]
        point = space.point(np.array([variances[0], reversion, variances[1], *others]))
        inset = np.minimum((space.high - space.low) / 10, 0.05)  # steps from a bound itself are very short
        starts.append(np.clip(point, space.low + inset, space.high - inset))
    return starts


def _squares(candidate: Candidate) -> float:
    return candidate.squares
