"""The client and the command line, while the service is away."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import snell
from benchmarks.server import SNELL, Server, free_port, own_environment, until
from tests.cases import QUICK


@pytest.mark.slow
def test_waits_outlast_a_restart(tmp_path):
    (file := tmp_path / "request.json").write_text(json.dumps(QUICK))
    server, notes = Server(tmp_path, "--workers", "0").start("/healthz"), []
    client = snell.Client(server.url, retries=0, on_outage=notes.append)
    command = [*SNELL, "price", file, "--url", server.url]
    with (errors := tmp_path / "errors.txt").open("w") as written:
        process = subprocess.Popen(command, env=own_environment(), text=True, stdout=subprocess.PIPE, stderr=written)
    with process, ThreadPoolExecutor() as pool:
        try:
            [job] = until(lambda: server.http.get("/v1/jobs").json()["items"])
            batch = client.submit_batch([QUICK])
            server.stop()  # the API first answers the command's submission, if that is still open
            waited = pool.submit(client.wait, job["id"], timeout=240)
            rows = pool.submit(client.wait_batch, batch, timeout=240)
            late = pool.submit(client.price, QUICK, timeout=240)
            until(lambda: len(notes) == 3 and f"Waiting for {job['id']}" in errors.read_text())
            server.command[-1] = "1"
            server.start()
            assert waited.result().result.price == rows.result()[0].result.price == late.result().price
            out, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            server.stop()
    assert "Upper bound" in out
    assert len(notes) == 3


def test_an_api_that_stops_answers_its_open_waits_with_the_job_as_it_stands(serve):
    server = serve("--workers", "0", probe="/healthz")
    with ThreadPoolExecutor() as pool:
        held = pool.submit(server.http.post, "/v1/jobs?wait=60", json=QUICK)
        until(lambda: server.http.get("/v1/jobs").json()["items"])
        server.stop()
    assert (held.result().status_code, held.result().json()["status"]) == (202, "queued")


@pytest.fixture(scope="module")
def no_workers(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("frozen"), "--workers", "0").start("/healthz")
    yield server
    server.stop()


@pytest.mark.parametrize("method", ["price", "batch"])
def test_a_frozen_service_costs_neither_the_timeout_nor_the_id(no_workers, method):
    server, [api] = no_workers, no_workers.children("api")
    client, work = snell.Client(server.url), QUICK if method == "price" else [QUICK]
    (client.submit if method == "price" else client.submit_batch)(work)  # a route's first call is its slowest

    def freeze(_):
        api.suspend()
        until(lambda: api.status() == psutil.STATUS_STOPPED)

    started = time.monotonic()
    try:
        with pytest.raises(TimeoutError) as raised:
            getattr(client, method)(work, timeout=1, progress=freeze)
    finally:
        api.resume()
    assert time.monotonic() - started < 4.5
    assert raised.value.work_id in str(raised.value)
    assert "could not be cancelled" in raised.value.__notes__[0]
    assert server.http.get(f"/v1/{'jobs' if method == 'price' else 'batches'}/{raised.value.work_id}").is_success


def test_a_submission_tries_for_its_timeout():
    client = snell.Client(f"http://127.0.0.1:{free_port()}", retries=0)
    started = time.monotonic()
    with pytest.raises(snell.ServiceError, match="Cannot reach") as raised:
        client.price(QUICK, timeout=1)
    assert 1 <= time.monotonic() - started < 2
    assert raised.value.work_id is None
