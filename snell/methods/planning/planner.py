"""Chooses how rich a fit to train and how many paths to price, to meet the tolerance.

Pilot runs size the final one, which then runs to its end on fresh paths: stopping as soon
as the interval looked good would bias it.
"""

import math
from dataclasses import dataclass

from snell.engine.backward import train
from snell.engine.basis import TILE
from snell.engine.blind_spots import BlindSpots
from snell.engine.blocks import Purpose
from snell.engine.bounds import Bracket, Mean, Measurement, measure
from snell.engine.policy import Policy, Scheme
from snell.methods.planning.cost import Cost, cost_of, draw_for
from snell.methods.planning.setup import Candidate, Setup
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec import limits
from snell.spec.footprint import footprint
from snell.spec.method import Method

WIDTH_FLOOR = 1e-8  # of today's spot: an interval this narrow meets any tolerance
_PILOT_PATHS = 1_024
_RARE_PILOT_PATHS = 32_768
_LEAST_PATHS = 2_048  # residuals have heavy tails, so fewer would make the standard error itself unreliable
_MARGIN = 1.5  # on the paths that a pilot asks for
_ATTEMPTS = 3
_TRAINING_MEMORY = 0.6 * limits.MEMORY


@dataclass(frozen=True)
class Solution:
    policy: Policy
    measurement: Measurement
    blind_spots: BlindSpots
    bracket: Bracket
    price: Mean  # the middle of the bracket, or for the published methods its lower end
    target: float  # the widest interval that meets the tolerance
    seconds: float  # nominal, of all the work done


class Planner:
    def __init__(self, setup: Setup, method: Method, runtime: Runtime, budget: TimeBudget) -> None:
        self._setup, self._problem, self._method = setup, setup.problem, method
        self._runtime, self._budget = runtime, budget
        self._blind_spots = BlindSpots(setup.problem, setup.moneyness)
        self._spent = 0.0
        terms, assets = setup.problem.contract.terms, len(setup.problem.market.assets)
        self._most_training_paths = footprint(terms, assets, method).most_training_paths(_TRAINING_MEMORY)

    def solve(self) -> Solution:
        policy, pilot = self._fit()
        for attempt in range(_ATTEMPTS):
            paths = self._method.pricing_paths or self._affordable(pilot)
            solution = self._measure(policy, Purpose.PRICING, attempt, paths)
            # A pilot can miss a heavy tail. The run that found it then serves as the pilot of a larger one.
            if self._method.pricing_paths or self._runtime.clock.ran_out or solution.bracket.width <= solution.target:
                break
            if not self._within_reach(solution):
                break
            pilot = solution
        return solution

    def _fit(self) -> tuple[Policy, Solution | None]:
        method, candidates = self._method, self._setup.candidates
        best: Solution | None = None
        for attempt, candidate in enumerate(candidates):
            scheme = candidate.scheme()
            paths = self._training_paths(candidate, scheme)
            if best and not self._worth_enriching(best, paths * cost_of(self._problem, scheme).training):
                break
            policy = self._train(scheme, attempt, paths, until=0.85)
            if not policy.complete:
                if best:
                    break
                policy = self._train_in_haste(policy)
            if method.pricing_paths and len(candidates) == 1:
                return policy, None
            best = self._pilot(policy, attempt, best)
            if self._runtime.clock.ran_out or (self._blind(best) and attempt > 0):
                break
            if self._cheap_to_finish(best, 3 * paths * self._cost(best).training):
                break  # the next candidate would cost more than that, so it need not even be built
        assert best is not None
        return best.policy, best

    def _pilot(self, policy: Policy, attempt: int, previous: Solution | None) -> Solution:
        paths = max(_PILOT_PATHS * (attempt + 1), previous.measurement.paths if previous else 0)
        pilot = self._measure(policy, Purpose.PILOT, attempt, paths)
        larger = min(_RARE_PILOT_PATHS, int(0.02 * self._budget.seconds / self._cost(pilot).pricing) // TILE * TILE)
        if self._blind(pilot) and larger > paths:
            return self._measure(policy, Purpose.PILOT, attempt, larger)
        return pilot

    def _blind(self, pilot: Solution) -> bool:
        """Whether so few paths pay that the pilot cannot tell what would help."""
        return min(self._blind_spots.unseen(pilot.measurement), pilot.bracket.noise) > pilot.target

    def _training_paths(self, candidate: Candidate, scheme: Scheme) -> int:
        if self._method.training_paths:
            return self._method.training_paths
        paths = min(candidate.training_paths, self._most_training_paths)
        if candidate is self._setup.candidates[0]:  # there is no cheaper fit to fall back on
            paths = min(paths, int(0.4 * self._budget.seconds / cost_of(self._problem, scheme).training))
        return max(paths // TILE, 4) * TILE

    def _cheap_to_finish(self, pilot: Solution, seconds: float) -> bool:
        if self._method.pricing_paths:
            return self._wanted(pilot) <= self._method.pricing_paths
        return self._seconds_to_finish(pilot) <= seconds

    def _worth_enriching(self, pilot: Solution, seconds: float) -> bool:
        fits_in_time = self._spent + seconds <= 0.5 * self._budget.seconds
        return fits_in_time and not self._cheap_to_finish(pilot, 1.5 * seconds)

    def _wanted(self, pilot: Solution) -> float:
        """Pricing paths that would meet the tolerance; infinite if the gap leaves no room."""
        bracket = pilot.bracket
        room = pilot.target - bracket.gap.value - bracket.gap.error
        if room <= 0 or self._blind(pilot):
            return math.inf
        return _MARGIN * pilot.measurement.paths * (bracket.noise / room) ** 2

    def _seconds_to_finish(self, pilot: Solution) -> float:
        return self._cost(pilot).of_pricing(self._wanted(pilot), self._setup.upper_paths)

    def _within_reach(self, pilot: Solution) -> bool:
        """Generous, since the real machine may be much faster than the nominal one."""
        return self._seconds_to_finish(pilot) <= 10 * self._budget.seconds

    def _affordable(self, pilot: Solution | None) -> int:
        """The pricing paths to run. They may overrun the budget, since the deadline then stops them."""
        assert pilot is not None
        seconds, paths, bracket = 2 * self._budget.seconds, self._wanted(pilot), pilot.bracket
        cost, upper_paths = self._cost(pilot), self._setup.upper_paths
        if not self._within_reach(pilot):
            # More paths are waste once the noise is small beside the gap.
            # The published methods report the lower bound as the price, so for them it is taken further.
            enough = max(pilot.target, bracket.gap.value / (4 if self._method.engine == "auto" else 60))
            paths = pilot.measurement.paths * (bracket.noise / enough) ** 2
            seconds = min(max(seconds / 60, self._spent / 2), seconds / 8)
        paths = min(paths, cost.pricing_paths_in(seconds, upper_paths), limits.PRICING_PATHS)
        return max(math.ceil(paths / _PILOT_PATHS) * _PILOT_PATHS, _LEAST_PATHS)

    def _cost(self, solution: Solution) -> Cost:
        return cost_of(self._problem, solution.policy.scheme)

    def _train(self, scheme: Scheme, attempt: int, paths: int, until: float) -> Policy:
        self._runtime.clock.begin(0.3 * self._budget.progress, self._budget.until(until))
        self._spent += paths * cost_of(self._problem, scheme).training
        draw = draw_for(self._problem, scheme, self._method, Purpose.TRAINING, attempt, paths)
        return train(self._problem, scheme, draw, self._runtime)

    def _train_in_haste(self, cut: Policy) -> Policy:
        """A whole policy from few paths beats half a policy from many. It is worth a second's overrun."""
        paths = min(cut.draw.paths, 8 * TILE)
        policy = self._train(cut.scheme, 0, paths, until=1 + 1 / self._budget.seconds)
        return policy if policy.complete else cut

    def _measure(self, policy: Policy, purpose: Purpose, attempt: int, paths: int) -> Solution:
        final = purpose is Purpose.PRICING
        self._runtime.clock.begin((0.95 if final else 0.05) * self._budget.progress, self._budget.until(1.0))
        draw = draw_for(self._problem, policy.scheme, self._method, purpose, attempt, paths)
        measurement = measure(self._problem, policy, draw, self._setup.upper_paths, self._runtime)
        self._spent += cost_of(self._problem, policy.scheme).of_pricing(paths, self._setup.upper_paths)
        bracket = self._blind_spots.bracket(measurement)
        price = bracket.middle if self._method.engine == "auto" else bracket.lower
        target = max(self._method.tolerance * abs(price.value), WIDTH_FLOOR)
        return Solution(policy, measurement, self._blind_spots, bracket, price, target, self._spent)
