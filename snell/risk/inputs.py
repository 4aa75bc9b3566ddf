"""How far each input is bumped."""

import math
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.blocks import Purpose
from snell.engine.forward import run_forward
from snell.engine.martingales import Martingale
from snell.errors import InvalidRequestError
from snell.risk.priced import Priced
from snell.spec.changes.bumps import SPOT, Bump, Knob

WIDEST = 0.8  # of an input's `bend`: the furthest that any bump goes
_LIKELY = 0.02  # of all exercises: so many make a kink that counts
_SHARPER = 2.0  # a kink that is smoothed over this much less than a bump cannot be seen through that bump
_SCOUTS = 512  # paths


class Input(NamedTuple):
    """Sizes are in the units in which its knob moves."""

    knob: Knob
    scale: float  # a move that changes the value by about itself
    bend: float  # the value may curve sharply within this
    refit: float  # the bump at which to train again, or 0 if the value is the same function of the state
    room: tuple[float, float] = (math.inf, math.inf)  # how far it can fall, and rise
    per: float = 1.0  # a bump of 1, in the request's own units
    rough: bool = False  # paths move with its square root, so its slope is a curvature, and needs a wide bump


def input_of(knob: Knob, priced: Priced) -> Input:
    market, field, asset = priced.problem.market, knob.field, priced.problem.market.number_of(knob.asset)
    times, near = market.timeline.times, _first_decisive_step(priced)
    years = max(float(times[-1]), 1e-4)
    soon = math.sqrt(max(times[near], 1e-4 * years) / years)
    if field == "spot":
        deviations = np.sqrt(market.variance[asset]).clip(1e-4, 0.4)
        refit = 0.05 * deviations.max() * (not market.assets[asset].forgets_spot)
        per = float(market.forward[asset, 0] * market.unit)
        return Input(knob, deviations.max(), _clear_of_early_kinks(priced, knob, deviations, near), refit, per=per)
    if field == "volatility":
        quoted = market.assets[asset].volatilities
        scale = max(float(quoted.mean()), 0.01)
        return Input(
            knob,
            scale,
            scale * _before_a_lone_date(priced, min(max(soon, 0.15), 0.3), near),
            0.02 * scale,
            (market.assets[asset].volatility_room, math.inf),
        )
    if field == "correlation":
        room = _correlation_room(priced, knob, -1), _correlation_room(priced, knob, 1)
        return Input(knob, 1.0, min(max(min(room), 0.02), 0.3), 0.02, room)
    if field == "elapsed":
        first, second = np.diff(times[:3], append=years + times[-1])[:2] if market.steps > 1 else (years, years)
        bend = max(min(first, 0.3 * years), 0.3 * second * (first == 0), 1e-9)
        return Input(knob, years, bend, 0.0, (math.inf, first), rough=bool(first == 0))
    # Early exercise starts to pay as a rate or a yield passes zero, so near zero the value bends within its own size.
    scale = min(max(math.sqrt(market.variance[0, -1]), 1e-3), 0.4) / years
    carry = np.abs(np.log([market.discount[-1], market.discount[-1] * market.forward[0, -1] / market.forward[0, 0]]))
    bend = min(0.5 * scale * soon, max(0.5 * carry.max() / years, 0.005 * scale))
    return Input(knob, scale, bend, 0.2 * bend)


def _first_decisive_step(priced: Priced) -> int:
    """The value is smooth over the moves that can come before the holder, or the terms, first react to them."""
    problem, measurement = priced.problem, priced.answer.measurement
    contract, step_of = problem.contract, problem.market.timeline.step_of
    chances = np.cumsum(measurement.exercises)
    decisive = int(np.searchsorted(chances, _LIKELY * chances[-1])) if chances[-1] else problem.market.steps
    if contract.averages:  # a fixing that enters an average spreads the move no further
        decisive = min(decisive, max(math.ceil(decisive / 3), 1))
    return min(max(decisive, 1), problem.market.steps, *step_of[list(contract.jumps_on[:1])])


def _clear_of_early_kinks(priced: Priced, knob: Knob, deviations: Doubles, near: int) -> float:
    """How far the spot's value is smooth: the deviation up to step `near`, or less if a bump would meet a sharp kink.

    Take a put that can be exercised tomorrow, at 3 % below the spot, and next in three months. Tomorrow's exercise is
    too rare to count today. But a bump of 8 % crosses it, and measures its kink, which today's gamma hardly feels.
    So the policy is followed from both ends of the widest bump, to see whether it then exercises early.
    """
    problem, policy, bend = priced.problem, priced.answer.policy, float(deviations[near])
    is_date = np.array([not stage.is_idle for stage in problem.programme.stages]) & (np.arange(len(deviations)) > 0)
    draw = priced.draw(policy.scheme, Purpose.GREEKS, 0, _SCOUTS)._replace(block_size=_SCOUTS, tilt=None)
    while (sharp := is_date & (deviations < bend / _SHARPER)).any():
        taken = []
        for size in (-WIDEST * bend, WIDEST * bend):
            bumped = priced.problem_after(Bump.of({knob: size}))
            paths, check = draw.simulate(bumped, 0), priced.runtime.clock.check
            taken.append(run_forward(bumped, policy, Martingale(), paths, False, check).exercises)
        if np.abs(taken[0] - taken[1])[sharp].sum() <= _LIKELY * max(each.sum() for each in taken):
            break
        bend /= _SHARPER**0.5
    return bend


def _before_a_lone_date(priced: Priced, share: float, near: int) -> float:
    """The share of itself by which a volatility can move smoothly, or less if an exercise date is very near.

    A move of 10 % shifts the boundary by about 10 % of the deviation up to the date after it. An hour before a
    quarterly date that is many times what the spot can move, so the bump would carry the kink right across the spot.
    """
    market = priced.problem.market
    times = [
        time
        for time in priced.request.contract.schedule.grid()[list(priced.request.contract.exercise_steps[:3])]
        if time
    ]
    if len(times) < 2 or (least := math.sqrt(times[0] / max(times[1] - times[0], 1e-12)) / _SHARPER) >= share:
        return share
    deviations = np.sqrt(market.variance[0]).clip(1e-4, 0.4)
    return min(max(_clear_of_early_kinks(priced, SPOT, deviations, near) / deviations.max(), least), share)


def _correlation_room(priced: Priced, knob: Knob, direction: int) -> float:
    for room in (0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01, 0.004):
        try:
            priced.market_after(Bump.of({knob: direction * room}))
        except InvalidRequestError:
            continue
        return room
    return 0.0
