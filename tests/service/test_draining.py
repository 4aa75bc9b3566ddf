"""What SIGTERM and Ctrl-C do to requests under way."""

import csv
import http.client
import io
import json
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest

import snell
from benchmarks.server import SNELL, Server, free_port, own_environment, until
from tests.cases import QUICK
from tests.worker.helpers import events

BOOK = json.dumps({"requests": [QUICK] * 3}).encode()
ROWS = 400


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A server whose store the APIs below share."""
    server = Server(tmp_path_factory.mktemp("draining"), "--workers", "0").start("/healthz")
    yield server
    server.stop()


@pytest.fixture(scope="module")
def large_batch(store):
    """Its results are 12 MB, more than the kernel holds for a reader who has paused."""
    notes = range(30)
    lines = ["type,right,strike,maturity,steps,spot,rate,volatility," + ",".join(f"#note {n}" for n in notes)]
    lines += ["vanilla,put,100,0.2,4,100,3%,20%," + ",".join("x" * 1_000 for _ in notes)] * ROWS
    accepted = store.http.post("/v1/batches", content="\n".join(lines), headers={"Content-Type": "text/csv"})
    assert accepted.status_code == 202, accepted.text
    return accepted.headers["Location"]


@pytest.fixture
def start_api(store, tmp_path):
    started, log, port = [], tmp_path / "api.log", free_port()
    url = f"http://127.0.0.1:{port}"
    client = httpx.Client(base_url=url, trust_env=False, timeout=70)

    def start(*flags):
        command = [*SNELL, "api", "--redis-url", store.store_url, "--port", str(port), *flags]
        with log.open("a") as output:
            started.append(subprocess.Popen(command, env=own_environment(), stdout=output, stderr=output))
        until(lambda: client.get("/healthz").is_success)
        return SimpleNamespace(process=started[-1], http=client, log=log, url=url)

    yield start
    for process in started:
        process.kill()
        process.wait()
    assert '"level": "error"' not in log.read_text()


def connection_to(api):
    connection = http.client.HTTPConnection("127.0.0.1", api.http.base_url.port, timeout=30)
    connection.sock = socket.socket()
    connection.sock.settimeout(30)
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
    connection.sock.connect((connection.host, connection.port))
    return connection


def under_way(api, method, path, body=None, length=0):
    connection = connection_to(api)
    connection.request(method, path, body, {"Content-Length": str(length)})
    api.http.get("/v1/jobs?limit=1")  # sent later, so by its answer the API has begun on the first
    return connection


def half_sent(api):
    return under_way(api, "POST", "/v1/batches", BOOK[:100], len(BOOK))


def paused_download(api, path):
    return under_way(api, "GET", path).getresponse()


def terminate(api):
    api.process.terminate()
    until(lambda: events(api, "api_draining"))


def assert_told_to_retry(answer):
    problem = json.load(answer)
    assert (answer.status, answer.headers["Content-Type"]) == (503, "application/problem+json")
    assert (answer.headers["Retry-After"], answer.headers["Connection"]) == ("1", "close")
    assert ("stopping" in problem["detail"], problem["request_id"]) == (True, answer.headers["X-Request-ID"])


def test_sigterm_finishes_what_is_under_way_and_turns_the_rest_away(start_api, store, large_batch):
    api, job_id = start_api(), store.submit(QUICK)
    upload, wait = half_sent(api), under_way(api, "GET", f"/v1/jobs/{job_id}?wait=60")
    streamed, whole = (paused_download(api, f"{large_batch}/results?format={kind}") for kind in ("csv", "json"))
    terminate(api)
    assert json.load(wait.getresponse())["status"] == "queued"
    assert [api.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    assert_told_to_retry(
        under_way(api, "POST", "/v1/batches", BOOK + b" " * 8_000_000, len(BOOK) + 8_000_000).getresponse()
    )

    upload.send(BOOK[100:])
    accepted = upload.getresponse()
    assert (accepted.status, store.http.get(accepted.headers["Location"]).json()["total"]) == (202, 3)
    assert len(list(csv.reader(io.StringIO(streamed.read().decode())))) == 1 + ROWS
    with pytest.raises(subprocess.TimeoutExpired):  # the last route has returned, but its answer has not left
        api.process.wait(0.5)
    assert len(json.load(whole)["items"]) == ROWS
    assert api.process.wait(30) == 0
    assert {line["reason"] for line in events(api, "request_refused")} == {"stopping"}


def test_after_the_drain_an_upload_gets_a_503_and_a_download_is_visibly_cut(start_api, store, large_batch):
    api, job_id = start_api("--drain-seconds", "0"), store.submit(QUICK)
    upload, download = half_sent(api), paused_download(api, f"{large_batch}/results?format=csv")
    wait = under_way(api, "GET", f"/v1/jobs/{job_id}?wait=60")
    terminate(api)
    assert_told_to_retry(upload.getresponse())
    assert json.load(wait.getresponse())["status"] == "queued"
    assert api.process.wait(30) == 0
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        download.read()
    assert [line["downloads"] for line in events(api, "downloads_cut")] == [1]


def test_ctrl_c_ends_a_drain_and_the_client_carries_on_with_the_next_api(start_api):
    api, told, refused = start_api("--drain-seconds", "600"), [], threading.Event()
    upload = half_sent(api)
    terminate(api)
    client = snell.Client(api.url, retries=20, on_outage=lambda message: (told.append(message), refused.set()))
    with client, ThreadPoolExecutor(1) as pool:
        submitted = pool.submit(client.submit, QUICK)
        assert refused.wait(30)
        api.process.send_signal(signal.SIGINT)
        assert_told_to_retry(upload.getresponse())
        assert api.process.wait(30) == 0
        start_api()
        assert (submitted.result().status, told) == (
            "queued",
            ["The service is stopping; try again shortly. Trying again."],
        )


@pytest.mark.slow
def test_a_book_that_is_being_parsed_is_stored_before_the_api_stops(start_api, store):
    api, book = start_api(), json.dumps({"requests": [QUICK] * 20_000}).encode()
    upload = under_way(api, "POST", "/v1/batches", book, len(book))
    terminate(api)
    accepted = upload.getresponse()
    assert (accepted.status, api.process.wait(60)) == (202, 0)
    assert store.http.get(accepted.headers["Location"]).json()["counts"]["queued"] == 20_000


@pytest.mark.parametrize("finishes", [True, False])
def test_the_supervisor_lets_the_api_drain(serve, finishes):
    server = serve("--workers", "0", "--drain-seconds", "60" if finishes else "1", probe="/healthz")
    upload = half_sent(server)
    terminate(server)
    if finishes:
        with pytest.raises(subprocess.TimeoutExpired):  # longer than the API gives requests after Ctrl-C
            server.process.wait(2.5)
        upload.send(BOOK[100:])
        assert upload.getresponse().status == 202
    else:
        assert_told_to_retry(upload.getresponse())
    assert server.process.wait(30) == 0
    assert '"level": "error"' not in server.log.read_text()
