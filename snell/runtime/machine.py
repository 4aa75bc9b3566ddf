"""The cores and memory that this process may use.

A container sees all of its host's processors and memory. Its real limits are in its control group (cgroup), or in any
group above that one. Linux has two versions of cgroups, and one host may mount both.
"""

import ctypes
import hashlib
import math
import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_PROC = Path("/proc")
_UNLIMITED_BYTES = 2**62  # version 1 writes "no limit" as a number near 2**63


class _Quota(NamedTuple):
    cores: float
    group: Path


def available_cores() -> int:
    """The number of cores that this process may use: those of its affinity, or its CPU quota if that is less."""
    quota = _binding_quota()
    return math.ceil(quota.cores) if quota else len(_affinity())


def memory_limit() -> int | None:
    """The bytes of memory that this process and the others in its container may hold, or None if there is no limit."""
    limits = []
    for group in _groups("memory"):
        # Version 1 also reports the least limit of the groups above, which a container cannot see.
        inherited = re.findall(r"^hierarchical_memory_limit (\d+)", _read(group / "memory.stat"), re.MULTILINE)
        for text in (_read(group / "memory.max"), _read(group / "memory.limit_in_bytes"), *inherited):
            if text.isdecimal() and int(text) < _UNLIMITED_BYTES:
                limits.append(int(text))
    return min(limits, default=None)


def memory_held() -> int:
    """The bytes that this process holds and that the system cannot take back, or 0 if that is unknown."""
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)  # memory that was freed, but kept for reuse, must not count
    found = re.search(r"^RssAnon:\s+(\d+) kB", _read(_PROC / "self/status"), re.MULTILINE)
    return 1_024 * int(found[1]) if found else 0


def core_pool() -> str:
    """A short name that is equal for processes that compete for the same cores.

    Containers without a CPU quota share their host's name. A container with a quota has a name of its own.
    """
    host = _read(_PROC / "sys/kernel/random/boot_id") or socket.gethostname()  # each container has its own host name
    group = None
    if quota := _binding_quota():
        with suppress(OSError):
            group = quota.group.stat().st_ino  # not its path, since every container sees its own group as the root
    return hashlib.sha256(repr((host, _affinity(), group)).encode()).hexdigest()[:12]


def _affinity() -> list[int]:
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def _binding_quota() -> _Quota | None:
    """The least CPU quota, if it is less than the affinity. Of equal ones the outermost, which most processes share."""
    quotas = []
    for group in _groups("cpu"):
        text = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        if found := re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", text):  # "max" and -1 mean no quota
            quotas.append(_Quota(int(found[1]) / int(found[2]), group))
    least = min(quotas, key=lambda quota: quota.cores, default=None)
    return least if least and least.cores < len(_affinity()) else None


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the groups that hold this process, from the outermost that it can see to its own."""
    paths: dict[str, PurePosixPath] = {}  # by controller. Version 2 has one tree for them all, listed under ""
    for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROC / "self/cgroup"), re.MULTILINE):
        paths |= dict.fromkeys(names.split(","), PurePosixPath(path))
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", _read(_PROC / "self/mountinfo"), re.MULTILINE
    )
    for root, mount_point, kind, options in mounts:
        if kind == "cgroup" and controller not in options.split(","):
            continue
        folder, root = Path(_unescaped(mount_point)), _unescaped(root)
        own = paths.get(controller if kind == "cgroup" else "")
        # A mount may show only part of the tree, and that part need not hold this process.
        if own is not None and own.is_relative_to(root) and ".." not in own.parts:
            yield folder
            for name in own.relative_to(root).parts:
                yield (folder := folder / name)


def _unescaped(path: str) -> str:
    """The table of mounts writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
