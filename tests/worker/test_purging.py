"""Finding batches, and freeing the store."""

import pytest
import redis

from benchmarks.server import until
from snell_worker.leases import Answer
from tests.cases import QUICK
from tests.worker.helpers import claim, pass_retention, submit_batch
from tests.worker.test_calibration_queue import HESTON
from tests.worker.test_records import FIRST, LATER, restore

ALWAYS_THERE = {b"snell:metrics", b"snell:sequence"}


def batches(server, **query):
    page = server.http.get("/v1/batches", params=query).raise_for_status().json()
    return page["items"] + (batches(server, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else [])


def test_batches_are_listed_newest_first_by_status_and_in_pages(no_workers, leases):
    ids = [submit_batch(no_workers, [QUICK] * rows).json()["id"] for rows in (1, 2, 3, 4, 5)]
    no_workers.submit(QUICK)
    for cancelled in ids[1::2]:
        no_workers.http.delete(f"/v1/batches/{cancelled}")
    assert batches(no_workers, limit=2) == [no_workers.http.get(f"/v1/batches/{each}").json() for each in ids[::-1]]
    assert [each["total"] for each in batches(no_workers, status="queued", limit=1)] == [5, 3, 1]
    assert [each["total"] for each in batches(no_workers, status="cancelled")] == [4, 2]
    assert batches(no_workers, status="failed") == []
    assert no_workers.http.get("/v1/batches?state=queued").status_code == 422


@pytest.mark.parametrize("saved", [FIRST, *LATER.values()], ids=["store_0.1.0", *LATER])
def test_what_a_release_stored_is_listed_and_can_be_purged(no_workers, saved):
    restore(store := redis.from_url(no_workers.store_url), saved["keys"])
    stored = [value for key, (kind, value) in saved["keys"].items() if ":batch:" in key and "owner" in value]
    newest_first = [each["id"] for each in sorted(stored, key=lambda each: each["created_at"], reverse=True)]
    assert [each["id"] for each in batches(no_workers, limit=1)] == newest_first != []
    for batch_id in newest_first:
        assert no_workers.http.delete(f"/v1/batches/{batch_id}?purge=true").is_success
    for job in no_workers.http.get("/v1/jobs").json()["items"]:
        assert no_workers.http.delete(f"/v1/jobs/{job['id']}?purge=true").is_success
    assert until(lambda: not store.keys("snell:[bj]*") + store.keys("snell:idempotency:*"))


def test_a_purge_cancels_and_leaves_nothing_even_in_a_full_store(no_workers, leases):
    http, store = no_workers.http, redis.from_url(no_workers.store_url)
    sent = [("/v1/jobs", QUICK), ("/v1/calibrations", HESTON), ("/v1/batches", {"requests": [QUICK] * 450})]
    paths = [http.post(to, json=body, headers={"Idempotency-Key": to}).headers["Location"] for to, body in sent]
    running, limit = claim(leases, "a"), store.config_get("maxmemory")["maxmemory"]
    store.config_set("maxmemory", 1)
    try:
        assert len(batches(no_workers)) == 1
        assert [http.delete(f"{path}?purge=true").json()["status"] for path in paths] == ["cancelled"] * 3
    finally:
        store.config_set("maxmemory", limit)
    assert not store.keys("snell:[bcj]*")
    assert {http.request(verb, path).status_code for path in paths for verb in ("GET", "DELETE")} == {404}
    assert leases.finish_and_claim("a", Answer(running.job_id, "succeeded", "{}"), wants_more=True) == (False, None)
    assert set(store.keys("snell:*")) == {*ALWAYS_THERE, b"snell:index:anyone:searched"}
    assert http.post("/v1/jobs", json=QUICK, headers={"Idempotency-Key": "/v1/jobs"}).json()["status"] == "queued"


def test_a_row_is_purged_only_with_its_batch(no_workers):
    batch = submit_batch(no_workers, [QUICK]).json()["id"]
    [row] = no_workers.http.get("/v1/jobs").json()["items"]
    refused = no_workers.http.delete(f"/v1/jobs/{row['id']}?purge=true")
    assert (refused.status_code, batch in refused.json()["detail"]) == (422, True)
    assert no_workers.job(row["id"])["status"] == "queued"


def test_retention_needs_no_worker(no_workers):
    store = redis.from_url(no_workers.store_url)
    no_workers.http.delete(f"/v1/jobs/{no_workers.submit(QUICK)}")
    no_workers.http.delete(submit_batch(no_workers, [QUICK] * 450).headers["Location"])
    pass_retention(store)
    assert until(lambda: set(store.keys("snell:*")) == ALWAYS_THERE)
