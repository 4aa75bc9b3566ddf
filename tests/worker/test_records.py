"""What a release stored stays readable, and what is past retention goes."""

import csv
import io
import json

import pytest
import redis
from rq import Queue
from rq.serializers import JSONSerializer

import snell
from benchmarks.server import until
from snell_worker.leases import Answer, Leases
from tests.cases import QUICK, ROOT, SLOW, assert_agree, request
from tests.later_release import later_release
from tests.worker.helpers import assert_same_digits

# What each release left in its store. tests/interface/store_fixture.py writes these.
FIRST = json.loads((ROOT / "tests/data/store_format_1.json").read_text())
LATER = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests/data").glob("store_[0-9]*.json"))}


def restore(connection, keys):
    """In one transaction. Housekeeping that saw half of the keys would find no open work, and forget the holders."""
    with connection.pipeline() as together:
        for key, (kind, value) in keys.items():
            {
                "hash": lambda key, value: together.hset(key, mapping=value),
                "zset": together.zadd,
                "list": lambda key, value: together.rpush(key, *value),
                "string": together.set,
            }[kind](key, value)
        together.execute()


def expire_leases(connection):
    """Spares waiting for the leases of the workers that were alive when the store was saved."""
    connection.zadd("snell:leases", dict.fromkeys(connection.zrange("snell:leases", 0, -1), 0))


def contains(later, earlier):
    """A later release may add fields, and nothing else."""
    if isinstance(earlier, dict):
        return all(name in later and contains(later[name], value) for name, value in earlier.items())
    if isinstance(earlier, list):
        return len(later) == len(earlier) and all(map(contains, later, earlier))
    return later == earlier


def opened(server, saved):
    """Fill the store of a server that has no worker, and check that it gives every answer that the release gave."""
    restore(redis.from_url(server.store_url), saved["keys"])
    for path, answer in saved["answers"].items():
        assert contains(server.http.get(path).json(), answer), path
    return server


def test_what_the_first_release_stored_opens_whole_and_its_open_jobs_finish(no_workers):
    server, resend = opened(no_workers, FIRST), FIRST["resend"]
    assert server.http.post("/v1/jobs", json=resend["body"], headers=resend["headers"]).json()["id"] == resend["id"]
    server.add_workers()
    assert [server.job(job_id, wait=60)["status"] for job_id in FIRST["open"]] == ["succeeded"] * 2


@pytest.mark.parametrize("saved", LATER.values(), ids=LATER)
def test_what_a_later_release_stored_opens_whole_and_its_open_work_finishes(no_workers, saved):
    server = opened(no_workers, saved)
    for path, table in saved["tables"].items():
        now, then = (list(csv.DictReader(io.StringIO(text))) for text in (server.http.get(path).text, table))
        assert contains(now, then), path
    assert [server.http.post(**each["sent"]).json().get("id") for each in saved["resends"]] == [
        each["id"] for each in saved["resends"]
    ]
    connection = redis.from_url(server.store_url)
    connection.zadd("snell:expiry", {f"snell:batch:{each}": 0 for each in saved["staged"]}, xx=True)  # time has passed
    expire_leases(connection)

    server.add_workers()
    for job_id in saved["open"]:
        assert_same_digits(job := server.job(job_id, wait=60))
        assert job["attempts"] == 1
    for batch_id in saved["open_batches"]:
        assert server.http.get(f"/v1/batches/{batch_id}?wait=60").json()["counts"]["succeeded"] == 2
    assert until(lambda: not any(connection.keys(f"snell:*{each[:24]}*") for each in saved["staged"]))
    assert "snell_reserved_bytes 0.0" in server.http.get("/metrics").text
    assert until(lambda: not connection.exists("snell:holders"))


def test_a_job_that_0_2_0_left_on_offer_is_claimed_like_any_other(no_workers):
    """That release gave a new job to an idle process, and left it queued until the process was seen to have begun."""
    saved, connection = LATER["store_0.2.0"], redis.from_url(no_workers.store_url, decode_responses=True)
    restore(connection, saved["keys"])
    record = connection.hgetall(f"snell:job:{(job_id := saved['open'][0])}")
    assert (record["status"], "offered_at" in record) == ("queued", True)
    assert connection.hget("snell:holders", record["holder"]) == job_id

    leases = Leases(no_workers.store_url)
    for holder, cause in (("first", "it was killed"), ("second", None)):  # it also survives a loss
        assert leases.finish_and_claim(holder, None, wants_more=True)[1].job_id == job_id
        assert not leases.renew(record["holder"], job_id, 0.5)
        if cause:
            leases.release(holder, cause)
    assert leases.finish_and_claim("second", Answer(job_id, "succeeded", "{}"), wants_more=False) == (True, None)
    assert (no_workers.job(job_id)["status"], no_workers.job(job_id)["attempts"]) == ("succeeded", 2)


@pytest.mark.parametrize("saved", LATER.values(), ids=LATER)
def test_a_stored_request_keeps_its_price(saved):
    priced = [job for job in saved["answers"]["/v1/jobs"]["items"] if job["result"]]
    assert len(priced) >= 15
    for job in priced:
        assert_agree(snell.price(job["request"]), snell.Result.model_validate(job["result"]))


def test_a_resend_is_known_to_a_release_that_has_more_fields(no_workers, serve, tmp_path):
    saved = FIRST
    server = no_workers
    restore(redis.from_url(server.store_url), saved["keys"])

    def post(route, body, key):
        return server.http.post(route, json=body, headers={"Idempotency-Key": key})

    rows = [QUICK, request("barrier"), SLOW]  # a release with more contracts words the second row's error otherwise
    batch = post("/v1/batches", {"requests": rows}, "book").json()["id"]
    server = serve(
        "--workers", "0", "--redis-url", server.store_url, probe="/healthz", PYTHONPATH=later_release(tmp_path)
    )

    job = saved["resend"]["body"]
    assert post("/v1/jobs", job, "new").json()["request"]["method"]["polish"] is True
    assert post("/v1/jobs", job, "format-1").json()["id"] == saved["resend"]["id"]
    assert post("/v1/batches", {"requests": rows}, "book").json()["id"] == batch
    for route, body, key in [
        ("/v1/jobs", job | {"method": job["method"] | {"polish": False}}, "format-1"),
        ("/v1/jobs", QUICK, "book"),
        ("/v1/batches", {"requests": [job]}, "format-1"),
        *(("/v1/batches", {"requests": other}, "book") for other in (rows[:2], rows[::-1], [QUICK, {}, SLOW])),
    ]:
        assert post(route, body, key).status_code == 422


def test_a_job_that_cannot_be_priced_says_why_and_harms_no_other(no_workers):
    server = no_workers
    broken, newer, unknown, sound = (server.submit(QUICK) for _ in range(4))
    connection = redis.from_url(server.store_url)
    connection.hset(f"snell:job:{broken}", "request", "{}")
    connection.hset(f"snell:job:{newer}", "format", 99)
    connection.hset(f"snell:job:{unknown}", "kind", "forecast")
    connection.hset(f"snell:job:{sound}", "kind", "pricing")
    connection.delete("rq:queue:snell")  # lost tickets are issued again
    server.add_workers()
    assert server.job(sound, wait=30)["status"] == "succeeded"
    assert "/contract: This field is required" in server.job(broken)["error"]["message"]
    assert "later release" in server.http.get(f"/v1/jobs/{newer}").json()["detail"]
    assert "`forecast`, from a later release" in server.job(unknown)["error"]["message"]


def test_whatever_a_stored_ticket_names_it_costs_no_attempt_and_imports_nothing(no_workers, tmp_path, monkeypatch):
    (own := tmp_path / "project/worker").mkdir(parents=True)
    (own / "__init__.py").write_text(f"open({str(own / 'imported')!r}, 'w')")
    server = no_workers
    monkeypatch.setitem(server.environment, "PYTHONPATH", str(own.parent))
    ids = [server.submit(QUICK) for _ in range(3)]
    queue = Queue("snell", connection=redis.from_url(server.store_url), serializer=JSONSerializer)
    queue.empty()
    for function in ("worker.task.run", "worker.other", "nowhere.run"):  # the first as 0.1.0 did
        queue.enqueue_many([Queue.prepare_data(function, timeout=-1, result_ttl=0, failure_ttl=60)] * 2)
    server.add_workers()
    jobs = [server.job(job_id, wait=30) for job_id in ids]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 1)] * 3
    assert until(lambda: not queue.count and not queue.connection.keys("rq:job:*"))
    assert not (own / "imported").exists()


def test_results_are_kept_seven_days(one_worker):
    server = one_worker
    job_id = server.submit(QUICK)
    server.job(job_id, wait=30)
    connection, key = redis.from_url(server.store_url), f"snell:job:{job_id}"
    assert connection.zscore("snell:expiry", key) - float(connection.hget(key, "finished_at")) == pytest.approx(
        7 * 86_400
    )


@pytest.mark.slow
def test_retention_leaves_nothing_behind(serve):
    server = serve("--workers", "0", "--retention-days", str(0.1 / 86_400), probe="/healthz")
    job = server.http.post("/v1/jobs", json=QUICK, headers={"Idempotency-Key": "k"})
    batch = server.http.post("/v1/batches", json={"requests": [QUICK, {}]})
    server.add_workers()
    until(lambda: {server.http.get(each.headers["Location"]).status_code for each in (job, batch)} == {404})
    assert sorted(redis.from_url(server.store_url).keys("snell:*")) == [
        b"snell:metrics",
        b"snell:sequence",
        b"snell:workers",
    ]
