"""How numba kernels are compiled and cached.

Kernels are serial and release the GIL: OpenMP would not survive the worker's fork.
"""

import hashlib
import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, UserProvidedCacheLocator
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# No reassociation and no assumptions about infinities: sums keep their order, and -inf marks "not allowed".
# The wrapper for callers in C is never used, and would add a tenth to the time that compiling takes.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}, "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
COMPLETE = "complete"  # the file that the warm-up leaves in a folder once it holds every kernel
COMPILING = "Compiling the pricing kernels. This takes up to a minute, and happens once."
IN_MEMORY = (  # what to say if there is no `cache_folder`
    "Compiling the pricing kernels in memory, which takes up to a minute at every start. No cache holds them for this "
    "processor and this release, and no folder can be written. To keep them, set SNELL_CACHE_DIR to a writable folder."
)

# KERNELS lists every `@kernel`, and KINDS every class registered with a `Polymorphic`. A test checks that the warm-up
# compiles them all, so that no job has to wait for the compiler.
KERNELS: list[Any] = []
KINDS: list[type] = []


@cache
def cache_folder() -> Path | None:
    """The folder of compiled kernels: the first that is complete or can be written. None if there is no such folder.

    A complete one may be read-only, as an image's is.
    """
    name = f"kernels-{_fingerprint()}"
    for find_root in (_chosen_root, _temporary_root):
        with suppress(OSError):
            folder = find_root() / name
            if not (folder / COMPLETE).exists():
                folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _fingerprint() -> str:
    """A hash of all that the machine code depends on: the processor, the compiler, and the source of the kernels.

    numba's own check looks only at a kernel's own file, so it would miss an edit to a helper in another.
    """
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((processor, sys.version_info[:2], numba.__version__, __file__)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"snell.runtime.kernels" in (source := path.read_bytes()):  # this very string makes this file count too
            digest.update(source)
    return digest.hexdigest()[:16]


def _chosen_root() -> Path:
    return Path(os.environ.get("SNELL_CACHE_DIR") or platformdirs.user_cache_dir("snell"))


def _temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"snell-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.stat().st_uid != os.getuid():
        raise PermissionError(root)  # cached kernels are executed, so another user's folder cannot be trusted
    return root


class _Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Puts a kernel's files in `cache_folder`. numba's own locators refuse a folder that they cannot write."""

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self.get_suitable_cache_subpath(self._py_file)}"

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator | None":
        return cls(function, file) if Path(file).exists() else None


class _Storage(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator, *CompileResultCacheImpl._locator_classes)  # the others are for a notebook's kernels


class _Cache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles  # numba has no setting for this
        self._turn = ExitStack()  # holds the kernel's lock while this process compiles it

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if this process is to compile it. If another is doing so, this waits for it."""
        rtsys.initialize(context)  # numba's own method loads all of the compiler, but machine code needs only this
        with self._guard_against_spurious_io_errors():
            if loaded := self._load_overload(signature, context):
                return loaded
            self._take_turn()
            if loaded := self._load_overload(signature, context):
                self._turn.close()
            return loaded

    def save_overload(self, signature: Any, data: Any) -> None:
        with self._turn:
            super().save_overload(signature, data)

    def _take_turn(self) -> None:
        from filelock import FileLock  # slow to import, and needed only to compile

        self._turn.close()  # it is still held if the last compilation failed
        with suppress(OSError):  # a read-only folder, to which no process can save
            self._turn.enter_context(FileLock(f"{cache_folder()}/{self._impl.filename_base}.lock", thread_local=False))


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's cache files, each ending in its checksum. A damaged one counts as missing, and so is rebuilt.

    Catching errors would not do: damaged machine code unpickles, and then crashes or miscalculates.
    """

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        # A rebuilt index numbers its files afresh, so it may name one that still holds another signature.
        return entry[1] if entry and entry[0] == key else None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # on a full or read-only disk, the next start just compiles again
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


def is_missing_from_cache(function: Any) -> bool:
    """Whether this `@kernel` has a cache, and has never been compiled into it."""
    cache = getattr(function, "_cache", None)
    return isinstance(cache, _Cache) and not Path(cache._cache_file._index_path).exists()


def at_first_compilation(tell: Callable[[], object]) -> None:
    """Calls `tell` once, when a kernel is not in the cache and has to be compiled."""

    class Once(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            event.unregister("numba:compile", self)
            tell()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Once())


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It is cached on disk, if there is a `cache_folder`."""
    KERNELS.append(numba.njit(**_OPTIONS)(function))
    if cache_folder() is not None and not numba.config.DISABLE_JIT:
        KERNELS[-1]._cache = _Cache(function)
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
