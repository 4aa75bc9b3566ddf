"""Streams blocks through the forward pass and reduces them to a bracket."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.blocks import Block, PathSet
from snell.engine.forward import Outcome, run_forward
from snell.engine.martingales import Martingale, OneStep
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.runtime.threads import Runtime
from snell.spec.answers.result import STANDARD_ERRORS

_KEPT_PATHS = 65_536  # so many paths' outcomes are kept, to measure the noise of a scenario's change
SOUND_ANYWAY = 65_536  # paths. A run this large is trusted anyway, and relies on its error's allowance for skewness
_SOUND_ERROR = 10  # a standard error is trusted if about this many paths, or more, make up its variance
_MOST_DOUBT = 2.0  # one that rests on fewer is widened, by up to this factor
_RESOLUTION = 1e-7  # shocks are drawn in single precision, so no random price is known more closely than this


class Mean(NamedTuple):
    value: float
    error: float


class Bracket(NamedTuple):
    lower: Mean
    upper: Mean
    middle: Mean
    gap: Mean
    stepping: float = 0.0  # how far the continuous-time price may be from the stepped model's

    @property
    def noise(self) -> float:
        """The part of the interval's width that more pricing paths would shrink."""
        return STANDARD_ERRORS * (self.lower.error + self.upper.error)

    @property
    def width(self) -> float:
        return self.gap.value + self.noise + 2 * self.stepping

    def uncertainty(self, price: Mean) -> float:
        """One figure for all of a price's error: its standard error, plus its distance from the farther bound."""
        return self.widened(price).error + max(self.upper.value - price.value, price.value - self.lower.value, 0.0)

    def widened(self, mean: Mean) -> Mean:
        """The mean with its error raised so that its end of the interval moves out by exactly the stepping error."""
        return Mean(mean.value, mean.error + self.stepping / STANDARD_ERRORS)


@dataclass
class Measurement:
    """What a policy has earned so far, on the blocks of one set of paths or of several."""

    draw: PathSet  # the first set. All have its tilt and its mirroring
    controlled: bool  # whether the paths without an upper bound carry the martingale too
    exercises: Doubles
    paths: int = 0
    weight: float = 0.0
    upper_paths: int = 0
    paying: int = 0  # paths
    both: Sample = field(default_factory=lambda: Sample(2))  # the lower bound and the gap
    lower_only: Sample = field(default_factory=lambda: Sample(1))
    figures: dict[int, Doubles] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    first_blocks: list[Outcome] = field(default_factory=list)  # scenarios compare these with their own

    def add(self, block: Block, outcome: Outcome) -> None:
        self.blocks.append(block)
        lower, weights, antithetic = outcome.lower, outcome.weights, self.draw.antithetic
        if outcome.upper is None:
            self.lower_only.add(lower[None], weights, antithetic)
        else:
            self.both.add(np.array([lower, outcome.upper - lower]), weights, antithetic)
            self.upper_paths += len(lower)
        if self.paths < _KEPT_PATHS and (self.controlled or outcome.upper is not None):
            self.first_blocks.append(outcome)
        self.paths += len(lower)
        self.weight += float(weights.sum())
        self.paying += outcome.paying
        self.exercises += outcome.exercises
        for step, figures in outcome.figures.items():
            self.figures[step] = self.figures.get(step, 0) + figures

    def of_first(self, count: int) -> "Measurement":
        """As it was after so many of the blocks that are kept."""
        earlier = Measurement(self.draw, self.controlled, np.zeros(len(self.exercises)))
        for block, outcome in zip(self.blocks[:count], self.first_blocks, strict=False):
            earlier.add(block, outcome)
        return earlier

    @property
    def paths_behind_error(self) -> float:
        """About how many paths make up the lower bound's variance. See `Sample.paths_behind_error_of`."""
        return self.both.paths_behind_error_of(1, 0) * (self.paths / self.upper_paths if self.controlled else 1)

    @property
    def is_sound(self) -> bool:
        """Whether enough paths stand behind the standard error."""
        return self.paths_behind_error >= _SOUND_ERROR or self.paths >= SOUND_ANYWAY

    def bracket(self) -> Bracket:
        """Both bounds. The lower pools two samples: by their paths if both carry the martingale, else by precision."""
        both, other = self.both.error_of(1, 0), self.lower_only.error_of(1)
        if self.controlled:
            weight = self.upper_paths / self.paths
        else:
            weight = other**2 / (other**2 + both**2) if other > 0 and self.lower_only.count >= 1_000 else 1.0
        lower, gap = weight * self.both.mean[0] + (1 - weight) * self.lower_only.mean[0], self.both.mean[1]
        # Where a few outliers make up the variance, larger ones may not have been drawn at all.
        doubt = 1.0 if self.is_sound or not self.controlled else math.sqrt(_SOUND_ERROR / self.paths_behind_error)

        def point(share: float) -> Mean:
            error = min(doubt, _MOST_DOUBT) * math.hypot(self.both.error_of(weight, share), (1 - weight) * other)
            return Mean(float(lower + share * gap), error and math.hypot(error, _RESOLUTION * lower))

        return Bracket(point(0), point(1), point(0.5), Mean(float(gap), self.both.error_of(0, 1)))


def measure(
    problem: Problem, policy: Policy, blocks: Sequence[Block], runtime: Runtime, so_far: Measurement | None = None
) -> Measurement:
    """Runs the policy on these blocks, and adds them to `so_far`. Its very first block ends even if the time is up.

    A block without the upper bound still has the martingale as a control, if training used it as one.
    """
    scheme = policy.scheme
    controlled = isinstance(scheme.control, OneStep)
    measurement = so_far or Measurement(blocks[0].draw, controlled, np.zeros(problem.market.steps + 1))
    before = len(measurement.blocks)

    def run(number: int) -> Outcome:
        (draw, start, upper), check = blocks[number], runtime.clock.check_for_block(before + number)
        check()
        if upper or controlled:
            return run_forward(problem, policy, scheme.martingale, draw.simulate(problem, start), upper, check)
        # A raw payoff is noisiest on ordinary paths, so a tilt would only cost it precision.
        untilted = draw._replace(tilt=None).simulate(problem, start)
        return run_forward(problem, policy, Martingale(), untilted, False, check)

    with runtime.clock.may_stop_early():
        for number, outcome in enumerate(runtime.map(run, range(len(blocks)))):
            measurement.add(blocks[number], outcome)
            runtime.clock.advance((number + 1) / len(blocks))
    return measurement
