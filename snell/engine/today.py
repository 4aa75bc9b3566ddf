"""What can be told of a contract from today's state alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from snell.bases.base import realised_variables
from snell.engine.problem import Problem, View
from snell.models.paths import NO_KNOTS
from snell.states.base import State
from snell.states.outlook import Outlook
from snell.states.spot_average import SpotAverage


class Reach(NamedTuple):
    """How far the contract is from paying anything, by a generous Gaussian estimate."""

    distance: float  # in standard deviations, on the likeliest date
    ceiling: float  # on the whole value, when the distance is large
    typical: float  # size of a payoff when one does come


def payoff_today(problem: Problem) -> float:
    """Zero if exercise today is not allowed or not worthwhile."""
    if problem.contract.terms.exercise_steps[0] != 0:
        return 0.0
    return max(float(_view(problem, SpotAverage(problem.contract)).reward[0]), 0.0)


def reach_of(problem: Problem) -> Reach:
    terms, state = problem.contract.terms, Outlook(problem.contract, 9)
    view, dates = _view(problem, state), state.coming.counts[0]
    means = realised_variables(view.points)[1 + state.hints(0) :][:dates, 0].astype(np.float64)
    spreads = state.spreads[0, :dates]
    if not (random := spreads > 0).any():
        return Reach(0.0, 0.0, 0.0)
    means, spreads = means[random], spreads[random]
    deviation = math.sqrt(problem.market.variance.max())
    sizes = spreads + np.maximum(-means, 0) * deviation
    # A lognormal price rises further than a Gaussian one would, and falls less far.
    falls = terms.right == "put" and not terms.floating
    distance = -means / spreads if falls else np.log(sizes / spreads) / deviation - deviation
    chances = len(terms.exercise_steps) * ndtr(-distance) / np.maximum(distance, 1)
    money = float(view.worth[0, 0] / state.scale[0])
    return Reach(
        float(distance.min()), money * float((sizes * chances).max()), money * float(sizes.max()) * terms.rights[1]
    )


def _view(problem: Problem, state: State) -> View:
    return problem.view(0, problem.simulator.simulate((0,), 1, False), state, NO_KNOTS)
