"""How well the quotes determine each parameter."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from snell.arrays import Doubles
from snell.calibration.heston.search import Candidate
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import Targets
from snell.spec.answers.fit import FittedParameter

_LEAST_NOISE = 0.0005  # no quote is known better than this, even if the model matches it exactly
_ASSUMED_NOISE = 0.005  # where there are no more quotes than parameters, so that the errors cannot tell it
# A parameter is undetermined if its range reaches further than this from its value. Sizes may be halved or doubled.
_WIDEST = {"correlation": 0.25, "jumps/mean": 0.1, "jumps/volatility": 0.1}
_WIDEST_LOG = float(np.log(2))
_AT_BOUND = 1e-3  # in a coordinate, or as a share of its span if that is less than 1
_NOTHING_LEARNT = 0.7  # of the uncertainty that the bounds alone leave


class Ranges(NamedTuple):
    parameters: dict[str, FittedParameter]
    rival: Candidate | None  # a fit that is about as good, with clearly different parameters


def ranges_of(targets: Targets, space: Space, fits: list[Candidate]) -> Ranges:
    """The errors are taken as linear in the coordinates around the best fit, which is the first."""
    best, values = fits[0], space.values(fits[0].point)
    parameters = {
        name: FittedParameter(value=value, low=value, high=value, status="fixed")
        for name, value in zip(space.names, values.tolist(), strict=True)
    }
    if not len(space.free):
        return Ranges(parameters, None)
    spare = len(targets.quotes) - len(space.free)
    noise = max((best.squares / spare) ** 0.5, _LEAST_NOISE) if spare > 0 else _ASSUMED_NOISE
    quantile, widths = float(stdtrit(spare if spare > 0 else np.inf, 0.975)), space.high - space.low
    errors = _std_errors(targets, space, best, noise)
    is_unknown = errors > _NOTHING_LEARNT * widths / 2
    reach = np.where(is_unknown, np.inf, quantile * errors)
    rivals = [each for each in fits[1:] if each.squares - best.squares < (quantile * noise) ** 2]
    apart = np.abs(np.array([each.point for each in [best, *rivals]]) - best.point)

    for place, index in enumerate(space.free.tolist()):
        name, value, least, most = space.names[index], values[index], space.least[index], space.most[index]
        near = _AT_BOUND * min(widths[place], 1)
        is_at_bound = min(best.point[place] - space.low[place], space.high[place] - best.point[place]) < near
        scale, widest = (value, _WIDEST_LOG) if space.is_log[place] else (1.0, _WIDEST[name])
        # A size is skewed: take the lower end from its plain value and the upper from its log, which is wider each way.
        high = value * np.exp(min(reach[place], widths[place])) if space.is_log[place] else value + reach[place]
        ends = [value - scale * reach[place], high, *(space.values(each.point)[index] for each in rivals)]
        status: Literal["determined", "undetermined", "at_bound"] = "at_bound" if is_at_bound else "determined"
        if is_unknown[place] or (not is_at_bound and max(reach[place], apart[:, place].max()) > widest):
            status = "undetermined"
        parameters[name] = FittedParameter(
            value=float(value),
            std_error=None if is_unknown[place] else float(scale * errors[place]),
            low=float(max(min(ends), least)),
            high=float(min(max(ends), most)),
            status=status,
        )
    clear = np.array([_WIDEST.get(space.names[index], _WIDEST_LOG) for index in space.free]) / 2
    return Ranges(parameters, next((each for each in rivals if (np.abs(each.point - best.point) > clear).any()), None))


def _std_errors(targets: Targets, space: Space, best: Candidate, noise: float) -> Doubles:
    """Of each coordinate: the larger of that for independent errors, and that for errors shared within an expiry."""
    slopes = space.slopes(space.values(best.point), best.volatilities.slopes) / noise
    # The bounds count as one more observation of each coordinate, so that even one with no effect has a finite error.
    halves = (space.high - space.low) / 2
    _, sizes, axes = np.linalg.svd(np.vstack([slopes * halves, np.eye(len(halves))]), full_matrices=False)
    covariance = (axes.T / sizes**2) @ axes * np.outer(halves, halves)
    pushes = np.zeros((len(targets.years), len(halves)))
    np.add.at(pushes, targets.expiry_of, slopes * ((best.volatilities.values - targets.quotes) / noise)[:, None])
    # At a bound the pushes do not add up to 0, and what they have in common is not noise.
    shared = (((pushes - pushes.mean(axis=0)) @ covariance) ** 2).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(covariance.diagonal(), shared)))
