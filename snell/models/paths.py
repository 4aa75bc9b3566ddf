"""One block of simulated paths."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.models.jumps import Jumps


@dataclass
class Paths:
    states: Doubles  # [factors, steps + 1, paths], with each asset's price in place of its log price
    prices: list[Doubles]  # for each asset, [dates + 1, paths]
    shocks: Singles  # [steps + 1, shocks, paths], independent; without paths once `forget_shocks` is called
    weights: Doubles  # [paths]: how much each counts in a mean
    jumps: Jumps | None  # the law of the last shock, if that is their sum
    _tracks: dict[object, Doubles] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.weights)

    def track(self, build: Callable[["Paths"], Doubles]) -> Doubles:
        """Something derived from whole paths, such as running sums. It is built once, on first use."""
        if build not in self._tracks:
            self._tracks[build] = build(self)
        return self._tracks[build]

    def take(self, chosen: Integers) -> "Paths":
        states, shocks = self.states.take(chosen, axis=-1), self.shocks.take(chosen, axis=-1)
        tracks = {build: track.take(chosen, axis=-1) for build, track in self._tracks.items()}
        return Paths(
            states,
            [each.take(chosen, axis=-1) for each in self.prices],
            shocks,
            self.weights[chosen],
            self.jumps,
            tracks,
        )

    def forget_shocks(self) -> None:
        self.shocks = np.empty((*self.shocks.shape[:2], 0), np.float32)
