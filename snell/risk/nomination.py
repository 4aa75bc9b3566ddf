"""Tomorrow's nomination: what to take at step 1, by that day's price, with the rest of the curve as it is quoted.

The day's price sets what the day's gas earns. What the limits and banks are worth afterwards is that of a market
which has not moved, except where the day's price is itself a fixing of a later strike.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.backward import train
from snell.engine.blocks import Purpose
from snell.engine.holders import holder_for
from snell.engine.moves import Values
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.levels.rules import NEGLIGIBLE_VOLUME
from snell.methods.auto.setup import candidate_around
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths
from snell.models.scatter import TODAY
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget

_PRICES = np.geomspace(1 / 30, 30, 8_192)  # tried for the day, as multiples of its forward
_FIXINGS = np.concatenate([[1 / 30, 0.25], np.linspace(0.5, 2, 7), [4, 30]])  # of them, those whose effect is simulated
_DRAWS = 256  # of the next step's shocks, at each
_REFINEMENTS = 64  # prices that are tried between two whose volumes differ


class Step(NamedTuple):
    from_price: float | None  # in the market's unit of money
    volume: float


def nominate(priced: Priced, budget: TimeBudget) -> list[Step]:
    problem = priced.problem
    step = int(problem.market.timeline.step_of[1])
    candidate = candidate_around(problem.contract, priced.request.method, TODAY)
    policy = priced.answer.policy
    if candidate.training_paths > policy.draw.paths:
        priced.runtime.clock.begin(0.3 * budget.progress, budget.until(1.0))
        scheme = candidate.scheme()
        policy = train(
            problem, scheme, priced.draw(scheme, Purpose.TRAINING, 3_000, candidate.training_paths), priced.runtime
        )
    problem = problem.as_fitted(policy.scheme.state)
    forward, later = problem.market.forward[0, step], _values_after(problem, policy.without_keys(), step)

    def volumes(multiples: Doubles) -> Doubles:
        paths = _unmoved(problem, step, forward * multiples)
        paths.states[0, step] = forward * multiples
        view = problem.view(step, paths, policy.scheme.state, NO_NODES)
        fitted = np.array([np.interp(multiples, _FIXINGS, each) for each in later])[:, None] / view.worth
        now = replace(policy.apply(step, view, paths), fitted=Values(view.cash, fitted.astype(np.float32)))
        return np.asarray(holder_for(problem, paths.count).act(now).volume.round(12))

    taken = _without_flicker(volumes(_PRICES))
    steps = [Step(None, float(taken[0]))]
    for place in np.flatnonzero(np.diff(taken)).tolist():
        between = np.linspace(_PRICES[place], _PRICES[place + 1], _REFINEMENTS)
        first = between[np.argmax(np.abs(volumes(between) - taken[place]) > NEGLIGIBLE_VOLUME) or -1]
        steps.append(Step(float(forward * first), float(taken[place + 1])))
    return steps


def _without_flicker(volumes: Doubles) -> Doubles:
    """Volumes that hardly differ become the one of them that is taken most often.

    A store may stop on a step of its rates or just short of it. Where that does not matter, rounding decides.
    """
    distinct, places, counts = np.unique(volumes, return_inverse=True, return_counts=True)
    groups = np.cumsum(np.diff(distinct, prepend=distinct[0]) > NEGLIGIBLE_VOLUME)
    commonest = [distinct[groups == group][counts[groups == group].argmax()] for group in range(groups[-1] + 1)]
    return np.asarray(np.array(commonest)[groups[places]])


def _values_after(problem: Problem, policy: Policy, step: int) -> Doubles:
    """What each level is worth after the step, in money, for each of `_FIXINGS` as the day's fixing.

    It is the mean of the next step's fitted value, less its martingale. [levels, fixings].
    """
    market, martingale = problem.market, policy.scheme.martingale
    if step == market.steps:
        return np.zeros((1, len(_FIXINGS)))
    draws = problem.simulator.simulate((0,), _DRAWS, antithetic=True).shocks[step + 1]
    paths = _unmoved(
        problem, step, np.repeat(market.forward[0, step] * _FIXINGS, _DRAWS), np.tile(draws, len(_FIXINGS))
    )
    now = policy.apply(step + 1, problem.view(step + 1, paths, policy.scheme.state, martingale.nodes(step + 1)), paths)
    values = now.value_at(-1) - martingale.increments(None, now)
    return np.asarray(values.reshape(len(values), len(_FIXINGS), _DRAWS).mean(axis=2))


def _unmoved(problem: Problem, step: int, fixings: Doubles, next_shocks: Singles | None = None) -> Paths:
    """Paths on which the curves are as quoted at the step, although the underlying fixed at these prices."""
    market = problem.market
    shocks = np.zeros((market.steps + 1, market.shocks, len(fixings)), np.float32)
    shocks[step, : market.factor_count] = problem.simulator.shocks_that_keep_curves(step)[:, None]
    if next_shocks is not None:
        shocks[step + 1] = next_shocks
    paths = problem.simulator.follow(shocks, np.ones(len(fixings)))
    paths.prices[0] = paths.prices[0].copy()  # it shares its memory with the states
    paths.prices[0][1] = fixings
    return paths
