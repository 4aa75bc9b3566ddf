"""Builds a `Network`, one ramp or product at a time."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.engine.basis import Layout
from snell.methods.auto.network import Network

_LEAST = np.array([0, 0, 1e-4], np.float32)  # added to a ramp's terms, so that no spread is zero
KNOT_BLUR = 0.6  # a spline's ramps are smoothed over this share of the gap between knots, so that neighbours overlap


class Wiring(NamedTuple):
    """A network whose shifts and spreads are still multiples of entries in a step's table of scales."""

    network: Network
    scales: Integers  # one for each of the ramps' terms

    def with_scales(self, table: Singles) -> Network:
        return self.network._replace(ramp_terms=self.network.ramp_terms * table.take(self.scales) + _LEAST)


class Builder:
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
        """Adds a ramp of row `a`, and returns its row. `shift` and `spread` are each (multiple, index of a scale)."""
        self.ramps.append((row := self._row(True), a, a, 0, shift[0], spread[0], shift[1], spread[1]))
        return row

    def maximum(self, a: int, lift: tuple[float, int], b: int, blur: tuple[float, int], kept: bool) -> int:
        """Adds the smooth maximum of a + lift and b, and returns its row. It is regressed on only if `kept`."""
        self.ramps.append((row := self._row(kept), a, b, 1, -lift[0], blur[0], lift[1], blur[1]))
        return row

    def product(self, a: int, b: int) -> None:
        self.products.append((self._row(True), a, b))

    def spline(self, a: int, knots: tuple[float, ...]) -> list[int]:
        gaps: Doubles = np.gradient(knots) if len(knots) > 1 else np.ones(len(knots))
        return [self.ramp(a, (knot, 0), (KNOT_BLUR * gap, 0)) for knot, gap in zip(knots, gaps, strict=True)]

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
        return Wiring(network, np.insert(ramps[:, 6:], 0, 0, axis=1).astype(np.int64))
