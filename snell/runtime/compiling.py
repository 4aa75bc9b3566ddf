"""Compiles kernels on every core. numba's compiler is mostly Python, so that takes processes and not threads."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from multiprocessing.sharedctypes import Synchronized

from numba.core.registry import cpu_target

from snell.runtime.machine import available_cores, memory_limit

_MOST_PROCESSES = 6  # more would only wait for each other's kernels
_BYTES_EACH = 400 * 2**20  # at most, of a process that compiles


def run_for_their_kernels(tasks: Sequence[Callable[[], object]]) -> None:
    """Runs the tasks in other processes, only so that their kernels reach the cache. With one core it does nothing.

    A process that needs a kernel which another is compiling waits for it, so there is one more process than cores.
    Whatever they leave undone, as when one is killed, is compiled by whoever needs it next.
    """
    cores, room = available_cores(), (memory_limit() or 2**62) // _BYTES_EACH - 1
    if min(cores, room) < 2:
        return
    cpu_target.target_context.refresh()  # loads the compiler once for all
    context = multiprocessing.get_context("fork")
    taken = context.Value("i", 0)
    count = min(cores + 1, room, _MOST_PROCESSES)
    processes = [context.Process(target=_take_tasks, args=(tasks, taken), daemon=True) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def _take_tasks(tasks: Sequence[Callable[[], object]], taken: "Synchronized[int]") -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.freeze()  # the compiler makes much garbage, and each search for it would cover all that was loaded before
    while True:
        with taken.get_lock():
            number, taken.value = taken.value, taken.value + 1
        if number >= len(tasks):
            return
        tasks[number]()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
