"""Streams blocks through the forward pass and reduces them to a bracket."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.blocks import PathSet
from snell.engine.forward import Outcome, run_forward
from snell.engine.martingales import Martingale
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.runtime.clock import OutOfTimeError
from snell.runtime.threads import Runtime
from snell.spec.result import STANDARD_ERRORS

_KEPT_PATHS = 65_536


class Mean(NamedTuple):
    value: float
    error: float


class Bracket(NamedTuple):
    lower: Mean
    upper: Mean
    middle: Mean
    gap: Mean

    @property
    def noise(self) -> float:
        """The part of the interval's width that more pricing paths would shrink."""
        return STANDARD_ERRORS * (self.lower.error + self.upper.error)

    @property
    def width(self) -> float:
        return self.gap.value + self.noise


@dataclass
class Measurement:
    draw: PathSet
    exercises: Doubles
    paths: int = 0
    upper_paths: int = 0
    paying: int = 0
    dual: Sample = field(default_factory=lambda: Sample(2))  # the lower bound and the gap, with the martingale
    plain: Sample = field(default_factory=lambda: Sample(1))  # the lower bound of the other paths
    first_blocks: list[Outcome] = field(default_factory=list)  # Greeks compare these with bumped runs

    def add(self, outcome: Outcome) -> None:
        lower, antithetic = outcome.lower, self.draw.antithetic
        if outcome.upper is None:
            self.plain.add(lower[None], antithetic)
        else:
            self.dual.add(np.array([lower, outcome.upper - lower]), antithetic)
            self.upper_paths += len(lower)
            if self.paths < _KEPT_PATHS:
                self.first_blocks.append(outcome)
        self.paths += len(lower)
        self.paying += outcome.paying
        self.exercises += outcome.exercises

    def bracket(self) -> Bracket:
        """The two independent estimates of the lower bound are weighed by their precision."""
        controlled, plain = self.dual.variance_of(1, 0), self.plain.variance_of(1)
        weight = plain / (plain + controlled) if plain > 0 and self.plain.count >= 1_000 else 1.0
        lower, gap = weight * self.dual.mean[0] + (1 - weight) * self.plain.mean[0], self.dual.mean[1]

        def point(share: float) -> Mean:
            variance = self.dual.variance_of(weight, share) + (1 - weight) ** 2 * plain
            return Mean(float(lower + share * gap), math.sqrt(variance))

        return Bracket(point(0), point(1), point(0.5), Mean(float(gap), math.sqrt(self.dual.variance_of(0, 1))))


def measure(problem: Problem, policy: Policy, draw: PathSet, upper_paths: int, runtime: Runtime) -> Measurement:
    """Blocks that start within `upper_paths` carry the martingale. The first block runs even out of time."""

    def run(start: int) -> Outcome:
        martingale = policy.scheme.martingale if start < upper_paths else Martingale()
        check = runtime.clock.check if start else lambda: None
        check()
        return run_forward(problem, policy, martingale, draw.simulate(problem, start), check)

    measurement = Measurement(draw, np.zeros(problem.market.steps + 1))
    with suppress(OutOfTimeError):
        for outcome in runtime.map(run, draw.starts()):
            measurement.add(outcome)
            runtime.clock.advance(measurement.paths / draw.paths)
    return measurement
