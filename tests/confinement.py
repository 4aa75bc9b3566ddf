"""Prefixes that confine a command as a container would. Each skips the test where the system does not allow it."""

import os
import re
import shlex
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from benchmarks.server import until


def _with_own_mounts(script):
    """The mounts are private to the command, and vanish with it."""
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-ec", f'{script}\ncd "$PWD"\nexec "$@"', "sh"]
    if subprocess.run(["env", *prefix, "true"], capture_output=True).returncode:
        pytest.skip("This system does not let a process have mounts of its own")
    return prefix


def read_only(*folders):
    """Makes `folders` read-only, and every place where Python looks for a temporary folder."""
    everywhere = {"/tmp", "/var/tmp", "/usr/tmp", tempfile.gettempdir(), str(Path.cwd()), *map(str, folders)}
    quoted = [shlex.quote(folder) for folder in sorted(everywhere) if Path(folder).is_dir()]
    return _with_own_mounts("\n".join(f"mount --rbind {it} {it}; mount -o remount,bind,ro {it}" for it in quoted))


def small_disk(folder, kib, filled=False):
    fill = f"cat /dev/zero > {shlex.quote(f'{folder}/filler')} 2>/dev/null || true" if filled else ""
    return _with_own_mounts(f"mount -t tmpfs -o size={kib}k tmpfs {shlex.quote(str(folder))}\n{fill}")


@contextmanager
def memory_limited(mib):
    """Makes a cgroup beneath this process's own."""
    table = Path("/proc/self/cgroup")
    found = re.search(r"^\d+:memory:(.*)$", table.read_text() if table.exists() else "", re.MULTILINE)
    # Version 2 lets no group that holds a process give limits to the groups beneath it.
    if not found or not os.access(parent := f"/sys/fs/cgroup/memory{found[1]}", os.W_OK):
        pytest.skip("This needs the right to make a memory cgroup of version 1")
    (group := Path(parent, f"snell-test-{uuid.uuid4().hex}")).mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(f"{mib}M")
        yield ["sh", "-ec", f'echo $$ > {shlex.quote(str(group))}/cgroup.procs; exec "$@"', "sh"]
    finally:
        until(lambda: not (group / "cgroup.procs").read_text())
        group.rmdir()
