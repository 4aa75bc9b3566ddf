"""The client and the command line, while the service is away."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import snell
from benchmarks.server import SNELL, Server, free_port, own_environment, until
from tests.cases import QUICK


def test_waits_outlast_a_restart(tmp_path):
    (file := tmp_path / "request.json").write_text(json.dumps(QUICK))
    server, notes = Server(tmp_path, "--workers", "0").start("/healthz"), []
    client = snell.Client(server.url, retries=0, on_outage=notes.append)
    command = [*SNELL, "price", file, "--url", server.url]
    process = subprocess.Popen(
        command, env=own_environment(), text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    with process, ThreadPoolExecutor() as pool:
        try:
            [job] = until(lambda: server.http.get("/v1/jobs").json()["items"])
            batch = client.submit_batch([QUICK])
            time.sleep(0.5)  # the command's submission holds its answer for a moment
            server.stop()
            waited = pool.submit(client.wait, job["id"], timeout=90)
            rows = pool.submit(client.wait_batch, batch, timeout=90)
            late = pool.submit(client.price, QUICK, timeout=90)
            server.command[-1] = "1"
            server.start()
            assert waited.result().result.price == rows.result()[0].result.price == late.result().price
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
            server.stop()
    assert "Upper bound" in out
    assert f"Waiting for {job['id']}" in err
    assert len(notes) == 3


@pytest.mark.parametrize("method", ["price", "batch"])
def test_a_frozen_service_costs_neither_the_timeout_nor_the_id(serve, method):
    server = serve("--workers", "0", probe="/healthz")
    [api], started = server.children("api"), time.monotonic()
    call = getattr(snell.Client(server.url), method)
    try:
        with pytest.raises(TimeoutError) as raised:
            call(QUICK if method == "price" else [QUICK], timeout=1, progress=lambda _: api.send_signal(signal.SIGSTOP))
    finally:
        api.send_signal(signal.SIGCONT)
    assert time.monotonic() - started < 4.5
    assert raised.value.work_id in str(raised.value)
    assert "could not be cancelled" in raised.value.__notes__[0]
    assert server.http.get(f"/v1/{'jobs' if method == 'price' else 'batches'}/{raised.value.work_id}").is_success


def test_a_submission_tries_for_its_timeout():
    started = time.monotonic()
    with pytest.raises(snell.ServiceError, match="Cannot reach") as raised:
        snell.Client(f"http://127.0.0.1:{free_port()}", retries=0).price(QUICK, timeout=1)
    assert 1 <= time.monotonic() - started < 2
    assert raised.value.work_id is None
