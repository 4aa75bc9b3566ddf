"""How far a contract is from paying anything, by a generous Gaussian estimate."""

import math

import numpy as np
from scipy.special import ndtr

from snell.arrays import Doubles
from snell.contracts.storage import Storage
from snell.engine.basis import realised_variables
from snell.engine.blind_spots import Moneyness
from snell.engine.problem import Problem
from snell.methods.auto.outlook import Outlook
from snell.models.market import Market


def moneyness_of(problem: Problem) -> Moneyness:
    if isinstance(problem.contract, Storage):
        return _of_store(problem.contract)
    terms, state = problem.contract.terms, Outlook(problem.contract, 9)
    view, dates = problem.view_today(state), state.coming.counts[0]
    means = realised_variables(view.points)[1 + state.hints(0) :][:dates, 0].astype(np.float64)
    spreads = state.spreads[0, :dates]
    if not (random := spreads > 0).any() or not problem.programme.most.any():  # the latter has nothing left to take
        return Moneyness(0.0, 0.0, 0.0)
    means, spreads = means[random], spreads[random]
    deviation = math.sqrt(problem.market.variance.max())
    sizes = spreads + np.maximum(-means, 0) * deviation
    # A lognormal price rises further than a Gaussian one would, and falls less far.
    falls = terms.sign < 0 and not terms.floating
    distance = -means / spreads if falls else np.log(sizes / spreads) / deviation - deviation
    chances = len(terms.exercise_steps) * ndtr(-distance) / np.maximum(distance, 1)
    money = float(view.worth[0, 0] / state.scale[0])
    ceiling = math.inf
    if problem.contract.is_call_or_put and problem.market.gaussian:
        ceiling = money * float((sizes * chances).max())
    elif problem.contract.is_call_or_put and len(problem.market.assets) == 1 and random.all():
        ceiling = _ceiling_by_moments(problem, -money * float(means.max()))
    return Moneyness(float(distance.min()), ceiling, money * float(sizes.max()) * problem.programme.most_exercises)


def _of_store(store: Storage) -> Moneyness:
    """This matters only if its costs leave it idle on nearly every path.

    A store that ends as it began buys what it sells. So, for any price K, it can earn no more than a call struck at K
    on each date's sale and a put struck at K on each date's purchase.
    """
    market, terms = store.market, store.terms
    steps = market.timeline.step_of[list(terms.exercise_steps)]
    deviations, discount = np.sqrt(market.variance[0, steps]), market.discount[steps]
    forwards = discount * market.forward[0, steps]
    rates = np.max(store.rules.live.rates.pieces[1:], axis=(1, 2)).clip(max=min(store.rules.most, 1))
    most_in, most_out = (terms.store.shares[list(terms.exercise_steps)] * rates).T
    typical = float((np.maximum(most_in, most_out) * forwards * deviations).max())
    if terms.is_sold or terms.must_exercise or not market.gaussian:
        return Moneyness(0.0, math.inf, typical)
    sale, purchase = forwards * (1 - terms.withdrawal_fuel), forwards * (1 + terms.injection_fuel)
    to_sell, to_buy = (discount * cost / market.unit for cost in (terms.withdrawal_cost, terms.injection_cost))
    strike = ((sale - to_sell).max() + (purchase + to_buy).min()) / 2
    calls, puts = _black(1, sale, strike + to_sell, deviations), _black(-1, purchase, strike - to_buy, deviations)
    return Moneyness(0.0, float(most_out @ calls + most_in @ puts), typical)


def _black(sign: int, forwards: Doubles, strikes: Doubles, deviations: Doubles) -> Doubles:
    scores = np.log(forwards / np.maximum(strikes, 1e-300)) / np.maximum(deviations, 1e-12) + deviations / 2
    return np.asarray(sign * (forwards * ndtr(sign * scores) - strikes * ndtr(sign * (scores - deviations))))


def _ceiling_by_moments(problem: Problem, shortfall: float) -> float:
    """An upper bound on the value where the tails are not Gaussian. The payoff must gain `shortfall` to pay at all."""
    contract, market, terms = problem.contract, problem.market, problem.contract.terms
    highest, weight = max(market.forward_before_dividends[0].max() * market.discount.max(), 1.0), abs(contract.on_spot)
    if contract.geometric:
        return math.inf
    if contract.remembered or terms.floating:
        # An average, or a strike that follows one, lags the spot, so a move in either direction may pay.
        legs = max(weight, 1.0) + 1.0
        either_way = sum(_overshoot(market, way, shortfall, legs * highest) for way in (1, -1))
        if (strike := contract.best_strike) is not None:
            away = float((terms.sign * (strike - market.forward[0]) * market.discount).min())
            either_way = min(either_way, _overshoot(market, terms.sign, away, highest))
        return problem.programme.most_exercises * either_way
    for average in contract.averages.values():  # only its part that is still to be fixed can move
        weighting = average.weighting
        weight += min(float((np.cumsum(weighting.mass) * weighting.scale).max()), 1.0)
    return problem.programme.most_exercises * _overshoot(market, terms.sign, shortfall, weight * highest)


def _overshoot(market: Market, way: float, shortfall: float, exposure: float) -> float:
    """An upper bound on the mean of (exposure × way × the spot's return − shortfall)⁺, where `way` is ±1."""
    if shortfall <= 0:
        return math.inf
    if exposure + way * shortfall <= 0 or not exposure:  # the spot would have to fall below zero
        return 0.0
    return (exposure + way * shortfall) * market.mean_overshoot(math.log1p(way * shortfall / exposure))
