"""Today's choice between the payoff and holding on. The Greeks jump where the two are worth the same."""

import math
from typing import NamedTuple

from snell.engine.blocks import Purpose
from snell.engine.bounds import Bracket, Mean, measure
from snell.engine.policy import Policy
from snell.methods.planning.cost import cost_of
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget

_ROUNDING = 1e-14  # of the spot: what is left of 100 less the average of 99, 100 and 101
_CLOSE = 3.0  # the choice is close if the two values are within this many standard errors
_SECONDS = 0.3  # nominal. A close choice gets one more run of this length, or of the price's if that is longer


class Today(NamedTuple):
    payoff: float  # negative out of the money
    continuation: Mean  # its error covers the gap too
    exercise: bool
    close: bool  # whether the other choice could be the right one


def today_of(priced: Priced, policy: Policy, budget: TimeBudget) -> Today:
    """Whether to exercise today. The contract must allow it."""
    problem, payoff = priced.problem, priced.problem.payoff_today()
    payoff = 0.0 if abs(payoff) < _ROUNDING else payoff
    if problem.market.steps == 0:
        return Today(payoff, Mean(0.0, 0.0), priced.problem.worthwhile_today(), False)
    today = _judge(priced, payoff, priced.answer.measurement.bracket())
    if today.close and not priced.request.method.pricing_paths:
        paths = min(max(_SECONDS, priced.answer.seconds) / cost_of(problem, policy.scheme).pricing, 32_768)
        draw = priced.draw(policy.scheme, Purpose.GREEKS, 0, math.ceil(paths / 1_024) * 1_024)
        priced.runtime.clock.begin(0.1 * budget.progress, budget.until(1.0))
        today = _judge(priced, payoff, measure(problem, policy, draw.blocks(draw.paths), priced.runtime).bracket())
    return today


def _judge(priced: Priced, payoff: float, holding: Bracket) -> Today:
    error = math.hypot(holding.middle.error, holding.gap.value / 3, priced.answer.bracket.stepping / 2)
    continuation = Mean(holding.middle.value, error)
    if not priced.problem.worthwhile_today():
        return Today(payoff, continuation, False, False)
    gain = payoff - continuation.value
    return Today(payoff, continuation, gain > 0, abs(gain) < _CLOSE * continuation.error)
