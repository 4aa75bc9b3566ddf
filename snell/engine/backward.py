"""The backward pass: fit the continuation value at each step, from expiry to today."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from snell.arrays import Doubles, Singles
from snell.engine.basis import NO_SAMPLE, Frame, Moments, design, realised_variables
from snell.engine.blocks import PathSet
from snell.engine.key_levels import KeyLevels, key_levels
from snell.engine.links import at_destinations
from snell.engine.moves import Values, add_fitted_value
from snell.engine.policy import Fit, Policy, Scheme, solve
from snell.engine.problem import Problem, View
from snell.models.drivers import NO_NODES
from snell.models.paths import Paths
from snell.runtime.threads import Runtime

_KEY_SAMPLE = 256  # training paths on which the key levels are chosen


@dataclass
class _Block:
    start: int
    paths: Paths
    view: View  # of the step that was last regressed
    targets: Doubles  # [targets, paths]. The first are each level's cash after that step
    sample: Singles | None = None  # the first block keeps the basis on a few paths, [size, paths]

    @property
    def per_numeraire(self) -> Doubles:
        return np.asarray(self.targets / self.view.worth[-1])


def train(problem: Problem, scheme: Scheme, draw: PathSet, runtime: Runtime, like: Policy | None = None) -> Policy:
    """If time runs out, the steps not reached are left without a fit. The bounds hold even then.

    A policy that is trained `like` another takes its key levels, so that the two differ smoothly.
    """
    problem, steps, basis = problem.as_fitted(scheme.state), problem.market.steps, scheme.basis
    policy = Policy(scheme, [None] * (steps + 1), draw)

    def look(step: int, paths: Paths) -> View:
        return problem.view(step, paths, scheme.state, scheme.control.nodes(step) if step else NO_NODES)

    def simulate(start: int) -> _Block:
        runtime.clock.check()
        paths = draw.simulate(problem, start, scheme.state.scatter)
        if not scheme.control.most_nodes:
            paths.forget_shocks()
        return _Block(start, paths, look(steps, paths), np.empty((0, paths.count)))

    def regress(step: int, frame: Frame, block: _Block) -> Moments:
        """Apply the policy to the next step, whose fit is now known, and gather this step's normal equations."""
        runtime.clock.check()
        later = policy.apply(step + 1, block.view, block.paths)
        block.targets = scheme.control.targets(block.targets, later)
        block.view = look(step, block.paths)
        functions, cells = design(frame, block.view.points)
        block.sample = None if block.start else functions[:, :_KEY_SAMPLE]
        return basis.moments(functions, cells, block.per_numeraire, block.paths, block.start)

    def keys_for(step: int, coefficients: Singles) -> KeyLevels | None:
        view, sample = blocks[0].view, blocks[0].sample
        if (count := scheme.martingale.keys_among(view.stage.levels)) == view.stage.levels:
            return None
        if like and (fit := like.fits[step]):
            return fit.keys
        assert sample is not None
        own = slice(-1, None), slice(_KEY_SAMPLE)  # the realised point of the sample's paths
        fitted = Values(view.cash[:, *own].copy(), (coefficients[0] @ sample)[:, None].copy())
        values, worth = np.zeros((view.stage.levels, sample.shape[1])), view.worth[own][0]
        add_fitted_value(view.stage, at_destinations(view.link, fitted) if view.link else fitted, 0, worth, 0.0, values)
        return key_levels(view.stage, view.link, values, count)

    def frame_for(step: int) -> Frame:
        sampled = [block.paths for block in blocks if block.start < basis.sample_paths]
        sample = [realised_variables(problem.view(step, paths, scheme.state, NO_NODES).points) for paths in sampled]
        return basis.frame(step, np.hstack(sample) if sample else NO_SAMPLE)

    def limit() -> float:
        """A fit estimates a mean of the targets, so it should never exceed the largest of them.

        Polynomials do, far from the training paths. Cutting them off there removes rare but huge noise.
        """
        largest = (float(np.abs(block.per_numeraire).max(initial=0)) for block in blocks)
        return min(max(largest), 1e30) if basis.swings_wildly else math.inf

    with runtime.clock.may_stop_early():
        blocks = list(runtime.map(simulate, draw.starts()))
        for step in range(steps - 1, -1, -1):
            frame = frame_for(step)
            parts = runtime.map(partial(regress, step, frame), blocks)
            total = next(parts)
            for part in parts:
                for summed, more in zip(total, part, strict=True):
                    summed += more
            coefficients = solve(total, basis.coefficient_size(step))
            policy.fits[step] = Fit(frame, coefficients, limit(), keys_for(step, coefficients))
            runtime.clock.advance(1 - step / steps)
    return policy
