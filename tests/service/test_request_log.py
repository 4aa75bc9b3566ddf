"""Request ids, the line for each refusal, and the access log."""

import http.client
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from benchmarks.server import Server, until
from tests.cases import QUICK
from tests.worker.helpers import events

KEY, DESK = {"Authorization": "Bearer gas-secret"}, "https://desk.example"


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    flags = "--workers", "0", "--access-log", "--cors-origins", DESK
    server = Server(tmp_path_factory.mktemp("logged"), *flags, SNELL_OWNER_KEYS="gas:gas-secret").start("/healthz")
    yield server
    server.stop()


def lines_of(server, answer):
    """The log's lines for one request, once the last of them is written."""

    def look():
        *complete, _ = server.log.read_text().split("\n")
        lines = [json.loads(line) for line in complete if line.startswith("{")]
        own = [line for line in lines if line.get("request_id") == answer.headers["X-Request-ID"]]
        return own if own and "status" in own[-1] else None

    return until(look, 10)


@pytest.mark.parametrize("path", ["/", "/page/app.js", "/docs", "/healthz", "/v1/jobs", "/nothing"])
def test_every_reply_has_a_new_id(logged, path):
    first, second = (logged.http.get(path).headers["X-Request-ID"] for _ in range(2))
    assert first != second
    assert re.fullmatch("[0-9a-f]{32}", first)


def test_a_callers_id_is_kept_if_it_is_sane(logged):
    def echoed(offered):
        return logged.http.get("/healthz", headers={"X-Request-ID": offered}).headers["X-Request-ID"]

    for sane in ("7", "0b9e7c1e-52a4-4c59-9d0a-3f1c2b7a8e11", "Root=1-67891233-abcdef;Sampled=1", "x" * 128):
        assert echoed(sane) == sane
    for other in ("", "x" * 129, "two words", '"quoted"', "<b>", "é".encode()):
        assert re.fullmatch("[0-9a-f]{32}", echoed(other))


def test_each_request_has_its_own_lines_even_when_they_overlap(logged):
    def submit(number):
        return logged.http.post("/v1/jobs?wait=0.2", json=QUICK, headers=KEY | {"X-Request-ID": f"order-{number}"})

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(submit, range(16)))
    for answer in answers:
        accepted, answered = lines_of(logged, answer)
        assert (accepted["event"], accepted["job_id"]) == ("job_accepted", answer.json()["id"])
        assert answered.items() >= {"event": "request_answered", "status": 202, "path": "/v1/jobs"}.items()
        assert (answered["owner"], answered["client"]) == (accepted["owner"], "127.0.0.1")


@pytest.mark.parametrize(
    ("method", "path", "headers", "status", "reason", "has_owner"),
    [
        ("GET", "/v1/jobs", {"Authorization": "Bearer wrong-secret"}, 401, "no_valid_key", False),
        ("HEAD", "/v1/jobs/none", KEY, 404, "not_found", True),
        ("PUT", "/healthz", {}, 405, "wrong_method", False),
        ("POST", "/v1/jobs", KEY, 422, "invalid", True),
        (
            "OPTIONS",
            "/v1/jobs",
            {"Origin": "https://other.example", "Access-Control-Request-Method": "GET"},
            400,
            "origin",
            False,
        ),
    ],
)
def test_a_refusal_leaves_one_line_without_the_key(logged, method, path, headers, status, reason, has_owner):
    answer = logged.http.request(method, path, params={} if has_owner else {"key": "gas-secret"}, headers=headers)
    [line] = lines_of(logged, answer)
    expected = {"event": "request_refused", "status": status, "reason": reason, "method": method, "path": path}
    assert line.items() >= expected.items()
    assert ("gas" in line.get("owner", "")) == has_owner
    assert method == "HEAD" or answer.json()["request_id"] == line["request_id"]
    assert "secret" not in logged.log.read_text()


def test_a_path_stays_short_text_in_the_log(logged):
    [line] = lines_of(logged, logged.http.get('/%0A{"event":1}' + "x" * 5_000))
    assert (line["path"][:13], len(line["path"])) == ('/\n{"event":1}', 200)


def test_not_being_ready_is_no_refusal(logged):
    answer = logged.http.get("/readyz")
    assert [(line["event"], line["status"]) for line in lines_of(logged, answer)] == [("request_answered", 503)]
    assert answer.json()["request_id"] == answer.headers["X-Request-ID"]


def test_what_is_not_http_gets_a_problem_too(logged):
    with socket.create_connection(("127.0.0.1", logged.http.base_url.port), timeout=10) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
        answer = http.client.HTTPResponse(connection)
        answer.begin()
        assert (answer.status, json.load(answer)["request_id"]) == (400, answer.headers["X-Request-ID"])
    assert lines_of(logged, answer)[-1]["reason"] == "malformed"


def test_a_bug_is_found_by_its_id_and_other_origins_can_read_it(logged):
    job = logged.http.post("/v1/jobs", json=QUICK, headers=KEY).json()["id"]
    with redis.from_url(logged.store_url) as store:
        store.hset(f"snell:job:{job}", "created_at", "damaged")
    answer = logged.http.get(f"/v1/jobs/{job}", headers=KEY | {"Origin": DESK})
    failed, refused = lines_of(logged, answer)
    assert (answer.status_code, refused["reason"], "damaged" in failed["exception"]) == (500, "bug", True)
    assert answer.json()["request_id"] == refused["request_id"]
    assert refused["request_id"] in answer.json()["detail"]
    assert "X-Request-ID" in answer.headers["Access-Control-Expose-Headers"]
    asked = {"Origin": DESK, "Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-request-id"}
    assert logged.http.options("/v1/jobs", headers=asked).status_code == 200


def test_by_default_only_refusals_are_logged(server):
    server.http.get("/healthz")
    answer = server.http.get("/healthz", headers={"Host": "site.example"})
    [line] = lines_of(server, answer)
    assert (line["status"], line["reason"], answer.json()["request_id"]) == (421, "host", line["request_id"])
    assert events(server, "request_answered") == []
