"""How numba kernels are compiled and cached.

Kernels are serial and release the GIL: OpenMP would not survive the worker's fork.
"""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No reassociation and no assumptions about infinities: sums keep their order, and -inf marks "not allowed".
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}


@cache
def cache_folder() -> Path | None:
    """Keyed on every kernel's source, because numba misses an edit to a callee in another file."""
    digest = hashlib.sha256(numba.__version__.encode() + __file__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if b"snell.kernels" in (source := path.read_bytes()):  # this file too, by this line
            digest.update(source)
    private = Path(tempfile.gettempdir()) / f"snell-{os.getuid()}"
    for root in (Path(os.environ.get("SNELL_CACHE_DIR") or platformdirs.user_cache_dir("snell")), private):
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root == private and root.stat().st_uid != os.getuid():
                continue  # cached kernels are code, so another user's folder will not do
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It is cached on disk wherever a folder can be written."""
    folder, theirs = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # read only while decorating, so the host program keeps its own
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs


def leaf(function: Function) -> Function:
    """A compiled helper of kernels. It keeps no reference counts, so it must not make or return an array."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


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


def working_time() -> float:
    """A monotonic clock that leaves out compiling, so a first run is not cut short by `max_seconds`."""
    return _stopwatch.read()
