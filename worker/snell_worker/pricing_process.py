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
from rq.utils import now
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
_RETRY_SECONDS = 0.5  # between tries to reach the store
_RQ_HEARTBEAT_SECONDS = 10  # rq forgets a worker that has written nothing for over a minute
_CACHE_PATIENCE = 0.25
_MOST_KEPT_BYTES = 2**30  # a process that has grown past this makes way for a fresh one

log = structlog.get_logger()


class PricingProcess:
    def __init__(self, url: str, holder: str, threads: int | None, board: StatusBoard, parent: int) -> None:
        self._url, self.holder, self._threads, self._board, self._parent = url, holder, threads, board, parent
        self._leases = Leases(url)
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

    def drain(self) -> None:
        """Price jobs until none is waiting."""
        claim = self._exchange(None)[1]
        while claim:
            started, ids = time.monotonic(), {"job_id": claim.job_id, "batch_id": claim.record.get("batch_id")}
            self._board.post(next(self._serials), claim.job_id, started + _OVERRUN_SECONDS)
            threads = self._threads_for(claim)
            log.info("job_started", **ids, attempt=int(claim.record["attempts"]), threads=threads, pid=os.getpid())
            answer = task.answer_for(claim, task.Tools(threads, self._set_time_limit, self._report, self._cache))
            self._board.hung_at, seconds = math.inf, round(time.monotonic() - started, 3)
            counted, claim = self._exchange(answer)
            why = {"cause": json.loads(answer.document)["message"]} if answer and answer.status == "failed" else {}
            log.info(f"job_{answer.status}" if answer and counted else "job_abandoned", **ids, seconds=seconds, **why)
        self._board.serial = 0

    def _threads_for(self, claim: Claim) -> int:
        """When every worker has work, threads would only fight over the cores."""
        return self._threads or max(self._cores // (max(claim.workers, 1) if claim.waiting else 1), 1)

    def _set_time_limit(self, max_seconds: float) -> None:
        self._board.hung_at += 2 * max_seconds

    def _report(self, fraction: float) -> None:
        self._board.progress = min(fraction, 0.99)
        if self._board.unwanted == self._board.serial or os.getppid() != self._parent:
            raise task.UnwantedError

    def _exchange(self, answer: Answer | None) -> tuple[bool, Claim | None]:
        """Tried until it gets through: a call that timed out may have claimed a job all the same."""
        while os.getppid() == self._parent:
            try:
                return self._leases.finish_and_claim(self.holder, answer, self.carries_on())
            except RedisError:  # the parent logs the outage
                time.sleep(_RETRY_SECONDS)
        return False, None


def _is_news(record: logging.LogRecord) -> bool:
    """The parent reports a troubled store once. rq would do so at every try, with a traceback."""
    return not isinstance(sys.exception(), RedisError)


class _Ticket(Job):
    """An entry in rq's queue. It only says that a job may be waiting, so nothing is stored with it."""

    @classmethod
    def fetch(cls, id: str, connection: Redis | None = None, serializer: Any = None) -> Job:
        return cls(id, connection=connection)


class _TicketWorker(SimpleWorker):
    """An rq worker that waits for a ticket, and then has its process price whatever is waiting."""

    job_class = _Ticket
    connection_timeout = 3  # seconds; short, so that the worker soon leaves a dead primary
    max_connection_wait_time = 1.0  # seconds between rq's tries to reconnect, which would otherwise grow to a minute
    last_cleaned_at: Any

    def __init__(self, connection: Redis, process: PricingProcess) -> None:
        self._process, self._beaten_at = process, 0.0
        super().__init__(
            store.QUEUE,
            process.holder,
            connection=connection,
            worker_ttl=16,  # rq waits for a ticket for 15 s less than this, so it calls `heartbeat` once a second
            log_job_description=False,
            prepare_for_work=False,  # that would need the right to list the store's clients
        )
        self.hostname, self.pid = socket.gethostname(), os.getpid()
        connection.delete(self.key)  # this process's last rq worker may have left it, and rq refuses a name in use

    def execute_job(self, job: Job, queue: Queue) -> None:
        if job.id != store.TICKET:  # release 0.1.0 stored an rq job with each ticket
            self.connection.delete(job.key)
        self._process.drain()

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """Leave rq's loop if the process must stop. Most beats are not written, since each write waits for the disk."""
        if not self._process.carries_on():
            raise StopRequested
        if time.monotonic() - self._beaten_at > _RQ_HEARTBEAT_SECONDS:
            self._beaten_at = time.monotonic()
            super().heartbeat(timeout)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """The parent decides what a signal means."""

    def run_maintenance_tasks(self) -> None:
        """Tickets never enter rq's registries of jobs, so only that of workers needs cleaning."""
        clean_worker_registry(self.queues[0])
        self.last_cleaned_at = now()

    def subscribe(self) -> None:
        """rq's commands are not used."""
