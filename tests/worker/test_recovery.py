"""Nothing accepted is lost, whatever is killed."""

import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
import redis
import rq.suspension

from benchmarks.server import free_port, is_running, until
from snell_worker.leases import MOST_LOSSES, Leases
from snell_worker.store import TICKET
from tests.cases import ENDLESS, LOCAL, QUICK, SLOW, request
from tests.worker.helpers import assert_same_digits, busy, frozen_mid_job, metric


def assert_all_gone(processes):
    assert until(lambda: not any(map(is_running, processes)))


@pytest.mark.parametrize("victim", [pytest.param(0, marks=pytest.mark.slow), 1], ids=["worker", "child"])
def test_a_killed_job_is_retried_with_the_same_digits(one_worker, victim):
    server = one_worker
    job_id, *processes = frozen_mid_job(server)
    processes[victim].kill()
    with suppress(psutil.NoSuchProcess):
        processes[1].resume()
    job = server.job(job_id, wait=60)
    assert job["attempts"] == 2
    assert_same_digits(job)
    assert_all_gone(processes[1:])


def test_a_pricing_process_that_hangs_between_jobs_is_replaced_and_an_idle_one_is_not(server):
    """The idle one is under `rq suspend`, where it is the most likely to be mistaken for one that has hung."""
    store = redis.from_url(server.store_url)
    [stopped], [idle] = (worker.children() for worker in server.children("worker"))

    def both_are_suspended():
        store.rpush("rq:queue:snell", TICKET)  # rq looks for a suspension only after a ticket
        states = {worker.pid: worker.get_state() for worker in rq.Worker.all(store)}
        return states.get(stopped.pid) == states.get(idle.pid) == "suspended"

    def oldest_check_in():
        return store.zrange("snell:workers", 0, 0, withscores=True)[0][1]

    until(lambda: not store.exists("snell:waiting", "snell:leases"))  # earlier tests may have left jobs
    rq.suspension.suspend(store)
    try:
        until(both_are_suspended)
        stopped.suspend()
        # It hangs just after a claim. The test renews the lease, so that only its worker can give the job back.
        [holder] = (worker.name for worker in rq.Worker.all(store) if worker.pid == stopped.pid)
        leases, lost = Leases(server.store_url), metric(server, "snell_attempts_lost_total")
        held = server.submit(QUICK)
        assert leases.finish_and_claim(holder, None, wants_more=True)[1].job_id == held
        until(lambda: not leases.renew(holder, held, 0))
        assert not is_running(stopped)
        assert metric(server, "snell_attempts_lost_total") == lost + 1
        replaced_at = oldest_check_in()
        until(lambda: oldest_check_in() > replaced_at + 2)  # so the other worker has had as many chances
        assert is_running(idle)
    finally:
        rq.suspension.resume(store)
    jobs = [server.job(job_id, wait=60) for job_id in (held, server.submit(QUICK))]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 2), ("succeeded", 1)]


WORKER_WHOSE_JOBS_HANG = """
import sys, time
from snell_worker import pricing_process, runner, task
pricing_process._OVERRUN_SECONDS = 0.1
task.JOB_KINDS["pricing"] = lambda request, tools: time.sleep(300)
runner.work(sys.argv[1], 1, print)
"""


@pytest.mark.slow
def test_a_job_that_runs_far_past_its_time_limit_is_killed_and_in_the_end_fails(no_workers):
    job_id = no_workers.submit(QUICK)
    with subprocess.Popen([sys.executable, "-c", WORKER_WHOSE_JOBS_HANG, no_workers.store_url]) as worker:
        try:
            job = no_workers.job(job_id, wait=60)
        finally:
            worker.send_signal(signal.SIGINT)
    assert (job["status"], job["attempts"]) == ("failed", MOST_LOSSES)
    assert "far past its max_seconds" in job["error"]["message"]


def test_a_job_that_keeps_killing_its_process_fails_and_harms_no_other(one_worker):
    server = one_worker
    poison, innocent = server.submit(ENDLESS), server.submit(QUICK)
    for attempt in range(1, MOST_LOSSES + 1):
        busy(server, poison, attempt)[1].kill()
    error = server.job(poison, wait=30)["error"]
    assert error["code"] == "worker_lost"
    assert "SIGKILL" in error["message"]
    assert server.job(innocent, wait=30)["status"] == "succeeded"


@pytest.mark.slow
def test_a_job_that_keeps_killing_its_worker_fails(serve):
    server = serve()
    poison = server.submit(ENDLESS)
    for attempt in range(1, MOST_LOSSES + 1):
        busy(server, poison, attempt)[0].kill()
        redis.from_url(server.store_url).zadd("snell:leases", {poison: 0}, xx=True)  # spares waiting out each lease
    assert "stopped answering" in server.job(poison, wait=30)["error"]["message"]


@pytest.mark.slow
def test_everything_killed_at_once_finishes_after_a_restart(serve):
    server = serve("--workers", "1")
    laguerre = request(method={"engine": "laguerre", "order": 3, "training_paths": 500, "pricing_paths": 500})
    assert server.price(laguerre)["run"]["cache_hit"] is False
    on_surface = request("vanilla", steps=2, model=LOCAL, method={"training_paths": 128, "pricing_paths": 128})
    assert (fitted := server.price(on_surface))["run"]["cache_hit"] is False
    ids = [server.submit(SLOW)]
    busy(server, ids[0])
    batch = server.http.post("/v1/batches", json={"requests": [QUICK] * 20}).headers["Location"]
    ids += [server.submit(QUICK) for _ in range(5)]
    server.kill_everything()
    server.start()
    for job_id in ids:
        assert_same_digits(server.job(job_id, wait=60))
    assert server.http.get(f"{batch}?wait=60").json()["counts"]["succeeded"] == 20
    # Another length of the same shape, after a restart.
    assert server.price(laguerre | {"contract": laguerre["contract"] | {"window": 9}})["run"]["cache_hit"] is True
    shared = server.price(on_surface)
    assert (shared["run"]["cache_hit"], shared["price"]) == (True, fitted["price"])


def test_a_folder_has_one_supervisor(no_workers):
    server = no_workers
    second = subprocess.run(
        [*server.command, "--port", str(free_port())],
        env=server.environment,
        capture_output=True,
        text=True,
        timeout=30,
    )
    assert second.returncode == 1
    assert f"in use by another `snell serve` (process {server.process.pid})" in second.stderr


@pytest.mark.parametrize("restart", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_killed_supervisor_leaves_no_orphan(serve, restart):
    server = serve("--workers", "1")
    job_id = server.submit(SLOW)
    busy(server, job_id)
    orphans = server.descendants()
    server.process.kill()
    assert_all_gone(orphans)
    if restart:
        server.start()
        assert_same_digits(server.job(job_id, wait=60))


def test_an_orphaned_store_is_shut_down_before_a_new_one_starts(serve):
    server = serve("--workers", "0", probe="/healthz")
    job_id, [store] = server.submit(QUICK), server.children("valkey")
    store.suspend()  # so it outlives its supervisor
    others = server.children("api")
    server.process.kill()
    assert_all_gone(others)
    successor = subprocess.Popen(server.command, env=server.environment, stdout=subprocess.DEVNULL)
    server.process = successor
    until(lambda: (server.data / "supervisor.lock").read_text().strip() == str(successor.pid))
    assert not is_running(store) or server.children("valkey") == []
    if is_running(store):
        store.resume()
    assert until(lambda: server.http.get(f"/v1/jobs/{job_id}").is_success)
    assert_all_gone([store])


def test_a_store_that_is_down_or_full_gives_503_and_all_recovers(one_worker):
    server = one_worker

    def assert_unavailable():
        response = server.http.post("/v1/jobs", json=QUICK, timeout=10)
        assert (response.status_code, "Retry-After" in response.headers) == (503, True)
        assert server.http.get("/healthz").status_code == 200

    job_id = server.submit(SLOW)
    busy(server, job_id)
    [store] = server.children("valkey")
    store.suspend()
    assert_unavailable()
    assert server.http.get("/readyz").status_code == 503
    store.kill()
    until(lambda: server.http.get("/readyz").is_success)
    assert_same_digits(server.job(job_id, wait=60))

    job_id, connection = server.submit(SLOW), redis.from_url(server.store_url)
    busy(server, job_id)
    waiting = server.submit(QUICK)
    connection.config_set("maxmemory", 1)
    assert_unavailable()
    assert server.job(job_id, wait=60)["status"] == "succeeded"
    assert server.job(waiting, wait=60)["status"] == "succeeded"
    assert "full" in server.http.get("/readyz").json()["detail"]
    assert server.http.get("/readyz").status_code == 503
    connection.config_set("maxmemory", 0)
    assert server.price(QUICK)["price"] > 0


def test_sigterm_drains_and_ctrl_c_leaves_nothing_behind(serve):
    server = serve("--workers", "1")
    running, _, process = frozen_mid_job(server)
    queued, family = server.submit(ENDLESS), server.descendants()
    server.process.terminate()
    until(lambda: "Finishing the running jobs" in server.log.read_text())
    process.resume()
    assert server.process.wait(60) == 0
    assert not any(map(is_running, family))

    server.start()
    assert (server.job(running)["status"], server.job(running)["attempts"]) == ("succeeded", 1)
    busy(server, queued)
    family = server.descendants()
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(30) == 0
    assert not any(map(is_running, family))

    server.command += ["--workers", "0"]
    assert server.start("/healthz").job(queued)["status"] == "queued"
    assert "Traceback" not in server.log.read_text()


def test_the_api_is_restarted(no_workers):
    server = no_workers
    job_id = server.submit(QUICK)
    server.children("api")[0].kill()
    assert until(lambda: server.job(job_id))["status"] == "queued"
