"""The worker's child: an rq worker that prices job after job, claiming them one at a time.

rq's queue holds tickets, each good for whatever is then waiting. Jobs and their order live in Snell's own
records, so single jobs overtake batches on one queue, and a lost or spare ticket harms nothing.
"""

import itertools
import json
import logging
import math
import os
import resource
import socket
import sys
import time
from contextlib import suppress
from types import FrameType
from typing import Any

import structlog
from redis import Redis, RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.suspension import is_suspended
from rq.utils import now
from rq.worker import WorkerStatus
from rq.worker_registration import clean_worker_registry

from snell.pricing.warm_up import rehearse
from snell.runtime.clock import uncounted
from snell.runtime.threads import available_cores
from snell_worker import store, task
from snell_worker.connections import connect
from snell_worker.leases import Answer, Claim, Leases
from snell_worker.p_opt_cache import POptCache
from snell_worker.status_board import StatusBoard

_OVERRUN_SECONDS = 120  # past twice its max_seconds and this, a job has hung
_IDLE_SECONDS, _RETRY_SECONDS = 1, 0.5
_CACHE_PATIENCE = 0.25
_MOST_KEPT_BYTES = 2**30  # a process that has grown past this makes way for a fresh one

log = structlog.get_logger()


class PricingProcess:
    def __init__(self, url: str, holder: str, threads: int | None, board: StatusBoard, parent: int) -> None:
        self._url, self.holder, self._threads, self._board, self._parent = url, holder, threads, board, parent
        self.leases = Leases(url)
        self._cache = POptCache(connect(url, _CACHE_PATIENCE), waiting=uncounted)
        self._cores, self._serials = available_cores(), itertools.count(1)

    def carries_on(self) -> bool:
        """Asking also shows the parent that this process is alive."""
        self._board.pulse += 1
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1_024)
        return not self._board.stopping and os.getppid() == self._parent and peak <= _MOST_KEPT_BYTES

    def run(self) -> None:
        """Until it is told to stop, through any outage of the store."""
        rehearse()  # a forked process first has to copy the pages that it writes
        logging.getLogger("rq.worker").addFilter(_is_news)
        self._board.ready = True
        while self.carries_on():
            # This needs none of rq's own writes, which a full store refuses.
            self.drain()
            with suppress(RedisError), connect(self._url) as connection:
                _TicketWorker(connection, self).work()
            time.sleep(_RETRY_SECONDS if self.carries_on() else 0)

    def drain(self, offer: Claim | None = None) -> None:
        """Price jobs until none is waiting."""
        claim = offer or self._exchange(None)[1]
        while claim:
            started, ids = time.monotonic(), {"job_id": claim.job_id, "batch_id": claim.record.get("batch_id")}
            self._board.post(next(self._serials), claim.job_id, started + _OVERRUN_SECONDS)
            threads = self._threads_for(claim)
            log.info("job_started", **ids, attempt=claim.attempt, threads=threads, pid=os.getpid())
            answer = task.answer_for(claim, threads, self._allow, self._report, self._cache)
            self._board.hung_at, seconds = math.inf, round(time.monotonic() - started, 3)
            counted, claim = self._exchange(answer)
            why = {"cause": json.loads(answer.document)["message"]} if answer and answer.status == "failed" else {}
            log.info(f"job_{answer.status}" if answer and counted else "job_abandoned", **ids, seconds=seconds, **why)
        self._board.serial = 0

    def _threads_for(self, claim: Claim) -> int:
        """When every worker has work, threads would only fight over the cores."""
        return self._threads or max(self._cores // (max(claim.workers, 1) if claim.waiting else 1), 1)

    def _allow(self, max_seconds: float) -> None:
        self._board.hung_at += 2 * max_seconds

    def _report(self, fraction: float) -> None:
        self._board.progress = min(fraction, 0.99)
        if self._board.unwanted == self._board.serial or os.getppid() != self._parent:
            raise task.UnwantedError

    def _exchange(self, answer: Answer | None) -> tuple[bool, Claim | None]:
        """Tried until it gets through: a call that timed out may have claimed a job all the same."""
        while os.getppid() == self._parent:
            try:
                return self.leases.finish_and_claim(self.holder, answer, self.carries_on())
            except RedisError:  # the parent logs the outage
                time.sleep(_RETRY_SECONDS)
        return False, None


def _is_news(record: logging.LogRecord) -> bool:
    """The parent reports a troubled store once. rq would do so at every try, with a traceback."""
    return not isinstance(sys.exception(), RedisError)


class _TicketWorker(SimpleWorker):
    """Waits for a ticket, and then has its process price whatever is waiting."""

    connection_timeout = 3  # so that a dead primary is soon left
    last_cleaned_at: Any

    def __init__(self, connection: Redis, process: PricingProcess) -> None:
        self._process, self._beaten_at = process, 0.0
        self._offer: Claim | None = None
        super().__init__(store.QUEUE, process.holder, connection=connection, worker_ttl=16, prepare_for_work=False)
        self.hostname, self.pid = socket.gethostname(), os.getpid()  # rq would also ask for the right to list clients
        self._ticket = Job(store.TICKET, connection=connection)  # it says nothing, so it is never read
        connection.delete(self.key)  # left by this process's last connection

    def dequeue_job_and_maintain_ttl(self, timeout: int | None, max_idle_time: int | None = None) -> tuple[Job, Queue]:
        self.set_state(WorkerStatus.IDLE)
        while True:
            self._offer, more_wait = self._process.leases.await_offer(self.name, _IDLE_SECONDS)
            self.heartbeat()
            if self._offer or more_wait:
                return self._ticket, self.queues[0]

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._process.drain(self._offer)

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """Called once a second, and around each ticket. Each write would wait for the disk."""
        if not self._process.carries_on():
            raise StopRequested
        if time.monotonic() - self._beaten_at > 10:
            self._beaten_at = time.monotonic()
            super().heartbeat(timeout)

    def check_for_suspension(self, burst: bool) -> None:
        """Under `rq suspend`, rq's own loop has no heartbeat, and the process would seem to have hung."""
        while is_suspended(self.connection):
            self.set_state(WorkerStatus.SUSPENDED)
            self.heartbeat()
            time.sleep(1)

    def set_state(self, state: str, pipeline: Any = None) -> None:
        """It is set again after each ticket, and the caller's answer would wait for that write."""
        if state != self._state:
            super().set_state(state, pipeline)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """The parent decides what a signal means."""

    def run_maintenance_tasks(self) -> None:
        """Tickets never enter rq's registries of jobs, so only that of workers needs cleaning."""
        clean_worker_registry(self.queues[0])
        self.last_cleaned_at = now()

    def subscribe(self) -> None:
        """rq's commands are not used."""
