"""The rq worker. It warms the kernels once, then forks a child for each job."""

import gc
import json
import os
import signal
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import structlog
from redis import Redis, RedisError
from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from snell.pricing.warm_up import warm_up
from snell.runtime.threads import pin_blas
from snell_worker import store, task
from snell_worker.leases import Claim, Leases
from snell_worker.tickets import Tickets

NICENESS = 12  # polls and the store come before arithmetic
_OVERRUN_SECONDS = 120  # past twice its max_seconds and this, a job has hung
_CALL = JSONSerializer.dumps([f"{task.__name__}.{task.run.__name__}", None, [], {}])

log = structlog.get_logger()


class Runner(Worker):
    max_connection_wait_time = 1.0

    def __init__(self, connection: Redis, identity: str, threads: int | None) -> None:
        self._leases, self._tickets = Leases(connection), Tickets(connection)
        self._identity, self._threads = identity, threads
        self._claim: Claim | None = None
        self._cause: str | None = None
        self._hung_at = self._checked_in_at = 0.0
        self.stopping = False
        super().__init__(
            self._tickets.queue,
            connection=connection,
            serializer=JSONSerializer,
            job_monitoring_interval=1,
            worker_ttl=16,  # makes an idle worker wake each second
            maintenance_interval=60,
            log_job_description=False,
        )

    def execute_job(self, job: Job, queue: Queue) -> None:
        claim = self._leases.claim()
        if claim is None:
            queue.intermediate_queue.remove(job.id)
            job.delete()
            return
        self._claim, self._cause = claim, None
        try:
            self._hung_at = time.monotonic() + 2 * _time_limit(claim) + _OVERRUN_SECONDS
            log.info("job_started", job_id=claim.job_id, attempt=claim.attempt)
            self._tickets.top_up()
            task.assignment = task.Assignment(self._leases, claim, self._threads, os.getpid())
            job.data = _CALL  # whatever the ticket names is never imported
            super().execute_job(job, queue)
        finally:
            if self.horse_pid:
                self.kill_horse()
                self.wait_for_horse()
            self._leases.release(claim, self._cause)

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """rq calls this once a second, whether idle or busy, and several times around each job."""
        due = time.monotonic() - self._checked_in_at > 0.5 and not self.is_horse
        if due:
            self._checked_in_at = time.monotonic()
            self._leases.check_in(self._identity)
            self._tickets.top_up()
        if due or pipeline is not None:  # each write of its own would wait for the disk
            super().heartbeat(timeout, pipeline)

    def maintain_heartbeats(self, job: Job, execution: Any) -> None:
        assert self._claim is not None
        if time.monotonic() > self._hung_at:
            self._cause = "it ran far past its max_seconds"
            self.kill_horse()
        with suppress(RedisError):  # the child works on through an outage
            if not self._leases.renew(self._claim):
                self.kill_horse()
            super().maintain_heartbeats(job, execution)

    def wait_for_horse(self) -> tuple[int | None, int | None, Any]:
        pid, status, usage = super().wait_for_horse()
        if status and not self.stopping and os.WIFSIGNALED(status):
            self._cause = self._cause or f"its process was killed by {signal.Signals(os.WTERMSIG(status)).name}"
        elif status and not self.stopping:
            self._cause = f"its process exited with code {os.WEXITSTATUS(status)}"
        return pid, status, usage

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        # rq signals the child's process group, which is still ours until the child has set its own.
        with suppress(ProcessLookupError):
            os.kill(self.horse_pid, sig)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """SIGTERM lets the running job finish. SIGINT puts it back in the queue."""
        self.stopping = self._stop_requested = True
        if signum == signal.SIGINT or self.get_state() != "busy":
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            raise SystemExit

    def subscribe(self) -> None:
        """rq's commands are not used, and its listener would be a thread to fork around."""


def _time_limit(claim: Claim) -> float:
    with suppress(ValueError, LookupError, TypeError):  # the child reports what is wrong with the record
        return float(json.loads(claim.record["request"])["method"]["max_seconds"])
    return 0.0


def work(url: str, threads: int | None, on_compile: Callable[[], object]) -> None:
    """Serve jobs until SIGINT or SIGTERM, through any outage of the store."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # an exception would be lost inside the compiler
    pin_blas()
    warm_up(on_compile)
    os.nice(max(NICENESS - os.nice(0), 0))
    gc.freeze()  # or each child's collector would touch, and so copy, the parent's pages
    connection, identity = store.connect(url), uuid.uuid4().hex
    leases = Leases(connection)
    log.info("worker_warm", worker=identity)
    runner: Runner | None = None
    try:
        while not (runner and runner.stopping):
            try:
                leases.check_in(identity)  # works in a full store too, and may be what frees it
                runner = Runner(connection, identity, threads)
                runner.work()
            except RedisError as error:
                log.warning("store_unavailable", cause=str(error))
            time.sleep(0 if runner and runner.stopping else 0.5)
    finally:
        with suppress(RedisError):
            leases.sign_off(identity)
