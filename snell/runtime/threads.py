"""The threads of one job."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401 (loads scipy's own BLAS, so that it is pinned too)
from threadpoolctl import ThreadpoolController

from snell.runtime.clock import Clock
from snell.runtime.machine import available_cores as available_cores

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_IN_FLIGHT_PER_THREAD = 3  # keeps every thread busy while the oldest result is awaited, and bounds the memory held

# Allocate and free one large block. That raises glibc's mmap threshold, so it keeps smaller blocks for reuse. Otherwise
# it would return each step's arrays to the system, and page them in again for the next step.
np.empty(30 << 20, np.uint8)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def pin_blas() -> AbstractContextManager[object]:
    """Limit BLAS to one thread until the context ends.

    A process that forks should do this once, before it forks, and never undo it. After a fork, any change of the count
    restarts OpenBLAS's threads, which then spin on the cores that pricing needs.
    """
    pinned = all(library.num_threads == 1 for library in _blas().lib_controllers)
    return nullcontext() if pinned else _blas().limit(limits=1)


class Runtime:
    """A job's threads and its clock. Results come back in order, so the number of threads never changes a digit."""

    def __init__(self, pool: ThreadPoolExecutor | None, threads: int, clock: Clock) -> None:
        self._pool, self._threads = pool, threads
        self.clock = clock

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield `work(item)` for each item, in order.

        Only a few items are in flight at a time, so that memory does not grow with their number.
        """
        if self._pool is None or (isinstance(items, Sequence) and len(items) == 1):
            yield from map(work, items)
            return
        running: deque[Future[Outcome]] = deque()
        try:
            if isinstance(items, Sequence) and 0 < len(items) <= self._threads:
                # Waking a thread takes as long as a small step, so the caller does a share itself.
                running.extend(self._pool.submit(work, item) for item in items[1:])
                yield work(items[0])
                items = []
            for item in items:
                running.append(self._pool.submit(work, item))
                if len(running) > _IN_FLIGHT_PER_THREAD * self._threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@contextmanager
def start_runtime(threads: int | None, report: Callable[[float], object] | None) -> Iterator[Runtime]:
    """A `Runtime` for one job. `report` is called with the fraction of the job that is done.

    Each job starts its own pool, because a forked child would inherit a shared pool without its threads.
    """
    threads = threads or available_cores()
    with pin_blas(), ThreadPoolExecutor(threads, "snell") if threads > 1 else nullcontext() as pool:
        runtime = Runtime(pool, threads, Clock(report))
        try:
            yield runtime
        finally:
            runtime.clock.stop()
