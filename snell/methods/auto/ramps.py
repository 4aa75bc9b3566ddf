"""The basis of `auto`: smooth ramps of, and smooth maxima over, the outlook for the coming dates."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.engine.basis import Basis, Layout
from snell.methods.auto.network import Network
from snell.methods.auto.outlook import Outlook


class Envelope(NamedTuple):
    """A smooth running maximum of the dates' means, from the last date back: a cheap Snell envelope."""

    optimism: float  # spreads added to each mean
    blur: float  # smoothing, in spreads between neighbouring dates
    taps: tuple[float, ...] = ()  # each date adds ramps of the maximum so far, this many spreads in the money
    kept: bool = False  # whether the maximum so far is itself a function


class Recipe(NamedTuple):
    shifts: tuple[float, ...]  # each date adds ramps of its mean, this many spreads in the money
    envelopes: tuple[Envelope, ...]
    hinges: tuple[float, ...]  # knots of a spline in each envelope
    levels: tuple[float, ...]  # knots of a spline in each price's standard score
    crossed: tuple[float, ...] = ()  # knots of a spline in the next date's mean, crossed with the later means


class Wiring(NamedTuple):
    """A network whose shifts and spreads are still multiples of entries in a step's table of scales."""

    network: Network
    shift_scales: Integers
    spread_scales: Integers


class Ramps(Basis):
    ridge = 5e-3

    def __init__(self, outlook: Outlook, recipe: Recipe) -> None:
        self._outlook, self._recipe = outlook, recipe
        times, step_of, _ = outlook.contract.market.timeline
        ahead = times[step_of[outlook.coming.dates]] - times[:, None]
        apart = np.clip(np.diff(ahead, axis=1) / np.maximum(ahead[:, 1:], 1e-300), 0, 1)
        # For each step: 1, each date's spread, and the spread between each date and the next.
        between = outlook.spreads[:, 1:] * np.sqrt(apart)
        self._scales = np.hstack([np.ones((len(ahead), 1)), outlook.spreads, between])
        self.layout = self.frame(int(outlook.coming.counts.argmax()), np.empty((0, 0), np.float32)).layout

    def frame(self, step: int, sample: Singles) -> Network:
        outlook = self._outlook
        dates, most = int(outlook.coming.counts[step]), outlook.spreads.shape[1]
        wiring = _wire(self._recipe, outlook.hints(step), dates, most, outlook.levels)
        terms = wiring.network.ramp_terms.copy()
        terms[:, 1] *= self._scales[step, wiring.shift_scales]
        terms[:, 2] = terms[:, 2] * self._scales[step, wiring.spread_scales] + 1e-4
        return wiring.network._replace(ramp_terms=terms)


class _Builder:
    def __init__(self, variables: int) -> None:
        self.functions = list(range(variables + 1))  # the variables, then the constant
        self.one, self.rows = variables, variables + 1
        self.ramps: list[tuple[float, ...]] = []
        self.products: list[tuple[int, int, int]] = []

    def _row(self, function: bool) -> int:
        self.rows += 1
        if function:
            self.functions.append(self.rows - 1)
        return self.rows - 1

    def ramp(self, a: int, shift: tuple[float, int], spread: tuple[float, int]) -> int:
        """`shift` and `spread` are a multiple and the index of a scale."""
        self.ramps.append((row := self._row(True), a, a, 0, shift[0], spread[0], shift[1], spread[1]))
        return row

    def maximum(self, a: int, lift: tuple[float, int], b: int, blur: tuple[float, int], kept: bool) -> int:
        """Of a + lift and b."""
        self.ramps.append((row := self._row(kept), a, b, 1, -lift[0], blur[0], lift[1], blur[1]))
        return row

    def product(self, a: int, b: int) -> None:
        self.products.append((self._row(True), a, b))

    def spline(self, a: int, knots: tuple[float, ...]) -> list[int]:
        gaps: Doubles = np.gradient(knots) if len(knots) > 1 else np.ones(len(knots))
        return [self.ramp(a, (knot, 0), (0.6 * gap, 0)) for knot, gap in zip(knots, gaps, strict=True)]

    def wiring(self) -> Wiring:
        """Renumber the rows so that the functions are contiguous."""
        place = np.argsort(self.functions + sorted(set(range(self.rows)) - set(self.functions)))
        ramps = np.array(self.ramps).reshape(-1, 8)
        network = Network(
            Layout(self.rows, 0, len(self.functions), 1),
            self.one,
            place[ramps[:, :3].astype(np.int64)],
            ramps[:, 3:6].astype(np.float32),
            place[np.array(self.products, np.int64).reshape(-1, 3)],
        )
        return Wiring(network, ramps[:, 6].astype(np.int64), ramps[:, 7].astype(np.int64))


@lru_cache(maxsize=1024)
def _wire(recipe: Recipe, hints: int, dates: int, most: int, levels: int) -> Wiring:
    net = _Builder(1 + hints + dates + levels)
    means = range(1 + hints, 1 + hints + dates)
    net.ramp(0, (0, 0), (0, 0))
    if dates == 0:
        return net.wiring()
    for date, mean in enumerate(means):
        for shift in recipe.shifts:
            net.ramp(mean, (shift, 1 + date), (1, 1 + date))

    envelopes = []
    for optimism, blur, taps, kept in recipe.envelopes if dates > 1 else ():
        best = net.maximum(means[-1], (optimism, dates), means[-1], (0, 0), False) if optimism else means[-1]
        for date in range(dates - 2, -1, -1):
            best = net.maximum(means[date], (optimism, 1 + date), best, (blur, 1 + most + date), kept or date == 0)
            for tap in taps:
                net.ramp(best, (tap, 1 + date), (1, 1 + date))
        envelopes.append(best)
    envelopes = envelopes or [means[0]]

    splines = [net.spline(envelope, recipe.hinges) for envelope in envelopes]
    for position, first in enumerate(envelopes):
        for second in envelopes[position + 1 :]:
            net.product(first, second)
        net.product(first, first)
    # These let the exercise boundary move with the shape of a long window.
    for ramp in net.spline(means[0], recipe.crossed):
        for mean in [*means[:: -max(dates // 8, 1)], *envelopes]:
            net.product(ramp, mean)
    value = splines[0][len(recipe.hinges) // 3]
    for hint in range(1, 1 + hints):
        for other in (hint, envelopes[0], 1 if hint > 1 else value):
            net.product(other, hint)
        net.spline(hint, (0.3, 0.8))
    for level in range(means.stop, means.stop + levels):
        net.spline(level, recipe.levels)
        for other in (envelopes[0], value, means[0], *range(means.stop, level)):
            net.product(other, level)
    return net.wiring()
