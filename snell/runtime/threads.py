"""The threads of one job."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401 (loads the BLAS that numba calls, so that it is pinned too)
from threadpoolctl import ThreadpoolController

from snell.runtime.clock import Clock

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Once glibc has freed one large block it keeps smaller ones for reuse, where it would otherwise
# return each step's arrays to the system and fault them in again.
np.empty(30 << 20, np.uint8)


def available_cores() -> int:
    """By affinity and by cgroup quota, since a container sees all of its host's processors."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def pin_blas() -> AbstractContextManager[object]:
    """To one thread, until the context ends. A process that forks should pin once and for all.

    After a fork, any change of the count restarts OpenBLAS's threads, which then spin on our cores.
    """
    pinned = all(library.num_threads == 1 for library in _blas().lib_controllers)
    return nullcontext() if pinned else _blas().limit(limits=1)


class Runtime:
    """A job's threads and its clock. Results come back in order, so the number of threads never changes a digit."""

    def __init__(self, pool: ThreadPoolExecutor | None, threads: int, clock: Clock) -> None:
        self._pool, self._threads = pool, threads
        self.clock = clock

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Lazily, with a few items in flight, so that memory does not grow with their number."""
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
                if len(running) > 3 * self._threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@contextmanager
def start_runtime(threads: int | None, report: Callable[[float], object] | None) -> Iterator[Runtime]:
    """The threads are the job's own, because a forked child would inherit a shared pool without them."""
    threads = threads or available_cores()
    with pin_blas(), ThreadPoolExecutor(threads, "snell") if threads > 1 else nullcontext() as pool:
        runtime = Runtime(pool, threads, Clock(report))
        try:
            yield runtime
        finally:
            runtime.clock.stop()
