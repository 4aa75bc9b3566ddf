"""The basis of `auto`: smooth ramps of, and smooth maxima over, the outlook for the coming dates.

A ramp is a smoothed max(x − shift, 0), and a spline is a set of ramps whose shifts are its knots. To cross two
functions is to add their product to the basis. `Outlook` defines the variables, and a date's mean and spread.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from snell.arrays import Singles
from snell.engine.basis import NO_SAMPLE, Basis
from snell.methods.auto.network import Network
from snell.methods.auto.outlook import Outlook
from snell.methods.auto.wiring import KNOT_BLUR, Builder, Wiring

_FIRST_HINT = 1  # its row. Row 0 is this step's payoff


class Envelope(NamedTuple):
    """A smooth running maximum of the dates' means, from the last date back: a cheap Snell envelope."""

    optimism: float  # spreads added to each mean
    blur: float  # smoothing, in spreads between neighbouring dates
    shifts: tuple[float, ...] = ()  # each date adds ramps of the maximum so far, this many spreads in the money
    kept: bool = False  # whether the maximum so far is itself a function


class Wait(NamedTuple):
    """A smooth running maximum from the next date on, starting at nothing: what waiting until each date is worth."""

    optimism: float  # spreads added to each mean
    blur: float  # smoothing, in the date's own spreads
    premiums: tuple[float, ...] = ()  # knots of a spline in how far the best so far exceeds a late date's mean


class Recipe(NamedTuple):
    """Which functions the basis has."""

    shifts: tuple[float, ...]  # each date adds ramps of its mean, this many spreads in the money
    envelopes: tuple[Envelope, ...]
    waits: tuple[Wait, ...]
    value_knots: tuple[float, ...]  # of a spline in each envelope and each wait, or else in the mean outlook
    score_knots: tuple[float, ...]  # of a spline in each price's standard score
    crossed_score_knots: tuple[float, ...]  # of a second such spline, crossed with the outlook and the other scores
    crosses_ramps: bool = False  # whether every date's ramps are crossed with each score too
    next_date_knots: tuple[float, ...] = ()  # of a spline in the next date's mean, crossed with the later means
    # For a swing that takes many dates: each date adds max(its mean − this many spreads, the mean outlook).
    shifts_from_mean: tuple[float, ...] = ()


class Ramps(Basis):
    def __init__(self, outlook: Outlook, recipe: Recipe) -> None:
        self._outlook, self._recipe = outlook, recipe
        times, step_of, _ = outlook.contract.market.timeline
        ahead = times[step_of[outlook.coming.dates]] - times[:, None]
        apart = np.clip(np.diff(ahead, axis=1) / np.maximum(ahead[:, 1:], 1e-300), 0, 1)
        # For each step: 1, each date's spread, and the spread between each date and the next.
        between = outlook.spreads[:, 1:] * np.sqrt(apart)
        self._scales = np.hstack([np.ones((len(ahead), 1)), outlook.spreads, between]).astype(np.float32)
        self.layout = self.frame(int(outlook.coming.counts.argmax()), NO_SAMPLE).layout
        # A coefficient is expected to be a share of the spread, and larger with more rights. A basis without scores
        # has no functions that only extreme prices reach, so it needs less shrinking.
        share = 0.3 if outlook.contract.scales_with_spot else 0.08
        self._sizes = share * outlook.contract.programme.most_exercises**0.5 / outlook.scale

    def coefficient_size(self, step: int) -> float:
        return float(self._sizes[step])

    def frame(self, step: int, sample: Singles) -> Network:
        outlook = self._outlook
        dates, most = int(outlook.coming.counts[step]), outlook.spreads.shape[1]
        wiring = _wire(self._recipe, outlook.hints(step), dates, most, outlook.scores)
        return wiring.with_scales(self._scales[step])


@lru_cache(maxsize=1024)
def _wire(recipe: Recipe, hints: int, dates: int, most: int, score_count: int) -> Wiring:
    """The network for a step with this many variables of each kind. `most` is the most dates that any step has."""
    net = Builder(1 + hints + dates + score_count)
    means = range(1 + hints, 1 + hints + dates)
    scores = range(means.stop, means.stop + score_count)
    net.ramp(0, (0, 0), (0, 0))
    if dates == 0:
        return net.wiring()
    ramps = [
        net.ramp(mean, (shift, 1 + date), (1, 1 + date)) for date, mean in enumerate(means) for shift in recipe.shifts
    ]
    if recipe.shifts_from_mean:
        return _wire_many_dates(net, recipe, means, scores)
    envelopes = [_envelope(net, means, most, envelope) for envelope in recipe.envelopes if dates > 1] or [means[0]]
    envelopes += [_wait(net, means, wait) for wait in recipe.waits if dates > 1]
    value_ramps, *_ = [net.spline(envelope, recipe.value_knots) for envelope in envelopes]
    for position, first in enumerate(envelopes):
        for second in envelopes[position:]:
            net.product(first, second)
    # These let the exercise boundary move with the shape of a long window.
    for ramp in net.spline(means[0], recipe.next_date_knots):
        for mean in [*means[:: -max(dates // 8, 1)], *envelopes]:
            net.product(ramp, mean)
    value = value_ramps[len(value_ramps) // 3]
    for hint in range(_FIRST_HINT, _FIRST_HINT + hints):
        for other in (hint, envelopes[0], _FIRST_HINT if hint > _FIRST_HINT else value):
            net.product(other, hint)
        net.spline(hint, (0.3, 0.8))
    # The outlook is measured in one spread for all paths, but each path's own grows with its prices.
    crossed_ramps = ramps if recipe.crosses_ramps else []
    for score in scores:
        net.spline(score, recipe.score_knots)
        for other in sorted({envelopes[0], means[0], *value_ramps, *scores[: score - means.stop], *crossed_ramps}):
            net.product(other, score)
        for ramp in net.spline(score, recipe.crossed_score_knots):
            for other in sorted({envelopes[0], value, means[0], means[-1], *scores} - {score}):
                net.product(other, ramp)
    return net.wiring()


def _wire_many_dates(net: Builder, recipe: Recipe, means: range, scores: range) -> Wiring:
    """Completes the network of a swing that takes many dates, whose first hint is the mean outlook over them all.

    When a limit on the total binds, a date is taken if it pays more than the others, whether or not it pays much. So
    each date is compared with that mean.
    """
    mean_outlook = _FIRST_HINT
    for date, mean in enumerate(means):
        for shift in recipe.shifts_from_mean:
            net.maximum(mean, (-shift, 1 + date), mean_outlook, (0.7, 1 + date), True)
    value_ramps = net.spline(mean_outlook, recipe.value_knots)
    for hint in range(mean_outlook + 1, means.start):  # a mean strike counts as much as a shortfall is likely
        for other in (mean_outlook, *value_ramps[1::2]):
            net.product(other, hint)
    for position, score in enumerate(scores):
        net.spline(score, recipe.score_knots)
        for other in (mean_outlook, means[0], *value_ramps[1::2], *scores[:position]):
            net.product(other, score)
    return net.wiring()


def _envelope(net: Builder, means: range, most: int, envelope: Envelope) -> int:
    optimism, blur, shifts, kept = envelope
    best = net.maximum(means[-1], (optimism, len(means)), means[-1], (0, 0), False) if optimism else means[-1]
    for date in range(len(means) - 2, -1, -1):
        best = net.maximum(means[date], (optimism, 1 + date), best, (blur, 1 + most + date), kept or date == 0)
        for tap in shifts:
            net.ramp(best, (tap, 1 + date), (1, 1 + date))
    return best


def _wait(net: Builder, means: range, wait: Wait) -> int:
    best = net.ramp(means[0], (-wait.optimism, 1), (wait.blur, 1))
    for date in range(1, len(means)):
        best = net.maximum(means[date], (wait.optimism, 1 + date), best, (wait.blur, 1 + date), True)
        if wait.premiums and date in (len(means) // 10, 7 * len(means) // 10):
            for premium, gap in zip(wait.premiums, np.gradient(wait.premiums), strict=True):
                net.maximum(means[-2], (premium, 0), best, (KNOT_BLUR * gap, 0), True)
    return best
