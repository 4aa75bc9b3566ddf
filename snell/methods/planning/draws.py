"""The paths of one pass: their streams, their blocks and their tilt."""

from snell.engine.blocks import PathSet, Purpose, block_size
from snell.engine.martingales import OneStep
from snell.engine.policy import Scheme
from snell.methods.planning.cost import cost_of
from snell.methods.planning.setup import Setup
from snell.models.tilt import Tilt
from snell.spec.requests.method import Method

_WORTH_SHARING = 3e-4  # nominal seconds for one step of all the paths. Less work than this stays on one thread
_OUTSIDE_CACHE = 24  # what hindsight keeps for later need not fit the cache, so it may be this many times as much
_MOVES_PER_KEY = 3  # about. Each leads to a value that is found at every node
_TRAINING_BOLDNESS = 1.8  # training draws this many times as many rare paths, so the fit knows those that it will meet


def few_steps_multiple(steps: int) -> int:
    """How many times the usual paths a first run needs. With few steps, the usual ones draw too few extreme shocks."""
    return min(max(12 // max(steps, 1), 1), 8)


def draw_for(setup: Setup, scheme: Scheme, method: Method, purpose: Purpose, attempt: int, paths: int) -> PathSet:
    market, training = setup.problem.market, purpose is Purpose.TRAINING
    martingale = scheme.control if training else scheme.martingale
    programme = setup.problem.as_fitted(scheme.state).programme
    levels = max(stage.levels for stage in programme.stages)
    # About how many numbers a path holds during one step.
    at_nodes = min(levels, _MOVES_PER_KEY * martingale.keys_among(levels))
    numbers = (martingale.most_nodes + 1) * (6 + at_nodes) + 4 * levels + 2 * scheme.basis.layout.size
    numbers = max(numbers, 0 if training else programme.hindsight_memory // _OUTSIDE_CACHE)
    # Threads take turns in the interpreter, so with little to do in each step, one block is quicker than two.
    shared = paths * cost_of(setup.problem, scheme).pricing > _WORTH_SHARING * (market.steps + 1)
    size = block_size(paths, market.steps, numbers, least_blocks=2 if shared else 1)
    tilted = not training or isinstance(martingale, OneStep)  # raw cash flows are regressed as the papers do
    boldness = _TRAINING_BOLDNESS if training else 1.0
    tilt = Tilt.of(market.timeline.times, market.factor_count, setup.moneyness.distance, boldness) if tilted else None
    return PathSet(method.seed, purpose, attempt, paths, size, method.antithetic, tilt)
