"""Each Greek as a weighted sum of values in bumped markets."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from snell.risk.inputs import WIDEST, Input
from snell.spec.changes.bumps import Bump, Knob

Weights = dict[Bump, float]

_SMALL, _WIDE = 0.03, WIDEST / 2  # the sizes of bumps, as shares of an input's `smooth_range`


class Stencil(NamedTuple):
    value: Weights
    truncation: Weights  # these give a generous estimate of the error that comes from the bumps' width
    frozen: bool  # whether the bumps are so small that each path keeps its exercise dates
    scale: float  # the Greek's natural size for a value of 1: one over the product of its inputs' scales


def stencil_of(knobs: Sequence[Knob], inputs: Mapping[Knob, Input], wide: bool, narrowing: float) -> Stencil:
    """The finite difference for the derivative by each of `knobs` in turn.

    With D(h) the difference at a bump of h, a wide stencil gives (4 D(h) − D(2h)) / 3, which cancels the error in h².
    Its truncation is half of its distance from D(h).
    """
    orders = [(inputs[knob], knobs.count(knob)) for knob in dict.fromkeys(knobs)]
    scale = 1 / math.prod(inputs[knob].scale * inputs[knob].unit for knob in knobs)
    if not (wide or any(each.needs_wide_bump for each, _ in orders)):
        return Stencil(_weights(orders, _SMALL), {}, True, scale)
    near, far = _weights(orders, _WIDE * narrowing, reach=2), _weights(orders, 2 * _WIDE * narrowing, reach=1)
    return Stencil(_blend(near, 4 / 3, far, -1 / 3), _blend(near, 1 / 6, far, -1 / 6), False, scale)


def _weights(orders: Sequence[tuple[Input, int]], share: float, reach: int = 1) -> Weights:
    """Second-order finite differences. They are one-sided if `reach` times the bump would leave an input's range."""
    lines = []
    for each, order in orders:
        step, (below, above) = share * each.smooth_range, each.room
        nodes = np.arange(-1.0, 2)
        if reach * step > min(below, above):
            nodes = np.arange(order + 2.0) * (1 if above > below else -1)
        weights = np.linalg.inv(np.vander(nodes, increasing=True))[order] * order / (step * each.unit) ** order
        lines.append(
            [
                (each.knob, node * step, weight)
                for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
                if abs(weight) > 1e-9 * np.abs(weights).max()
            ]
        )
    return {
        Bump.of({knob: size for knob, size, _ in point}): math.prod(weight for *_, weight in point)
        for point in product(*lines)
    }


def _blend(first: Weights, of_first: float, second: Weights, of_second: float) -> Weights:
    total: defaultdict[Bump, float] = defaultdict(float)
    for weights, share in ((first, of_first), (second, of_second)):
        for bump, weight in weights.items():
            total[bump] += share * weight
    return dict(total)
