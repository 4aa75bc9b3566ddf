"""Accepted work keeps moving through a store that is full, damaged, frozen, restricted or failed over."""

import json
import re
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import suppress

import pytest
import redis

import snell
from benchmarks.server import SNELL, free_port, own_environment, until
from benchmarks.stores import SERVICE, RedisServer, replicated, sentinel_for
from snell.intake.parsing import parse_request
from snell_worker.connections import ASK_SENTINEL_SECONDS
from snell_worker.leases import LEASE_SECONDS
from snell_worker.records import Entry
from tests.cases import ENDLESS, QUICK, ROOT, is_long, request
from tests.worker.helpers import assert_same_digits, busy, events, finished, needs_redis, pass_retention, submit_batch

FEW = {"training_paths": 100, "pricing_paths": 100}


@pytest.fixture
def store(tmp_path):
    needs_redis()
    with RedisServer(tmp_path) as running:
        yield running


def rows_of(server, batch):
    return server.http.get(f"{batch}/results").raise_for_status().json()["items"]


@pytest.mark.slow
def test_a_small_store_accepts_only_what_it_can_finish(serve):
    server = serve("--store-mib", "8", "--workers", "0", probe="/healthz")
    long = request("vanilla", steps=2_000, method={"engine": "lsm", "max_seconds": 0.02, **FEW})
    answers = [submit_batch(server, [long] * 20) for _ in range(8)]
    accepted = [answer.headers["Location"] for answer in answers if answer.status_code == 202]
    assert {answer.status_code for answer in answers} == {202, 503}
    assert submit_batch(server, [long] * 200).status_code == 422  # no wait would help
    server.submit(QUICK)
    server.add_workers(2)
    for batch in accepted:
        assert finished(server, batch)["counts"]["succeeded"] == 20
        assert all(len(row["result"]["exercise"]["steps"]) == 2_001 for row in rows_of(server, batch))
    assert redis.from_url(server.store_url).info()["used_memory"] < 8 * 2**20
    assert until(lambda: "snell_reserved_bytes 0.0" in server.http.get("/metrics").text)


def examples():
    for path in sorted((ROOT / "examples").glob("*.json")):
        case = json.loads(path.read_text())
        yield pytest.param(case, id=path.stem, marks=[pytest.mark.slow] if is_long(case) else [])


@pytest.mark.parametrize("case", list(examples()))
def test_the_room_reserved_holds_the_result(case):
    case = case | {"method": case.get("method", {}) | FEW, "label": "é\u2028" * 500}
    result = snell.price(case).model_dump_json(exclude_none=True).encode()
    assert 1.25 * len(result) <= Entry.of(parse_request(case)).result_bytes


@pytest.fixture
def on_redis(serve, store):
    return serve("--redis-url", store.url, "--workers", "1")


@pytest.mark.parametrize("service", ["one_worker", pytest.param("on_redis", marks=pytest.mark.slow)])
def test_a_store_past_its_limit_finishes_its_queue_and_serves_the_results(request, service):
    server = request.getfixturevalue(service)
    admin = request.getfixturevalue("store").admin if service == "on_redis" else redis.from_url(server.store_url)
    batch = submit_batch(server, [ENDLESS, *[QUICK] * 5]).headers["Location"]
    busy(server, first := rows_of(server, batch)[0]["id"])
    admin.config_set("maxmemory", 1)
    server.at_work_on(first)[1].kill()  # so that a new process has to start in the full store
    assert server.http.delete(f"/v1/jobs/{first}").json()["status"] == "cancelled"
    assert finished(server, batch)["counts"]["succeeded"] == len(rows_of(server, batch)) - 1
    assert len(server.http.get("/v1/jobs").json()["items"]) == 6
    assert server.http.get(f"{batch}/results?format=csv").text.count("succeeded") == 5
    assert "full" in server.http.get("/readyz").json()["detail"]
    admin.config_set("maxmemory", 0)
    assert server.price(QUICK)["price"] > 0
    assert "Traceback" not in server.log.read_text()


def test_a_store_that_refuses_ordinary_jobs_is_not_ready(one_worker):
    server = one_worker
    busy(server, first := server.submit(ENDLESS))
    connection = redis.from_url(server.store_url)
    connection.config_set("maxmemory", int(connection.info()["used_memory"] / 0.9) + 2**20)
    yearlong = request(steps=365, method=FEW)
    while server.http.post("/v1/jobs", json=yearlong).status_code == 202:
        pass
    assert "full" in server.http.get("/readyz").json()["detail"]
    server.http.delete(f"/v1/jobs/{first}")


def test_deleted_and_damaged_records_block_nothing(no_workers):
    server = no_workers
    gone, damaged, sound = (server.submit(QUICK) for _ in range(3))
    batch = submit_batch(server, [QUICK | {"label": str(row)} for row in range(4)]).headers["Location"]
    connection, ids = redis.from_url(server.store_url), [row["id"] for row in rows_of(server, batch)]
    connection.delete(f"snell:job:{gone}", f"snell:job:{ids[1]}")
    connection.set(f"snell:job:{damaged}", "not a hash")
    server.add_workers()
    assert server.job(sound, wait=30)["status"] == "succeeded"
    assert {name: count for name, count in finished(server, batch)["counts"].items() if count} == {
        "succeeded": 3,
        "failed": 1,
    }
    connection.delete(f"snell:job:{ids[0]}")
    assert [row["label"] or row["error"]["code"] for row in rows_of(server, batch)] == [
        "record_lost",
        "record_lost",
        "2",
        "3",
    ]

    busy(server, running := server.submit(ENDLESS))
    connection.delete(f"snell:job:{running}")
    assert server.price(QUICK)["price"] > 0
    assert server.http.get(f"{batch}:rows").status_code == server.http.delete(f"{batch}:rows").status_code == 404


@pytest.mark.slow
def test_a_frozen_store_delays_no_pricing_and_costs_no_attempt(serve, store):
    server, frozen = serve("--redis-url", store.url, "--threads", "1"), LEASE_SECONDS + 4
    server.wait_for_workers(2)
    short = server.submit(
        request(method={"training_paths": 1_024, "pricing_paths": 200_000, "max_seconds": frozen - 2})
    )
    long = server.submit(ENDLESS)
    _, process = busy(server, long)
    process.suspend()  # it only has to hold its lease, which its worker renews
    store.freeze(frozen)
    process.resume()
    assert_same_digits(job := server.job(short, wait=30))
    assert server.price(QUICK)["price"] > 0
    assert (job["attempts"], server.job(long)["attempts"], server.job(long)["status"]) == (1, 1, "running")
    assert "snell_attempts_lost_total 0.0" in server.http.get("/metrics").text


def documented_acl():
    [line] = re.findall(
        r"^ACL SETUSER .*?(?=```)", (ROOT / "docs/reference/operations.md").read_text(), re.DOTALL | re.MULTILINE
    )
    return line.replace("PASSWORD", "secret").split()


def test_the_documented_acl_is_enough_and_a_right_taken_away_stops_no_script_half_way(serve, store):
    store.admin.execute_command(*documented_acl())
    url = store.url.replace("redis://", "valkey://snell:secret@")
    server = serve("--redis-url", url, "--workers", "1")
    laguerre = request(method={"engine": "laguerre", **FEW})
    batch = submit_batch(server, [QUICK, laguerre, {}], headers={"Idempotency-Key": "k"}).headers["Location"]
    assert finished(server, batch)["counts"]["succeeded"] == 2
    assert server.http.delete(submit_batch(server, [ENDLESS]).headers["Location"]).json()["status"] == "cancelled"
    assert all(server.http.get(path).is_success for path in (f"{batch}/results", "/v1/jobs", "/metrics"))
    pass_retention(store.admin)
    until(lambda: server.http.get(batch).status_code == 404 and not store.admin.keys("snell:job:*"))
    assert {entry["object"] for entry in store.admin.acl_log(100)} <= {"config|get"}

    for taken, given in ((["-rpush"], ["+rpush"]), (["-info"], ["+info"]), (["resetkeys", "~snell:*"], ["~rq:*"])):
        store.admin.execute_command("ACL", "SETUSER", "snell", *taken)
        assert submit_batch(server, [QUICK], headers={"Idempotency-Key": "again"}).status_code == 503
        assert "denies" in server.http.get("/readyz").json()["detail"]
        assert store.admin.keys("snell:[bj]*") == []
        store.admin.execute_command("ACL", "SETUSER", "snell", *given)
    store.admin.execute_command("ACL", "SETUSER", "snell", "-evalsha")
    assert "denies EVALSHA" in server.http.get("/readyz").json()["detail"]

    store.admin.execute_command("ACL", "SETUSER", "snell", "+evalsha", "resetchannels")
    until(lambda: len(events(server, "waits_are_slow")) >= 2)
    assert server.price(QUICK)["price"] > 0
    assert sorted(line["role"] for line in events(server, "waits_are_slow")) == ["api", "worker"]
    assert server.children("valkey") == []
    assert "secret" not in server.log.read_text() + str([child.cmdline() for child in server.descendants()])


@pytest.mark.parametrize(
    ("role", "rights", "named"),
    [
        ("serve", "~* +@all", "PUBLISH snell:ended"),
        ("api", "~* &* +@all -info", "INFO"),
        ("api", "~* &* +@all -evalsha", "EVALSHA"),
        ("worker", "~snell:* &* +@all", "rq:queue:snell"),
        ("worker", "~* &* +@all -blmove", "BLMOVE"),
    ],
)
def test_each_role_names_what_the_store_denies(store, role, rights, named):
    store.admin.execute_command("ACL", "SETUSER", "snell", "on", ">secret", *rights.split())
    assert named in refusal(role, store.url.replace("//", "//snell:secret@"))


def refusal(role, url):
    environment = own_environment(SNELL_REDIS_URL=url, SNELL_PORT="0")
    done = subprocess.run([*SNELL, role], env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "secret" not in done.stderr
    return done.stderr


def test_a_cluster_and_a_bare_sentinel_are_named(tmp_path):
    needs_redis()
    with (
        RedisServer(tmp_path, "cluster-enabled yes", f"cluster-port {free_port()}") as cluster,
        RedisServer(tmp_path, sentinel=True) as sentinel,
    ):
        assert "cluster" in refusal("worker", cluster.url)
        assert "redis+sentinel://" in refusal("api", sentinel.url)


class Relay(socketserver.BaseRequestHandler):
    """Like a name that moves to the new primary: open connections stay where they were."""

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target)) as far:
            threading.Thread(target=self.copy, args=(far, self.request), daemon=True).start()
            self.copy(self.request, far)

    def copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65_536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


@pytest.mark.slow
def test_connections_leave_a_demoted_primary(serve, tmp_path):
    needs_redis()
    with replicated(tmp_path) as (primary, replica), socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.target, relay.daemon_threads = primary.port, True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        server = serve("--redis-url", f"redis://127.0.0.1:{relay.server_address[1]}", "--workers", "1")
        busy(server, running := server.submit(ENDLESS))
        primary.admin.execute_command("FAILOVER")
        until(lambda: primary.admin.role()[0] == "slave" and replica.admin.role()[0] == "master")
        relay.target = replica.port
        job = server.http.delete(f"/v1/jobs/{running}").json()
        assert (job["status"], job["attempts"]) == ("cancelled", 1)
        assert [server.price(QUICK)["price"] > 0 for _ in range(3)] == [True] * 3
        server.stop()
        relay.shutdown()


@pytest.mark.slow
def test_jobs_go_to_the_new_primary_as_soon_as_a_sentinel_names_it(serve, tmp_path):
    needs_redis()
    with replicated(tmp_path) as (primary, replica), sentinel_for(primary, tmp_path, down_after=5) as url:
        server = serve("--redis-url", url, "--workers", "1")
        server.price(QUICK)
        sentinel = redis.from_url("redis://" + url.split(",")[1].partition("/")[0])
        sentinel.execute_command("SENTINEL FAILOVER", SERVICE)
        until(lambda: sentinel.sentinel_master(SERVICE)["port"] == replica.port)
        time.sleep(2 * ASK_SENTINEL_SECONDS)  # a longer pause does no harm
        job_id = server.submit(QUICK)
        assert primary.admin.role()[0] in ("master", b"master")  # so it would have taken the job
        until(lambda: replica.admin.hget(f"snell:job:{job_id}", "finished_at"))
        server.stop()


def test_a_batch_keeps_its_rows_if_their_list_is_deleted(one_worker):
    server = one_worker
    batch = submit_batch(server, [QUICK] * 3).headers["Location"]
    finished(server, batch)
    rows = rows_of(server, batch)
    assert redis.from_url(server.store_url).delete(f"snell:batch:{batch[-32:]}:rows")
    assert rows_of(server, batch) == rows


@pytest.mark.slow
def test_a_batch_finishes_through_a_sentinel_s_failover(serve, tmp_path):
    needs_redis()
    with replicated(tmp_path) as (primary, replica), sentinel_for(primary, tmp_path, down_after=1) as url:
        server = serve("--redis-url", url)
        batch = submit_batch(server, [request(method={"seed": seed}) for seed in range(150)]).headers["Location"]
        until(lambda: int(replica.admin.hget(f"snell:batch:{batch[-32:]}", "succeeded") or 0))
        primary.process.kill()
        assert finished(server, batch)["counts"]["succeeded"] == 150
        assert server.price(QUICK)["price"] > 0
        assert "snell_attempts_lost_total 0.0" in server.http.get("/metrics").text
        server.stop()
