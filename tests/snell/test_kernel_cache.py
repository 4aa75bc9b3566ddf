"""Each kernel is compiled once, and a damaged cache file is rebuilt."""

import os
import shutil
import subprocess
import sys

import pytest

from snell.runtime.kernels import cache_folder
from tests.cases import ROOT

# One cheap kernel for each kind of damage to each kind of file, so that three processes try them all.
SCRIPT = """
from snell.runtime.kernels import KERNELS, kernel
{kernels}
assert all((each(1), each(0.25)) == (2, 0.5) for each in KERNELS)
print(sum(len(each.stats.cache_misses) for each in KERNELS))
"""
DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "overwritten": lambda content: content[:200] + b"\xa5" * 8 + content[208:],
}


def python(*arguments, cache):
    environment = os.environ | {"SNELL_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_every_kind_of_damage_is_rebuilt_once(tmp_path):
    cases = [(damage, ending) for damage in DAMAGE for ending in ("nbi", "nbc")]
    kernels = "".join(f"@kernel\ndef {damage}_{ending}(x): return 2 * x\n" for damage, ending in cases)
    (script := tmp_path / "script.py").write_text(SCRIPT.format(kernels=kernels))
    assert python(script, cache=tmp_path) == "12\n"
    for damage, ending in cases:
        for path in tmp_path.rglob(f"*{damage}_{ending}*.{ending}"):
            path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [python(script, cache=tmp_path) for _ in range(2)] == ["12\n", "0\n"]


@pytest.mark.slow
def test_the_warm_up_mends_a_copy_of_the_real_cache(tmp_path):
    copy = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    min(copy.rglob("*.nbc"), key=lambda path: path.stat().st_size).write_bytes(b"")
    python("-c", "from snell.pricing.warm_up import warm_up; warm_up()", cache=tmp_path)
    assert all(path.stat().st_size for path in copy.rglob("*.nbc"))
    assert "Upper bound" in python("-m", "snell_service", "price", ROOT / "examples/vanilla.json", cache=tmp_path)


AT_ONCE = """
import os, sys, time
from snell.runtime import compiling
from snell.runtime.kernels import kernel

@kernel
def shared(x): return 2 * x

@kernel
def other(x): return 3 * x

def use(function):
    function(1)
    time.sleep(0.3)  # so that no one process takes every task
    os.write(1, f"{function.__name__} {len(function.stats.cache_misses)} {os.getpid()}\\n".encode())

compiling.available_cores = lambda: 2
compiling.run_for_their_kernels([lambda: use(shared)] * 3 + [lambda: use(other), lambda: os._exit(9)])
use(shared), use(other)
"""


def test_processes_that_compile_at_once_compile_each_kernel_once(tmp_path):
    (script := tmp_path / "script.py").write_text(AT_ONCE)
    *helpers, shared, other = (line.split() for line in python(script, cache=tmp_path).splitlines())
    assert sorted(name for name, misses, _ in set(map(tuple, helpers)) if misses != "0") == ["other", "shared"]
    assert len({process for _, _, process in helpers}) > 1
    assert (shared[1], other[1]) == ("0", "0")
