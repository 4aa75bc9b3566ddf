"""Stops a job before it trains on more paths than its container's memory can hold.

Training on fewer paths would make the digits depend on the machine, so the job fails instead. The estimate in
`intake/footprint.py` is an upper bound, and would refuse jobs that fit. So it only decides whether to look closer. The
refusal rests on a lower bound: what the process holds now, plus the arrays of a few real paths, scaled up.
"""

import math
from collections.abc import Iterator

import numpy as np

from snell.engine.basis import TILE
from snell.engine.blocks import PathSet
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.errors import NotEnoughMemoryError
from snell.intake.footprint import Footprint
from snell.models.drivers import NO_NODES
from snell.runtime.clock import uncounted
from snell.runtime.machine import memory_held, memory_limit
from snell.spec.requests.method import Method

_MIB = 2**20
_WORTH_CHECKING = 16 * _MIB  # of training paths. Reading the limit would slow a book of small jobs
# Beyond the lower bound, advice allows for the blocks being worked on, the program's code, and a worker's parent.
_HEADROOM, _HEADROOM_SHARE = 200 * _MIB, 0.1


def check_memory(problem: Problem, scheme: Scheme, draw: PathSet, most: Footprint, method: Method) -> None:
    """Raise `NotEnoughMemoryError` if training on `draw` is sure to pass the memory limit."""
    most_for_paths = draw.paths * most.per_training_path
    if most_for_paths < _WORTH_CHECKING or (limit := memory_limit()) is None or most.fixed + most_for_paths <= limit:
        return
    with uncounted():  # or a job would have less time under a limit than without one
        per_path, held = bytes_per_path(problem, scheme, draw), memory_held()
    if (least := held + draw.paths * per_path) <= limit:
        return
    enough = math.ceil((least * (1 + _HEADROOM_SHARE) + _HEADROOM) / (128 * _MIB)) * 128
    fitting = int(((limit - _HEADROOM) / (1 + _HEADROOM_SHARE) - held) / per_path) // TILE * TILE
    if fitting <= 0:
        smaller = "use fewer steps"
    else:
        smaller = f"set `method.training_paths` to at most {fitting:,}"
        smaller += "" if method.training_paths else ", which may widen the interval"
    raise NotEnoughMemoryError(
        f"This job needs at least {math.ceil(least / _MIB):,} MiB of memory to train on {draw.paths:,} paths, and the "
        f"container's limit is {limit // _MIB:,} MiB. Raise the limit to {enough:,} MiB, or {smaller}"
    )


def bytes_per_path(problem: Problem, scheme: Scheme, draw: PathSet) -> float:
    """What `train` keeps for each path at once: the whole path, one step's view of it, and the cash at each level."""
    problem, last = problem.as_fitted(scheme.state), problem.market.steps
    stages = problem.programme.stages
    widest = max(range(last + 1), key=lambda step: stages[step].levels)

    def kept(count: int, step: int) -> int:
        paths = draw._replace(paths=count, block_size=count).simulate(problem, 0, scheme.state.scatter)
        if not scheme.control.most_nodes:
            paths.forget_shocks()
        view = problem.view(step, paths, scheme.state, scheme.control.nodes(step) if step else NO_NODES)
        arrays = {id(array): array.nbytes for array in _arrays_in((vars(paths), view))}
        # A state may reserve rows that this step never fills, and memory that is never written takes no room.
        drivers, loads, own = view.points.drivers, view.points.variables.loads, problem.contract.rows.count
        filled = own + int(np.count_nonzero(loads[:, own:].any(axis=0)))
        cash = 8 * count * (stages[step + 1].levels if step < last else 0)
        return sum(arrays.values()) - drivers[filled:].nbytes + cash

    # The difference between two counts leaves out the arrays that all paths share.
    return max(kept(2 * TILE, step) - kept(TILE, step) for step in {last, last // 2, max(widest - 1, 0)}) / TILE


def _arrays_in(value: object) -> Iterator[np.ndarray]:
    """The arrays that own the memory of those in `value`, at any depth."""
    if isinstance(value, np.ndarray):
        yield value.base if isinstance(value.base, np.ndarray) else value
    elif isinstance(value, tuple | list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _arrays_in(each)
