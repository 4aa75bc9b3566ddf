"""The 95 % range of each parameter, by profile likelihood.

A value is in the range if the other parameters can be refitted around it to nearly the best cost. Unlike an error
from the curvature at the best point, this follows the long, bent valleys along which many models fit equally well.
"""

from collections.abc import Callable

import numpy as np

from snell.arrays import Doubles
from snell.calibration.gas.evidence import NORMAL_QUANTILE
from snell.calibration.gas.search import Search, Trial

_LEAST_INFLATION = 0.5  # the sandwich estimate is linear, so it is not trusted to narrow a range much
_FIRST_STEP, _LONGEST_STEP = 0.3, 0.8  # short enough for each search to stay in the valley that it follows
_PRECISION = 0.15  # of an end of the range, as a share of its distance from the best point, before interpolation
_MOST_TRIALS = 24
_TOLERANCE = 0.01  # in cost, against an allowance of about 4
_WORTH_WIDENING = 1.1  # a smaller rise in the allowance widens a range by under 5 %
_FIRST_PASS = 0.7  # its share of the work


def _furthest(known: list[Trial], place: int, side: int, allowance: float) -> Trial:
    inside = (each for each in known if each.cost <= known[0].cost + allowance)
    return max(inside, key=lambda each: side * each.point[place])


def _end(search: Search, known: list[Trial], place: int, side: int, allowance: float, step: float) -> float:
    """How far coordinate `place` can go, up or down as `side` is 1 or −1. The trials made on the way join `known`."""
    best, space = known[0], search.space
    ceiling, bound = best.cost + allowance, (space.high if side > 0 else space.low)[place]
    inside = _furthest(known, place, side, allowance)
    outside, direction = None, np.eye(len(best.point))[place]
    for _ in range(_MOST_TRIALS):
        at = inside.point[place]
        if at == bound:
            return float(bound)
        if outside and abs(outside.point[place] - at) <= _PRECISION * min(
            abs(outside.point[place] - best.point[place]), 1
        ):
            break
        move = (outside.point[place] - at) / 2 if outside else side * step
        guesses = [
            np.clip(inside.point + move * each, space.low, space.high)
            for each in (direction, np.eye(len(direction))[place])
        ]
        start = min(map(search.trial, guesses), key=lambda each: each.cost)
        trial = search.descend(start.point, _TOLERANCE, held=place, enough=best.cost + allowance / 4)
        known.append(trial)
        if trial.point[place] == at:
            break
        direction = (trial.point - inside.point) / (trial.point[place] - at)
        direction[place] = 1
        if trial.cost > ceiling:
            outside = trial
        else:
            inside, step = trial, min(1.5 * step, _LONGEST_STEP)
    if outside is None:
        return float(bound)
    # Near the best point, the root of the extra cost is linear in the parameter.
    roots = np.sqrt([max(inside.cost - best.cost, 0), outside.cost - best.cost])
    return float(np.interp(allowance**0.5, roots, [inside.point[place], outside.point[place]]))


def find_ranges(search: Search, known: list[Trial], ends: Doubles, advance: Callable[[float], None]) -> None:
    """Narrow `ends`, (2, coordinates), one by one, so that any not reached in time keep their bounds.

    `known` starts with the chosen fit, and holds the other local minima.
    """
    weights, _, errors = search.sensitivities(known[0].point)
    allowances = NORMAL_QUANTILE**2 * np.maximum(search.evidence.inflation(weights), _LEAST_INFLATION)
    steps = np.minimum(0.6 * errors * np.sqrt(allowances), _FIRST_STEP)
    # Where two factors can swap roles, no valley leads from one fit to the other. So also try each usual value afresh.
    for place, allowance in enumerate(allowances):
        known.append(search.descend(search.usual, _TOLERANCE, held=place, enough=known[0].cost + allowance / 4))
    for place, allowance in enumerate(allowances):
        ends[:, place] = [_end(search, known, place, side, allowance, steps[place]) for side in (-1, 1)]
        advance(_FIRST_PASS * (place + 1) / len(allowances))
    # Go on where a later search found a valley that an earlier one missed, or where the allowance was too small: at
    # the end of a bent valley, the measures change along another direction, whose errors may be more alike.
    for place, allowance in enumerate(allowances):
        for row, side in enumerate((-1, 1)):
            furthest = _furthest(known, place, side, allowance)
            change = search.change(known[0].point, furthest.point)
            needed = max(allowance, NORMAL_QUANTILE**2 * search.evidence.inflation(change)[0])
            if needed > _WORTH_WIDENING * allowance or side * furthest.point[place] > side * ends[row, place]:
                ends[row, place] = _end(search, known, place, side, needed, steps[place])
        advance(_FIRST_PASS + (1 - _FIRST_PASS) * (place + 1) / len(allowances))
