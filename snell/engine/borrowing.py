"""A moved market's bounds from some of the price's paths, with the price's other paths as a control variate.

On the same shocks, the outcomes a in the moved market and b in today's are nearly equal. So with n of the N paths,

    mean(a) ≈ meanₙ(a) − meanₙ(b) + mean_N(b)

has the right mean, and little more noise than running all N. With f = n / N, it is the mean of a − (1 − f) b on the n
paths, plus (1 − f) times that of b on the others. The two parts are independent, so their variances add.
"""

import math
from dataclasses import dataclass

import numpy as np

from snell.engine.bounds import Bracket, Mean, Measurement


def can_lend(measurement: Measurement) -> bool:
    """Whether all of its paths were kept, and carry the martingale."""
    return measurement.controlled and len(measurement.first_blocks) == len(measurement.blocks)


@dataclass
class _Borrowing(Measurement):
    others: tuple[float, ...] = ()  # the errors that the other paths add to each of a `Bracket`'s means

    def bracket(self) -> Bracket:
        means = zip(super().bracket()[:4], self.others, strict=True)
        lower, upper, middle, gap = (Mean(mean.value, math.hypot(mean.error, more)) for mean, more in means)
        return Bracket(lower, upper, middle, gap)


def borrowing(own: Measurement, lent: Measurement) -> Measurement:
    """`own` is on the first blocks of `lent`. The result keeps its `first_blocks`, so the two can be compared."""
    if own.paths == lent.paths:
        return own
    whole, part = lent.bracket(), lent.of_first(len(own.blocks)).bracket()
    rest, upper_rest = 1 - own.paths / lent.paths, 1 - own.upper_paths / lent.upper_paths
    lower_shift, gap_shift = whole.lower.value - part.lower.value, whole.gap.value - part.gap.value
    if own.bracket().gap.value + gap_shift < 0:  # today's gap then says little about this one
        upper_rest = gap_shift = 0.0

    lower_error, gap_error = math.sqrt(rest) * whole.lower.error, math.sqrt(upper_rest) * whole.gap.error
    others = lower_error, lower_error + gap_error, lower_error + gap_error / 2, gap_error
    adjusted = _Borrowing(own.draw, own.controlled, np.zeros(len(own.exercises)), others=others)
    for block, moved, today in zip(own.blocks, own.first_blocks, lent.first_blocks, strict=False):
        lower, upper = moved.lower - rest * (today.lower - part.lower.value) + lower_shift, None
        if moved.upper is not None and today.upper is not None:
            gap = moved.upper - moved.lower - upper_rest * (today.upper - today.lower - part.gap.value) + gap_shift
            upper = lower + gap
        adjusted.add(block, moved._replace(lower=lower, upper=upper))
    adjusted.first_blocks = own.first_blocks
    return adjusted
