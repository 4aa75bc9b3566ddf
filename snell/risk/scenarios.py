"""The price in other markets. Each repeats the price's own last fit and run, on the same shocks."""

import math
from typing import NamedTuple

import numpy as np

from snell.engine.backward import train
from snell.engine.blind_spots import BlindSpots
from snell.engine.bounds import Bracket, Mean, Measurement, measure
from snell.engine.statistics import Sample
from snell.methods.planning.planner import Planner
from snell.methods.registry import set_up
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.bumps import Bump


class Repriced(NamedTuple):
    bracket: Bracket
    price: float
    change: Mean


def reprice(priced: Priced, bump: Bump, budget: TimeBudget) -> Repriced:
    base, runtime, request = priced.answer, priced.runtime, priced.request
    if not any(bump):
        return Repriced(base.bracket, base.price.value, Mean(0.0, 0.0))
    setup = set_up(priced.request_after(bump), priced.cache, like=priced.problem.market)
    runtime.clock.begin(0.5 * budget.progress, budget.until(1.0))
    policy = train(setup.problem, setup.candidates[base.rank].scheme(), base.policy.draw, runtime)
    runtime.clock.begin(0.5 * budget.progress, budget.until(1.0))
    measurement = measure(setup.problem, policy, base.measurement.draw, base.measurement.upper_paths, runtime)
    blind_spots = BlindSpots(setup.problem, setup.moneyness)
    bracket = setup.with_stepping(blind_spots.bracket(measurement))
    price = bracket.middle if request.method.engine == "auto" else bracket.lower
    size = max(abs(price.value), abs(base.price.value))
    if bracket.width > 3 * max(base.bracket.width, request.method.tolerance * size) and not runtime.clock.ran_out:
        return _planned_afresh(priced, bump, size, budget)
    change, gaps = price.value - base.price.value, (base.bracket.gap.value, bracket.gap.value)

    noise = math.hypot(price.error, base.price.error)
    exact = bracket.lower.error == 0 or base.bracket.lower.error == 0
    if not exact and measurement.paths == base.measurement.paths:
        unseen = abs(blind_spots.unseen(measurement) - base.blind_spots.unseen(base.measurement)) / 2
        noise = math.hypot(_paired_noise(base.measurement, measurement), unseen)
    # The true price keeps its place between the bounds under a small move, and can take any under a large one.
    far = min(4 * abs(change) / max(abs(price.value), abs(base.price.value), 1e-300), 1)
    bias = far * (max(gaps) / 3 + max(bracket.stepping, base.bracket.stepping) / 2)
    return Repriced(bracket, price.value, Mean(change, math.hypot(noise, (gaps[1] - gaps[0]) / 2, bias)))


def _planned_afresh(priced: Priced, bump: Bump, size: float, budget: TimeBudget) -> Repriced:
    """For a market too far from today's for the price's own fit and paths."""
    request = priced.request_after(bump)
    setup = set_up(request, priced.cache, like=priced.problem.market)
    answer, base = Planner(setup, request, priced.runtime, budget._replace(progress=0.0), size).solve(), priced.answer
    errors = [
        error
        for each in (answer, base)
        for error in (each.bracket.widened(each.price).error, each.bracket.gap.value / 3)
    ]
    return Repriced(
        answer.bracket, answer.price.value, Mean(answer.price.value - base.price.value, math.hypot(*errors))
    )


def _paired_noise(base: Measurement, moved: Measurement) -> float:
    sample, paths = Sample(1), 0
    for before, after in zip(base.first_blocks, moved.first_blocks, strict=False):
        changes = after.lower - before.lower
        if before.upper is not None and after.upper is not None:
            changes = (changes + after.upper - before.upper) / 2
        sample.add(np.array([changes]), before.weights, base.draw.antithetic)
        paths += len(changes)
    return sample.error_of(1) * math.sqrt(paths / base.paths if base.controlled else 1)
