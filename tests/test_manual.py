"""Installing Snell and following the README, as a newcomer would."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import psutil
import pytest
from filelock import FileLock

from benchmarks.server import free_port, is_running, own_environment, until
from snell.pricing.warm_up import warm_up
from snell.runtime.kernels import KERNELS
from snell.version import __version__
from tests.cases import QUICK, ROOT
from tests.manual import blocks_of


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def kernels():
    """The wheel and the clone are installed while the working tree's kernels compile, so nothing waits for them."""


@pytest.fixture
def clone(tmp_path):
    """The working tree's files, committed to a repository of their own."""
    folder = tmp_path / "snell"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture
def project(tmp_path):
    """A user's folder, whose own `service` and `worker` leave a mark if they are ever imported."""
    folder = tmp_path / "project"
    (folder / "worker").mkdir(parents=True)
    for name in ("service.py", "worker/__init__.py", "worker/task.py"):
        (folder / name).write_text(f"open({str(folder / 'imported')!r}, 'a').write(__name__)")
    return folder


@pytest.mark.parametrize("origin", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_an_install_serves_beside_a_users_own_service_and_worker(clone, project, tmp_path, origin):
    """Without a worker, which would compile the kernels once more. The wheel has the same files as the clone below."""
    pip, site = (sys.executable, "-m", "pip"), tmp_path / "site"
    run(*pip, "wheel", "--no-deps", "--no-cache-dir", clone, cwd=tmp_path)
    [wheel] = tmp_path.glob("snell-*.whl")
    names = set(zipfile.ZipFile(wheel).namelist())
    sources = run("git", "ls-files", "snell", "worker", "service", cwd=clone).splitlines()
    assert names >= {re.sub("^(worker|service)/", "", source) for source in sources}
    assert "snell_service/examples/moving_average.json" in names

    port = free_port()
    environment = own_environment(PYTHONPATH=f"{project}{os.pathsep}{site}", SNELL_CACHE_DIR=str(tmp_path))
    there = {"cwd": project, "env": environment}
    snell, url = site / "bin/snell", f"http://127.0.0.1:{port}"
    source = wheel if origin == "wheel" else f"git+file://{clone}"
    run(*pip, "install", "--no-deps", "--no-cache-dir", "--target", site, source)
    shutil.rmtree(clone)
    assert all(path.name.startswith("snell") for path in site.iterdir() if path.name != "bin")
    assert __version__ in run(snell, "--version", **there)
    run(snell, "examples", **there)
    assert (project / "examples/day/friday/book.csv").read_text() == (ROOT / "examples/day/friday/book.csv").read_text()
    assert str(site) in run(sys.executable, "-c", "import snell_worker.runner as it; print(it.__file__)", **there)
    flags = "--port", str(port), "--data-dir", "data", "--workers", "0"
    with subprocess.Popen([snell, "serve", *flags], **there) as serve, httpx.Client(trust_env=False) as http:
        try:
            until(lambda: http.get(f"{url}/v1/jobs").is_success, 60)
            for path in ("/", "/docs", "/page/app.js", "/page/form/grid.js", "/page/setup.json"):
                assert http.get(url + path).is_success
            assert http.post(f"{url}/v1/jobs", json=QUICK).status_code == 202
        finally:
            serve.terminate()
    assert not (project / "imported").exists()


def lend_kernels(clone, environment):
    """Copies the working tree's compiled kernels into the clone's cache. The clone compiles any that it lacks."""
    code = (
        "import json, snell.pricing.warm_up, snell.runtime.kernels as it;"
        "print(json.dumps({each.__module__: each.stats.cache_path for each in it.KERNELS}))"
    )
    theirs = json.loads(run(sys.executable, "-c", code, cwd=clone, env=environment))
    with FileLock(Path(next(iter(theirs.values()))).parent / "lock"):  # or its workers would start compiling meanwhile
        warm_up()
        for own, other in {(each.stats.cache_path, theirs.get(each.__module__)) for each in KERNELS}:
            for path in Path(own).glob("*.nb[ic]") if other else ():
                shutil.copy(path, other)


@pytest.mark.timeout(1_200)  # it installs, and waits for every kernel, beside two other tests
@pytest.mark.parametrize("cache", ["lent", pytest.param("empty", marks=pytest.mark.slow)])
def test_the_readme_from_a_fresh_clone(clone, tmp_path, cache):
    port, log = free_port(), tmp_path / "run.log"
    environment = own_environment(
        SNELL_PORT=str(port), SNELL_DATA_DIR=str(tmp_path / "data"), SNELL_CACHE_DIR=str(tmp_path)
    )
    # Python then compiles only the modules that are used, and each only once.
    environment |= {"PIP_COMPILE": "false", "PYTHONDONTWRITEBYTECODE": ""}
    start, ask, shown = (block.text.replace(":8000", f":{port}") for block in blocks_of(ROOT / "README.md"))
    assert re.findall(r"^make \w+", start, re.MULTILINE) == ["make run", "make test"]
    with log.open("w") as output:
        make = subprocess.Popen(
            ["make", "run"], cwd=clone, env=environment, stdout=output, stderr=output, process_group=0
        )
    try:
        if cache == "lent":
            lend_kernels(clone, environment)
        until(lambda: "curl" in log.read_text() or make.poll() is not None, 500)
        assert "Compiling" in log.read_text()
        [printed] = re.findall(r"curl .*", log.read_text())
        shown = json.loads(shown)
        for line in (printed, ask):
            result = json.loads(run("sh", "-c", line))["result"]
            assert result["price"] == pytest.approx(4.3296, abs=4 * result["std_error"] + 0.001)
            assert result["price"] == pytest.approx(shown["result"]["price"], abs=result["std_error"])
            assert shown["result"].keys() <= result.keys()
    finally:
        family = psutil.Process(make.pid).children(recursive=True)
        os.killpg(make.pid, signal.SIGINT)  # as a terminal does on Ctrl-C
        make.wait(30)
    assert until(lambda: not any(map(is_running, family)), 10)


def test_the_install_under_test_exposes_no_other_folder_of_the_repository(tmp_path):
    (tmp_path / "snell").mkdir()  # as in the folder above a clone
    code = (
        "import importlib.util as util, snell, snell_service.cli, snell_worker.store; snell.Client();"
        "print(*filter(None, map(util.find_spec, ['service', 'worker', 'tests', 'benchmarks'])))"
    )
    found = run(sys.executable, "-E", "-c", code, cwd=tmp_path)
    assert not [name for name in ("service", "worker", "tests", "benchmarks") if f"'{ROOT / name}'" in found]
