import compileall
import os
import signal

import pytest
from threadpoolctl import threadpool_limits

from benchmarks.server import Server
from snell.pricing.warm_up import warm_up
from snell_worker.runner import NICENESS
from tests.cases import ROOT

# Otherwise a test that prices in process would starve the workers of one running beside it.
os.nice(max(NICENESS - os.nice(0), 0))
# A shell's background job ignores Ctrl-C, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The oracles multiply matrices. On busy cores, BLAS's threads spend far longer waiting for each other than working.
threadpool_limits(1, "blas")

# Starting a service costs several seconds. These files start their own, as do those of the worker.
DRILL_FILES = {"access", "deployment", "draining", "edge", "exits", "outages", "proxy", "read_only", "scheduled_runs"}
LONG_FILES = {
    "jobs",
    "manual_examples",
    "openapi",
    "outages",
    "page",
    "page_input",
    "page_work",
    "equity_models",
    "greeks",
    "honesty",
    "methods",
    "periods",
    "stated_errors",
    "warm_up",
}


def pytest_sessionstart():
    """Tests start hundreds of processes, and under PYTHONDONTWRITEBYTECODE each would compile the source again."""
    for folder in ("snell", "worker", "service"):
        compileall.compile_dir(ROOT / folder, quiet=1)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """Marks the drills. The longest files start first, so that none is left to run alone at the end."""
    for item in items:
        is_of_drills = item.path.parent.name == "worker" or item.path.stem.removeprefix("test_") in DRILL_FILES
        if is_of_drills or {"serve", "clone", "browser"} & set(item.fixturenames):
            item.add_marker("drill")

    def rank(path):
        is_long = path.stem.removeprefix("test_") in LONG_FILES
        return path.name != "test_manual.py", path.parent.name != "worker", not is_long

    items.sort(key=lambda item: rank(item.path))


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compiled once here, so that no test's time limit has to cover it."""
    warm_up()


@pytest.fixture(autouse=True)
def one_thread(request, monkeypatch):
    """The test processes already fill the cores, so a job's threads would only add work. They change no digit.

    The service's workers, the slow tests and any test that passes `threads` still use several.
    """
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("snell.runtime.threads.available_cores", lambda: 1)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests that do it no harm."""
    with Server(tmp_path_factory.mktemp("shared")) as running:
        running.wait_for_workers(2)
        yield running


@pytest.fixture
def serve(tmp_path):
    """Starts a server of the test's own."""
    started = []

    def start(*flags, probe="/readyz", **environment):
        started.append(Server(tmp_path, *flags, **environment).start(probe))
        return started[-1]

    yield start
    for running in started:
        running.stop()
