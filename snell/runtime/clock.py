"""A job's time limit and its progress."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NamedTuple

from numba.core import event


class OutOfTimeError(Exception):
    pass


class TimeBudget(NamedTuple):
    """What one part of a job, such as its price or its Greeks, may use."""

    seconds: float  # for the whole job
    progress: float  # this part's share of what is left of the progress bar
    is_shared: bool = False  # whether other parts are still to come

    def until(self, fraction: float) -> float:
        return fraction * self.seconds


class Clock:
    """It leaves out compiling, so that a first run is not cut short by `max_seconds`."""

    def __init__(self, report: Callable[[float], object] | None) -> None:
        self._report = report
        self._started = _stopwatch.read()
        self._deadline = math.inf
        self._from, self._to = 0.0, 0.0
        self._is_strict = False
        self.ran_out = False

    @property
    def elapsed(self) -> float:
        return _stopwatch.read() - self._started

    def begin(self, share: float, until: float) -> None:
        """Start a phase that is `share` of the progress left, and must end `until` seconds into the job."""
        self._from, self._to = self._to, self._to + (1 - self._to) * share
        self._deadline = self._deadline if self._is_strict else until

    @contextmanager
    def all_or_nothing(self, until: float) -> Iterator[None]:
        """For work beside the price, which is left out if it does not end in time: `OutOfTimeError` then escapes."""
        self._is_strict, self._deadline = True, until
        try:
            self.check()
            yield
        finally:
            self._is_strict = False

    def making_do(self) -> AbstractContextManager[object]:
        """For a pass that can be used unfinished, since the bounds hold for any policy and on any number of paths."""
        return nullcontext() if self._is_strict else suppress(OutOfTimeError)

    def check_for_block(self, start: int) -> Callable[[], None]:
        """The price needs one block of paths, however late it is."""
        return self.check if start or self._is_strict else lambda: None

    def advance(self, fraction: float) -> None:
        if self._report:
            self._report(self._from + (self._to - self._from) * fraction)

    def check(self) -> None:
        if self.elapsed > self._deadline:
            self.ran_out = True
            raise OutOfTimeError

    def stop(self) -> None:
        self._deadline = -math.inf


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Stands still while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._paused_at, self._lost = 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._paused_at = time.monotonic()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._depth == 1:
                self._lost += time.monotonic() - self._paused_at
            self._depth -= 1

    def read(self) -> float:
        with self._lock:
            return (self._paused_at if self._depth else time.monotonic()) - self._lost


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


@contextmanager
def uncounted() -> Iterator[None]:
    """Stop every job's clock, for a wait that is not pricing."""
    _stopwatch.on_start(None)
    try:
        yield
    finally:
        _stopwatch.on_end(None)
