"""Greeks by finite differences, on the pricing paths' own shocks and with the martingale as a control.

The policy is optimal to first order, so it need not follow a bump. The control must: the value
function moves with volatility and rates. One refit, at an input's first bump, shows how it
moves, and the input's other bumps extend that in a straight line.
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
from snell.engine.forward import Outcome, run_forward
from snell.engine.martingales import OneStep
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.methods.planning.cost import cost_of
from snell.methods.planning.planner import Solution
from snell.models.market import Bump, Market, bumped_market
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.request import Request

# The field of `Bump` that each Greek differentiates by, and how many times.
_DERIVATIVES = {
    "delta": ("spot", 1),
    "gamma": ("spot", 2),
    "vega": ("volatility", 1),
    "rho": ("rate", 1),
    "theta": ("elapsed", 1),
    "index_delta": ("index_spot", 1),
}
_COST_IN_PRICES = 2.6


class Scenario(NamedTuple):
    problem: Problem
    policy: Policy


class Shift(NamedTuple):
    """The bumps of one input."""

    sizes: tuple[float, ...]
    refit: bool
    per: float = 1.0  # a bump of 1, in the request's own units

    def weights(self, order: int) -> Doubles:
        """Of each bumped value's difference from the base, in a derivative of the polynomial through them."""
        if order > len(self.sizes):
            return np.zeros(len(self.sizes))
        powers = np.power.outer(np.array(self.sizes) / self.sizes[0], np.arange(1, len(self.sizes) + 1))
        weights: Doubles = np.linalg.inv(powers)[order - 1] * order / (self.sizes[0] * self.per) ** order
        return weights


def estimate_greeks(
    request: Request, problem: Problem, solution: Solution, runtime: Runtime, budget: TimeBudget
) -> dict[str, Mean]:
    """In the market's unit of money, per unit of each input as the request states it."""
    wanted = {*request.greeks, *(["index_delta"] if "delta" in request.greeks and request.model.index else [])}
    derivatives = {name: derivative for name, derivative in _DERIVATIVES.items() if name in wanted}
    shifts = {moved: _shift(moved, request, problem.market) for moved, _ in derivatives.values()}
    weights = np.array(
        [
            np.concatenate([shift.weights(order) * (field == moved) for field, shift in shifts.items()])
            for moved, order in derivatives.values()
        ]
    )

    def bumped(field: str, size: float) -> Problem:
        bump = Bump(**{field: size})
        return problem.in_market(bumped_market(problem.market, request.model, request.contract.schedule, bump))

    problems = {field: [bumped(field, size) for size in shift.sizes] for field, shift in shifts.items()}
    if problem.market.steps == 0 or solution.blind_spots.exercises_today(solution.measurement):
        moves = np.array([each.payoff_today() for field in shifts for each in problems[field]]) - problem.payoff_today()
        return {name: Mean(float(row @ moves), 0.0) for name, row in zip(derivatives, weights, strict=True)}

    scenarios = [
        scenario
        for field, shift in shifts.items()
        for scenario in _scenarios(shift, problems[field], solution.policy, runtime, budget)
    ]
    refits = sum(shift.refit for shift in shifts.values())
    sample = _differences(
        weights, scenarios, _blocks(problem, solution, len(scenarios), refits), solution, runtime, budget
    )
    errors = [sample.error_of(*pick) for pick in np.eye(len(derivatives))]
    # Differences at the level of rounding, such as the gamma of a price proportional to spot, are zero.
    rounding = 1e-12 * abs(solution.bracket.lower.value) * np.abs(weights).sum(axis=1)
    return {
        name: Mean(float(value), error) if max(abs(value), error) > noise else Mean(0.0, 0.0)
        for name, value, error, noise in zip(derivatives, sample.mean, errors, rounding, strict=True)
    }


def _shift(field: str, request: Request, market: Market) -> Shift:
    """Bumps are small beside the scale on which the value curves, and large beside the control's noise."""
    terms, asset = request.contract, -1 if field == "index_spot" else 0
    years, deviation = float(market.timeline.times[-1]), math.sqrt(market.variance[asset].max())
    if field == "volatility":
        volatility = market.assets[0].volatilities
        size = max(0.04 * float(volatility.mean()), 1e-4)
        return Shift((size, -size) if size <= volatility.min() else (size,), refit=True)
    if field == "rate":
        size = min(max(0.025 * deviation, 1e-5), 0.005) / max(years, 0.1)
        return Shift((size, -size), refit=True)
    if field == "elapsed":
        size = min(0.4 * float(market.timeline.times[1]), 0.05 * years) if market.steps else 0.0
        return Shift((size, -size) if size else (), refit=False)
    size = min((0.12 if terms.has_average else 0.24) * deviation, 0.12)
    if terms.earliest_step < terms.span and market.steps:  # a seasoned window curves within a step
        size = min(size, 0.5 * math.sqrt(market.variance[asset, 1]))
    size = max(size, 1e-5)
    # Gamma needs a wide bump, and the third, away from the exercise region, keeps that from biasing delta.
    sizes = (size, -size, -2 * terms.sign * size) if field == "spot" else (size / 2, -size / 2)
    # Under mean reversion the bump also moves the level reverted to, and so the value function.
    return Shift(sizes, refit=market.reverts(asset), per=float(market.forward[asset, 0] * market.unit))


def _scenarios(
    shift: Shift, problems: list[Problem], policy: Policy, runtime: Runtime, budget: TimeBudget
) -> Iterator[Scenario]:
    refitted = policy
    if shift.refit and isinstance(policy.scheme.control, OneStep) and policy.complete:
        runtime.clock.begin(0.2 * budget.progress, budget.until(0.7))
        refitted = train(problems[0], policy.scheme, policy.draw, runtime)
    for problem, size in zip(problems, shift.sizes, strict=True):
        moved = refitted is not policy and refitted.complete
        yield Scenario(problem, _between(policy, refitted, size / shift.sizes[0]) if moved else policy)


def _between(start: Policy, end: Policy, share: float) -> Policy:
    fits = [
        a._replace(coefficients=a.coefficients + np.float32(share) * (b.coefficients - a.coefficients))
        if a and b
        else None
        for a, b in zip(start.fits, end.fits, strict=True)
    ]
    return replace(start, fits=fits)


def _blocks(problem: Problem, solution: Solution, scenarios: int, refits: int) -> int:
    """How many of the pricing blocks to run again, for a cost in proportion to the price's."""
    cost, measurement = cost_of(problem, solution.policy.scheme), solution.measurement
    seconds = _COST_IN_PRICES * solution.seconds - refits * solution.policy.draw.paths * cost.training
    affordable = round(seconds / (scenarios * cost.pricing * measurement.draw.block_size))
    return min(max(affordable, math.ceil(1_024 / measurement.draw.block_size)), len(measurement.first_blocks))


def _differences(
    weights: Doubles, scenarios: list[Scenario], blocks: int, solution: Solution, runtime: Runtime, budget: TimeBudget
) -> Sample:
    draw = solution.measurement.draw

    def run(task: tuple[int, Scenario]) -> Outcome:
        block, (problem, policy) = task
        paths = draw.simulate(problem, block * draw.block_size)
        return run_forward(
            problem, policy, policy.scheme.martingale, paths, False, runtime.clock.check if block else lambda: None
        )

    runtime.clock.begin(budget.progress, budget.until(1.0))
    sample = Sample(len(weights))
    outcomes = runtime.map(run, ((block, scenario) for block in range(blocks) for scenario in scenarios))
    with suppress(OutOfTimeError):
        for block, base in enumerate(solution.measurement.first_blocks[:blocks]):
            sample.add(
                weights @ np.array([next(outcomes).lower - base.lower for _ in scenarios]),
                base.weights,
                draw.antithetic,
            )
            runtime.clock.advance((block + 1) / blocks)
    return sample
