"""A calibration shares the queue with pricings, but waits where a worker of release 0.2.0 does not look."""

import json
import signal
import subprocess
import sys

import pytest
import redis

from benchmarks.released import released_tree
from benchmarks.server import SNELL, Server, until
from snell_worker.leases import MOST_LOSSES, Answer
from snell_worker.store import CALIBRATION_LANE, PRICING_LANE
from tests.cases import QUICK, ROOT
from tests.worker.helpers import claim, events, metric, pass_retention

HESTON = json.loads((ROOT / "examples/calibration/heston.json").read_text())
LEASES = CALIBRATION_LANE[1]
RELEASE = "fd16864"  # 0.2.0


def submit(server, request=HESTON, **options):
    return server.http.post("/v1/calibrations", json=request, **options).raise_for_status().json()["id"]


def state(server, job_id, wait=0):
    job = server.http.get(f"/v1/calibrations/{job_id}?wait={wait}").raise_for_status().json()
    return job["status"], job["attempts"]


@pytest.fixture
def store(no_workers):
    return redis.from_url(no_workers.store_url, decode_responses=True)


def test_both_kinds_are_claimed_in_one_order_and_ahead_of_batches(no_workers, leases):
    no_workers.http.post("/v1/batches", json={"requests": [QUICK]})
    ids = [no_workers.submit(QUICK), submit(no_workers), no_workers.submit(QUICK), submit(no_workers)]
    assert metric(no_workers, "snell_queue_depth") == 5
    assert [claim(leases, holder).job_id for holder in "abcd"] == ids
    assert (metric(no_workers, "snell_queue_depth"), metric(no_workers, "snell_jobs_running")) == (1, 4)
    assert claim(leases, "b").job_id == ids[1]  # a repeated call


def test_neither_kind_is_found_or_cancelled_under_the_others_route(no_workers):
    http, pricing, calibration = no_workers.http, no_workers.submit(QUICK), submit(no_workers)
    for path in (f"/v1/jobs/{calibration}", f"/v1/batches/{calibration}", f"/v1/calibrations/{pricing}"):
        assert (http.get(path).status_code, http.delete(path).status_code) == (404, 404)
    assert http.delete(f"/v1/calibrations/{calibration}").json()["status"] == "cancelled"
    assert [each["id"] for each in http.get("/v1/jobs").json()["items"]] == [pricing]
    assert http.get("/v1/jobs?status=cancelled").json() == {"items": [], "next_cursor": None}
    assert [(each["job_id"], each["kind"]) for each in events(no_workers, "job_cancel_requested")] == [
        (calibration, "calibration")
    ]


def test_a_key_serves_one_request_of_one_kind(no_workers, store):
    http, key, other = no_workers.http, {"Idempotency-Key": "a"}, {"Idempotency-Key": "b"}
    first = submit(no_workers, headers=key)
    assert submit(no_workers, dict(reversed(HESTON.items())), headers=key) == first
    assert http.post("/v1/calibrations", json=HESTON | {"type": "bates"}, headers=key).status_code == 422
    assert http.post("/v1/jobs", json=QUICK, headers=key).status_code == 422
    assert http.post("/v1/batches", json={"requests": [QUICK]}, headers=key).status_code == 422
    assert http.post("/v1/jobs", json=QUICK, headers=other).status_code == 202
    assert http.post("/v1/calibrations", json=HESTON, headers=other).status_code == 422
    # As if an earlier release, with fewer defaults, had stored it.
    memo = store.hget(f"snell:calibration:{first}", "idempotency_key")
    store.set(memo, json.dumps({"id": first, "fingerprint": "other"}))
    store.hset(f"snell:calibration:{first}", "request", json.dumps(HESTON))
    assert submit(no_workers, headers=key) == first


def test_a_lost_one_goes_back_to_its_own_lane_until_it_fails(no_workers, leases, store):
    job_id = submit(no_workers)
    for _ in range(MOST_LOSSES):
        assert claim(leases, "a").job_id == job_id
        assert leases.renew("a", job_id, 0.5)
        store.zadd(LEASES, {job_id: 0})
        leases.check_in("worker", "b")
        assert not store.exists(*PRICING_LANE)
    assert no_workers.http.get(f"/v1/calibrations/{job_id}").json()["error"]["code"] == "worker_lost"


def test_nothing_is_left_of_those_that_were_done_cancelled_or_deleted(no_workers, leases, store):
    done, running, deleted = (submit(no_workers, headers={"Idempotency-Key": key}) for key in "abc")
    store.delete(store.hget(f"snell:calibration:{deleted}", "idempotency_key"), f"snell:calibration:{deleted}")
    claim(leases, "a")
    leases.check_in("worker", "a")
    assert metric(no_workers, "snell_reserved_bytes") > 0
    leases.finish_and_claim("a", Answer(done, "succeeded", "{}"), wants_more=True)
    no_workers.http.delete(f"/v1/calibrations/{running}")
    assert not leases.renew("a", running, 0.5)
    assert claim(leases, "a") is None
    pass_retention(store)
    leases.check_in("worker", "a")
    assert set(store.keys("snell:*")) == {"snell:metrics", "snell:sequence", "snell:workers"}
    assert metric(no_workers, "snell_reserved_bytes") == 0


def test_both_kinds_share_the_queues_depth_and_each_key_sees_its_own(serve):
    server = serve("--workers", "0", "--max-queue", "1", probe="/healthz", SNELL_API_KEYS="first-key,second-key")
    mine, theirs = ({"Authorization": f"Bearer {key}"} for key in ("first-key", "second-key"))
    path = f"/v1/calibrations/{submit(server, headers=mine)}"
    assert server.http.post("/v1/jobs", json=QUICK, headers=mine).status_code == 429
    assert server.http.post("/v1/calibrations", json=HESTON, headers=mine).status_code == 429
    assert [server.http.get(path, headers=each).status_code for each in (mine, theirs, {})] == [200, 404, 401]
    assert server.http.delete(path, headers=theirs).status_code == 404


@pytest.mark.slow
def test_release_0_2_0_runs_beside_it_and_fails_none(no_workers, leases, store, tmp_path):
    with released_tree(RELEASE) as tree, (tmp_path / "worker.log").open("w") as log:
        old = {"PYTHONPATH": f"{tree}:{tree}/worker:{tree}/service", "SNELL_CACHE_DIR": str(tmp_path / "kernels")}
        command = [*SNELL, "worker", "--redis-url", no_workers.store_url]
        worker = subprocess.Popen(command, env=no_workers.environment | old, cwd=tree, stdout=log, stderr=log)
        try:
            flags = "--redis-url", no_workers.store_url, "--workers", "0"
            with Server(tmp_path, *flags, program=[sys.executable, "-P", *SNELL[1:]], **old) as old_api:
                assert old_api.http.post("/v1/calibrations", json=HESTON).status_code == 404
                _upgrade(no_workers, old_api, leases, store)
        finally:
            worker.send_signal(signal.SIGINT)
            worker.wait(30)
        assert "job_failed" not in (tmp_path / "worker.log").read_text()


def _upgrade(server, old_api, leases, store):
    def old_worker_checks_in():
        before = store.zrange("snell:workers", 0, -1, withscores=True)
        until(lambda: store.zrange("snell:workers", 0, -1, withscores=True) != before)

    # One runs on a worker that has died, and one waits. The old worker takes their tickets, and does its chores.
    lost, waiting = submit(server), submit(server, headers={"Idempotency-Key": "a"})
    claim(leases, "dead")
    store.zadd(LEASES, {lost: 0})
    reserved = metric(server, "snell_reserved_bytes")
    assert old_api.price(QUICK)["run"]["version"] == "0.2.0"
    old_worker_checks_in()
    assert [state(server, lost), state(server, waiting)] == [("running", 1), ("queued", 0)]
    assert metric(server, "snell_reserved_bytes") == reserved
    assert [old_api.http.request(verb, f"/v1/jobs/{waiting}").status_code for verb in ("GET", "DELETE")] == [404, 404]
    assert len(old_api.http.get("/v1/jobs").json()["items"]) == 1
    assert old_api.http.get("/metrics").is_success

    server.add_workers()
    assert [state(server, lost, 60), state(server, waiting, 60)] == [("succeeded", 2), ("succeeded", 1)]
    for _ in range(10):  # both are idle now, so either may be first in line for a ticket
        job = server.http.post("/v1/calibrations?wait=30", json=HESTON).json()
        assert (job["status"], job["attempts"]) == ("succeeded", 1)

    server.stop_added_workers()
    pass_retention(store)
    until(lambda: not store.keys("snell:calibration:*") and not store.keys("snell:idempotency:*"))
