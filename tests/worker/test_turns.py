"""Owners share the workers' time, and within an owner's share batches always get some."""

import pytest
import redis

from benchmarks.server import Server
from snell_worker.leases import Answer, Leases
from tests.cases import QUICK, SLOW
from tests.worker.helpers import claim, finished, submit_batch

GAS, OIL = ({"Authorization": f"Bearer {name}-key"} for name in ("gas", "oil"))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("turns"), "--workers", "0", SNELL_OWNER_KEYS="gas:gas-key,oil:oil-key")
    yield server.start("/healthz")
    server.stop()


@pytest.fixture
def desks(shared):
    yield shared
    shared.stop_added_workers()
    redis.from_url(shared.store_url).flushall()


def singles(server, owner, label, count, request=QUICK):
    body = request | {"label": label}
    return [server.http.post("/v1/jobs", json=body, headers=owner).json()["id"] for _ in range(count)]


def batch(server, owner, label, count):
    return submit_batch(server, [QUICK | {"label": label}] * count, headers=owner).json()["id"]


def served(server, count, **seconds):
    """The labels of the next jobs that one worker takes, if a job with each label lasts so many seconds."""
    leases, store, labels = Leases(server.store_url), redis.from_url(server.store_url), ""
    job = claim(leases, "a")
    while job and len(labels) < count:
        labels += (label := job.record["label"].strip('"'))
        store.hincrbyfloat(f"snell:job:{job.job_id}", "started_at", -seconds[label])
        job = leases.finish_and_claim("a", Answer(job.job_id, "succeeded", "{}"), len(labels) < count)[1]
    return labels


def test_owners_take_turns_whatever_they_sent_and_whenever(desks):
    singles(desks, GAS, "g", 12)
    batch(desks, OIL, "o", 3)
    order = served(desks, 99, g=10, o=10)
    assert [sorted(order[start : start + 2]) for start in (0, 2, 4)] == [["g", "o"]] * 3
    assert order[6:] == "g" * 9


def test_turns_are_of_time_so_long_jobs_do_not_starve_a_book_of_short_ones(desks):
    singles(desks, GAS, "g", 3)
    batch(desks, OIL, "o", 30)
    assert [len(run) for run in served(desks, 23, g=45.5, o=4.6).strip("o").split("g")] == [0, 10, 10, 0]


def test_sending_one_job_at_a_time_earns_no_extra_turns(desks):
    batch(desks, OIL, "o", 30)
    singles(desks, GAS, "g", 1)
    assert served(desks, 1, g=50) == "g"
    singles(desks, GAS, "g", 1)
    assert served(desks, 4, g=50, o=20) == "ooog"


def test_a_long_job_costs_its_owner_at_most_a_minute_of_waiting(desks):
    singles(desks, GAS, "g", 2)
    batch(desks, OIL, "o", 30)
    assert served(desks, 5, g=3_600, o=25) == "gooog"


def test_a_newcomer_is_owed_nothing_for_the_time_before_it_came(desks):
    batch(desks, GAS, "g", 20)
    served(desks, 10, g=10)
    batch(desks, OIL, "o", 20)
    assert served(desks, 6, g=10, o=10).count("o") == 3


def test_an_owners_single_jobs_go_first_but_leave_its_batch_a_quarter(desks):
    batch(desks, GAS, "r", 20)
    singles(desks, GAS, "q", 3)
    assert served(desks, 4, q=0, r=0) == "qqqr"
    singles(desks, GAS, "s", 20)
    assert served(desks, 16, s=30, r=30).count("r") == 4


def test_more_batches_win_an_owner_no_more_time(desks):
    for label in "abc":
        batch(desks, GAS, label, 5)
    batch(desks, OIL, "o", 20)
    order = served(desks, 12, a=10, b=10, c=10, o=10)
    assert (set(order), order.count("o")) == (set("abco"), 6)


def test_cancelled_work_is_not_held_against_its_owner(desks):
    batch(desks, OIL, "o", 20)
    desks.http.delete(f"/v1/batches/{batch(desks, GAS, 'x', 50)}", headers=GAS)
    batch(desks, GAS, "g", 3)
    assert served(desks, 6, g=10, o=10).count("g") == 3


def test_jobs_that_an_earlier_release_queued_or_took_keep_their_turns(desks):
    """Such a release knows only `snell:waiting`."""
    store = redis.from_url(desks.store_url)
    singles(desks, GAS, "g", 6)
    batch(desks, OIL, "o", 3)
    store.delete(*store.keys("snell:line:*"), *store.keys("snell:turns*"))
    [taken] = singles(desks, OIL, "x", 1)
    store.zrem("snell:waiting", taken)
    store.hset(f"snell:job:{taken}", "status", "succeeded")
    order = served(desks, 99, g=10, o=10)
    assert (sorted(order[:6]), order[6:]) == (list("gggooo"), "ggg")
    assert not store.keys("snell:line:*") + store.keys("snell:turns*")


def test_workers_are_counted_by_the_cores_that_they_share(no_workers, leases):
    for name in (leases.new_worker_name(), leases.new_worker_name(), "elsewhere-1", "elsewhere-2"):
        leases.check_in(name, "idle")
    no_workers.submit(QUICK)
    assert claim(leases, "a").neighbours == 2


def test_on_one_worker_a_batch_of_three_ends_before_half_of_anothers_slow_jobs(desks):
    slow = singles(desks, GAS, "g", 12, SLOW)
    path = f"/v1/batches/{batch(desks, OIL, 'o', 3)}"
    desks.add_workers()
    desks.http.headers.update(OIL)
    try:
        ended = finished(desks, path)
    finally:
        del desks.http.headers["Authorization"]
    ends = [desks.http.delete(f"/v1/jobs/{each}", headers=GAS).json()["finished_at"] for each in slow]
    assert ended["counts"]["succeeded"] == 3
    assert sum(end < ended["finished_at"] for end in ends) < 6
