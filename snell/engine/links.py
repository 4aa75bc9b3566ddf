"""The kernels that carry values from the fitted levels to levels that lie between them."""

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.moves import Values
from snell.grids.blends import mix
from snell.levels.programme import Blend, Link
from snell.runtime.kernels import kernel, leaf


@leaf
def _value_option(link: Link, option: int, fitted: Values, point: int, out: Singles) -> None:
    for path in range(len(out)):
        out[path] = 0
    for place in range(link.blend.weights.shape[1]):
        weight, values = link.blend.weights[option, place], fitted.continuation[link.blend.levels[option, place], point]
        for path in range(len(out) if weight else 0):
            out[path] += weight * values[path]
    for flow in range(link.cash.shape[1]):
        amount, paid = np.float32(link.cash[option, flow]), fitted.cash[flow, point]
        for path in range(len(out) if amount else 0):
            out[path] += amount * paid[path]


def at_destinations(link: Link, fitted: Values) -> Values:
    """A destination's value is the max over its options of (cash + Σ weight × the fitted level's value)."""
    out = np.empty((len(link.first) - 1, *fitted.continuation.shape[1:]), np.float32)
    _value_destinations(link, fitted, out)
    return Values(fitted.cash, out)


@kernel
def _value_destinations(link: Link, fitted: Values, out: Singles) -> None:
    value = np.empty(out.shape[2], np.float32)
    for destination in range(len(out)):
        for point in range(out.shape[1]):
            best = out[destination, point]
            _value_option(link, link.first[destination], fitted, point, best)
            for option in range(link.first[destination] + 1, link.first[destination + 1]):
                _value_option(link, option, fitted, point, value)
                for path in range(len(best)):
                    best[path] = max(best[path], value[path])


@kernel
def roll_to_destinations(link: Link, fitted: Values, rewards: Doubles, later: Doubles, out: Doubles) -> None:
    """What the policy collects from each destination on, given what it collects from each fitted level on."""
    paths, realised = out.shape[1], fitted.cash.shape[1] - 1
    best, value, cash = np.empty(paths, np.float32), np.empty(paths, np.float32), np.empty(paths)
    for destination in range(len(out)):
        first, stop, row = link.first[destination], link.first[destination + 1], out[destination]
        for option in range(first, stop):
            total = row if option == first else cash
            mix(link.blend, option, later, total)
            for flow in range(link.cash.shape[1]):
                for path in range(paths if link.cash[option, flow] else 0):
                    total[path] += link.cash[option, flow] * rewards[flow, path]
            if stop > first + 1:
                _value_option(link, option, fitted, realised, best if option == first else value)
            for path in range(0 if option == first else paths):
                row[path] = cash[path] if value[path] > best[path] else row[path]
                best[path] = max(best[path], value[path])


@kernel
def value_outcomes(blend: Blend, cash: Doubles, fitted: Values, out: Doubles) -> None:
    """Of outcomes that differ by path, at the realised point. `out` is [paths, outcomes], and the others are flat."""
    for path in range(len(out)):
        for outcome in range(out.shape[1]):
            row, value = path * out.shape[1] + outcome, 0.0
            for flow in range(cash.shape[1]):
                value += cash[row, flow] * fitted.cash[flow, -1, path]
            for place in range(blend.weights.shape[1]):
                weight = blend.weights[row, place]
                if weight == 0:
                    break
                value += weight * fitted.continuation[blend.levels[row, place], -1, path]
            out[path, outcome] = value
