"""Chooses how rich a fit to train and how many paths to price, to meet the tolerance.

Each run goes to its end on fresh paths, because stopping as soon as the interval looked good would
bias it. One that falls short is discarded, and tells what the next needs: more paths, or a richer fit.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from snell.engine.backward import train
from snell.engine.basis import TILE
from snell.engine.blind_spots import BlindSpots
from snell.engine.blocks import PathSet, Purpose
from snell.engine.bounds import Bracket, Mean, Measurement, measure
from snell.engine.policy import Policy, Scheme
from snell.intake.footprint import footprint
from snell.methods.planning.cost import cost_of
from snell.methods.planning.draws import draw_for, few_steps_multiple
from snell.methods.planning.memory import check_memory
from snell.methods.planning.setup import Candidate, Setup
from snell.models.shared_shocks import SharedShocks
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec import limits
from snell.spec.answers.result import STANDARD_ERRORS
from snell.spec.requests.request import Request

WIDTH_FLOOR = 1e-8  # of today's spot: an interval this narrow meets any tolerance
_LEAST_PATHS = 1_024
_LEAST_UPPER_PATHS = 4_096  # most of the gap arises on a few paths, so it needs more than its variance suggests
_SOUND_ERROR = 10  # a standard error is trusted if about this many paths, or more, make up its variance
_SOUNDNESS_SHARE = 0.25  # of the time limit, that a run which meets its tolerance may spend on a sounder error
_SOUND_ANYWAY = 65_536  # paths. A run this large is trusted anyway, and relies on its error's allowance for skewness
_MARGIN = 1.2  # on the paths that a run asks for, so that the next run seldom falls just short
_LEAST_GROWTH = 1.5  # a run that is not this much larger than the last would hardly be more precise
_UNSOUND_GROWTH = 8  # the most after a run whose noise may be one outlier's
_LONGEST_LEAP = 32  # where far more paths seem needed, a run this many times as large first measures the gap better
_NEXT_FIT_COST = 3  # each fit costs at least this many times the one before
# Where the tolerance is out of reach, paths are added until the noise is the gap over this. The published methods
# report the lower bound as the price, so theirs is measured more finely, but only for the time limit over the last.
_GAP_OVER_NOISE, _PUBLISHED_GAP_OVER_NOISE, _PUBLISHED_TIME_DIVISOR = 4, 60, 30
_NEAR_ZERO_ERROR = 0.15  # of the width that a price near zero is allowed. It is added at each end of the interval

# Shares of the time limit. The cost model is rough, so plans leave some time over.
_PLANNED_SHARE = 0.9  # for all the work
_FIRST_FIT_SHARE, _ALL_FITS_SHARE = 0.4, 0.6  # by which training is planned to end, so that pricing has the rest
_TRAINING_DEADLINE = 0.85  # at which training is stopped by the clock
_OUT_OF_REACH_SHARE = 0.4  # for a price that cannot meet its tolerance, if other parts of the job are waiting
_GRACE_SECONDS = 0.4  # allowed past the limit, once to finish a policy and once to measure it
_LAST_RESORT_SECONDS = 10.0  # allowed past the limit for a fit on the fewest paths. Only a huge basis takes so long

_TRAINING_MEMORY, _FIT_MEMORY = 0.6 * limits.MEMORY, 0.2 * limits.MEMORY  # for the paths, and for the coefficients


class LastRun(NamedTuple):
    """Which fit and which paths gave an answer. These few numbers let another process get the same answer again."""

    rank: int  # of the fit among the candidates
    training_attempt: int
    training_paths: int
    pricing_attempt: int
    pricing_paths: int
    upper_paths: int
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
    def last_run(self) -> LastRun:
        fit, run, upper_paths = self.policy.draw, self.measurement.draw, self.measurement.upper_paths
        return LastRun(self.rank, fit.attempt, fit.paths, run.attempt, run.paths, upper_paths, self.seconds)

    @property
    def narrow(self) -> bool:
        """Whether the interval meets the tolerance."""
        return self.bracket.width <= self.target

    @property
    def sound(self) -> bool:
        """Whether enough paths stand behind the standard error."""
        return self.measurement.paths_behind_error >= _SOUND_ERROR or self.measurement.paths >= _SOUND_ANYWAY

    @property
    def paths_wanted(self) -> float:
        """Pricing paths that would meet the tolerance; infinite if the gap leaves no room."""
        gap = self.bracket.gap
        room = self.target - gap.value - 2 * self.bracket.stepping
        room -= min(gap.error, room / 2)
        return _MARGIN * self.measurement.paths * (self.bracket.noise / room) ** 2 if room > 0 else math.inf


class Planner:
    def __init__(
        self, setup: Setup, request: Request, runtime: Runtime, budget: TimeBudget, least_size: float = 0.0
    ) -> None:
        """The tolerance is relative to the price, or to `least_size` if that is more."""
        self._least_size = max(least_size, setup.problem.contract.least_size)
        self._absolute_target = max((request.method.absolute_tolerance or 0) / setup.problem.money, WIDTH_FLOOR)
        self._setup, self._problem, self._method = setup, setup.problem, request.method
        self._runtime, self._clock, self._budget = runtime, runtime.clock, budget
        self._blind_spots = BlindSpots(setup.problem, setup.moneyness)
        self._spent, self._runs = 0.0, 0
        self._untried = list(setup.candidates)
        self._ranks: dict[int, int] = {}
        self._needs = footprint(request.contract, request.model, request.method, setup.problem.market.steps)
        self._most_training_paths = self._needs.most_training_paths(_TRAINING_MEMORY)

    def solve(self) -> Answer:
        given, policy = self._method.pricing_paths, self._first_policy()
        run = self._measure(policy, self._first_paths(policy))
        while not self._clock.ran_out and not self._enough(run):
            if self._wants_richer_fit(run):
                run = self._try_richer_fit(run)
            elif given or not (paths := self._next_paths(run)):
                break
            else:
                run = self._better(run, self._measure(run.policy, paths, run))
        if given and run.measurement.draw.paths != given and not self._clock.ran_out:
            run = self._better(run, self._measure(run.policy, given))
        if self._untried and not run.narrow:
            run = replace(run, richer_fit_seconds=2 * (self._spent + self._training_seconds(self._untried[0])))
        return run

    def repeat(self, other: Answer, shared: SharedShocks | None = None) -> Answer:
        """Trains and runs as `other` last did, on the same shocks, so that the two prices differ smoothly.

        `shared` is needed unless both have the same steps and factors.
        """
        draws = (each._replace(shared=shared) for each in (other.policy.draw, other.measurement.draw))
        return self._run_again(other.last_run, *draws)

    def restore(self, last: LastRun) -> Answer:
        """The answer that `last` describes, which was for this same request, without the runs that led up to it."""
        draw = partial(draw_for, self._setup, self._untried[last.rank].scheme(), self._method)
        training = draw(Purpose.TRAINING, last.training_attempt, last.training_paths)
        return self._run_again(last, training, draw(Purpose.PRICING, last.pricing_attempt, last.pricing_paths))

    def _run_again(self, last: LastRun, training: PathSet, pricing: PathSet) -> Answer:
        rank = min(last.rank, len(self._untried) - 1)
        scheme = self._untried[rank].scheme()
        self._ranks[id(scheme)], self._spent = rank, last.seconds
        self._clock.begin(0.5 * self._budget.progress, self._budget.until(1.0))
        check_memory(self._problem, scheme, training, self._needs, self._method)
        policy = train(self._problem, scheme, training, self._runtime)
        self._clock.begin(0.5 * self._budget.progress, self._budget.until(1.0))
        return self._answer(policy, measure(self._problem, policy, pricing, last.upper_paths, self._runtime))

    def _first_paths(self, policy: Policy) -> int:
        """The first run's paths. Its first block cannot be interrupted, so a job that is short of time gets few."""
        given, late = self._method.pricing_paths, self._clock.ran_out
        if given and not late:
            return self._least_paths() if self._untried else given
        seconds = _GRACE_SECONDS + (0 if late else max(self._seconds_left, 0))
        affordable = int(seconds / cost_of(self._problem, policy.scheme).pricing) // TILE * TILE
        return min(given or limits.PRICING_PATHS, self._least_paths(), max(affordable, TILE // 2))

    def _least_paths(self) -> int:
        """The fewest paths of a run. A payoff that jumps needs more, since a jump on rare paths could go unseen."""
        blocks = few_steps_multiple(self._problem.market.steps)
        return _LEAST_PATHS * blocks * (4 if self._problem.contract.jumps_on else 1)

    def _enough(self, run: Answer) -> bool:
        if given := self._method.pricing_paths:
            return run.paths_wanted <= given
        return run.narrow and (run.sound or run.bracket.width <= WIDTH_FLOOR)

    def _better(self, earlier: Answer, later: Answer) -> Answer:
        """The later run, unless the deadline left it with less than the earlier one had."""
        return earlier if self._clock.ran_out and later.measurement.paths < earlier.measurement.paths else later

    def _wants_richer_fit(self, run: Answer) -> bool:
        """Whether the next fit would help, would be cheaper than more paths, and fits in the time and memory."""
        if not self._untried or (self._too_few_pay(run) and not self._method.pricing_paths):
            return False
        if 2 * run.bracket.stepping > max(run.target, 4 * run.bracket.gap.value):
            return False  # the width comes from the model's steps, which no fit changes
        if not self._method.pricing_paths:
            finishing = self._pricing_seconds(run, run.paths_wanted)
            # This first test often saves building the next fit's scheme just to learn its cost.
            if finishing <= _NEXT_FIT_COST * run.policy.draw.paths * cost_of(self._problem, run.policy.scheme).training:
                return False
            if finishing <= min(1.5 * self._training_seconds(self._untried[0]), self._seconds_left):
                return False
        scheme = self._untried[0].scheme()
        levels = sum(stage.levels for stage in self._problem.as_fitted(scheme.state).programme.stages)
        coefficients = scheme.basis.layout.size * levels
        if 4 * coefficients > _FIT_MEMORY:  # four bytes each
            return False
        return self._spent + self._training_seconds(self._untried[0]) <= _ALL_FITS_SHARE * self._budget.seconds

    def _try_richer_fit(self, run: Answer) -> Answer:
        """Trains and runs the next fit, and returns the better of its run and `run`.

        A richer fit is nearly always the better one, but far from its training paths it can be worse.
        """
        candidate = self._untried.pop(0)
        policy = self._train(candidate.scheme(), self._training_paths(candidate), until=_TRAINING_DEADLINE)
        if not policy.complete:
            return run
        paths = max(min(2 * run.measurement.draw.paths, _LEAST_UPPER_PATHS), self._least_paths())
        richer = self._measure(policy, paths)
        if self._clock.ran_out:
            return min(richer, run, key=lambda each: each.bracket.width)
        # Small runs judge a fit only roughly, so it takes a clear difference to go back.
        is_clearly_worse = not richer.narrow and 2 * self._reachable_width(run) < self._reachable_width(richer)
        return run if is_clearly_worse and run.sound else richer

    def _reachable_width(self, run: Answer) -> float:
        """The width that this fit could reach in the time left."""
        paths = self._method.pricing_paths or max(self._affordable(run, self._seconds_left), run.measurement.paths)
        return run.bracket.gap.value + run.bracket.noise * math.sqrt(run.measurement.paths / paths)

    def _too_few_pay(self, run: Answer) -> bool:
        """Whether so few paths pay that the run cannot tell what would help."""
        few = run.measurement.paths < _SOUND_ANYWAY
        return few and min(self._blind_spots.unseen(run.measurement), run.bracket.noise) > run.target

    def _next_paths(self, run: Answer) -> int:
        """The paths for the next run of the same fit, or 0 if another run would not help."""
        done, bracket = run.measurement.paths, run.bracket
        # The real machine may be faster than the nominal one, so a run is tried if it fits in twice the limit.
        wanted, seconds = run.paths_wanted, 2 * self._budget.seconds - self._spent
        if run.narrow:  # but its error rests on too few paths
            wanted, seconds = 2 * done, _SOUNDNESS_SHARE * self._budget.seconds - self._spent
        elif self._pricing_seconds(run, wanted) > seconds:
            # The tolerance is out of reach, so only go on until the noise is small beside the gap.
            if self._method.engine == "auto":
                enough = max(bracket.gap.value / _GAP_OVER_NOISE + bracket.stepping, run.target / 2)
                seconds = self._seconds_left
            else:
                enough = max(bracket.gap.value / _PUBLISHED_GAP_OVER_NOISE, run.target)
                seconds = min(self._seconds_left, self._budget.seconds / _PUBLISHED_TIME_DIVISOR)
            wanted = done * (bracket.noise / enough) ** 2
            if self._budget.is_shared:  # otherwise the price would use all the time, and leave the Greeks none
                seconds = min(seconds, _OUT_OF_REACH_SHARE * self._budget.seconds - self._spent)
            if min(wanted, self._affordable(run, seconds)) < _LEAST_GROWTH * done:
                return 0
        paths = min(max(wanted, _LEAST_GROWTH * done), self._affordable(run, seconds), limits.PRICING_PATHS)
        if not run.sound or self._too_few_pay(run):
            paths = min(paths, _UNSOUND_GROWTH * done)
        elif paths > 8 * _LONGEST_LEAP * done:
            paths = _LONGEST_LEAP * done
        return math.ceil(paths / (2 * TILE)) * 2 * TILE if paths > 1.2 * done else 0

    @property
    def _seconds_left(self) -> float:
        return _PLANNED_SHARE * self._budget.seconds - self._spent

    def _pricing_seconds(self, run: Answer, paths: float) -> float:
        return cost_of(self._problem, run.policy.scheme).pricing * paths

    def _affordable(self, run: Answer, seconds: float) -> float:
        return max(seconds, 0) / cost_of(self._problem, run.policy.scheme).pricing

    def _training_paths(self, candidate: Candidate) -> int:
        paths = min(candidate.training_paths, self._most_training_paths)
        return self._method.training_paths or max(paths // TILE, 4) * TILE

    def _training_seconds(self, candidate: Candidate) -> float:
        return self._training_paths(candidate) * cost_of(self._problem, candidate.scheme()).training

    def _first_policy(self) -> Policy:
        """Trains the lightest fit. There is none to fall back on, so its paths are cut to suit the time."""
        candidate = self._untried.pop(0)
        scheme, paths = candidate.scheme(), self._training_paths(candidate)
        if not self._method.training_paths:
            affordable = _FIRST_FIT_SHARE * self._budget.seconds / cost_of(self._problem, scheme).training
            paths = min(paths, max(int(affordable) // TILE, 1) * TILE)
        started = self._clock.elapsed
        if paths > 2 * TILE:  # with fewer, starting again on still fewer would hardly be quicker
            if (policy := self._train(scheme, paths, until=_TRAINING_DEADLINE)).complete:
                return policy
            # A policy that covers only the later steps prices badly, so train again on the paths that time allows.
            done = paths * sum(fit is not None for fit in policy.fits) / len(policy.fits)
            seconds = self._budget.seconds + _GRACE_SECONDS - self._clock.elapsed
            affordable = done * seconds / max(self._clock.elapsed - started, 1e-3)
            paths = min(paths, max(int(affordable) // TILE, 1) * TILE, 8 * TILE)
        return self._train(scheme, paths, until=1 + _LAST_RESORT_SECONDS / self._budget.seconds)

    def _train(self, scheme: Scheme, paths: int, until: float) -> Policy:
        self._ranks[id(scheme)] = len(self._setup.candidates) - len(self._untried) - 1
        self._clock.begin(0.3 * self._budget.progress, self._budget.until(until))
        self._spent += paths * cost_of(self._problem, scheme).training
        draw = draw_for(self._setup, scheme, self._method, Purpose.TRAINING, self._runs, paths)
        check_memory(self._problem, scheme, draw, self._needs, self._method)
        return train(self._problem, scheme, draw, self._runtime)

    def _measure(self, policy: Policy, paths: int, pilot: Answer | None = None) -> Answer:
        likely_last = paths == self._method.pricing_paths or (pilot and paths >= pilot.paths_wanted)
        self._clock.begin((0.9 if likely_last else 0.15) * self._budget.progress, self._budget.until(1.0))
        draw = draw_for(self._setup, policy.scheme, self._method, Purpose.PRICING, self._runs, paths)
        measurement = measure(self._problem, policy, draw, self._upper_paths(paths, pilot), self._runtime)
        self._spent += cost_of(self._problem, policy.scheme).of_pricing(paths, self._setup.upper_paths)
        self._runs += 1
        return self._answer(policy, measurement)

    def _answer(self, policy: Policy, measurement: Measurement) -> Answer:
        bracket = self._setup.with_stepping(self._blind_spots.bracket(measurement))
        # Rounding a contract to a lattice loosens only the upper bound, so the middle would be too high.
        is_rounded = self._problem.programme.is_rounded
        price = bracket.middle if self._method.engine == "auto" and not is_rounded else bracket.lower
        target = max(self._method.tolerance * max(abs(price.value), self._least_size), self._absolute_target)
        if bracket.upper.error and (slack := self._problem.market.least_price - abs(price.value)) > 0:
            # A price near zero meets its target with few paths, which can miss the rare ones that decide its last
            # digits. The allowance for that is carried as a stepping error, since it widens both ends alike.
            doubt = min(abs(price.value), _NEAR_ZERO_ERROR * self._method.tolerance * slack)
            bracket = bracket._replace(stepping=max(bracket.stepping, doubt))
        return Answer(
            policy, measurement, self._blind_spots, bracket, price, target, self._spent, self._ranks[id(policy.scheme)]
        )

    def _upper_paths(self, paths: int, pilot: Answer | None) -> int:
        """How many of a run's paths also give the upper bound.

        The gap is usually far less noisy than the lower bound, so a share of the paths measures it well enough: enough
        to make its error a quarter of the lower bound's, and at least a quarter of the paths.
        """
        if not (pilot and pilot.sound and pilot.measurement.controlled):
            return self._setup.upper_paths
        if not (noise := pilot.measurement.both.error_of(1, 0)):
            return self._setup.upper_paths
        share = max(16 * (pilot.measurement.both.error_of(0, 1) / noise) ** 2, 1 / 4)
        return max(int(min(share, 1) * paths), _LEAST_UPPER_PATHS)
