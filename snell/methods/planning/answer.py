"""A policy's bracket, and how it stands against the tolerance."""

import math
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from snell.engine.blind_spots import BlindSpots
from snell.engine.bounds import Bracket, Mean, Measurement
from snell.engine.policy import Policy
from snell.methods.planning.setup import Setup
from snell.spec.answers.result import STANDARD_ERRORS
from snell.spec.requests.method import Method

WIDTH_FLOOR = 1e-8  # of today's spot: an interval this narrow meets any tolerance
_MARGIN = 1.1  # on the paths that a run asks for, so that they seldom fall just short
_ROUNDING = 1e-11  # of what a closed form buys, which may be far more than its value. Results have twelve digits
_NEAR_ZERO_ERROR = 0.15  # of the width that a price near zero is allowed. It is added at each end of the interval


class Receipt(NamedTuple):
    """Which fit and which paths gave an answer. These few numbers let another process get the same answer again."""

    rank: int  # of the fit among the candidates
    training_attempt: int
    training_paths: int
    runs: list[tuple[int, int, int]]  # each one's attempt, its paths, and how many of them gave the upper bound
    seconds: float  # nominal, of all the work done


@dataclass(frozen=True)
class Answer:
    policy: Policy
    measurement: Measurement
    blind_spots: BlindSpots
    bracket: Bracket
    price: Mean  # the middle of the bracket, or for the published methods its lower end
    target: float  # the widest interval that meets the tolerance
    seconds: float  # nominal, of all the work done
    rank: int  # of the policy among the candidates
    richer_fit_seconds: float | None = None  # the `max_seconds` that the next fit needs, if one was left untried

    def at_least(self, known: float) -> "Answer":
        """Given the exact value of some other plan. That is the lower bound, if the policy is clearly worse."""
        lower, upper = self.bracket.lower, self.bracket.upper
        if known <= lower.value + STANDARD_ERRORS * lower.error or not lower.error:
            return self
        upper = upper._replace(value=max(upper.value, known))
        gap, middle = Mean(upper.value - known, upper.error), Mean((known + upper.value) / 2, upper.error / 2)
        bracket = self.bracket._replace(lower=Mean(known, 0.0), upper=upper, middle=middle, gap=gap)
        return replace(self, bracket=bracket, price=self.price._replace(value=max(self.price.value, known)))

    @property
    def receipt(self) -> Receipt:
        runs = []
        for attempt, group in groupby(self.measurement.blocks, lambda block: block.draw.attempt):
            blocks = list(group)
            runs.append((attempt, blocks[0].draw.paths, sum(block.paths for block in blocks if block.upper)))
        return Receipt(self.rank, self.policy.draw.attempt, self.policy.draw.paths, runs, self.seconds)

    @property
    def narrow(self) -> bool:
        """Whether the interval meets the tolerance."""
        return self.bracket.width <= self.target

    @property
    def paths_wanted(self) -> float:
        """Pricing paths in all that would meet the tolerance; infinite if the gap leaves no room."""
        gap = self.bracket.gap
        room = self.target - gap.value - 2 * self.bracket.stepping
        room -= min(gap.error, room / 2)
        return _MARGIN * self.measurement.paths * (self.bracket.noise / room) ** 2 if room > 0 else math.inf


class Judge:
    """Turns measurements into answers. The tolerance is relative to the price, or to `least_size` if that is more."""

    def __init__(self, setup: Setup, method: Method, least_size: float) -> None:
        self._setup, self._method, self.blind_spots = setup, method, BlindSpots(setup.problem, setup.moneyness)
        self._least_size = max(least_size, setup.problem.contract.least_size)
        self._absolute_target = max((method.absolute_tolerance or 0) / setup.problem.money, WIDTH_FLOOR)

    def answer(self, policy: Policy, measurement: Measurement, seconds: float, rank: int) -> Answer:
        problem, method = self._setup.problem, self._method
        bracket = self._setup.with_stepping(self.blind_spots.bracket(measurement))
        # Rounding a contract to a lattice loosens only the upper bound, so the middle would be too high.
        price = bracket.middle if method.engine == "auto" and not problem.programme.is_rounded else bracket.lower
        target = max(method.tolerance * max(abs(price.value), self._least_size), self._absolute_target)
        if bracket.upper.error and (slack := problem.market.least_price - abs(price.value)) > 0:
            # A price near zero meets its target with few paths, which can miss the rare ones that decide its last
            # digits. The allowance for that is carried as a stepping error, since it widens both ends alike.
            doubt = min(abs(price.value), _NEAR_ZERO_ERROR * method.tolerance * slack)
            bracket = bracket._replace(stepping=max(bracket.stepping, doubt))
        if not bracket.upper.error and problem.forced:
            gross = problem.programme.most_exercises * float(problem.market.forward.max())
            bracket = bracket._replace(stepping=_ROUNDING * gross)
        return Answer(policy, measurement, self.blind_spots, bracket, price, target, seconds, rank)
