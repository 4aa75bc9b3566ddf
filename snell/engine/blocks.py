"""How paths are split into blocks, each with its own random stream."""

import math
from enum import IntEnum
from typing import NamedTuple

from snell.engine.basis import TILE
from snell.engine.problem import Problem
from snell.models.paths import Paths
from snell.models.scatter import TODAY, Scatter
from snell.models.shared_shocks import SharedShocks
from snell.models.tilt import Tilt


class Purpose(IntEnum):
    """What paths are drawn for. Each purpose has its own streams, so no path that fits a policy also prices it."""

    TRAINING = 0
    PRICING = 2
    GREEKS = 3
    BUCKETS = 4
    DISTRIBUTION = 5


class PathSet(NamedTuple):
    """A set of paths. It depends on the request alone, never on the machine."""

    seed: int
    purpose: Purpose
    attempt: int
    paths: int
    block_size: int
    antithetic: bool
    tilt: Tilt | None
    shared: SharedShocks | None = None  # for a set that was drawn for another market, and is followed in this one

    def starts(self) -> range:
        return range(0, self.paths, self.block_size)

    def blocks(self, upper_paths: int) -> list["Block"]:
        """Those that start within `upper_paths` give both bounds."""
        return [Block(self, start, start < upper_paths) for start in self.starts()]

    def simulate(self, problem: Problem, start: int, scatter: Scatter = TODAY) -> Paths:
        stream = self.seed, self.purpose, self.attempt, start // self.block_size
        count = min(self.block_size, self.paths - start)
        if self.shared:
            return self.shared.simulate(problem.simulator, stream, count, self.antithetic, self.tilt, scatter)
        return problem.simulator.simulate(stream, count, self.antithetic, self.tilt, scatter)


class Block(NamedTuple):
    """Some of a set's pricing paths."""

    draw: PathSet
    start: int
    upper: bool  # whether they give the upper bound as well as the lower

    @property
    def paths(self) -> int:
        return min(self.draw.block_size, self.draw.paths - self.start)


def block_size(paths: int, steps: int, numbers_per_path: int, least_blocks: int) -> int:
    """The paths in a block: enough to hide Python's overhead, and few enough to stay in the cache.

    Blocks are of equal size, and their number is even or 1, so that two threads end together.
    """
    largest = max(min(max(paths // 4, 2_048), 16_384, 2**21 // (steps + 1), 2**21 // numbers_per_path), TILE)
    blocks = max(math.ceil(paths / largest), least_blocks)
    return math.ceil(paths / (blocks + (blocks % 2 if blocks > 1 else 0)) / TILE) * TILE
