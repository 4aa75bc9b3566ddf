"""Greeks whose standard errors cover all of their error, and a warning for each that cannot be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from snell.engine.bounds import Mean
from snell.engine.policy import Policy
from snell.risk.greek_planner import GreekPlanner
from snell.risk.priced import Priced
from snell.risk.today import today_of
from snell.runtime.clock import TimeBudget
from snell.spec.answers.result import Notice
from snell.spec.changes.bumps import RATE, SPOT, Bump, Knob
from snell.spec.requests.risk import Greek

_TICK = 1e-4  # the bump for the slope of today's payoff: a share of the spot, or an amount of the rate
_STEPPING = 2.0  # a Greek's relative error from the model's steps and fit is taken as this many times the price's
_LEAST_VOLATILITY = 0.001  # below this, a volatility counts as zero
_DELTA, _GAMMA = Greek("delta", "delta", (SPOT,)), Greek("gamma", "gamma", (SPOT, SPOT))


class Greeks(NamedTuple):
    """In the market's unit of money, per unit of each input as the request states it."""

    values: dict[Greek, Mean]
    warnings: list[Notice]
    policy: Policy  # the richest that was trained
    exercised: bool  # whether the holder exercises today, so that these are the Greeks of the payoff


def estimate_greeks(priced: Priced, greeks: Sequence[Greek], budget: TimeBudget) -> Greeks:
    problem, policy = priced.problem, priced.answer.policy
    if not greeks:
        return Greeks({}, [], policy, False)
    if problem.market.steps == 0:
        return _at_expiry(priced, greeks)
    for asset in priced.request.model.traded:
        # At zero volatility all paths are alike, so a fit cannot tell how the value moves with the volatility.
        # Those Greeks are taken just above zero instead.
        knob = Knob("volatility", asset)
        is_zero = problem.market.assets[problem.market.number_of(asset)].volatilities.max() < _LEAST_VOLATILITY
        if moved := [greek for greek in greeks if is_zero and knob in greek.knobs]:
            request, no_progress = (
                priced.request_after(Bump.of({knob: _LEAST_VOLATILITY})),
                budget._replace(progress=0.0),
            )
            some = estimate_greeks(Priced.of(request, priced.runtime, None, no_progress), moved, no_progress)
            rest = estimate_greeks(priced, [greek for greek in greeks if greek not in moved], budget)
            return rest._replace(values=rest.values | some.values, warnings=rest.warnings + some.warnings)
    today = today_of(priced, policy, budget) if problem.exercisable_today else None
    if today and today.exercise and not today.close:
        return Greeks(_of_payoff(priced, greeks), [], policy, True)

    # A value that is proportional to the spot has a gamma of exactly zero.
    contract = problem.contract
    proportional = contract.scales_with_spot and contract.multiplier_row is None and not contract.terms.seasoned
    planner = GreekPlanner(priced, [greek for greek in greeks if not (proportional and greek.kind == "gamma")], budget)
    values, stepping = dict.fromkeys(greeks, Mean(0.0, 0.0)), priced.setup.stepping
    values |= {
        greek: Mean(
            each.value, math.hypot(each.error, _STEPPING * (stepping.share + stepping.from_quotes) * each.value)
        )
        for greek, each in planner.solve().items()
    }
    warnings = []
    loose = [
        greek.name for greek, (value, error) in values.items() if error and error > planner.tolerable(greek, value)
    ]
    if loose:
        remedy = "Raise max_seconds" if planner.is_hurried or priced.runtime.clock.ran_out else "Lower the tolerance"
        message = (
            f"The standard error of {', '.join(loose)} is much larger than the tolerance asks, and is itself rough. "
            + ("Leave out pricing_paths" if priced.request.method.pricing_paths else remedy)
            + " to give the Greeks more work, or read the price's change from `scenarios`."
        )
        warnings.append(Notice(code="greek_imprecise", message=message))
    if today and today.close and planner.policy is not policy:
        today = today_of(priced, planner.policy, budget)
    if today and (today.exercise or today.close):
        of_payoff = _of_payoff(priced, greeks)
        chosen, other = (of_payoff, values) if today.exercise else (values, of_payoff)
        values = chosen
        if today.close:
            values = {
                greek: Mean(value, math.hypot(error, other[greek].error, (value - other[greek].value) / 1.5))
                for greek, (value, error) in chosen.items()
            }
            message = (
                "The spot is on today's exercise boundary, to within the price's error, and the Greeks jump there. "
                f"These are of {'exercising' if today.exercise else 'holding on'}, and their errors reach both sides."
            )
            warnings.append(Notice(code="greek_at_boundary", message=message))
    return Greeks(values, warnings, planner.policy, bool(today and today.exercise))


def _of_payoff(priced: Priced, greeks: Sequence[Greek]) -> dict[Greek, Mean]:
    """The Greeks of today's payoff. It is linear in the spot, so only delta and rho can differ from zero."""
    problem, values = priced.problem, {}
    for greek in greeks:
        [knob, *others], spot = greek.knobs, problem.market.unit * problem.market.forward[0, 0]
        slope = 0.0
        if not others and knob in (SPOT, RATE):
            up, down = (priced.problem_after(Bump.of({knob: size})).payoff_today() for size in (_TICK, -_TICK))
            slope = float(f"{(up - down) / (2 * _TICK):.10g}") / (spot if knob == SPOT else 1)
        values[greek] = Mean(slope, 0.0)
    return values


def _at_expiry(priced: Priced, greeks: Sequence[Greek]) -> Greeks:
    problem, values = priced.problem, _of_payoff(priced, [_DELTA, *greeks])
    payoff, warnings, slope = problem.payoff_today(), [], values[_DELTA].value
    if problem.can_lose:
        payoff = math.inf  # it must be taken, so it has no kink
    if payoff <= 1e-12:
        values = dict.fromkeys(values, Mean(0.0, 0.0))
    if abs(payoff) <= 1e-12 and slope and {_DELTA, _GAMMA} & set(greeks):
        tick = _TICK * problem.market.unit
        values |= {_DELTA: Mean(slope / 2, abs(slope) / 2), _GAMMA: Mean(0.0, abs(slope) / tick)}
        message = (
            "The contract expires today at the money, so delta and gamma are undefined. Delta is given as the middle "
            "of its two sides, and gamma as its value on either side. Do not hedge with them."
        )
        warnings.append(Notice(code="greek_undefined", message=message))
    return Greeks({greek: values[greek] for greek in greeks}, warnings, priced.answer.policy, payoff > 0)
