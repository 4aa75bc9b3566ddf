import http.server
import threading
import time

import httpx
import pytest

import snell
from benchmarks.server import free_port
from tests.cases import ENDLESS, QUICK, SLOW, digits, request


@pytest.fixture
def client(server):
    with snell.Client(server.url) as opened:
        yield opened


def test_price_gives_what_the_library_gives(client):
    seen = []
    assert digits(client.price(SLOW, progress=seen.append)) == digits(snell.price(SLOW))
    assert seen[-1] == 1


def test_submit_wait_and_cancel(client):
    job = client.submit(ENDLESS)
    with pytest.raises(TimeoutError):
        client.wait(job.id, timeout=0.2)
    assert client.cancel(job).status == client.wait(job).status == "cancelled"


def test_price_cancels_its_job_when_it_gives_up(client, server):
    with pytest.raises(TimeoutError):
        client.price(ENDLESS, timeout=0.1)
    assert server.http.get("/v1/jobs?limit=1").json()["items"][0]["status"] == "cancelled"


def test_batch_returns_every_row(client):
    rows = client.batch([QUICK, request(window=99), QUICK])
    assert [row.status for row in rows] == ["succeeded", "failed", "succeeded"]


def test_errors_are_typed(client):
    with pytest.raises(snell.InvalidRequestError, match="/model/spot"):
        client.price(request(model={"spot": float("nan")}))
    with pytest.raises(snell.ServiceError) as missing:
        client.wait("../nothing")
    assert missing.value.status == 404
    with pytest.raises(snell.ServiceError, match="Cannot reach"):
        snell.Client(f"http://127.0.0.1:{free_port()}", retries=1).submit(QUICK)


def test_retries_honour_retry_after_and_make_one_job(server):
    arrivals, accepted = [], []

    class FlakyProxy(http.server.BaseHTTPRequestHandler):
        """Is busy at first, then loses the service's answer, then works."""

        def do_POST(self):
            arrivals.append(time.monotonic())
            body = self.rfile.read(int(self.headers["Content-Length"]))
            answer = httpx.Response(503, content=b"{}")
            if len(arrivals) > 1:
                answer = server.http.post(
                    self.path, content=body, headers={"Idempotency-Key": self.headers["Idempotency-Key"]}
                )
                accepted.append(answer.json()["id"])
            if len(arrivals) != 2:
                self.send_response(answer.status_code)
                self.send_header("Retry-After", "1")
                self.end_headers()
                self.wfile.write(answer.content)

    with http.server.HTTPServer(("127.0.0.1", 0), FlakyProxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        job = snell.Client(f"http://127.0.0.1:{proxy.server_port}").submit(QUICK)
        proxy.shutdown()
    assert accepted == [job.id, job.id]
    assert arrivals[1] - arrivals[0] >= 1
