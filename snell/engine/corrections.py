"""Two things that the forward pass cannot see: exercise today, and payoffs too rare to be drawn."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from snell.bases.base import realised_variables
from snell.engine.bounds import Bracket, Mean, Measurement
from snell.engine.problem import Problem, View
from snell.models.paths import NO_KNOTS
from snell.spec.result import STANDARD_ERRORS
from snell.states.base import State
from snell.states.outlook import Outlook
from snell.states.spot_average import SpotAverage

FEW_EXERCISES = 100  # below this, a sample variance is not to be trusted


def payoff_today(problem: Problem) -> float:
    """Zero if exercise today is not allowed or not worthwhile."""
    if problem.contract.terms.exercise_steps[0] != 0:
        return 0.0
    return max(float(_today(problem, SpotAverage(problem.contract)).reward[0]), 0.0)


def _today(problem: Problem, state: State) -> View:
    return problem.view(0, problem.simulator.simulate((0,), 1, False), state, NO_KNOTS)


class Corrections:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.today = payoff_today(problem)

    def exercises_today(self, measurement: Measurement) -> bool:
        return self.today > 0 and self.today >= measurement.bracket().lower.value

    def unseen(self, measurement: Measurement) -> float:
        """How much value could lie on paths that the sample missed."""
        if measurement.paying >= FEW_EXERCISES or self._problem.market.steps == 0:
            return 0.0
        ceiling, typical = self._tail
        return min(ceiling, typical * 3 / measurement.paths)  # an event unseen in n draws is rarer than 3 in n

    def bracket(self, measurement: Measurement) -> Bracket:
        lower, upper, middle, gap = measurement.bracket()
        if unseen := self.unseen(measurement) / STANDARD_ERRORS:
            upper = Mean(upper.value, math.hypot(upper.error, unseen))
            middle = Mean(middle.value, math.hypot(middle.error, unseen))
        if self.exercises_today(measurement):
            lower = Mean(self.today, 0.0)
            settled = upper.value + 4 * upper.error <= self.today
            upper = Mean(max(upper.value, self.today), 0.0 if settled else upper.error)
            middle = Mean((lower.value + upper.value) / 2, upper.error / 2)
            gap = Mean(upper.value - lower.value, min(gap.error, upper.error))
        return Bracket(lower, upper, middle, gap)

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """A generous Gaussian estimate of the whole value, and the size of a rare payoff."""
        problem = self._problem
        state = Outlook(problem.contract, 24)
        view, dates = _today(problem, state), state.coming.counts[0]
        means = realised_variables(view.points)[1 + state.hints(0) :][:dates, 0].astype(np.float64)
        spreads = state.spreads[0, :dates]
        if not (random := spreads > 0).any():
            return 0.0, 0.0
        means, spreads = means[random], spreads[random]
        deviation = math.sqrt(problem.market.variance.max())
        sizes = spreads + np.maximum(-means, 0) * deviation
        # A lognormal price rises further than a Gaussian one would, and falls less far.
        terms = problem.contract.terms
        falls = terms.right == "put" and not terms.floating
        distance = -means / spreads if falls else np.log(sizes / spreads) / deviation - deviation
        money = float(view.worth[0, 0] / state.scale[0])
        chances = len(terms.exercise_steps) * ndtr(-distance) / np.maximum(distance, 1)
        return money * float((sizes * chances).max()), money * float(sizes.max()) * problem.choices[0].most
