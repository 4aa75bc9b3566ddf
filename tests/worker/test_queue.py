"""Order, large batches, and the process that prices job after job."""

import asyncio

import pytest
import redis
import rq

from benchmarks.server import until
from snell.intake.parsing import parse_request
from snell.runtime.threads import available_cores
from snell_worker.job_store import JobStore
from snell_worker.leases import Leases
from snell_worker.records import Entry
from snell_worker.submissions import Submission
from tests.cases import ENDLESS, QUICK, request
from tests.worker.helpers import busy, events, finished, pass_retention, submit_batch


def test_one_process_and_one_connection_serve_many_rows(serve):
    server = serve()
    connection = redis.from_url(server.store_url)
    server.wait_for_workers(2)
    assert until(lambda: rq.Worker.count(connection) == 2)
    finished(server, submit_batch(server, [QUICK] * 10).headers["Location"])
    before = connection.info()["total_connections_received"]
    assert finished(server, submit_batch(server, [QUICK] * 200).headers["Location"])["counts"]["succeeded"] == 200
    assert connection.info()["total_connections_received"] - before < 5
    server.price(QUICK)
    started = events(server, "job_started")
    assert len({each["pid"] for each in started}) == 2
    assert (started[100]["threads"], started[-1]["threads"]) == (max(available_cores() // 2, 1), available_cores())
    assert "warning" not in server.log.read_text()


def test_a_cancelled_job_leaves_its_process_for_the_next_and_an_idle_one_is_replaced(one_worker):
    server = one_worker
    _, process = busy(server, cancelled := server.submit(ENDLESS))
    server.http.delete(f"/v1/jobs/{cancelled}")
    assert server.job(following := server.submit(QUICK), wait=30)["status"] == "succeeded"
    assert server.at_work_on(following)[1] == process
    process.kill()
    job = server.job(server.submit(QUICK), wait=30)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_invalid_rows_take_no_turn(no_workers):
    server = no_workers
    first, second = (submit_batch(server, rows).json()["id"] for rows in ([{}] * 50 + [QUICK] * 4, [QUICK] * 4))
    connection = redis.from_url(server.store_url, decode_responses=True)
    order = [connection.hget(f"snell:job:{job}", "batch_id") for job in connection.zrange("snell:waiting", 0, -1)]
    assert set(order[:3]) == set(order[-3:]) == {first, second}


def test_no_script_touches_more_than_a_few_hundred_rows(one_worker):
    server = one_worker
    connection = redis.from_url(server.store_url, decode_responses=True)
    with connection.monitor() as monitor:
        batch = submit_batch(server, [ENDLESS] * 2_100).headers["Location"]
        assert server.http.delete(batch).json()["counts"]["cancelled"] == 2_100
        pass_retention(connection)
        until(lambda: server.http.get(batch).status_code == 404 and not connection.keys("snell:[bj]*"))
        connection.echo("done")
        touched, most = set(), 0
        while (command := monitor.next_command())["command"] != "ECHO done":
            words = command["command"].split(maxsplit=2)[1:2] if command["client_type"] == "lua" else None
            touched = set() if words is None else touched | {word for word in words if word.startswith("snell:job")}
            most = max(most, len(touched))
    assert 100 < most <= 500


EXPIRING = request("vanilla", years=0, steps=0)


class Died(Exception):  # noqa: N818
    pass


def submit_and_die(server, script, calls):
    """As an API would that was killed after this many calls of a script."""

    async def submit():
        store = JobStore(server.store_url, 60, 2_000)
        real, left = store._run, iter(range(calls))

        async def call(name, *arguments):
            if name == script and next(left, None) is None:
                raise Died
            return await real(name, *arguments)

        store._run = call
        await store.submit("anyone", Submission("batch", [Entry.of(parse_request(EXPIRING))] * 1_100), "key")

    with pytest.raises(Died):
        asyncio.run(submit())


def test_a_batch_that_was_stored_in_part_is_not_accepted(one_worker):
    server = one_worker
    connection = redis.from_url(server.store_url, decode_responses=True)
    submit_and_die(server, "submit_batch", 2)
    [staged] = connection.zrange("snell:expiry", 0, -1)
    assert server.http.get("/v1/jobs").json()["items"] == []
    assert server.http.get(f"/v1/batches/{staged[-32:]}").status_code == 404
    connection.zadd("snell:expiry", {staged: 0})  # spares waiting out the minute
    until(lambda: not connection.keys("snell:[bj]*") and not connection.hget("snell:metrics", "reserved"))
    assert events(server, "job_started") == []


def test_a_batch_that_was_queued_in_part_is_queued_whole_and_once(no_workers):
    server = no_workers
    connection, leases = redis.from_url(server.store_url), Leases(server.store_url)
    submit_and_die(server, "next_chore", 1)
    assert 0 < connection.zcard("snell:waiting") < 1_100
    resent = submit_batch(server, [EXPIRING] * 1_100, headers={"Idempotency-Key": "key"})
    until(lambda: not leases.check_in("a worker", "its process") and connection.zcard("snell:waiting") == 1_100)
    assert server.http.get(resent.headers["Location"]).json()["counts"]["queued"] == 1_100
    assert len(connection.keys("snell:job:*")) == 1_100


@pytest.mark.slow
def test_a_batch_that_was_queued_in_part_is_priced_whole_and_once(one_worker):
    server = one_worker
    connection = redis.from_url(server.store_url)
    submit_and_die(server, "next_chore", 1)
    resent = submit_batch(server, [EXPIRING] * 1_100, headers={"Idempotency-Key": "key"})
    assert finished(server, resent.headers["Location"])["counts"]["succeeded"] == 1_100
    assert len(connection.keys("snell:job:*")) == 1_100


def test_a_caller_s_mistake_is_logged_with_its_cause_and_not_as_an_error(one_worker):
    server = one_worker
    job = server.job(server.submit(QUICK | {"solve": {"for": "/model/volatility", "price": 5_000}}), wait=60)
    [line] = until(lambda: [line for line in events(server, "job_failed") if line["job_id"] == job["id"]])
    assert (job["error"]["code"], job["error"]["message"]) == ("invalid_request", line["cause"])
    assert job["id"] not in [line["job_id"] for line in events(server, "job_raised")]
