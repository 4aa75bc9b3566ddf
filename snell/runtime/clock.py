"""A job's time limit and its progress."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NamedTuple

from numba.core import event


class OutOfTimeError(Exception):
    """Raised by `Clock.check` once the current phase's deadline has passed."""


class TimeBudget(NamedTuple):
    """The time, and the share of the progress bar, that one part of a job may use, such as its Greeks."""

    seconds: float  # the time limit of the whole job
    progress: float  # this part's share of what is left of the progress bar
    is_shared: bool = False  # whether other parts are still to come

    def until(self, fraction: float) -> float:
        """A deadline at this fraction of the time limit, in seconds from the start of the job."""
        return fraction * self.seconds


class Clock:
    """Times a job, enforces the deadline of its current phase, and reports its progress.

    Time spent compiling kernels does not count, so that a first run is not cut short by `max_seconds`.
    """

    def __init__(self, report: Callable[[float], object] | None) -> None:
        self._report = report
        self._started = _stopwatch.read()
        self._deadline = math.inf
        self._phase_start, self._phase_end = 0.0, 0.0  # on the progress bar, which runs from 0 to 1
        self._is_all_or_nothing = False
        self.ran_out = False

    @property
    def elapsed(self) -> float:
        return _stopwatch.read() - self._started

    def begin(self, share: float, until: float) -> None:
        """Start a phase that fills `share` of the remaining progress, and must end `until` seconds into the job.

        Inside `all_or_nothing`, that block's deadline stays in force instead.
        """
        self._phase_start, self._phase_end = self._phase_end, self._phase_end + (1 - self._phase_end) * share
        self._deadline = self._deadline if self._is_all_or_nothing else until

    @contextmanager
    def all_or_nothing(self, until: float) -> Iterator[None]:
        """A block whose work is useless unless it finishes by `until`, such as the Greeks.

        If time runs out, `OutOfTimeError` escapes from the block, and the caller leaves that work out of the result.
        """
        self._is_all_or_nothing, self._deadline = True, until
        try:
            self.check()
            yield
        finally:
            self._is_all_or_nothing = False

    def may_stop_early(self) -> AbstractContextManager[object]:
        """A block that ends quietly when time runs out, so that the caller can use the work done so far.

        That suits the backward and forward passes, since the bounds hold for any policy and on any number of paths.
        Inside `all_or_nothing` the error still escapes.
        """
        return nullcontext() if self._is_all_or_nothing else suppress(OutOfTimeError)

    def check_for_block(self, number: int) -> Callable[[], None]:
        """The deadline check for a block of paths, counted from 0.

        The first block is never interrupted, except inside `all_or_nothing`, because a price needs at least one.
        """
        return self.check if number or self._is_all_or_nothing else lambda: None

    def advance(self, fraction: float) -> None:
        """Report that this fraction of the current phase is done."""
        if self._report:
            self._report(self._phase_start + (self._phase_end - self._phase_start) * fraction)

    def check(self) -> None:
        """Raise `OutOfTimeError` if the deadline has passed."""
        if self.elapsed > self._deadline:
            self.ran_out = True
            raise OutOfTimeError

    def stop(self) -> None:
        """Make every later `check` fail, so that threads still working on the job give up."""
        self._deadline = -math.inf


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """A monotonic clock that pauses while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses, self._paused_at, self._paused_seconds = 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._pauses == 0:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._pauses == 1:
                self._paused_seconds += time.monotonic() - self._paused_at
            self._pauses -= 1

    def read(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._paused_seconds


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


@contextmanager
def uncounted() -> Iterator[None]:
    """Pause every job's clock during a wait that is not pricing, such as a call to the shared cache."""
    _stopwatch.on_start(None)
    try:
        yield
    finally:
        _stopwatch.on_end(None)
