"""Greeks whose standard errors cover all of their error, and a warning for each that cannot be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from snell.engine.bounds import Mean
from snell.engine.policy import Policy
from snell.risk.greek_planner import GreekPlanner
from snell.risk.priced import Priced
from snell.risk.stencils import DERIVATIVES
from snell.risk.today import today_of
from snell.runtime.clock import TimeBudget
from snell.spec.answers.result import Notice
from snell.spec.changes.bumps import Bump

_TICK = 1e-4  # of the spot
_STEPPING = 2.0  # times the price's own relative error from the steps
_LEAST_VOLATILITY = 0.001


class Greeks(NamedTuple):
    """In the market's unit of money, per unit of each input as the request states it."""

    values: dict[str, Mean]
    warnings: list[Notice]
    policy: Policy  # the best that was trained
    exercised: bool  # today, so that they are the payoff's


def estimate_greeks(priced: Priced, names: Sequence[str], budget: TimeBudget) -> Greeks:
    problem, policy = priced.problem, priced.answer.policy
    if not names:
        return Greeks({}, [], policy, False)
    if problem.market.steps == 0:
        return _at_expiry(priced, names)
    for asset, field in enumerate(("volatility", "index_volatility")[: len(priced.request.model.traded)]):
        # With no volatility, a fit cannot tell how the value would move with some. Its slope is taken just above.
        still = problem.market.assets[asset].volatilities.max() < _LEAST_VOLATILITY
        if moved := [name for name in names if still and field in DERIVATIVES[name][0]]:
            above = Priced.of(
                priced.request_after(Bump.of(field, _LEAST_VOLATILITY)),
                priced.runtime,
                None,
                budget._replace(progress=0.0),
            )
            some, rest = (
                estimate_greeks(above, moved, budget._replace(progress=0.0)),
                estimate_greeks(priced, [name for name in names if name not in moved], budget),
            )
            return rest._replace(values=rest.values | some.values, warnings=rest.warnings + some.warnings)
    today = today_of(priced, policy, budget) if problem.exercisable_today else None
    if today and today.exercise and not today.close:
        return Greeks(_of_payoff(priced, names), [], policy, True)

    proportional = (
        problem.contract.scales_with_spot
        and problem.contract.multiplier_row is None
        and not problem.contract.terms.seasoned
    )  # to the spot
    planner = GreekPlanner(priced, [name for name in names if not (proportional and name == "gamma")], budget)
    values = dict.fromkeys(names, Mean(0.0, 0.0))
    values |= {
        name: Mean(each.value, math.hypot(each.error, _STEPPING * priced.setup.stepping.share * each.value))
        for name, each in planner.solve().items()
    }
    warnings = []
    if loose := [name for name, (value, error) in values.items() if error and error > planner.tolerable(name, value)]:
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
        chosen, other = (_of_payoff(priced, names), values)[:: 1 if today.exercise else -1]
        values = chosen
        if today.close:
            values = {
                name: Mean(value, math.hypot(error, other[name].error, (value - other[name].value) / 1.5))
                for name, (value, error) in chosen.items()
            }
            message = (
                "The spot is on today's exercise boundary, to within the price's error, and the Greeks jump there. "
                f"These are of {'exercising' if today.exercise else 'holding on'}, and their errors reach both sides."
            )
            warnings.append(Notice(code="greek_at_boundary", message=message))
    return Greeks(values, warnings, planner.policy, bool(today and today.exercise))


def _of_payoff(priced: Priced, names: Sequence[str]) -> dict[str, Mean]:
    """Today's payoff is linear in the spot, and reads no other price that is still to be fixed."""
    problem, values = priced.problem, {}
    for name in names:
        [field, *others], per = DERIVATIVES[name][0], problem.market.unit * problem.market.forward[0, 0]
        slope = 0.0
        if not others and field in ("spot", "rate"):
            up, down = (priced.problem_after(Bump.of(field, size)).payoff_today() for size in (_TICK, -_TICK))
            slope = float(f"{(up - down) / (2 * _TICK):.10g}") / (per if field == "spot" else 1)
        values[name] = Mean(slope, 0.0)
    return values


def _at_expiry(priced: Priced, names: Sequence[str]) -> Greeks:
    problem, values = priced.problem, _of_payoff(priced, ["delta", *names])
    payoff, warnings, slope = problem.payoff_today(), [], values["delta"].value
    if problem.can_lose:
        payoff = math.inf  # it must be taken, so it has no kink
    if payoff <= 1e-12:
        values = dict.fromkeys(values, Mean(0.0, 0.0))
    if abs(payoff) <= 1e-12 and slope and {"delta", "gamma"} & set(names):
        tick = _TICK * problem.market.unit
        values |= {"delta": Mean(slope / 2, abs(slope) / 2), "gamma": Mean(0.0, abs(slope) / tick)}
        message = (
            "The contract expires today at the money, so delta and gamma are undefined. Delta is given as the middle "
            "of its two sides, and gamma as its value on either side. Do not hedge with them."
        )
        warnings.append(Notice(code="greek_undefined", message=message))
    return Greeks({name: values[name] for name in names}, warnings, priced.answer.policy, payoff > 0)
