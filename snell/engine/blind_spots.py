"""Two things that the forward pass cannot see: exercise today, and payoffs too rare to be drawn."""

import math
from typing import NamedTuple

from snell.engine.bounds import Bracket, Mean, Measurement
from snell.engine.problem import Problem
from snell.spec.answers.result import STANDARD_ERRORS


def _few(exercises: float, measurement: Measurement) -> bool:
    """Whether so few paths pay that their variance cannot be trusted: under 100, and under a tenth of the run."""
    return exercises < min(100, measurement.paths / 10)


class Moneyness(NamedTuple):
    """How far a contract is from paying anything."""

    distance: float  # in standard deviations, on the likeliest date
    ceiling: float  # an upper bound on the contract's value, which is of use when the distance is large
    typical: float  # the size of a payoff when one does come


class BlindSpots:
    def __init__(self, problem: Problem, moneyness: Moneyness) -> None:
        self._moneyness = moneyness
        # Exercising today, or never, is a policy too, and its value is known exactly.
        self.today = -math.inf if problem.can_lose else 0.0
        self.today = max(self.today, problem.payoff_today()) if problem.exercisable_today else self.today
        self._worthwhile, self._expires_today = problem.worthwhile_today(), problem.market.steps == 0

    def exercises_today(self, measurement: Measurement) -> bool:
        return self._worthwhile and (self._expires_today or self.today > measurement.bracket().lower.value)

    def rarely_pays(self, measurement: Measurement) -> bool:
        """Whether few paths would have paid, had none been tilted toward the money."""
        pays_nothing_today = self.today in (0, -math.inf)
        return self._moneyness.typical > 0 and pays_nothing_today and _few(measurement.exercises.sum(), measurement)

    def unseen(self, measurement: Measurement) -> float:
        """How much value could lie on paths that the sample missed."""
        if not _few(measurement.paying, measurement):
            return 0.0
        (_, ceiling, typical), tilt = self._moneyness, measurement.draw.tilt
        # The rule of three: with 95 % confidence, an event unseen in n draws has a chance below 3 / n.
        return min(ceiling, typical * 3 / (measurement.paths * (tilt.untilted if tilt else 1)))

    def bracket(self, measurement: Measurement) -> Bracket:
        if self._expires_today:
            return Bracket(exact := Mean(self.today, 0.0), exact, exact, Mean(0.0, 0.0))
        lower, upper, middle, gap, _ = measurement.bracket()
        if unseen := self.unseen(measurement) / STANDARD_ERRORS:
            upper = Mean(upper.value, math.hypot(upper.error, unseen))
            middle = Mean(middle.value, math.hypot(middle.error, unseen))
        if self.today > lower.value:
            lower = Mean(self.today, 0.0)
            settled = self.today != 0 and upper.value + 4 * upper.error <= self.today
            upper = Mean(max(upper.value, self.today), 0.0 if settled else upper.error)
            middle = Mean((lower.value + upper.value) / 2, upper.error / 2)
            gap = Mean(upper.value - lower.value, min(gap.error, upper.error))
        return Bracket(lower, upper, middle, gap)
