"""The price in other markets, and on other days. Each is found on the price's own shocks."""

import math
from typing import NamedTuple

import numpy as np

from snell.engine.bounds import Mean
from snell.engine.statistics import Sample
from snell.methods.auto.carrying import carried_over
from snell.methods.planning.answer import Answer
from snell.methods.planning.planner import Planner
from snell.methods.planning.repeating import Repeater
from snell.methods.planning.setup import Setup
from snell.methods.registry import set_up, set_up_like
from snell.models.shared_shocks import SharedShocks
from snell.risk.priced import Priced
from snell.risk.steering import steering_for
from snell.runtime.clock import TimeBudget
from snell.spec.requests.request import Request
from snell.spec.requests.risk import Scenario

_TOO_FAR = 3.0  # a scenario is priced afresh if its interval comes out this many times as wide as the price's


class Repriced(NamedTuple):
    priced: Priced
    is_paired: bool = True  # whether it is on the shocks of the price from which it was found

    @property
    def price(self) -> float:
        """In the request's money."""
        return self.priced.answer.price.value * self.priced.problem.money


def in_moved_market(priced: Priced, scenario: Scenario, budget: TimeBudget) -> Repriced:
    """The price after a scenario's moves, which keep the model's factors and its steps."""
    if (model := scenario.applied_to(priced.request.model)) == priced.request.model:
        return Repriced(priced)
    request, base = priced.request.model_copy(update={"model": model}), priced.answer
    setup = set_up_like(request, priced.cache, priced.problem.market)
    repeater = Repeater(setup, request, priced.runtime, budget)
    carried = carried_over(base.policy, repeater.scheme_like(base), not (scenario.volatility or scenario.rate))
    return _unless_too_far(priced, request, setup, repeater.repeat_in_part(base, carried), budget)


def in_any_market(priced: Priced, request: Request, budget: TimeBudget) -> Repriced:
    """The price of the same trade under any model, on any day. Its shocks follow the price's own, date by date."""
    market, years = priced.problem.market, request.contract.schedule.years
    if not (market.steps and years):  # one of the two expires today, and has no shocks
        return Repriced(Priced.of(request, priced.runtime, priced.cache, budget), is_paired=False)
    # Steps of the same length leave about the same error, which then cancels.
    longest = priced.setup.stepping.fineness * market.timeline.times[-1]
    is_alike = request.model.type == priced.request.model.type and longest < math.inf
    setup = set_up(request, priced.cache, longest / years if is_alike else None)
    shared = SharedShocks(market, priced.problem.simulator, setup.problem.market)
    if priced.answer.measurement.controlled:  # a raw payoff is smooth in the state, and uneven weights would add noise
        shared.steering = steering_for(priced.problem, setup.problem, shared.from_leader)
    moved = Repeater(setup, request, priced.runtime, budget).repeat(priced.answer, shared)
    return _unless_too_far(priced, request, setup, moved, budget)


def _unless_too_far(priced: Priced, request: Request, setup: Setup, moved: Answer, budget: TimeBudget) -> Repriced:
    base, scale = priced.answer, priced.problem.money / setup.problem.money
    if moved.bracket.width <= _TOO_FAR * max(scale * base.bracket.width, scale * base.target, moved.target):
        return Repriced(Priced(request, setup, moved, priced.runtime, priced.cache))
    # The market is too far from today's for the price's own fit and paths.
    size = max(abs(moved.price.value), abs(scale * base.price.value))
    setup = set_up(request, priced.cache) if moved.measurement.draw.shared else setup
    afresh = Planner(setup, request, priced.runtime, budget._replace(progress=0.0), size).solve()
    return Repriced(Priced(request, setup, afresh, priced.runtime, priced.cache), is_paired=False)


def change_between(before: Repriced, after: Repriced) -> Mean:
    """In the request's money. Both are the price, or were found from it."""
    if before.priced is after.priced:
        return Mean(0.0, 0.0)
    both, change = (before.priced, after.priced), after.price - before.price
    gaps = [each.answer.bracket.gap.value * each.problem.money for each in both]
    if not (before.is_paired and after.is_paired):
        return Mean(change, math.hypot(*map(error_alone, both)))

    noise = math.hypot(*(each.answer.price.error * each.problem.money for each in both))
    if all(each.answer.bracket.lower.error for each in both):
        unseen = [each.answer.blind_spots.unseen(each.answer.measurement) * each.problem.money for each in both]
        noise = math.hypot(_paired_noise(*both), (unseen[1] - unseen[0]) / 2)
    # The true price lies somewhere between the bounds. After a small move it lies at about the same place, so that
    # error cancels in the change. Once the price has moved by a quarter, the error counts in full.
    far = min(4 * abs(change) / max(abs(before.price), abs(after.price), 1e-300), 1)
    steppings = [each.answer.bracket.stepping * each.problem.money for each in both]
    bias = far * (max(gaps) / 3 + max(steppings) / 2)
    return Mean(change, math.hypot(noise, (gaps[1] - gaps[0]) / 2, (steppings[1] - steppings[0]) / 2, bias))


def error_alone(priced: Priced) -> float:
    """The error that a price brings to a change from another that is on different paths, so that nothing cancels."""
    bracket = priced.answer.bracket
    return priced.problem.money * math.hypot(bracket.widened(priced.answer.price).error, bracket.gap.value / 3)


def _paired_noise(before: Priced, after: Priced) -> float:
    """The standard error of the change between two runs on the same shocks, from the blocks that both kept."""
    sample, paths, base = Sample(1), 0, before.answer.measurement
    for blocks in zip(base.first_blocks, after.answer.measurement.first_blocks, strict=False):
        has_upper, deviations = all(block.upper is not None for block in blocks), []
        for priced, block in zip((before, after), blocks, strict=True):
            values = (block.lower + block.upper) / 2 if has_upper and block.upper is not None else block.lower
            # The weights differ where one of the two was steered, or drew jumps of its own.
            centred = (values - np.average(values, weights=block.weights)) * (block.weights / blocks[0].weights)
            deviations.append(priced.problem.money * centred)
        sample.add(np.array([deviations[1] - deviations[0]]), blocks[0].weights, base.draw.antithetic)
        paths += len(blocks[0].lower)
    return sample.error_of(1) * math.sqrt(paths / after.answer.measurement.paths if base.controlled else 1)
