"""The spot at which to exercise: at step 1, or for a vanilla at every date.

The price's own fit knows only where its paths went. So one fit on widely scattered paths finds the boundary roughly,
and two more, on paths that start around it, place it precisely. The distance between those two shows its error.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.backward import train
from snell.engine.blocks import Purpose
from snell.engine.holders import holder_for
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.methods.auto.setup import candidate_around
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths
from snell.models.scatter import Scatter
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget

_SCORES = np.linspace(-3.2, 3.2, 2_048)  # the policy is tried at these standard scores of the training paths' log spot
_WIDE = Scatter(spot=1.3, indices=0.25)
_LEAST_DEVIATION = 1e-4


class Trigger(NamedTuple):
    spot: float | None  # in the market's unit of money
    side: Literal["above", "below", "always", "never"]
    disagreement: float = 0.0  # the distance between two independent fits' spots
    volume_range: tuple[float, float] = (0.0, 1.0)  # the least and most taken at any spot, as shares of the full volume


def find_triggers(priced: Priced, dates: Sequence[int], budget: TimeBudget) -> list[Trigger]:
    """The trigger on each of `dates`. For a contract with an average, `dates` must be [1]."""
    market = priced.problem.market
    steps = market.timeline.step_of[list(dates)].tolist()
    rough = _fit_triggers(priced, steps, _WIDE, 0, budget)
    found = {step: each.spot for step, each in zip(steps, rough, strict=True) if each.spot and step < market.steps}
    if not found:
        return rough
    scatter = _around(priced, found)
    first, second = (_fit_triggers(priced, steps, scatter, attempt, budget) for attempt in (1, 2))
    return list(map(_merged, rough, first, second))


def _around(priced: Priced, spots: dict[int, float]) -> Scatter:
    """A scatter of starting spots whose paths pass near these spots at their steps, by weighted least squares."""
    market, steps = priced.problem.market, list(spots)
    lasting = Scatter(shift=1.0).moments(market, 0)[0][steps] - market.mean_log[0, steps]
    away = np.log(list(spots.values())) - market.mean_log[0, steps]
    # The early dates count most, since by the later ones the paths have spread by themselves.
    deviation = max(float(np.sqrt(market.full_variance(0))), _LEAST_DEVIATION)
    weights = 1 / (market.variance[0, steps] + (0.3 * deviation) ** 2)
    shift = float((weights * lasting) @ away / (weights @ lasting**2 + 1e-3 * weights.sum()))
    return _WIDE._replace(spot=0.3 if len(spots) == 1 else 0.45, shift=shift)


def _merged(rough: Trigger, first: Trigger, second: Trigger) -> Trigger:
    if first.spot and second.spot and first.side == second.side:
        return Trigger((first.spot + second.spot) / 2, first.side, abs(first.spot - second.spot), rough.volume_range)
    return rough._replace(disagreement=np.inf if rough.spot else 0.0)


def _volumes(policy: Policy, problem: Problem, step: int, paths: Paths) -> Doubles:
    """What the policy takes on each path, for a holder who has taken nothing before this step."""
    now = policy.apply(step, problem.view(step, paths, policy.scheme.state, NO_NODES), paths)
    return holder_for(problem, paths.count).act(now).volume


def _fit_triggers(
    priced: Priced, steps: list[int], scatter: Scatter, attempt: int, budget: TimeBudget
) -> list[Trigger]:
    """Trains a policy on scattered paths, and finds the spot at which its choice changes on each step."""
    problem, market = priced.problem, priced.problem.market
    candidate = candidate_around(problem.contract, priced.request.method, scatter)
    scheme, paths = candidate.scheme(), candidate.training_paths
    priced.runtime.clock.begin(0.3 * budget.progress, budget.until(1.0))
    policy = train(problem, scheme, priced.draw(scheme, Purpose.TRAINING, 2_000 + attempt, paths), priced.runtime)
    mean, variance = scatter.moments(market, 0)
    spots = np.exp(mean[:, None] + np.sqrt(variance).clip(_LEAST_DEVIATION)[:, None] * _SCORES)
    at_spots, triggers = problem.simulator.paths_at(spots), []
    for step in steps:
        priced.runtime.clock.check()
        firm, full = problem.contract.rules.daily_range(market.timeline.date_of[step])
        taken = _volumes(policy, problem, step, at_spots)
        least, most = float(taken.min()), float(taken.max())
        exercise = taken > (least + most) / 2
        if not (changes := np.flatnonzero(exercise[1:] != exercise[:-1])).size:
            always = least > min(firm + 1e-9, full - 1e-9) and least > 0
            triggers.append(Trigger(None, "always" if always else "never", 0.0, (least, most)))
            continue
        middles = (spots[step, changes] + spots[step, changes + 1]) / 2
        reference = problem.contract.strike_size if len(steps) > 1 else market.forward[0, step]
        nearest = np.abs(np.log(middles / reference)).argmin()
        is_above = exercise[changes[nearest] + 1]
        triggers.append(Trigger(float(middles[nearest]), "above" if is_above else "below", 0.0, (least, most)))
    return triggers
