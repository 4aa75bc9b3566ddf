"""An idle process gets a job before it is known to be alive. One that never begins it must cost it no attempt."""

import time

import psutil
import pytest
import redis

from benchmarks.server import until
from snell_worker.leases import Answer, Leases
from tests.cases import ENDLESS, QUICK
from tests.worker.helpers import assert_same_digits, events, submit_batch


@pytest.fixture
def unmanned(serve):
    """A service without workers, and their side of its store."""
    server = serve("--workers", "0", probe="/healthz")
    leases = Leases(server.store_url)
    leases.finish_and_claim("nobody", None, wants_more=True)  # loads the script
    return server, leases


def state(server, job_id):
    job = server.job(job_id)
    return job["status"], job["attempts"]


def test_a_worker_that_froze_while_idle_costs_a_job_no_attempt(serve):
    server = serve("--workers", "1")
    store, [worker] = redis.from_url(server.store_url), server.children("worker")
    frozen = [worker, *worker.children()]

    def freeze_and_submit():
        for process in frozen:
            process.resume()
        server.price(QUICK)
        until(lambda: store.info()["blocked_clients"])
        for process in frozen:
            process.suspend()
        job_id = server.submit(QUICK)
        return store.hexists(f"snell:job:{job_id}", "offered_at") and job_id  # not if its wait had just run out

    job_id = until(freeze_and_submit)
    assert state(server, job_id) == ("queued", 0)
    server.add_workers()
    assert_same_digits(job := server.job(job_id, wait=60))
    for process in frozen:
        process.resume()
    until(lambda: events(server, "job_abandoned"))
    assert (job["attempts"], server.job(job_id)) == (1, job)


def test_a_process_killed_as_it_begins_an_offered_job_is_a_loss(serve):
    server = serve("--workers", "1")
    server.price(QUICK)
    process = psutil.Process(events(server, "job_started")[0]["pid"])
    job_id = server.submit(ENDLESS)
    while len(events(server, "job_started")) < 2:
        time.sleep(0.001)
    process.kill()
    assert until(lambda: state(server, job_id) == ("running", 2))
    assert "snell_attempts_lost_total 1" in server.http.get("/metrics").text
    server.http.delete(f"/v1/jobs/{job_id}")


def test_offers_go_in_order_and_start_when_the_holder_shows_up(unmanned):
    server, leases = unmanned
    ids = [server.submit(QUICK) for _ in range(3)]
    first, more_wait = leases.await_offer("a", 1)
    _, second = leases.finish_and_claim("b", None, wants_more=True)
    assert (first.job_id, first.attempt, more_wait) == (ids[0], 1, True)
    assert (second.job_id, second.attempt, second.waiting) == (ids[1], 1, 1)
    assert [state(server, each) for each in ids] == [("queued", 0), ("running", 1), ("queued", 0)]
    assert not leases.renew("b", ids[0], 0.5)
    assert leases.renew("a", ids[0], 0.5)
    assert state(server, ids[0]) == ("running", 1)
    assert server.job(ids[0])["started_at"] < server.job(ids[1])["started_at"]
    leases.release("a", "", cause="it was killed")
    assert leases.finish_and_claim("c", None, wants_more=True)[1].attempt == 2


def test_an_offer_that_was_cancelled_or_never_seen_leaves_no_trace(unmanned):
    server, leases = unmanned
    cancelled = server.submit(QUICK)
    assert leases.await_offer("a", 1)[0].job_id == cancelled
    server.http.delete(f"/v1/jobs/{cancelled}")
    assert leases.finish_and_claim("a", Answer(cancelled, "succeeded", "{}"), wants_more=False) == (False, None)
    unseen = server.submit(QUICK)
    assert leases.await_offer("a", 1)[0].job_id == unseen
    leases.release("a", cancelled, cause="it was killed")
    assert [state(server, cancelled), state(server, unseen)] == [("cancelled", 0), ("queued", 0)]
    assert "snell_attempts_lost_total 0" in server.http.get("/metrics").text
    assert redis.from_url(server.store_url).llen("rq:queue:snell") == 1
    assert leases.finish_and_claim("b", None, wants_more=True)[1].job_id == unseen


def test_an_offered_job_takes_no_place_in_the_queue(serve):
    server = serve("--workers", "1", "--max-queue", "1")
    server.price(QUICK)
    until(lambda: redis.from_url(server.store_url).info()["blocked_clients"])
    first = server.submit(ENDLESS)
    until(lambda: len(events(server, "job_started")) == 2)
    assert [server.http.post("/v1/jobs", json=QUICK).status_code for _ in range(2)] == [202, 429]
    server.http.delete(f"/v1/jobs/{first}")


def test_a_job_is_offered_once_and_a_row_never(unmanned):
    server, leases = unmanned
    job_id = server.submit(QUICK)
    assert leases.await_offer("a", 1)[0].job_id == job_id
    assert until(lambda: leases.await_offer("b", 1) == (None, True))
    assert leases.finish_and_claim("b", None, wants_more=True)[1].job_id == job_id
    assert not leases.renew("a", job_id, 0.5)
    submit_batch(server, [QUICK])
    assert leases.await_offer("c", 1) == (None, True)
