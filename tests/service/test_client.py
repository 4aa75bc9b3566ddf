import http.server
import json
import threading
import time
from functools import partial

import httpx
import pytest

import snell
from benchmarks.server import free_port, until
from tests.cases import ENDLESS, QUICK, ROOT, SLOW, digits, request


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


def test_errors_after_acceptance_carry_the_id(client, server):
    def cancel_newest(_):
        client.cancel(server.http.get("/v1/jobs?limit=1").json()["items"][0]["id"])

    with pytest.raises(snell.JobFailedError) as failed:
        client.price(ENDLESS, progress=cancel_newest)
    assert client.wait(failed.value.work_id).status == "cancelled"
    with pytest.raises(snell.ServiceError, match="f00d") as missing:
        client.wait_batch("f00d")
    assert missing.value.work_id == "f00d"


def test_only_loopback_skips_the_proxy(server, monkeypatch):
    seen = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_DELETE(self):
            seen.append(self.path)
            self.send_error(403)

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.server_port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        statuses = []
        for url in (server.url, server.url.replace("127.0.0.1", "LOCALHOST"), "http://pricer.invalid"):
            with pytest.raises(snell.ServiceError) as refused:
                snell.Client(url, retries=0).cancel("x")
            statuses.append(refused.value.status)
        proxy.shutdown()
    assert (statuses, seen) == ([404, 404, 403], ["http://pricer.invalid/v1/jobs/x"])


@pytest.mark.parametrize(
    "url",
    [
        "",
        "http://",
        "http://[::1",
        "http://a:b",
        "http://a:99999",
        "http://a..b",
        "http://a b",
        "http://xn--",
        "http://a?b",
    ],
)
def test_a_bad_url_is_named(url):
    with pytest.raises(snell.ServiceError, match="URL must"):
        snell.Client(url)


@pytest.mark.parametrize("key", ["clé", "a\nb", "\udcff"])
def test_a_key_that_cannot_be_sent_is_named(client, key):
    with pytest.raises(snell.ServiceError, match="API key"):
        snell.Client(api_key=key)
    with pytest.raises(snell.InvalidRequestError, match="Idempotency-Key"):
        client.submit(QUICK, idempotency_key=key)


@pytest.mark.parametrize("method", ["price", "batch"])
def test_with_a_key_a_timeout_leaves_the_work_for_the_next_call(client, method):
    work, cancel = (ENDLESS, client.cancel) if method == "price" else ([ENDLESS], client.cancel_batch)
    call, ids = partial(getattr(client, method), work, idempotency_key=f"resumed {method}"), set()
    for _ in range(2):
        with pytest.raises(TimeoutError) as raised:
            call(timeout=0.1)
        ids.add(raised.value.work_id)
    [work_id] = ids
    assert cancel(work_id).status == "cancelled"
    if method == "price":
        with pytest.raises(snell.JobFailedError, match=r"was cancelled.*give a new key"):
            call()
    else:
        assert [row.status for row in call()] == ["cancelled"]


def test_purging_returns_the_record_and_deletes_it(client):
    heston = json.loads((ROOT / "examples/calibration/heston.json").read_text())
    for work, cancel in (
        (client.submit(ENDLESS), client.cancel),
        (client.submit_calibration(heston), client.cancel_calibration),
        (client.submit_batch([ENDLESS]), client.cancel_batch),
    ):
        purged = cancel(work, purge=True)
        assert (purged.id, purged.finished_at is not None) == (work.id, True)
        with pytest.raises(snell.ServiceError) as missing:
            cancel(work, purge=True)
        assert missing.value.status == 404


def test_a_purge_whose_answer_is_lost_still_succeeds(client, server):
    purges = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_DELETE(self):
            answer = server.http.delete(self.path)
            if "purge" in self.path:
                purges.append(answer.status_code)
            if purges != [200]:
                self.send_response(answer.status_code)
                self.end_headers()
                self.wfile.write(answer.content)

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        job = snell.Client(f"http://127.0.0.1:{proxy.server_port}").cancel(client.submit(ENDLESS), purge=True)
        proxy.shutdown()
    assert (job.status, purges) == ("cancelled", [200, 404])


def test_batches_are_listed_across_pages(client):
    ids = [client.submit_batch([QUICK]).id for _ in range(51)]
    cancelled = client.cancel_batch(client.submit_batch([ENDLESS])).id
    assert [batch.id for batch in client.list_batches()][:52] == [cancelled, *reversed(ids)]
    listed = {batch.id: batch.status for batch in client.list_batches(status="cancelled")}
    assert (cancelled in listed, set(listed.values())) == (True, {"cancelled"})


def test_a_refusal_carries_its_request_id(client, server):
    with pytest.raises(snell.ServiceError) as missing:
        client.cancel("nothing")
    assert until(lambda: missing.value.request_id in server.log.read_text())
