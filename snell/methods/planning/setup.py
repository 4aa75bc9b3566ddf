"""What a method hands to the planner."""

from collections.abc import Callable
from typing import Any, NamedTuple

from snell.engine.blind_spots import Moneyness
from snell.engine.bounds import Bracket
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.methods.planning.stepping import SteppingError


class Candidate(NamedTuple):
    """A fit that the planner may train. Building a scheme takes time, so that waits until it is needed."""

    scheme: Callable[[], Scheme]
    training_paths: int


class Setup(NamedTuple):
    problem: Problem
    moneyness: Moneyness
    candidates: list[Candidate]  # ever richer, to be tried until one is good enough
    upper_paths: int  # at most this many pricing paths carry the martingale
    details: dict[str, Any]  # for the result's `run`
    stepping: SteppingError = SteppingError()

    def with_stepping(self, bracket: Bracket) -> Bracket:
        """The bracket with the error of the model's steps. An exact price, such as today's payoff, has none."""
        if bracket.upper.error == 0:
            return bracket
        error = self.stepping.of(bracket.middle.value)
        if not self.problem.can_lose:  # the error cannot exceed the most that the contract can be worth
            error = min(error, max(self.moneyness.ceiling, bracket.upper.value))
        return bracket._replace(stepping=error)
