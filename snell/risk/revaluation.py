"""Both bounds in bumped markets, on the same shocks, and their differences.

On each path the upper bound is a maximum of smooth terms, so its derivative needs no wide bump, and is off only by
the derivative of the gap. The lower bound's is taken with each path's moves frozen. Their distance shows
how far an imperfect fit can have moved either.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.backward import train
from snell.engine.blocks import PathSet
from snell.engine.forward import Plan, run_forward
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.risk.inputs import Input
from snell.risk.priced import Priced
from snell.risk.stencils import Stencil, Weights
from snell.spec.changes.bumps import Bump, Knob
from snell.spec.requests.risk import Greek

_LEAST_TRUNCATION = 1e-4  # of a Greek. It allows for the width of a small bump, whose error is not measured


class Difference(NamedTuple):
    """A Greek, and the parts of its error."""

    value: float
    noise: float  # from sampling
    fit: float  # from the imperfect policy: half the distance between the two bounds' Greeks
    truncation: float  # from the width of the bumps

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.fit, self.truncation)


class BumpedPolicies:
    """The policy for a bumped market. The value function moves with most inputs, and the martingale must follow.

    The policy is trained again at one or two bumps of each input, and its coefficients are interpolated for any other
    bump. Where several inputs move at once, their changes to the coefficients are added.
    """

    def __init__(self, priced: Priced, policy: Policy) -> None:
        self._priced, self.policy = priced, policy
        self._refits: dict[Knob, dict[float, Policy]] = {}

    def missing(self, each: Input, curved: bool) -> list[float]:
        """The bumps of this input that still need a refit. A slope needs one, and a second derivative two."""
        below, above = each.room
        sizes = [each.refit, -each.refit] if min(below, above) > each.refit else [each.refit, 2 * each.refit]
        sizes = [size if above >= below else -size for size in sizes[: 2 if curved else 1]]
        return [size for size in sizes if size and size not in self._refits.get(each.knob, {})]

    def refit(self, knob: Knob, size: float) -> None:
        problem, policy = self._priced.problem_after(Bump.of({knob: size})), self.policy
        self._refits.setdefault(knob, {})[size] = train(
            problem, policy.scheme, policy.draw, self._priced.runtime, like=policy
        )

    def after(self, bump: Bump) -> Policy:
        shares = []
        for knob, refits in self._refits.items():
            if size := bump.size(knob):
                for at, refitted in refits.items():
                    lagrange = math.prod((size - other) / (at - other) for other in (0.0, *refits) if other != at)
                    shares.append((np.float32(lagrange), refitted))
        fits = self.policy.fits
        for share, refitted in shares:
            fits = [
                fit._replace(coefficients=fit.coefficients + share * (new.coefficients - old.coefficients))
                if fit and new and old
                else fit
                for fit, new, old in zip(fits, refitted.fits, self.policy.fits, strict=True)
            ]
        return replace(self.policy, fits=fits)


def points_of(stencils: Mapping[Greek, Stencil]) -> list[tuple[Bump, bool]]:
    """The bumped markets, each with whether moves are frozen in it."""
    return list(dict.fromkeys((bump, each.frozen) for each in stencils.values() for bump in each.value if bump.sizes))


def differences(
    priced: Priced, policies: BumpedPolicies, stencils: Mapping[Greek, Stencil], draw: PathSet
) -> dict[Greek, Difference]:
    """The Greeks of the value to a holder who does not exercise today."""
    runtime, points = priced.runtime, points_of(stencils)
    problems = {bump: priced.problem_after(bump) for bump, _ in points}
    samples = {greek: Sample(3) for greek in stencils}

    def bounds(start: int, problem: Problem, policy: Policy, plan: Plan | None) -> tuple[Doubles, Doubles]:
        paths = draw.simulate(problem, start)
        outcome = run_forward(problem, policy, policy.scheme.martingale, paths, True, runtime.clock.check, plan)
        return np.array([outcome.upper, outcome.lower]), outcome.weights

    def bumped(start: int, plan: Plan, point: tuple[Bump, bool]) -> Doubles:
        bump, frozen = point
        return bounds(start, problems[bump], policies.after(bump), plan._replace(fixed=True) if frozen else None)[0]

    for start in draw.starts():
        plan = Plan({})
        base, weights = bounds(start, priced.problem, policies.policy, plan)
        moved = runtime.map(partial(bumped, start, plan), points)
        changes = {point: values - base for point, values in zip(points, moved, strict=True)}
        for greek, stencil in stencils.items():
            value, truncation = (_summed(each, stencil.frozen, changes, base) for each in stencil[:2])
            samples[greek].add(np.array([*value, truncation[0]]), weights, draw.antithetic)
        runtime.clock.advance(min((start + draw.block_size) / draw.paths, 1))
    return {greek: _difference(sample) for greek, sample in samples.items()}


def _summed(weights: Weights, frozen: bool, changes: Mapping[tuple[Bump, bool], Doubles], like: Doubles) -> Doubles:
    return sum((weight * changes[bump, frozen] for bump, weight in weights.items() if bump.sizes), np.zeros_like(like))


def _difference(sample: Sample) -> Difference:
    upper, lower, truncation = map(float, sample.mean)
    return Difference(
        upper, sample.error_of(1, 0, 0), abs(upper - lower) / 2, math.hypot(truncation, _LEAST_TRUNCATION * upper)
    )
