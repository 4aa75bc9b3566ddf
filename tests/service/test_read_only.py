"""Snell runs where nothing can be written, as in a container with a read-only root."""

import io
import json
import shutil
import subprocess
import sys

import httpx
import openpyxl
import pytest

import snell
from benchmarks.server import SNELL, free_port, own_environment, until
from snell.runtime.kernels import cache_folder
from tests.cases import QUICK, ROOT
from tests.confinement import read_only

OTHER_PROCESSOR = {"NUMBA_CPU_NAME": "generic"}


@pytest.fixture(scope="module")
def confined():
    return read_only(cache_folder().parent)


def environment(**settings):
    return own_environment(SNELL_CACHE_DIR=str(cache_folder().parent), PYTHONUNBUFFERED="1", **settings)


def run(*command, **settings):
    done = subprocess.run(command, input=json.dumps(QUICK), env=environment(**settings), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_warm_up_compiles_nothing(confined):
    code = """
import tempfile, pytest
from snell.pricing.warm_up import warm_up
from snell.runtime.kernels import KERNELS
pytest.raises(FileNotFoundError, tempfile.gettempdir)
warm_up()
print(sum(len(each.stats.cache_misses) for each in KERNELS), all(each.stats.cache_hits for each in KERNELS))
"""
    assert run(*confined, sys.executable, "-c", code).stdout == "0 True\n"


def test_the_command_prices(confined):
    done = run(*confined, *SNELL, "price", "-", "--json")
    assert json.loads(done.stdout)["price"] == snell.price(QUICK).price
    assert "Compiling" not in done.stderr


def test_the_api_and_a_worker_price_a_book_into_a_workbook(confined, serve, tmp_path):
    store, port, log = serve("--workers", "0", probe="/healthz"), free_port(), tmp_path / "roles.log"
    settings = environment(SNELL_REDIS_URL=store.store_url, SNELL_PORT=str(port))
    with log.open("w") as out, httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=70, trust_env=False) as http:
        roles = [
            subprocess.Popen([*confined, *SNELL, role], env=settings, stdout=out, stderr=out)
            for role in ("api", "worker")
        ]
        try:
            until(lambda: http.get("/readyz").is_success)
            book = "type,right,strike,spot,rate,volatility,maturity,steps\nvanilla,put,100,100,0.05,0.2,1,4\n"
            batch = http.post("/v1/batches?wait=60", files={"file": book}).raise_for_status().json()
            download = http.get(f"/v1/batches/{batch['id']}/results?format=xlsx").raise_for_status()
        finally:
            for role in roles:
                role.terminate()
                role.wait(30)
    sheet = openpyxl.load_workbook(io.BytesIO(download.content))["Results"]
    assert (sheet["C2"].value, sheet.freeze_panes) == ("succeeded", "A2")
    assert "Compiling" not in log.read_text()


def test_another_processor_does_not_take_the_cache_for_its_own(confined):
    code = "from snell.runtime.kernels import cache_folder; print(cache_folder())"
    assert run(*confined, sys.executable, "-c", code, **OTHER_PROCESSOR).stdout == "None\n"


def test_an_unfinished_cache_that_cannot_be_written_is_passed_over(tmp_path):
    (tmp_path / cache_folder().name).mkdir()
    code = "from snell.runtime.kernels import cache_folder; print(cache_folder())"
    command = [*read_only(tmp_path), "env", f"SNELL_CACHE_DIR={tmp_path}", sys.executable, "-c", code]
    assert run(*command).stdout == "None\n"


@pytest.mark.slow
def test_a_damaged_kernel_that_cannot_be_replaced_is_compiled_in_memory(tmp_path):
    copy = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    min(copy.rglob("*.nbc"), key=lambda path: path.stat().st_size).write_bytes(b"")
    code = "from snell.pricing.warm_up import warm_up; warm_up(); print('warm')"
    command = [*read_only(tmp_path), "env", f"SNELL_CACHE_DIR={tmp_path}", sys.executable, "-c", code]
    assert run(*command).stdout == "warm\n"


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_another_processor_compiles_in_memory_and_says_so(confined):
    done = run(*confined, *SNELL, "price", ROOT / "examples/vanilla.json", **OTHER_PROCESSOR)
    assert "Upper bound" in done.stdout
    assert done.stderr.count("Compiling") == done.stderr.count("in memory") == 1


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_worker_on_another_processor_compiles_in_memory_and_logs_it(confined, serve):
    server = serve("--workers", "0", probe="/healthz")
    settings = environment(SNELL_REDIS_URL=server.store_url, **OTHER_PROCESSOR)
    with subprocess.Popen([*confined, *SNELL, "worker"], env=settings, stderr=subprocess.PIPE, text=True) as worker:
        try:
            until(lambda: server.http.get("/readyz").is_success, 500)
            assert server.price(QUICK)["price"] == pytest.approx(snell.price(QUICK).price, rel=1e-4)
        finally:
            worker.terminate()
        [notice] = (json.loads(line) for line in worker.stderr if "in memory" in line)
    assert notice["level"] == "warning"
