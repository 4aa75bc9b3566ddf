"""How paths are dealt into blocks, each with its own random stream."""

from enum import IntEnum
from typing import NamedTuple

from snell.engine.basis import TILE
from snell.engine.problem import Problem
from snell.models.paths import Paths


class Purpose(IntEnum):
    """Each has separate streams, so no path that fits or sizes a run also prices it."""

    TRAINING = 0
    PILOT = 1
    PRICING = 2


class PathSet(NamedTuple):
    """A set of paths. It depends on the request alone, never on the machine."""

    seed: int
    purpose: Purpose
    attempt: int
    paths: int
    block_size: int
    antithetic: bool

    def starts(self) -> range:
        return range(0, self.paths, self.block_size)

    def simulate(self, problem: Problem, start: int, dispersion: float = 0.0) -> Paths:
        stream = self.seed, self.purpose, self.attempt, start // self.block_size
        return problem.simulator.simulate(stream, min(self.block_size, self.paths - start), self.antithetic, dispersion)


def block_size(paths: int, steps: int, numbers_per_path: int) -> int:
    """Large enough to hide the interpreter, small enough to stay in cache and to share among threads."""
    wanted = min(max(paths // 8, 1_024), 16_384, 2**21 // (steps + 1), 2**20 // numbers_per_path)
    return max(wanted // TILE, 1) * TILE
