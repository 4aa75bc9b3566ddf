"""How numba kernels are compiled and cached.

Kernels are serial and release the GIL: OpenMP would not survive the worker's fork.
"""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import IndexDataCacheFile
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# No reassociation and no assumptions about infinities: sums keep their order, and -inf marks "not allowed".
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# KERNELS lists every `@kernel`, and KINDS every class registered with a `Polymorphic`. A test checks that the warm-up
# compiles them all, so that no job has to wait for the compiler.
KERNELS: list[Any] = []
KINDS: list[type] = []


@cache
def cache_folder() -> Path | None:
    """The folder for compiled kernels, or None if no folder can be written.

    Its name is a hash of every source file that uses this module. numba's own check looks only at a kernel's own file,
    so it would miss an edit to a helper in another.
    """
    digest = hashlib.sha256(numba.__version__.encode() + __file__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"snell.runtime.kernels" in (source := path.read_bytes()):  # this very string makes this file count too
            digest.update(source)
    private = Path(tempfile.gettempdir()) / f"snell-{os.getuid()}"
    for root in (Path(os.environ.get("SNELL_CACHE_DIR") or platformdirs.user_cache_dir("snell")), private):
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root == private and root.stat().st_uid != os.getuid():
                continue  # cached kernels are executed, so another user's folder cannot be trusted
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's cache files, each ending in its checksum. A damaged one counts as missing, and so is rebuilt.

    Catching errors would not do: damaged machine code unpickles, and then crashes or miscalculates.
    """

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        # A rebuilt index numbers its files afresh, so it may name one that still holds another signature.
        return entry[1] if entry and entry[0] == key else None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk, the next start just compiles again
            super().save(key, (key, data))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())  # pickle ignores extra bytes


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It is cached on disk wherever a folder can be written."""
    folder, previous = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # read only while decorating, so the host program keeps its own
    try:
        KERNELS.append(numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous
    if folder is not None and not numba.config.DISABLE_JIT:
        KERNELS[-1]._cache._cache_file.__class__ = _CheckedFiles  # numba has no setting for this
    return cast(Function, KERNELS[-1])


def inner(function: Function) -> Function:
    """A compiled helper that only kernels call. Unlike a `leaf`, it may allocate arrays."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """A compiled helper that only kernels call. It counts no references, so it must not make or return an array."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def scalar(function: Function) -> Function:
    """A helper on plain numbers. It is always inlined, so that the loop around it can be vectorised."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class Polymorphic:
    """A function for kernels to call, with one implementation for each class of its first argument, a named tuple.

    This is how each model supplies its own step. The implementation is chosen when the calling kernel is compiled, so
    the choice costs nothing when it runs.
    """

    def __init__(self, interface: Callable[..., None]) -> None:
        self._versions: dict[type, Callable[..., None]] = {}
        overload(interface, strict=False)(self._choose)

    def register(self, kind: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
        """A decorator that makes a function the implementation for `kind`."""
        KINDS.append(kind)
        return lambda function: self._versions.setdefault(kind, leaf(function))

    def _choose(self, *types: Any) -> Callable[..., None]:
        version = self._versions[types[0].instance_class]
        return lambda *arguments: version(*arguments)
