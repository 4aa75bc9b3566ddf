"""Least squares from several starts: roughly from each, and then finely from the best."""

from contextlib import suppress

import numpy as np

from snell.arrays import Doubles
from snell.calibration.heston.descent import Candidate, Descent, Effort, JoinedError
from snell.calibration.heston.fourier import FINE, ROUGH
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import Targets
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
_ROUGH_QUOTES = 400  # that the rough passes use. More would hardly move the point that they reach
_CLOSE_FIT = 1.2  # rough sums of squares within this ratio may change places once all quotes are priced finely
_ROUGH_PASS, _FINE_PASS = Effort(ROUGH, 1e-3, 60), Effort(FINE, 1e-5, 200)
_USUAL_STEPS = 30  # of all passes together. The progress is a half after this many


def search(targets: Targets, space: Space, clock: Clock) -> list[Candidate]:
    """The best fit, and then any others that came close. If time runs out, it is the best so far."""
    starts, sample, steps = _starts(targets, space), targets.thinned(_ROUGH_QUOTES), 0

    def before_step() -> None:
        nonlocal steps
        steps += 1
        clock.advance(steps / (steps + _USUAL_STEPS))
        clock.check()

    def descend(quotes: Targets, effort: Effort, points: list[Doubles]) -> list[Candidate]:
        ends: list[Candidate] = []
        for point in points:
            descent = Descent(quotes, space, effort, point, anchor=starts[0])
            with suppress(JoinedError):
                with clock.may_stop_early():
                    descent.run(before_step, ends)
                ends.append(descent.best)
            if clock.ran_out or not len(point):
                break
        return sorted(ends, key=lambda each: each.squares)

    rough = descend(sample, _ROUGH_PASS, starts)
    # Errors of the rough volatilities' own size tell no fit from another.
    close = _CLOSE_FIT * rough[0].squares + len(sample.quotes) * (10 * ROUGH.accuracy) ** 2
    return descend(targets, _FINE_PASS, [each.point for each in rough if each.squares <= close])


def _starts(targets: Targets, space: Space) -> list[Doubles]:
    levels = targets.at_the_money
    level, has_jumps = float(np.median(levels)), "jumps/mean" in space.names
    scales = np.array([1, level, 1, 1, level, level])
    variances = levels[[0, -1]] ** 2 * (0.8 if has_jumps else 1)  # the jumps of each start bring about a fifth
    starts = []
    for row in _WITH_JUMPS if has_jumps else _DIFFUSIONS:
        reversion, *others = np.array(row) * scales[: len(row)]
        starts.append(space.inside(space.point(np.array([variances[0], reversion, variances[1], *others]))))
    return starts
