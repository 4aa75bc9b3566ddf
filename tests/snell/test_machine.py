"""Limits are read from trees laid out as Linux lays out /proc and /sys/fs/cgroup."""

import itertools
import subprocess
import sys

import pytest

from snell.runtime import machine
from snell.runtime.machine import available_cores, core_pool, memory_limit
from tests.confinement import memory_limited

GIB = 2**30
V1_UNLIMITED = 9223372036854771712


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Moves this process into the group `own`, on a host with 8 cores. `files` are added to the host's tree.

    `sees` is the group that is mounted as the root. With `namespace`, the process does not know that group's path.
    """
    tree, serials = tmp_path / "cgroup fs", itertools.count()

    def move(own, files=None, *, version=2, sees="", namespace=False, boot="first", cores=range(8)):
        for name, text in (files or {}).items():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_text(f"{text}\n")
        proc = tmp_path / f"proc{next(serials)}"
        (proc / "self").mkdir(parents=True)
        (proc / "sys/kernel/random").mkdir(parents=True)
        (proc / "sys/kernel/random/boot_id").write_text(boot)
        path, root = (own.removeprefix(sees).lstrip("/"), "") if namespace else (own, sees)
        point = str(tree / sees).replace(" ", r"\040")
        kinds = {"": "cgroup2"} if version == 2 else {"cpu,cpuacct": "cgroup", "memory": "cgroup"}
        (proc / "self/cgroup").write_text("".join(f"0:{names}:/{path}\n" for names in kinds))
        mounts = [f"3 2 0:9 /{root} {point} ro shared:4 - {kind} cgroup rw,{names}\n" for names, kind in kinds.items()]
        (proc / "self/mountinfo").write_text("2 1 8:1 / / rw - ext4 /dev/sda rw\n" + "".join(mounts))
        monkeypatch.setattr(machine, "_PROC", proc)
        monkeypatch.setattr("os.sched_getaffinity", lambda _: set(cores), raising=False)

    return move


def v1_quota(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("files", "view", "cores"),
    [
        ({"a/b/cpu.max": "max 100000"}, {}, 8),
        ({"a/b/cpu.max": "150000 100000"}, {}, 2),
        ({"a/b/cpu.max": "10000 100000"}, {}, 1),
        ({"a/b/cpu.max": "1600000 100000"}, {}, 8),
        ({"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, {}, 3),
        ({"a/cpu.max": "300000 100000", "a/b/cpu.max": "500000 100000"}, {}, 3),
        ({"a/other/cpu.max": "100000 100000"}, {}, 8),
        ({"a/b/cpu.max": "200000 100000"}, {"sees": "a/b", "namespace": True}, 2),
        ({"a/b/cpu.max": "400000 100000"}, {"cores": [0, 5]}, 2),
        ({"a/b/cpu.max": "100000 0", "a/cpu.max": "nonsense"}, {}, 8),
        (v1_quota("a", 400_000) | v1_quota("a/b", -1), {"version": 1}, 4),
        (v1_quota("a/b", 200_000), {"version": 1, "sees": "a/b"}, 2),
        (v1_quota("other", 200_000), {"version": 1, "sees": "other"}, 8),
    ],
)
def test_the_least_quota_above_a_process_limits_its_cores(enter, files, view, cores):
    enter("a/b", files, **view)
    assert available_cores() == cores


@pytest.mark.parametrize(
    ("files", "view", "limit"),
    [
        ({"a/b/memory.max": "max"}, {}, None),
        ({"a/memory.max": GIB, "a/b/memory.max": 2 * GIB}, {}, GIB),
        ({"a/b/memory.max": GIB}, {"sees": "a/b", "namespace": True}, GIB),
        ({"a/b/memory.limit_in_bytes": V1_UNLIMITED}, {"version": 1}, None),
        ({"a/memory.limit_in_bytes": GIB, "a/b/memory.limit_in_bytes": V1_UNLIMITED}, {"version": 1}, GIB),
        ({"a/b/memory.stat": f"rss 1\nhierarchical_memory_limit {GIB}"}, {"version": 1, "sees": "a/b"}, GIB),
    ],
)
def test_the_least_limit_above_a_process_limits_its_memory(enter, files, view, limit):
    enter("a/b", files, **view)
    assert memory_limit() == limit


def test_processes_share_a_pool_only_if_they_compete_for_cores(enter):
    def pool(own, **view):
        enter(own, **view)
        return core_pool()

    def container(name):
        return pool(name, sees=name, namespace=True)

    quotas = {"free": "max", "ample": 800_000, "one": 200_000, "two": 200_000, "one/x": 200_000, "one/y": "max"}
    enter("", {f"{group}/cpu.max": f"{quota} 100000" for group, quota in quotas.items()})
    host = pool("")
    assert host == container("free") == container("ample")
    assert container("one") == pool("one") == pool("one/x") == pool("one/y")
    assert len({host, container("one"), container("two"), pool("", boot="second"), pool("", cores=[0, 1])}) == 5


def test_a_system_without_proc_has_no_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    assert (memory_limit(), machine.memory_held()) == (None, 0)
    assert available_cores() >= 1
    assert int(core_pool(), 16)


def test_a_real_limit_is_read_without_loading_numba():
    code = "import sys, snell.runtime.machine as it; print(it.memory_limit(), 'numba' in sys.modules)"
    with memory_limited(300) as confined:
        assert subprocess.check_output([*confined, sys.executable, "-c", code], text=True) == f"{300 * 2**20} False\n"
