"""What a method hands to the planner."""

from collections.abc import Callable
from typing import Any, NamedTuple

from snell.engine.basis import Basis
from snell.engine.blind_spots import Moneyness
from snell.engine.martingales import Martingale, OneStep, RegressionLater
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.engine.state import State
from snell.spec.method import Method


class Candidate(NamedTuple):
    """A fit that the planner may train. Its scheme is built only then."""

    scheme: Callable[[], Scheme]
    training_paths: int


class Setup(NamedTuple):
    problem: Problem
    moneyness: Moneyness
    candidates: list[Candidate]  # ever richer, to be tried until one is good enough
    upper_paths: int  # at most this many pricing paths carry the martingale
    details: dict[str, Any]  # for the result's `run`


def scheme_of(state: State, basis: Basis, method: Method, knots: int, controlled: bool) -> Scheme:
    """The published methods regress raw cash flows, so their training is not `controlled`."""
    shocks, steps = state.contract.market.shocks, state.contract.market.steps
    knots = max(knots, min(int(90 / max(steps, 1) ** 0.5) | 1, 41))  # few steps are long ones, and cheap
    if method.dual == "regression_later":
        later = RegressionLater(shocks)
        return Scheme(state, basis, later, later)
    one_step = OneStep([knots] + [knots // 3 | 1] * (shocks - 1))  # the first shock is the one that matters most
    return Scheme(state, basis, one_step, one_step if controlled else Martingale())
