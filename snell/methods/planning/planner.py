"""Chooses how rich a fit to train and how many paths to price, to meet the tolerance.

A run that falls short tells what is needed: a richer fit, or another run whose paths are added to its own. Each run's
size is fixed before it starts, because stopping as soon as the interval looked good would bias it.
"""

import math
from dataclasses import replace

from snell.engine.backward import train
from snell.engine.basis import TILE
from snell.engine.blocks import Purpose
from snell.engine.bounds import SOUND_ANYWAY, measure
from snell.engine.policy import Policy, Scheme
from snell.intake.footprint import footprint
from snell.methods.planning.answer import WIDTH_FLOOR, Answer, Judge
from snell.methods.planning.cost import cost_of
from snell.methods.planning.draws import draw_for, few_steps_multiple
from snell.methods.planning.memory import check_memory
from snell.methods.planning.setup import Candidate, Setup
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec import limits
from snell.spec.requests.request import Request

_LEAST_PATHS = 1_024
_LEAST_UPPER_PATHS = 4_096  # most of the gap arises on a few paths, so it needs more than its variance suggests
_SOUNDNESS_SHARE = 0.25  # of the time limit, that a run which meets its tolerance may spend on a sounder error
_CAUTION = 4  # a run aims this many standard errors of its variance below the paths that seem to be wanted
_LEAST_GROWTH = 1.2  # of a fit's paths with each run. Looking more often would favour errors that are low by chance
_WORTHWHILE_GROWTH = 1.5  # where the tolerance is out of reach. Less would hardly narrow the interval
_UNSOUND_GROWTH = 8  # the most after a run whose noise may be one outlier's
_LONGEST_LEAP = 32  # where far more paths seem needed, a run this many times as large first measures the gap better
_NEXT_FIT_COST = 3  # each fit costs at least this many times the one before
# Where the tolerance is out of reach, paths are added until the noise is the gap over this. The published methods
# report the lower bound as the price, so theirs is measured more finely, but only for the time limit over the last.
_GAP_OVER_NOISE, _PUBLISHED_GAP_OVER_NOISE, _PUBLISHED_TIME_DIVISOR = 4, 60, 30

# Shares of the time limit. The cost model is rough, so plans leave some time over.
_PLANNED_SHARE = 0.9  # for all the work
_FIRST_FIT_SHARE, _ALL_FITS_SHARE = 0.4, 0.6  # by which training is planned to end, so that pricing has the rest
_TRAINING_DEADLINE = 0.85  # at which training is stopped by the clock
_OUT_OF_REACH_SHARE = 0.4  # for a price that cannot meet its tolerance, if other parts of the job are waiting
_GRACE_SECONDS = 0.4  # allowed past the limit, once to finish a policy and once to measure it
_LAST_RESORT_SECONDS = 10.0  # allowed past the limit for a fit on the fewest paths. Only a huge basis takes so long

_TRAINING_MEMORY, _FIT_MEMORY = 0.6 * limits.MEMORY, 0.2 * limits.MEMORY  # for the paths, and for the coefficients


class Planner:
    def __init__(
        self, setup: Setup, request: Request, runtime: Runtime, budget: TimeBudget, least_size: float = 0.0
    ) -> None:
        """The tolerance is relative to the price, or to `least_size` if that is more."""
        self._setup, self._problem, self._method = setup, setup.problem, request.method
        self._runtime, self._clock, self._budget = runtime, runtime.clock, budget
        self._judge = Judge(setup, request.method, least_size)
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
            elif given or not (paths := self._more_paths(run)):
                break
            else:
                run = self._measure(run.policy, paths, run)
        if given and run.measurement.draw.paths != given and not self._clock.ran_out:
            run = self._better(run, self._measure(run.policy, given))
        if self._untried and not run.narrow:
            run = replace(run, richer_fit_seconds=2 * (self._spent + self._training_seconds(self._untried[0])))
        return run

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
        measurement = run.measurement
        # An error that still rests on a few outliers after a second run has been widened for that.
        is_widened = measurement.controlled and measurement.paths >= 2 * measurement.draw.paths
        return run.narrow and (measurement.is_sound or is_widened or run.bracket.width <= WIDTH_FLOOR)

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
            finishing = self._pricing_seconds(run, run.paths_wanted - run.measurement.paths)
            # This first test often saves building the next fit's scheme just to learn its cost.
            if finishing <= _NEXT_FIT_COST * run.policy.draw.paths * cost_of(self._problem, run.policy.scheme).training:
                return False
            if finishing <= min(1.5 * self._training_seconds(self._untried[0]), self._seconds_left):
                return False
        scheme = self._untried[0].scheme()
        numbers = 0  # each level's coefficients, and its weights on any key levels
        for stage in self._problem.as_fitted(scheme.state).programme.stages:
            keys = scheme.martingale.keys_among(stage.levels)
            numbers += stage.levels * (scheme.basis.layout.size + (keys if keys < stage.levels else 0))
        if 4 * numbers > _FIT_MEMORY:  # four bytes each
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
        paths = max(min(2 * run.measurement.paths, _LEAST_UPPER_PATHS), self._least_paths())
        richer = self._measure(policy, paths)
        if self._clock.ran_out:
            return min(richer, run, key=lambda each: each.bracket.width)
        # Small runs judge a fit only roughly, so it takes a clear difference to go back.
        is_clearly_worse = not richer.narrow and 2 * self._reachable_width(run) < self._reachable_width(richer)
        return run if is_clearly_worse and run.measurement.is_sound else richer

    def _reachable_width(self, run: Answer) -> float:
        """The width that this fit could reach in the time left."""
        paths = self._method.pricing_paths or run.measurement.paths + self._affordable(run, self._seconds_left)
        return run.bracket.gap.value + run.bracket.noise * math.sqrt(run.measurement.paths / paths)

    def _too_few_pay(self, run: Answer) -> bool:
        """Whether so few paths pay that the run cannot tell what would help."""
        few = run.measurement.paths < SOUND_ANYWAY
        return few and min(run.blind_spots.unseen(run.measurement), run.bracket.noise) > run.target

    def _more_paths(self, run: Answer) -> int:
        """The paths to add to this fit's, or 0 if more would not help."""
        done, bracket = run.measurement.paths, run.bracket
        # The real machine may be faster than the nominal one, so a run is tried if it fits in twice the limit.
        wanted, seconds = run.paths_wanted, 2 * self._budget.seconds - self._spent
        # One outlier can double the paths that a small run asks for. Too few can be added to, but too many are wasted.
        caution = max(1 - _CAUTION / math.sqrt(run.measurement.paths_behind_error), 0.5)
        if run.narrow:  # but its error rests on too few paths
            wanted, seconds = 2 * done, _SOUNDNESS_SHARE * self._budget.seconds - self._spent
        elif self._pricing_seconds(run, wanted - done) <= seconds:
            wanted *= caution
        else:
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
            if min(wanted, done + self._affordable(run, seconds)) < _WORTHWHILE_GROWTH * done:
                return 0
        total = min(max(wanted, _LEAST_GROWTH * done), done + self._affordable(run, seconds))
        if not run.measurement.is_sound or self._too_few_pay(run):
            total = min(total, _UNSOUND_GROWTH * done)
        elif total > 8 * _LONGEST_LEAP * done:
            total = _LONGEST_LEAP * done
        more = math.ceil((total - done) / (2 * TILE)) * 2 * TILE if total >= _LEAST_GROWTH * done else 0
        return min(more, limits.PRICING_PATHS - done)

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

    def _measure(self, policy: Policy, paths: int, so_far: Answer | None = None) -> Answer:
        """Runs the policy on so many fresh paths. With `so_far`, the answer is that of its paths and these together."""
        done = so_far.measurement.paths if so_far else 0
        likely_last = paths == self._method.pricing_paths or (so_far and done + paths >= so_far.paths_wanted)
        self._clock.begin((0.9 if likely_last else 0.15) * self._budget.progress, self._budget.until(1.0))
        draw = draw_for(self._setup, policy.scheme, self._method, Purpose.PRICING, self._runs, paths)
        upper_paths = self._upper_paths(done + paths, so_far) - (so_far.measurement.upper_paths if so_far else 0)
        earlier = so_far.measurement if so_far else None
        measurement = measure(self._problem, policy, draw.blocks(upper_paths), self._runtime, earlier)
        self._spent += cost_of(self._problem, policy.scheme).of_pricing(paths, self._setup.upper_paths)
        self._runs += 1
        return self._judge.answer(policy, measurement, self._spent, self._ranks[id(policy.scheme)])

    def _upper_paths(self, paths: int, pilot: Answer | None) -> int:
        """How many of a fit's `paths` also give the upper bound.

        The gap is usually far less noisy than the lower bound, so a share of the paths measures it well enough: enough
        to make its error a quarter of the lower bound's, and at least a quarter of the paths.
        """
        if not (pilot and pilot.measurement.is_sound and pilot.measurement.controlled):
            return self._setup.upper_paths
        if not (noise := pilot.measurement.both.error_of(1, 0)):
            return self._setup.upper_paths
        share = max(16 * (pilot.measurement.both.error_of(0, 1) / noise) ** 2, 1 / 4)
        return max(int(min(share, 1) * paths), _LEAST_UPPER_PATHS)
