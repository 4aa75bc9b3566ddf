"""Compiles kernels on every core. numba's compiler is mostly Python, so that takes processes and not threads."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import Synchronized

from numba.core.registry import cpu_target

from snell.runtime.machine import available_cores, memory_limit

Task = Callable[[], object]

_MOST_PROCESSES = 6  # more would only wait for each other's kernels
_BYTES_EACH = 400 * 2**20  # at most, of a process that compiles


def spare_processes() -> int:
    """How many may compile at once. It is 0 with one core, or with too little memory for two.

    A process that needs a kernel which another is compiling waits for it, so there is one more process than cores.
    """
    cores, room = available_cores(), (memory_limit() or 2**62) // _BYTES_EACH - 1
    return min(cores + 1, room, _MOST_PROCESSES) if min(cores, room) > 1 else 0


def start_for_their_kernels(tasks: Sequence[Task], niceness: int = 0) -> list[BaseProcess]:
    """Starts the tasks, in order, in other processes, only so that their kernels reach the cache.

    Whatever they leave undone, as when one is killed or none can be spared, is compiled by whoever needs it next.
    """
    cpu_target.target_context.refresh()  # loads the compiler once for all
    context = multiprocessing.get_context("fork")
    arguments, count = (tasks, context.Value("i", 0), niceness), min(spare_processes(), len(tasks))
    processes: list[BaseProcess] = [context.Process(target=_take, args=arguments, daemon=True) for _ in range(count)]
    for process in processes:
        process.start()
    return processes


def run_for_their_kernels(tasks: Sequence[Task]) -> None:
    """The same, and waits until they are done."""
    for process in start_for_their_kernels(tasks):
        process.join()


def _take(tasks: Sequence[Task], taken: "Synchronized[int]", niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is for the parent to report
    os.nice(max(niceness - os.nice(0), 0))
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
