"""Greeks by central differences, on the pricing paths' own shocks and with the martingale as a control.

The policy is optimal to first order, so it need not follow a bump. The control does: the
value function moves with volatility and rates. One refit, at the upward bump, shows how, and
the downward bump mirrors it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.backward import train
from snell.engine.bounds import Mean
from snell.engine.budget import Allowance, Solution
from snell.engine.corrections import payoff_today
from snell.engine.cost import cost_of
from snell.engine.crew import Crew, OutOfTimeError
from snell.engine.forward import Outcome, run_forward
from snell.engine.martingales import OneStep
from snell.engine.policy import Fit, Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.models.market import Bump, Market, resolve_market
from snell.spec.curves import pillars
from snell.spec.request import Request

_INPUTS = {
    "delta": "spot",
    "gamma": "spot",
    "index_delta": "index_spot",
    "vega": "volatility",
    "rho": "rate",
    "theta": "elapsed",
}
_COST_IN_PRICES = 2.4


class Scenario(NamedTuple):
    problem: Problem
    policy: Policy


class Shift(NamedTuple):
    """Of one input of `Bump`."""

    up: float
    down: float
    refit: bool


def estimate_greeks(
    request: Request, problem: Problem, solution: Solution, crew: Crew, allowance: Allowance
) -> dict[str, Mean]:
    """In the market's unit of money, per unit of each input as the request states it."""
    names = [name for name in _INPUTS if name in request.greeks]
    if "delta" in names and request.assets == 2 and "index_delta" not in names:
        names.append("index_delta")
    market = problem.market
    shifts = {name: _shift(name, request, market) for name in dict.fromkeys(_INPUTS[name] for name in names)}
    weights = np.array([_weights(name, shifts, market) for name in names])

    def bumped(name: str, size: float) -> Problem:
        bump = Bump(**{name: size})
        return problem.in_market(resolve_market(request.model, request.contract.schedule, bump, market.unit))

    problems = [bumped(name, size) for name, shift in shifts.items() for size in (shift.up, shift.down)]
    if market.steps == 0 or solution.corrections.exercises_today(solution.measurement):
        today = np.array([payoff_today(each) for each in (problem, *problems)])
        return {name: Mean(float(row @ (today - today[0])), 0.0) for name, row in zip(names, weights, strict=True)}

    scenarios = list(_scenarios(list(shifts.values()), problems, solution.policy, crew, allowance))
    sample = _differences(weights, scenarios, problem, solution, crew, allowance)
    picks = np.eye(len(names))
    return {name: Mean(float(sample.mean[k]), math.sqrt(sample.variance_of(*picks[k]))) for k, name in enumerate(names)}


def _shift(name: str, request: Request, market: Market) -> Shift:
    """Bumps are small beside the scale on which the value curves, and large beside the control's noise."""
    asset = -1 if name == "index_spot" else 0
    years, deviation = float(market.times[-1]), math.sqrt(market.variance[asset].max())
    if name in ("spot", "index_spot"):
        # The fit knows the first step's prices only as far as they spread.
        first = market.deviation[asset, min(1, market.steps)]
        seasoned = request.contract.span and request.contract.earliest_step < request.contract.span
        size = min(first * (0.4 if seasoned else 1.0), 0.15 * deviation, 0.03)
        size = max(float(size), 1e-5)
        return Shift(size, -size, refit=market.reverts(asset))  # there it moves the level reverted to
    if name == "volatility":
        volatility = pillars(request.model.volatility, request.contract.schedule)[1]
        size = max(0.04 * float(volatility.mean()), 1e-4)
        return Shift(size, -min(size, float(volatility.min())), refit=True)
    if name == "rate":
        size = min(max(0.025 * deviation, 1e-5), 0.005) / max(years, 0.1)
        return Shift(size, -size, refit=True)
    size = min(0.4 * float(market.times[1]), 0.05 * years) if market.steps else 0.0
    return Shift(size, -size, refit=False)


def _weights(name: str, shifts: dict[str, Shift], market: Market) -> Doubles:
    """On the base value, then on the up and down values of each shift."""
    weights = np.zeros(1 + 2 * len(shifts))
    moved = _INPUTS[name]
    (up, down, _), first = shifts[moved], 1 + 2 * list(shifts).index(moved)
    per = {"spot": market.forward[0, 0] * market.unit, "index_spot": market.forward[-1, 0] * market.unit}.get(
        moved, 1.0
    )
    if name == "gamma":
        weights[[0, first, first + 1]] = np.array([-2, 1, 1]) / (up * per) ** 2
    elif up:
        weights[[first, first + 1]] = np.array([1, -1]) / ((up - down) * per)
    return weights


def _scenarios(
    shifts: list[Shift], problems: list[Problem], policy: Policy, crew: Crew, allowance: Allowance
) -> Iterator[Scenario]:
    controlled = isinstance(policy.scheme.control, OneStep) and policy.complete
    for shift, up, down in zip(shifts, problems[::2], problems[1::2], strict=True):
        refitted = policy
        if shift.refit and controlled:
            crew.begin(0.2 * allowance.progress, allowance.until(0.7))
            refitted = train(up, policy.scheme, policy.draw, crew)
        if refitted is policy or not refitted.complete:
            yield from (Scenario(up, policy), Scenario(down, policy))
            continue
        ratio = np.float32(shift.down / shift.up)
        mirrored = [
            Fit(base.frame, base.coefficients + ratio * (moved.coefficients - base.coefficients))
            if base and moved
            else None
            for base, moved in zip(policy.fits, refitted.fits, strict=True)
        ]
        yield from (Scenario(up, refitted), Scenario(down, replace(policy, fits=mirrored)))


def _differences(
    weights: Doubles,
    scenarios: list[Scenario],
    problem: Problem,
    solution: Solution,
    crew: Crew,
    allowance: Allowance,
) -> Sample:
    draw, base = solution.measurement.draw, solution.measurement.first_blocks
    cost = cost_of(problem, solution.policy.scheme)
    refits = sum(scenario.policy is not solution.policy for scenario in scenarios[::2])
    seconds = _COST_IN_PRICES * solution.seconds - refits * solution.policy.draw.paths * cost.training
    blocks = min(max(round(seconds / (len(scenarios) * cost.pricing * draw.block_size)), 1), len(base))

    def run(task: tuple[int, Scenario]) -> Outcome:
        block, (bumped, policy) = task
        paths = draw.simulate(bumped, block * draw.block_size)
        return run_forward(bumped, policy, policy.scheme.martingale, paths, crew.check if block else lambda: None)

    crew.begin(allowance.progress, allowance.until(1.0))
    sample = Sample(len(weights))
    outcomes = crew.map(run, ((block, scenario) for block in range(blocks) for scenario in scenarios))
    with suppress(OutOfTimeError):
        for block in range(blocks):
            values = np.array([base[block].lower, *(next(outcomes).lower for _ in scenarios)])
            sample.add(weights @ (values - values[0]), draw.antithetic)
            crew.advance((block + 1) / blocks)
    return sample
