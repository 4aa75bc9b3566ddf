"""The price in other markets. Each repeats the price's own last fit and run, on the same shocks."""

import math
from typing import NamedTuple

import numpy as np

from snell.engine.bounds import Bracket, Mean, Measurement
from snell.engine.statistics import Sample
from snell.methods.planning.planner import Answer, Planner
from snell.methods.registry import set_up_like
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.market.models import Model

_TOO_FAR = 3.0  # a scenario is priced afresh if its interval comes out this many times as wide as the price's


class Repriced(NamedTuple):
    bracket: Bracket
    price: float
    change: Mean


def reprice(priced: Priced, model: Model, budget: TimeBudget) -> Repriced:
    """The price under `model`, which may differ from the request's in any way that keeps its factors and its steps."""
    base, request = priced.answer, priced.request.model_copy(update={"model": model})
    if model == priced.request.model:
        return Repriced(base.bracket, base.price.value, Mean(0.0, 0.0))
    setup = set_up_like(request, priced.cache, priced.problem.market)
    moved = Planner(setup, request, priced.runtime, budget).repeat(base)
    price, bracket, measurement = moved.price, moved.bracket, moved.measurement
    size = max(abs(price.value), abs(base.price.value))
    if bracket.width > _TOO_FAR * max(base.bracket.width, base.target, moved.target):
        # The market is too far from today's for the price's own fit and paths.
        afresh = Planner(setup, request, priced.runtime, budget._replace(progress=0.0), size).solve()
        return _unpaired(afresh, base)
    change, gaps = price.value - base.price.value, (base.bracket.gap.value, bracket.gap.value)

    noise = math.hypot(price.error, base.price.error)
    exact = bracket.lower.error == 0 or base.bracket.lower.error == 0
    if not exact and measurement.paths == base.measurement.paths:
        unseen = abs(moved.blind_spots.unseen(measurement) - base.blind_spots.unseen(base.measurement)) / 2
        noise = math.hypot(_paired_noise(base.measurement, measurement), unseen)
    # The true price lies somewhere between the bounds. After a small move it lies at about the same place, so that
    # error cancels in the change. Once the price has moved by a quarter, the error counts in full.
    far = min(4 * abs(change) / max(abs(price.value), abs(base.price.value), 1e-300), 1)
    bias = far * (max(gaps) / 3 + max(bracket.stepping, base.bracket.stepping) / 2)
    return Repriced(bracket, price.value, Mean(change, math.hypot(noise, (gaps[1] - gaps[0]) / 2, bias)))


def _unpaired(answer: Answer, base: Answer) -> Repriced:
    """The change between two prices on different paths, whose errors do not cancel."""
    errors = [
        error
        for each in (answer, base)
        for error in (each.bracket.widened(each.price).error, each.bracket.gap.value / 3)
    ]
    change = Mean(answer.price.value - base.price.value, math.hypot(*errors))
    return Repriced(answer.bracket, answer.price.value, change)


def _paired_noise(base: Measurement, moved: Measurement) -> float:
    """The standard error of the change between two runs on the same shocks, from the blocks that both kept."""
    sample, paths = Sample(1), 0
    for before, after in zip(base.first_blocks, moved.first_blocks, strict=False):
        changes = after.lower - before.lower
        if before.upper is not None and after.upper is not None:
            changes = (changes + after.upper - before.upper) / 2
        sample.add(np.array([changes]), before.weights, base.draw.antithetic)
        paths += len(changes)
    return sample.error_of(1) * math.sqrt(paths / base.paths if base.controlled else 1)
