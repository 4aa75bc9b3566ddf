"""The compose file's own commands, run directly against the system's redis-server."""

import json
import os
import re
import string
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

import snell
from benchmarks.server import free_port, own_environment, until
from tests.cases import QUICK, ROOT
from tests.worker.helpers import needs_redis

SECRETS = {"REDIS_PASSWORD": "store-secret", "SNELL_API_KEYS": "key-secret", "SNELL_OWNER_KEYS": "desk:other-secret"}


@pytest.fixture
def stack(tmp_path):
    """Starts a service of the compose file, with its addresses moved to loopback."""
    needs_redis()
    text = re.sub(r"\$\{(\w+):[?-][^}]*\}", r"${\1}", (ROOT / "docker-compose.yml").read_text())
    store_port, api_port = free_port(), free_port()
    text = string.Template(text).substitute(SECRETS).replace("@redis:6379", f"@127.0.0.1:{store_port}")
    services, started = yaml.safe_load(text)["services"], []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def environment(name):
        own = services[name].get("environment", {})
        return own_environment(**own) | {"PATH": path, "SNELL_HOST": "127.0.0.1", "SNELL_PORT": str(api_port)}

    def start(name, **changed):
        local = ["--port", str(store_port), "--bind", "127.0.0.1"] if name == "redis" else []
        with (tmp_path / "stack.log").open("a") as log:
            command = services[name]["command"] + local
            settings = environment(name) | changed
            started.append(subprocess.Popen(command, cwd=tmp_path, env=settings, stdout=log, stderr=log))
        return started[-1]

    start.environment, start.url, start.log = environment, f"http://127.0.0.1:{api_port}", tmp_path / "stack.log"
    yield start
    for process in reversed(started):
        process.terminate()
        process.wait(30)


def test_the_stack_prices_and_survives_its_store(stack):
    store, _, worker = stack("redis"), stack("api"), stack("worker")
    check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", (ROOT / "Dockerfile").read_text(), re.DOTALL)[1])
    until(lambda: subprocess.run(check, env=stack.environment("api"), capture_output=True).returncode == 0)
    client = snell.Client(stack.url, api_key="key-secret")
    first = client.wait(client.submit(QUICK), timeout=60)

    store.kill()
    store.wait()
    with pytest.raises(snell.ServiceError) as outage:
        snell.Client(stack.url, api_key="key-secret", retries=0).submit(QUICK)
    assert outage.value.status == 503
    stack("redis")
    assert client.wait(first.id) == first
    assert client.price(QUICK, timeout=60).price == first.result.price
    worker.terminate()
    assert worker.wait(30) == 0
    assert "secret" not in stack.log.read_text()


def test_the_stack_needs_one_kind_of_key_or_the_other(stack):
    """Compose passes a variable that is not set as an empty one."""
    stack("redis")
    assert stack("api", SNELL_API_KEYS="", SNELL_OWNER_KEYS="", SNELL_HOST="0.0.0.0").wait(30) == 1
    stack("api", SNELL_API_KEYS="")
    with httpx.Client(base_url=stack.url, trust_env=False) as http:
        until(lambda: http.get("/v1/jobs", headers={"Authorization": "Bearer other-secret"}).is_success)
        assert http.get("/v1/jobs").status_code == 401


@pytest.mark.slow
def test_serve_uses_a_given_store(stack, serve):
    stack("redis")
    server = serve("--redis-url", stack.environment("api")["SNELL_REDIS_URL"], "--workers", "1")
    assert server.price(QUICK)["price"] > 0
    assert server.children("valkey") == []
    assert "secret" not in server.log.read_text() + str([child.cmdline() for child in server.descendants()])
