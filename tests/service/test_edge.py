"""Host names, slow senders, and the memory that uploads take."""

import json
import select
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import click
import pytest

from benchmarks.server import SNELL, Server, own_environment, until
from snell_service.cli import serving
from tests.cases import QUICK

MIB = 2**20


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    flags = "--workers", "0", "--read-seconds", "0.7", "--allowed-hosts", "Desk.example:443, other.example"
    server = Server(tmp_path_factory.mktemp("edge"), *flags, SNELL_PORT="tcp://127.0.0.1:80").start("/healthz")
    yield server
    server.stop()


def connect(server, sent=b""):
    connection = socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=10)
    connection.sendall(sent)
    return connection


def head(length, path="/v1/batches"):
    return f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode()


def until_closed(connection, drip):
    answer, started = b"", time.monotonic()
    with connection, suppress(ConnectionError):
        while True:
            assert time.monotonic() - started < 4
            if not select.select([connection], [], [], 0.1)[0]:
                connection.sendall(drip)
            elif more := connection.recv(65_536):
                answer += more
            else:
                break
    return answer


@pytest.mark.parametrize("host", ["localhost", "LocalHost.:9", "127.8.0.1:80", "[::1]", "[::1]:80", "desk.example."])
def test_loopback_and_allowed_names_are_served(strict, host):
    assert strict.http.get("/v1/jobs", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "host",
    ["site.example", "localhost.site.example", "127.0.0.1.site.example", "localhost:1@a", "[::2]", "[localhost]", ""],
)
def test_other_names_are_refused_everywhere(strict, host):
    for path in ("/", "/docs", "/page/app.js", "/healthz", "/v1/jobs", "/nothing"):
        response = strict.http.get(path, headers={"Host": host})
        assert (response.status_code, response.headers["Content-Type"]) == (421, "application/problem+json")
        assert "--allowed-hosts" in response.json()["detail"]


def test_beyond_loopback_any_name_is_served(serve):
    server = serve("--workers", "0", "--host", "0.0.0.0", "--allow-no-keys", probe="/healthz", SNELL_API_KEYS="")
    assert server.http.get("/", headers={"Host": "site.example"}).status_code == 200


def test_an_allowed_host_must_be_a_name():
    command = [*SNELL, "api", "--redis-url", "unix:///nowhere", "--allowed-hosts", "https://desk.example"]
    done = subprocess.run(command, env=own_environment(), capture_output=True, text=True, timeout=30)
    assert (done.returncode, "is not a host name" in done.stderr) == (2, True)


@pytest.mark.parametrize("command", [serving.serve, serving.api])
def test_the_port_that_kubernetes_sets_is_ignored(command, monkeypatch):
    def port(value):
        monkeypatch.setenv("SNELL_PORT", value)
        return command.make_context("snell", ["--redis-url", "unix:///nowhere"]).params["port"]

    assert (port("tcp://127.0.0.1:80"), port("81")) == (8000, 81)
    with pytest.raises(click.BadParameter):
        port("eighty")


@pytest.mark.parametrize(
    ("sent", "drip", "status"),
    [
        (b"", b"", b""),
        (b"GET / HTTP/1.1\r\nX: ", b"x", b""),
        (b"GET /healthz HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\nX: ", b"x", b"200"),
        (head(999, "/v1/jobs"), b" ", b"408"),
        (head(2 * MIB) + b" " * MIB, b"", b"408"),
        (head(99 * MIB), b" ", b"413"),
    ],
    ids=["silent", "headers", "second headers", "trickled body", "stalled body", "refused body"],
)
def test_slow_senders_are_closed(strict, sent, drip, status):
    assert until_closed(connect(strict, sent), drip)[9:12] == status


def test_a_steady_upload_and_a_long_poll_outlast_the_deadline(strict):
    def body():
        for _ in range(12):
            time.sleep(0.1)
            yield b" " * 20_000
        yield json.dumps(QUICK).encode()

    assert strict.http.post("/v1/jobs?wait=1", content=body()).status_code == 202


def test_stalled_uploads_share_a_cap_and_leave_room_for_small_work(serve):
    server = serve("--workers", "0", "--upload-mib", "48", probe="/healthz")
    book = json.dumps({"requests": [QUICK]}).encode() + b" " * 3 * MIB

    sent = 17 * MIB

    def is_full():
        """Large bodies share 36 MiB, so this one is refused only once the last byte of both stalled ones is in.

        It sends no body, which could take the room of a stalled one that is still arriving.
        """
        with connect(server, head(36 * MIB - 2 * sent + 1)) as probe:
            return select.select([probe], [], [], 0.3)[0] and b" 503 " in probe.recv(100)

    with ExitStack() as stalled:
        for _ in range(2):
            stalled.enter_context(connect(server, head(sent + 1) + b" " * sent))
        until(is_full, 10)
        for content in (lambda: book, lambda: iter([book])):  # with and without a declared length
            until(lambda content=content: server.http.post("/v1/batches", content=content()).status_code == 503, 10)
        assert "Retry-After" in server.http.post("/v1/batches", content=book).headers
        assert server.job(server.submit(QUICK))["status"] == "queued"
    until(lambda: server.http.post("/v1/batches", content=book + b" " * 28 * MIB).status_code == 202, 10)
