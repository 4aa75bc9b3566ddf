"""How well the quotes determine each parameter.

A range holds the values that fit no worse than noise could explain. Near the best fit, the errors are taken as linear
in the coordinates. That fails along a long curved valley, such as the one from many small jumps to a few large ones.
So the worst-determined parameter is also walked outwards, with the others fitted again at each stop.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from snell.arrays import Doubles
from snell.calibration.heston.descent import Candidate, Descent, Effort
from snell.calibration.heston.fourier import FINE
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import Targets
from snell.runtime.clock import Clock
from snell.spec.answers.fit import FittedParameter

_LEAST_NOISE = 0.0005  # no quote is known better than this, even if the model matches it exactly
_ASSUMED_NOISE = 0.005  # where there are no more quotes than parameters, so that the errors cannot tell it
_AT_BOUND = 1e-3  # in a coordinate, or as a share of its span if that is less than 1
_NOTHING_LEARNT = 0.7  # of the uncertainty that the bounds alone leave
_DISPUTED = 2.0  # independent noise hardly ever makes the error by expiry this many times the plain one
_LINEAR = 0.4  # of a coordinate's scale: over a range that reaches less far, the errors are close to linear
# The walk's first stop is most of the way to where a linear range would end. The gaps then grow, so that the last stop
# can reach a bound.
_FIRST_STOP, _STOPS = 0.7, np.array([1, 1.7, 2.7, 4.5, 8, 16])
_AT_EACH_STOP = Effort(FINE, 3e-3, 10)


class Ranges(NamedTuple):
    parameters: dict[str, FittedParameter]
    rival: Candidate | None  # a fit that is about as good, with clearly different parameters
    disputed: list[str]  # the parameters that are uncertain mainly because the expiries ask for different values


class _Noise(NamedTuple):
    size: float  # in one quote
    quantile: float  # Student's, for 95 %
    most_squares: float  # that a fit within the ranges may have


def ranges_of(targets: Targets, space: Space, fits: list[Candidate], clock: Clock) -> Ranges:
    """The first of `fits` is the best."""
    best, values = fits[0], space.values(fits[0].point)
    parameters = {
        name: FittedParameter(value=value, low=value, high=value, status="fixed")
        for name, value in zip(space.names, values.tolist(), strict=True)
    }
    if not len(space.free):
        return Ranges(parameters, None, [])
    noise, widths = _noise(best, len(targets.quotes) - len(space.free)), space.high - space.low
    covariance = _covariance(space, best, noise)
    independent, shared = np.sqrt(covariance.diagonal()), _shared_errors(targets, space, best, noise, covariance)
    errors = np.maximum(independent, shared)
    is_unknown = errors > _NOTHING_LEARNT * widths / 2
    reach = np.where(is_unknown, np.inf, noise.quantile * errors)
    rivals = [each for each in fits[1:] if each.squares < noise.most_squares]
    ends = [*space.ends(best.point, reach), *(space.values(each.point) for each in rivals)]
    with clock.may_stop_early():
        ends.extend(_along_the_valley(targets, space, best, noise, covariance, clock))
    lows, highs = np.min(ends, axis=0), np.max(ends, axis=0)

    # A size's range is lopsided, and its lower end may well be 0. So judge it by the ratio of its ends.
    is_wide = space.point(highs) - space.point(lows) > 2 * space.scales
    is_at_bound = np.minimum(best.point - space.low, space.high - best.point) < _AT_BOUND * np.minimum(widths, 1)
    for place, index in enumerate(space.free.tolist()):
        status: Literal["determined", "undetermined", "at_bound"] = "at_bound" if is_at_bound[place] else "determined"
        if is_unknown[place] or (is_wide[place] and not is_at_bound[place]):
            status = "undetermined"
        value = float(values[index])
        parameters[space.names[index]] = FittedParameter(
            value=value,
            std_error=None if is_unknown[place] else float(errors[place]) * (value if space.is_log[place] else 1),
            low=float(lows[index]),
            high=float(highs[index]),
            status=status,
        )
    distinct = (each for each in rivals if (np.abs(each.point - best.point) > space.scales).any())
    disputed = [space.names[index] for index in space.free[shared > _DISPUTED * independent]]
    return Ranges(parameters, next(distinct, None), disputed)


def _noise(best: Candidate, spare: int) -> _Noise:
    """`spare` is how many more quotes there are than parameters to fit."""
    size = max((best.squares / spare) ** 0.5, _LEAST_NOISE) if spare > 0 else _ASSUMED_NOISE
    quantile = float(stdtrit(spare if spare > 0 else np.inf, 0.975))
    return _Noise(size, quantile, best.squares + (quantile * size) ** 2)


def _covariance(space: Space, fit: Candidate, noise: _Noise) -> Doubles:
    """Of the coordinates, if the quotes' errors are independent."""
    slopes = space.slopes(fit.point, fit.volatilities.slopes) / noise.size
    # The bounds count as one more observation of each coordinate, so that even one with no effect has a finite error.
    halves = (space.high - space.low) / 2
    _, sizes, axes = np.linalg.svd(np.vstack([slopes * halves, np.eye(len(halves))]), full_matrices=False)
    return np.asarray((axes.T / sizes**2) @ axes * np.outer(halves, halves))


def _shared_errors(targets: Targets, space: Space, best: Candidate, noise: _Noise, covariance: Doubles) -> Doubles:
    """The coordinates' standard errors if only whole expiries are independent: the sandwich estimate, by cluster."""
    slopes, errors = space.slopes(best.point, best.volatilities.slopes), best.volatilities.values - targets.quotes
    pushes = np.zeros((len(targets.years), len(best.point)))
    np.add.at(pushes, targets.expiry_of, slopes * errors[:, None] / noise.size**2)
    # At a bound the pushes do not add up to 0, and what they have in common is not noise.
    return np.asarray(np.linalg.norm((pushes - pushes.mean(axis=0)) @ covariance, axis=0))


def _along_the_valley(
    targets: Targets, space: Space, best: Candidate, noise: _Noise, covariance: Doubles, clock: Clock
) -> Iterator[Doubles]:
    """The ends of every parameter's range, at each stop that still fits well enough."""
    reach = noise.quantile * np.sqrt(covariance.diagonal())
    worst = int((reach / space.scales).argmax())
    if reach[worst] < _LINEAR * space.scales[worst]:
        return
    gaps = np.diff(_STOPS, prepend=0) * _FIRST_STOP * min(reach[worst], space.scales[worst])
    for side, bound in ((-1, space.low[worst]), (1, space.high[worst])):
        point, direction = best.point, covariance[worst] / covariance[worst, worst]
        for gap in gaps.tolist():
            if (step := min(gap, abs(bound - point[worst]))) < _AT_BOUND * gap:
                break
            clock.check()
            guess = space.values(space.inside(point + side * step * direction, but=worst))
            rest = space.fixing(space.free[worst], guess)
            descent = Descent(targets, rest, _AT_EACH_STOP, rest.point(guess), rest.point(guess))
            descent.run(clock.check)
            if (stop := descent.best).squares > noise.most_squares:
                break
            left = (noise.most_squares - stop.squares) ** 0.5 / noise.size
            yield from rest.ends(stop.point, left * np.sqrt(_covariance(rest, stop, noise).diagonal()))
            reached = space.point(rest.values(stop.point))
            point, direction = reached, (reached - point) / (side * step)
