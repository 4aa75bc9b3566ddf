"""A job with many scenarios hands them out as parts. Its caller still sees one job, with the digits of one process."""

import json

import psutil
import pytest
import redis

import snell
from benchmarks.server import until
from snell.intake.parsing import parse_request
from snell.pricing import parts
from snell.pricing.pricer import price_or_split
from snell_worker import task
from snell_worker.leases import MOST_LOSSES, Answer
from tests.cases import HESTON, LOCAL, QUICK, ROOT, digits, request
from tests.worker.helpers import assert_same_digits, claim, events, finished, metric, submit_batch

MOVES = [{"label": "up", "spot": 0.01}, {}, {"volatility": 0.05}, {"spot": -0.5}]
SMALL = QUICK | {"scenarios": MOVES}
LARGE = request(window=5, lag=20, steps=50) | {"scenarios": [{"volatility": n / 400} for n in range(1, 41)]}
STORE = json.loads((ROOT / "examples/gas_storage.json").read_text())


@pytest.fixture(autouse=True)
def every_scenario_is_a_part(monkeypatch):
    """In this process alone, so that tests which play the worker need no large job."""
    monkeypatch.setattr(parts, "_WORTH_SPLITTING", 0)
    monkeypatch.setattr(parts, "_LEAST_PART", 1e-12)


@pytest.fixture
def store(no_workers):
    return redis.from_url(no_workers.store_url, decode_responses=True)


def answer(claimed):
    """As a process that has seen nothing of this job."""
    return task.answer_for(claimed, task.Tools(1, lambda _: None, lambda _: None, None, task.Recent()))


def finish(leases, holder, claimed, wants_more=False):
    kept, following = leases.finish_and_claim(holder, answer(claimed), wants_more)
    assert kept
    return following


def split(server, leases, body=SMALL):
    job_id = server.submit(body)
    finish(leases, "a", claim(leases, "a"))
    return job_id


def drain(leases):
    claimed = claim(leases, "z")
    while claimed:
        claimed = finish(leases, "z", claimed, wants_more=True)


def in_parts(body):
    checked = parse_request(body)
    text = price_or_split(checked, threads=1, progress=None, cache=None, may_split=True).handover.model_dump_json()
    return lambda: parts.SplitPricing(checked, parts.Handover.model_validate_json(text))


@pytest.mark.parametrize(
    "body",
    [
        request(method={"tolerance": 0.0007}, greeks=["delta"]),
        request(method={"engine": "lsm", "antithetic": True, "tolerance": 0.05}),
        request("vanilla", steps=4, model=LOCAL, method={"tolerance": 0.02}),
        request("vanilla", steps=4, right="put") | {"solve": {"for": "/model/volatility", "price": 4}},
        pytest.param(
            request("vanilla", steps=4, model=HESTON, method={"tolerance": 0.01})
            | {"solve": {"for": "/contract/strike", "price": 4}},
            marks=pytest.mark.slow,
        ),
        pytest.param({name: STORE[name] for name in ("contract", "model")}, marks=pytest.mark.slow),
    ],
    ids=["second fit", "lsm", "surface", "solve", "solve under Heston", "store"],
)
def test_parts_worked_out_by_fresh_processes_give_the_result_of_one(body):
    process = in_parts(body := body | {"scenarios": MOVES})
    joined = process().join([process().price_part(number, 0) for number in range(len(MOVES))], 0)
    assert digits(joined) == digits(snell.price(body))


def test_when_the_time_runs_out_the_scenarios_before_the_first_gap_are_kept():
    process = in_parts(SMALL)()
    result = process.join([process.price_part(number, spent) for number, spent in enumerate([0, 0, 61, 0])], 61)
    assert (result.scenarios, result.converged) == (None, False)
    assert result.finished_scenarios == snell.price(SMALL).scenarios[:2]
    warnings = {each.code: each.message for each in result.warnings}
    assert "time_limit" in warnings
    assert "scenarios 3 to 4 of 4" in warnings["work_left_out"]


def test_the_caller_sees_one_job_whose_progress_never_goes_back(no_workers, leases, store):
    job_id, seen = split(no_workers, leases), []

    def look():
        job = no_workers.job(job_id)
        assert (job["status"], job["attempts"], job["result"]) == ("running", 1, None)
        seen.append(job["progress"])

    first, second = claim(leases, "a"), claim(leases, "b")
    gauges = "snell_jobs_running", "snell_queue_depth", "snell_parts_running", "snell_parts_waiting"
    assert [metric(no_workers, name) for name in gauges] == [1, 0, 2, 2]
    assert [each["id"] for each in no_workers.http.get("/v1/jobs").json()["items"]] == [job_id]
    assert no_workers.http.get(f"/v1/jobs/{first.job_id}").status_code == 404
    look()
    assert leases.renew("a", first.job_id, 0.5)
    look()
    finish(leases, "b", second)
    look()
    leases.release("a", "it was killed")
    retried = claim(leases, "c")
    assert (retried.job_id, retried.attempt) == (first.job_id, 2)
    assert leases.finish_and_claim("a", answer(first), wants_more=False) == (False, None)
    assert leases.renew("c", retried.job_id, 0.1)
    look()
    assert seen == pytest.approx([0, 0.99 / 8, 0.99 * 3 / 8, 0.99 * 3 / 8], abs=1e-5)
    finish(leases, "c", retried)
    drain(leases)
    assert_same_digits(job := no_workers.job(job_id))
    assert (job["attempts"], job["result"]["scenarios"]) == (1, snell.price(SMALL).to_json()["scenarios"])
    assert metric(no_workers, 'snell_jobs_total{status="succeeded"}') == 1
    assert not store.keys("snell:*part*") + store.keys("snell:s[pt]*")
    assert not [field for field in store.hkeys(f"snell:job:{job_id}") if "part" in field or field == "handover"]


def test_the_time_limit_counts_parts_side_by_side_once_and_waiting_not_at_all(no_workers, leases):
    job_id = split(no_workers, leases)
    claims = {holder: claim(leases, holder) for holder in "ab"}
    for seconds, (holder, claimed) in zip((40, 30), claims.items(), strict=True):
        leases.finish_and_claim(holder, answer(claimed)._replace(seconds=seconds), wants_more=False)
    drain(leases)
    result = no_workers.job(job_id)["result"]
    assert (len(result["scenarios"]), 40 < result["run"]["seconds"] < 60) == (4, True)


def test_a_single_job_goes_before_the_waiting_parts(no_workers, leases):
    split(no_workers, leases)
    quick = no_workers.submit(QUICK)
    assert claim(leases, "a").job_id == quick


def test_a_job_stays_whole_while_enough_like_it_wait_to_fill_the_workers(no_workers, leases):
    batch = submit_batch(no_workers, [SMALL] * 2).headers["Location"]
    first = claim(leases, "a")
    last = finish(leases, "a", first, wants_more=True)
    assert (answer(first).status, answer(last).status) == ("succeeded", "split")
    finish(leases, "a", last)
    drain(leases)
    assert finished(no_workers, batch)["counts"]["succeeded"] == 2


@pytest.mark.parametrize("how", ["cancel", "purge", "a failed part", "a part lost too often", "0.2.0", "deleted"])
def test_the_end_of_the_job_is_the_end_of_its_parts(no_workers, leases, store, how):
    job_id = split(no_workers, leases)
    other, failing = claim(leases, "a"), claim(leases, "b")
    if how in ("cancel", "purge"):
        no_workers.http.delete(f"/v1/jobs/{job_id}", params={"purge": how == "purge"})
    elif how == "a failed part":
        leases.finish_and_claim("b", Answer(failing.job_id, "failed", '{"code": "pricing_error"}'), False)
        assert no_workers.job(job_id)["error"] == {"code": "pricing_error"}
    elif how == "a part lost too often":
        for _ in range(MOST_LOSSES):
            assert claim(leases, "b").job_id == failing.job_id
            store.zadd("snell:leases:part", {failing.job_id: 0})
            leases.check_in("worker", "a")
        assert no_workers.job(job_id)["error"]["code"] == "worker_lost"
    elif how == "0.2.0":  # its API cancels a job, and knows of no parts
        store.hset(f"snell:job:{job_id}", "status", "cancelled")
    else:
        store.delete(f"snell:job:{job_id}")
    assert not leases.renew("a", other.job_id, 0.5)
    assert claim(leases, "b") is None
    assert not store.keys("snell:*part*") + store.keys("snell:s[pt]*")


def test_a_part_whose_record_was_deleted_is_made_again(no_workers, leases, store):
    job_id = split(no_workers, leases)
    running = claim(leases, "a")
    store.delete(*store.keys("snell:part:*"))
    store.zadd("snell:leases:part", {running.job_id: 0})
    leases.check_in("worker", "a")
    drain(leases)
    assert_same_digits(no_workers.job(job_id))


def test_one_worker_finishes_a_split_job_although_it_is_killed_and_splits_no_small_one(one_worker):
    server = one_worker
    assert len(server.price(SMALL)["scenarios"]) == len(MOVES)
    assert events(server, "job_split") == []
    job_id = server.submit(LARGE)
    psutil.Process(until(lambda: events(server, "part_succeeded") and events(server, "part_started"))[-1]["pid"]).kill()
    assert_same_digits(job := server.job(job_id, wait=60))
    [line], started = events(server, "job_split"), [each["part"] for each in events(server, "part_started")]
    assert job["attempts"] == 1
    assert len(started) <= len(set(started)) + 1 == line["parts"] + 2  # one part again, and the one that joins them


@pytest.mark.slow
def test_two_workers_share_the_parts_and_one_finishes_them_when_the_other_is_killed(serve):
    server = serve("--threads", "1")
    server.wait_for_workers(2)
    job_id = server.submit(LARGE | {"method": {"tolerance": 0.0005, "max_seconds": 600}})
    pids = until(lambda: len(found := {each["pid"] for each in events(server, "part_started")}) == 2 and found)
    psutil.Process(pids.pop()).parent().kill()
    assert_same_digits(until(lambda: (job := server.job(job_id, wait=10))["finished_at"] and job, 240))
