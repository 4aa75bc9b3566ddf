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

WIDEST = 0.8  # the furthest that any bump goes, as a share of the input's `smooth_range`
_LIKELY = 0.02  # dates put a noticeable kink in the value once they account for this share of all exercises
_SHARPER = 2.0  # a date's kink spoils a bump that is this many times the spot's deviation up to that date
_TRIAL_PATHS = 512  # to see whether a bump changes when the holder exercises
# The spot's deviation is held within this range, so that a bump is never zero and never takes the spot near zero.
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-4, 0.4
_LEAST_VOLATILITY_SCALE = 0.01  # so that a volatility of zero is still bumped
# A refit's bump is small, since the fit is interpolated as a polynomial in it. Each is a share of the input's `scale`.
_SPOT_REFIT, _VOLATILITY_REFIT, _CORRELATION_REFIT = 0.05, 0.02, 0.02
# The limits of a `smooth_range`, as shares of the `scale`. Narrower bumps are noisy, and wider ones are biased.
_LEAST_VOLATILITY_RANGE, _LEAST_CORRELATION_RANGE, _LEAST_RATE_RANGE, _MOST_RANGE = 0.15, 0.02, 0.005, 0.3


class Input(NamedTuple):
    """How the value depends on one input, roughly. Sizes are in the units of the knob's bumps."""

    knob: Knob
    scale: float  # a move of this size changes the value by about 100 %
    smooth_range: float  # the value is smooth over moves smaller than this, and may bend sharply at this distance
    refit: float  # the bump at which to train again, or 0 if the input leaves the value function as it is
    room: tuple[float, float] = (math.inf, math.inf)  # how far it can fall, and rise
    unit: float = 1.0  # a bump of 1 in the request's own units. For a spot, whose bumps are relative, it is the spot
    needs_wide_bump: bool = False  # True if paths move with the input's square root, and so have no slope at zero


def input_of(knob: Knob, priced: Priced) -> Input:
    market, field, asset = priced.problem.market, knob.field, priced.problem.market.number_of(knob.asset)
    times, decisive = market.timeline.times, _first_decisive_step(priced)
    years = max(float(times[-1]), 1e-4)
    early_share = math.sqrt(max(times[decisive], 1e-4 * years) / years)  # the deviation by then, over that at expiry
    if field == "spot":
        deviations = np.sqrt(market.variance[asset]).clip(_LEAST_DEVIATION, _MOST_DEVIATION)
        refit = 0.0 if market.assets[asset].forgets_spot else _SPOT_REFIT * deviations.max()
        smooth_range = _smooth_range_of_spot(priced, knob, deviations, decisive)
        return Input(knob, deviations.max(), smooth_range, refit, unit=float(market.forward[asset, 0] * market.unit))
    if field == "volatility":
        scale = max(float(market.assets[asset].volatilities.mean()), _LEAST_VOLATILITY_SCALE)
        share = min(max(early_share, _LEAST_VOLATILITY_RANGE), _MOST_RANGE)
        smooth_range = scale * _smooth_share_of_volatility(priced, share, decisive)
        room = market.assets[asset].volatility_room, math.inf
        return Input(knob, scale, smooth_range, _VOLATILITY_REFIT * scale, room)
    if field == "correlation":
        room = _correlation_room(priced, knob, -1), _correlation_room(priced, knob, 1)
        return Input(knob, 1.0, min(max(min(room), _LEAST_CORRELATION_RANGE), _MOST_RANGE), _CORRELATION_REFIT, room)
    if field == "elapsed":  # today can move only as far as the first step
        first, second = np.diff(times[:3], append=years + times[-1])[:2] if market.steps > 1 else (years, years)
        smooth_range = max(min(first, _MOST_RANGE * years), _MOST_RANGE * second if first == 0 else 0.0, 1e-9)
        return Input(knob, years, smooth_range, 0.0, (math.inf, first), needs_wide_bump=bool(first == 0))
    # Early exercise starts to pay as a rate or a yield passes zero, so a bump should stay smaller than the rate itself.
    scale = min(max(math.sqrt(market.full_variance(0)), 1e-3), _MOST_DEVIATION) / years
    carry = np.abs(np.log([market.discount[-1], market.discount[-1] * market.forward[0, -1] / market.forward[0, 0]]))
    smooth_range = min(0.5 * scale * early_share, max(0.5 * carry.max() / years, _LEAST_RATE_RANGE * scale))
    return Input(knob, scale, smooth_range, 0.2 * smooth_range)


def _first_decisive_step(priced: Priced) -> int:
    """The first step by which exercise is likely, or on which the terms can jump.

    The value is smooth over moves of the size that the market can make by then.
    """
    problem, measurement = priced.problem, priced.answer.measurement
    contract, step_of = problem.contract, problem.market.timeline.step_of
    chances = np.cumsum(measurement.exercises)
    decisive = int(np.searchsorted(chances, _LIKELY * chances[-1])) if chances[-1] else problem.market.steps
    if contract.averages:  # an average has about a third of the variance of its last fixing
        decisive = min(decisive, max(math.ceil(decisive / 3), 1))
    return min(max(decisive, 1), problem.market.steps, *step_of[list(contract.jumps_on[:1])])


def _smooth_range_of_spot(priced: Priced, knob: Knob, deviations: Doubles, decisive: int) -> float:
    """The spot's `smooth_range`: its deviation up to step `decisive`, or less if a bump would meet a sharp kink.

    Take a put that can be exercised tomorrow, at 3 % below the spot, and next in three months. Tomorrow's exercise is
    too rare to count today. But a bump of 8 % crosses it, and measures its kink, which today's gamma hardly feels.
    So the policy is followed from both ends of the widest bump, to see whether it then exercises early.
    """
    problem, policy, smooth_range = priced.problem, priced.answer.policy, float(deviations[decisive])
    is_date = np.array([not stage.is_idle for stage in problem.programme.stages]) & (np.arange(len(deviations)) > 0)
    draw = priced.draw(policy.scheme, Purpose.GREEKS, 0, _TRIAL_PATHS)._replace(block_size=_TRIAL_PATHS, tilt=None)
    while (sharp := is_date & (deviations < smooth_range / _SHARPER)).any():
        taken = []
        for size in (-WIDEST * smooth_range, WIDEST * smooth_range):
            bumped = priced.problem_after(Bump.of({knob: size}))
            paths, check = draw.simulate(bumped, 0), priced.runtime.clock.check
            taken.append(run_forward(bumped, policy, Martingale(), paths, False, check).exercises)
        if np.abs(taken[0] - taken[1])[sharp].sum() <= _LIKELY * max(each.sum() for each in taken):
            break
        smooth_range /= _SHARPER**0.5
    return smooth_range


def _smooth_share_of_volatility(priced: Priced, share: float, decisive: int) -> float:
    """A volatility's `smooth_range` as a share of itself: `share`, or less if an exercise date is very near.

    A move of 10 % shifts the boundary by about 10 % of the deviation up to the date after it. An hour before a
    quarterly date that is many times what the spot can move, so the bump would carry the kink right across the spot.
    """
    market, terms = priced.problem.market, priced.request.contract
    times = [time for time in terms.schedule.grid()[list(terms.exercise_steps[:3])] if time]
    if len(times) < 2 or (least := math.sqrt(times[0] / max(times[1] - times[0], 1e-12)) / _SHARPER) >= share:
        return share
    deviations = np.sqrt(market.variance[0]).clip(_LEAST_DEVIATION, _MOST_DEVIATION)
    return min(max(_smooth_range_of_spot(priced, SPOT, deviations, decisive) / deviations.max(), least), share)


def _correlation_room(priced: Priced, knob: Knob, direction: int) -> float:
    """Roughly how far the correlation can move in this direction before the model is refused."""
    for room in (0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01, 0.004):
        try:
            priced.market_after(Bump.of({knob: direction * room}))
        except InvalidRequestError:
            continue
        return room
    return 0.0
