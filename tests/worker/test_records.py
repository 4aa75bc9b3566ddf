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
from tests.cases import QUICK, ROOT, SLOW, assert_agree, request
from tests.later_release import later_release

# What each release left in its store. tests/interface/store_fixture.py writes these.
FIRST = json.loads((ROOT / "tests/data/store_format_1.json").read_text())
LATER = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests/data").glob("store_[0-9]*.json"))}


def restore(connection, keys):
    for key, (kind, value) in keys.items():
        {
            "hash": lambda key, value: connection.hset(key, mapping=value),
            "zset": connection.zadd,
            "list": lambda key, value: connection.rpush(key, *value),
            "string": connection.set,
        }[kind](key, value)


def contains(later, earlier):
    """A later release may add fields, and nothing else."""
    if isinstance(earlier, dict):
        return all(name in later and contains(later[name], value) for name, value in earlier.items())
    if isinstance(earlier, list):
        return len(later) == len(earlier) and all(map(contains, later, earlier))
    return later == earlier


def opened(serve, saved):
    """A server with no worker, which gives every answer that the release gave."""
    server = serve("--workers", "0", probe="/healthz")
    restore(redis.from_url(server.store_url), saved["keys"])
    for path, answer in saved["answers"].items():
        assert contains(server.http.get(path).json(), answer), path
    return server


def test_what_the_first_release_stored_opens_whole_and_its_open_jobs_finish(serve):
    server, resend = opened(serve, FIRST), FIRST["resend"]
    assert server.http.post("/v1/jobs", json=resend["body"], headers=resend["headers"]).json()["id"] == resend["id"]
    server.add_workers()
    assert [server.job(job_id, wait=60)["status"] for job_id in FIRST["open"]] == ["succeeded"] * 2


@pytest.mark.parametrize("saved", LATER.values(), ids=LATER)
def test_what_a_later_release_stored_opens_whole_and_its_open_work_finishes(serve, saved):
    server = opened(serve, saved)
    for path, table in saved["tables"].items():
        now, then = (list(csv.DictReader(io.StringIO(text))) for text in (server.http.get(path).text, table))
        assert contains(now, then), path
    assert [server.http.post(**each["sent"]).json().get("id") for each in saved["resends"]] == [
        each["id"] for each in saved["resends"]
    ]
    connection = redis.from_url(server.store_url)
    connection.zadd("snell:expiry", {f"snell:batch:{each}": 0 for each in saved["staged"]}, xx=True)  # time has passed

    server.add_workers()
    assert {server.job(job_id, wait=60)["status"] for job_id in saved["open"]} == {"succeeded"}
    for batch_id in saved["open_batches"]:
        assert server.http.get(f"/v1/batches/{batch_id}?wait=60").json()["counts"]["succeeded"] == 2
    assert until(lambda: not any(connection.keys(f"snell:*{each[:24]}*") for each in saved["staged"]))
    assert "snell_reserved_bytes 0.0" in server.http.get("/metrics").text


@pytest.mark.parametrize("saved", LATER.values(), ids=LATER)
def test_a_stored_request_keeps_its_price(saved):
    priced = [job for job in saved["answers"]["/v1/jobs"]["items"] if job["result"]]
    assert len(priced) >= 15
    for job in priced:
        assert_agree(snell.price(job["request"]), snell.Result.model_validate(job["result"]))


def test_a_resend_is_known_to_a_release_that_has_more_fields(serve, tmp_path):
    saved = FIRST
    server = serve("--workers", "0", probe="/healthz")
    restore(redis.from_url(server.store_url), saved["keys"])

    def post(route, body, key):
        return server.http.post(route, json=body, headers={"Idempotency-Key": key})

    rows = [QUICK, request("barrier"), SLOW]  # a release with more contracts words the second row's error otherwise
    batch = post("/v1/batches", {"requests": rows}, "book").json()["id"]
    server.stop()
    server.environment["PYTHONPATH"] = later_release(tmp_path)
    server.start("/healthz")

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


def test_a_job_that_cannot_be_priced_says_why_and_harms_no_other(serve):
    server = serve("--workers", "0", probe="/healthz")
    broken, newer, sound = (server.submit(QUICK) for _ in range(3))
    connection = redis.from_url(server.store_url)
    connection.hset(f"snell:job:{broken}", "request", "{}")
    connection.hset(f"snell:job:{newer}", "format", 99)
    connection.delete("rq:queue:snell")  # lost tickets are issued again
    server.add_workers()
    assert server.job(sound, wait=30)["status"] == "succeeded"
    assert "/contract: This field is required" in server.job(broken)["error"]["message"]
    assert "later release" in server.http.get(f"/v1/jobs/{newer}").json()["detail"]


def test_whatever_a_stored_ticket_names_it_costs_no_attempt_and_imports_nothing(serve, tmp_path):
    (own := tmp_path / "project/worker").mkdir(parents=True)
    (own / "__init__.py").write_text(f"open({str(own / 'imported')!r}, 'w')")
    server = serve("--workers", "0", probe="/healthz", PYTHONPATH=str(own.parent))
    ids = [server.submit(QUICK) for _ in range(3)]
    queue = Queue("snell", connection=redis.from_url(server.store_url), serializer=JSONSerializer)
    queue.empty()
    for function in ("worker.task.run", "worker.other", "nowhere.run"):  # the first as 0.1.0 did
        queue.enqueue_many([Queue.prepare_data(function, timeout=-1, result_ttl=0, failure_ttl=60)] * 2)
    server.add_workers()
    jobs = [server.job(job_id, wait=30) for job_id in ids]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 1)] * 3
    assert until(lambda: not queue.count)
    assert not (own / "imported").exists()


def test_results_are_kept_seven_days(server):
    job_id = server.submit(QUICK)
    server.job(job_id, wait=30)
    connection, key = redis.from_url(server.store_url), f"snell:job:{job_id}"
    assert connection.zscore("snell:expiry", key) - float(connection.hget(key, "finished_at")) == pytest.approx(
        7 * 86_400
    )


def test_retention_leaves_nothing_behind(serve):
    server = serve("--workers", "1", "--retention-days", str(1 / 86_400))
    job = server.http.post("/v1/jobs?wait=30", json=QUICK, headers={"Idempotency-Key": "k"})
    batch = server.http.post("/v1/batches?wait=30", json={"requests": [QUICK, {}]})
    until(lambda: {server.http.get(each.headers["Location"]).status_code for each in (job, batch)} == {404})
    assert sorted(redis.from_url(server.store_url).keys("snell:*")) == [
        b"snell:metrics",
        b"snell:sequence",
        b"snell:workers",
    ]
