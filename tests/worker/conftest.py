"""Services that tests share, because starting one takes seconds. Each test finds its store and its log empty."""

import pytest
import redis

from benchmarks.server import Server
from snell_worker.leases import Leases


@pytest.fixture(scope="session")
def shared_without_workers(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("no-workers"), "--workers", "0").start("/healthz")
    yield server
    server.stop()


@pytest.fixture(scope="session")
def shared_with_one_worker(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("one-worker"), "--workers", "1") as server:
        yield server


@pytest.fixture
def no_workers(shared_without_workers):
    """A service whose jobs stay queued until the test adds a worker or claims them itself."""
    server = shared_without_workers
    yield server
    server.stop_added_workers()
    redis.from_url(server.store_url).flushall()
    server.log.write_text("")


@pytest.fixture
def leases(no_workers):
    """Lets a test play the workers' part, one call at a time."""
    return Leases(no_workers.store_url)


@pytest.fixture
def one_worker(shared_with_one_worker):
    """A service with one worker. A test may kill its processes, since the supervisor replaces them."""
    server = shared_with_one_worker
    connection = redis.from_url(server.store_url)
    memory_limit = connection.config_get("maxmemory")["maxmemory"]
    yield server
    connection.config_set("maxmemory", memory_limit)
    connection.eval("for _, key in ipairs(redis.call('KEYS', 'snell:*')) do redis.call('DEL', key) end", 0)
    server.wait_for_workers(1)
    server.log.write_text("")
