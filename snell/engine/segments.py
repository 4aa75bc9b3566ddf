"""The martingale increment of one shock where no polynomial would do: straight lines between many nodes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from snell.arrays import Doubles
from snell.engine.kinks import AtNodes
from snell.engine.moves import add_fitted_value
from snell.levels.programme import Stage
from snell.runtime.kernels import kernel

_SPREAD = 1.9  # the deviation of the normal whose quantiles are the nodes


class Segments(NamedTuple):
    """Straight lines between the nodes. The two outer lines carry on beyond the last nodes."""

    nodes: Doubles
    mean: Doubles  # each node's weight in the interpolant's mean


@cache
def segments_of(count: int) -> Segments:
    """The nodes are quantiles of a wider normal: dense where shocks fall, yet reaching into the tails."""
    nodes, unit = _SPREAD * ndtri((np.arange(count) + 0.5) / count), np.eye(count)
    slopes, inner = np.diff(unit, axis=0) / np.diff(nodes)[:, None], nodes[1:-1]
    ramp_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    return Segments(nodes, unit[0] - nodes[0] * slopes[0] + ramp_means @ np.diff(slopes, axis=0))


@kernel
def add_segment_increments(segments: Segments, stage: Stage, at: AtNodes, shocks: Doubles, out: Doubles) -> None:
    """out += Σ (hat(Z) − E hat(Z)) × V(node), over the nodes. A node's hat is 1 there, and 0 at every other node.

    Each hat is evaluated on every path, which vectorises where a search for the path's segment would not.
    """
    nodes, last, weights = segments.nodes, len(segments.nodes) - 1, np.empty(len(shocks))
    for node in range(last + 1):
        place, mean, worth = nodes[node], segments.mean[node], at.worth[at.first + node]
        rise = 1 / (place - nodes[node - 1]) if node > 0 else 0.0
        fall = 1 / (nodes[node + 1] - place) if node < last else 0.0
        rise, fall = rise or -fall, fall or -rise
        left_floor, right_floor = -np.inf if node == 1 else 0.0, -np.inf if node == last - 1 else 0.0
        for path in range(len(shocks)):
            away = shocks[path] - place
            hat = max(1 + rise * away, left_floor) if away < 0 else max(1 - fall * away, right_floor)
            weights[path] = at.share * (hat - mean) * worth[path]
        add_fitted_value(stage, at.values, at.first + node, weights, 1.0, out)
