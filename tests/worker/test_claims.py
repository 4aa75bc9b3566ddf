"""A job reads `running` from the moment that a process claims it, and every process lost after that is counted."""

import asyncio
import json

import psutil
import redis

from benchmarks.server import until
from snell_worker import job_store, task
from snell_worker.leases import MOST_LOSSES, Answer, Leases
from snell_worker.store import ENDED_CHANNEL
from tests.cases import ENDLESS, QUICK
from tests.worker.helpers import claim, events, metric


def state(server, job_id):
    job = server.job(job_id)
    return job["status"], job["attempts"]


def test_jobs_are_claimed_in_order_and_are_running_at_once(no_workers, leases):
    ids = [no_workers.submit(QUICK) for _ in range(3)]
    assert [(each.job_id, each.waiting) for each in (claim(leases, "a"), claim(leases, "b"))] == [
        (ids[0], 2),
        (ids[1], 1),
    ]
    assert [state(no_workers, each) for each in ids] == [("running", 1), ("running", 1), ("queued", 0)]
    assert (metric(no_workers, "snell_jobs_running"), metric(no_workers, "snell_queue_depth")) == (2, 1)
    assert (leases.renew("b", ids[0], 0.9), leases.renew("a", ids[0], 0.5)) == (False, True)
    assert no_workers.job(ids[0])["progress"] == 0.5


def test_a_call_whose_reply_was_lost_can_be_repeated(no_workers, leases):
    ids = [no_workers.submit(QUICK) for _ in range(3)]
    assert [claim(leases, "a").job_id for _ in range(2)] == [ids[0]] * 2
    replies = [leases.finish_and_claim("a", Answer(ids[0], "succeeded", "{}"), wants_more=True) for _ in range(2)]
    assert [(kept, following.job_id) for kept, following in replies] == [(True, ids[1])] * 2
    assert [state(no_workers, each) for each in ids] == [("succeeded", 1), ("running", 1), ("queued", 0)]


def test_the_answer_to_a_cancelled_job_is_dropped_and_a_stopping_process_claims_nothing(no_workers, leases):
    cancelled, queued = no_workers.submit(QUICK), no_workers.submit(QUICK)
    claim(leases, "a")
    no_workers.http.delete(f"/v1/jobs/{cancelled}")
    assert leases.finish_and_claim("a", Answer(cancelled, "succeeded", "{}"), wants_more=False) == (False, None)
    assert [state(no_workers, cancelled), state(no_workers, queued)] == [("cancelled", 1), ("queued", 0)]


def test_a_job_whose_lease_ran_out_goes_first_and_its_old_holder_can_write_nothing(no_workers, leases):
    job_id, _ = no_workers.submit(QUICK), no_workers.submit(QUICK)
    claim(leases, "old")
    redis.from_url(no_workers.store_url).zadd("snell:leases", {job_id: 0})  # spares waiting out the lease
    leases.check_in("another worker", "new")
    assert (state(no_workers, job_id), metric(no_workers, "snell_attempts_lost_total")) == (("queued", 1), 1)
    assert claim(leases, "new").job_id == job_id
    assert leases.finish_and_claim("old", Answer(job_id, "succeeded", "{}"), wants_more=False) == (False, None)
    assert state(no_workers, job_id) == ("running", 2)


def test_every_loss_is_counted_but_a_deliberate_stop_is_none(no_workers, leases):
    job_id, seen = no_workers.submit(QUICK), []
    for cause in [None, *["it was killed"] * MOST_LOSSES]:
        claim(leases, "a")
        leases.release("a", cause)
        seen.append((no_workers.job(job_id)["status"], metric(no_workers, "snell_attempts_lost_total")))
    assert seen == [*(("queued", losses) for losses in range(MOST_LOSSES)), ("failed", MOST_LOSSES)]


def test_a_ticket_that_a_frozen_process_took_is_issued_again_and_costs_no_attempt(no_workers, leases):
    job_id = no_workers.submit(QUICK)
    assert redis.from_url(no_workers.store_url).lpop("rq:queue:snell")
    leases.check_in("another worker", "its process")
    assert redis.from_url(no_workers.store_url).llen("rq:queue:snell") == 1
    assert state(no_workers, job_id) == ("queued", 0)


def test_a_process_killed_as_soon_as_it_begins_a_job_is_a_loss(one_worker):
    job_id = one_worker.submit(ENDLESS)
    [started] = until(lambda: [line for line in events(one_worker, "job_started") if line["job_id"] == job_id])
    assert state(one_worker, job_id) == ("running", 1)
    psutil.Process(started["pid"]).kill()
    until(lambda: state(one_worker, job_id) == ("running", 2))
    assert metric(one_worker, "snell_attempts_lost_total") == 1


def test_a_wait_is_woken_by_the_announcement_of_the_end(no_workers, leases, monkeypatch):
    monkeypatch.setattr(job_store, "_RECHECK_SECONDS", 3_600)  # so nothing else can wake it
    job_id, connection = no_workers.submit(QUICK), redis.from_url(no_workers.store_url)

    def reads():
        return connection.info("commandstats")["cmdstat_hgetall"]["calls"]

    async def wait_while_it_ends():
        async with (store := job_store.JobStore(no_workers.store_url, 60, 10)):
            await asyncio.to_thread(until, lambda: connection.pubsub_numsub(ENDED_CHANNEL)[0][1] == 2)  # with the API
            claim(leases, "a")
            before, waiting = reads(), asyncio.create_task(store.get("anyone", "job", job_id, wait=3_600))
            await asyncio.to_thread(until, lambda: reads() > before)
            leases.finish_and_claim("a", Answer(job_id, "succeeded", "{}"), wants_more=False)
            return await asyncio.wait_for(waiting, 30)

    assert asyncio.run(wait_while_it_ends())["status"] == "succeeded"


def test_a_pricing_declares_its_time_limit(no_workers, leases):
    no_workers.submit(QUICK | {"method": QUICK["method"] | {"max_seconds": 77}})
    limits = []
    answer = task.answer_for(claim(leases, "a"), task.Tools(1, limits.append, print, None, task.Recent()))
    assert (answer.status, limits) == ("succeeded", [77])


def test_a_new_kind_of_job_needs_one_entry_in_the_table(no_workers, leases, monkeypatch):
    def spot(claimed, _):
        model = json.loads(claimed.record["request"])["model"]
        return Answer(claimed.job_id, "succeeded", json.dumps({"spot": model["spot"]}))

    monkeypatch.setitem(task.JOB_KINDS, "spot", spot)
    job_id = no_workers.submit(QUICK)
    redis.from_url(no_workers.store_url).hset(f"snell:job:{job_id}", "kind", "spot")
    answer = task.answer_for(claim(leases, "a"), task.Tools(1, print, print, None, task.Recent()))
    leases.finish_and_claim("a", answer, wants_more=False)
    assert (state(no_workers, job_id), no_workers.job(job_id)["result"]) == (("succeeded", 1), {"spot": 100})


def test_a_running_job_takes_no_place_in_the_queue(serve):
    server = serve("--workers", "0", "--max-queue", "1", probe="/healthz")
    server.submit(QUICK)
    claim(Leases(server.store_url), "a")
    assert [server.http.post("/v1/jobs", json=QUICK).status_code for _ in range(2)] == [202, 429]
