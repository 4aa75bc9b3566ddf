"""How far a contract is from paying anything, by a generous Gaussian estimate."""

import math

import numpy as np
from scipy.special import ndtr

from snell.engine.basis import realised_variables
from snell.engine.blind_spots import Moneyness
from snell.engine.problem import Problem
from snell.methods.auto.outlook import Outlook


def moneyness_of(problem: Problem) -> Moneyness:
    terms, state = problem.contract.terms, Outlook(problem.contract, 9)
    view, dates = problem.view_today(state), state.coming.counts[0]
    means = realised_variables(view.points)[1 + state.hints(0) :][:dates, 0].astype(np.float64)
    spreads = state.spreads[0, :dates]
    if not (random := spreads > 0).any():
        return Moneyness(0.0, 0.0, 0.0)
    means, spreads = means[random], spreads[random]
    deviation = math.sqrt(problem.market.variance.max())
    sizes = spreads + np.maximum(-means, 0) * deviation
    # A lognormal price rises further than a Gaussian one would, and falls less far.
    falls = terms.sign < 0 and not terms.floating
    distance = -means / spreads if falls else np.log(sizes / spreads) / deviation - deviation
    chances = len(terms.exercise_steps) * ndtr(-distance) / np.maximum(distance, 1)
    money = float(view.worth[0, 0] / state.scale[0])
    ceiling = (
        money * float((sizes * chances).max())
        if problem.contract.is_call_or_put and problem.market.gaussian
        else math.inf
    )
    return Moneyness(float(distance.min()), ceiling, money * float(sizes.max()) * terms.rights[1])
