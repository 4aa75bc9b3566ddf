"""Imports run one way, and what must stay light does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import snell
from tests.cases import ROOT


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment, check=True
    )
    return done.stdout.strip()


def test_layers():
    done = subprocess.run(
        [Path(sys.executable).with_name("lint-imports"), "--no-cache"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "code",
    [
        "import snell; snell.Client()",
        "import snell_service.api.server, snell_service.cli, snell_service.processes.supervisor",
    ],
)
def test_clients_and_the_api_load_no_numba(code):
    assert python(f"{code}; import sys; print('numba' in sys.modules)") == "False"


def test_the_public_surface_is_what_the_docs_list():
    manual = (ROOT / "docs/reference/python.md").read_text()
    assert all(hasattr(snell, name) and f"`snell.{name}" in manual for name in snell.__all__)


def test_kernels_import_when_the_cache_folder_cannot_be_made(tmp_path):
    (blocker := tmp_path / "file").touch()
    code = "import snell.pricing.pricer, snell.runtime.kernels; print(snell.runtime.kernels.cache_folder())"
    assert python(code, SNELL_CACHE_DIR=str(blocker / "cache"), TMPDIR=str(tmp_path)).startswith(f"{tmp_path}/snell-")


def test_a_plain_price_loads_only_what_it_needs():
    code = f"""
import sys
from snell_service.cli import main
main(["price", "{ROOT}/examples/moving_average.json"], standalone_mode=False)
print([name for name in ("httpx", "fastapi", "redis", "scipy.optimize", "scipy.sparse") if name in sys.modules])
"""
    assert python(code).splitlines()[-1] == "[]"
