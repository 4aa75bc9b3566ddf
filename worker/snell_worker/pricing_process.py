"""The worker's child: an rq worker that prices job after job, claiming them one at a time.

rq's queue holds only tickets. A ticket names no job: it wakes an idle process, which then claims whatever is waiting.
The jobs and their order are in Snell's own keys, so owners can take turns, and a lost ticket loses no job.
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
from snell.runtime.machine import available_cores
from snell_worker import store, task
from snell_worker.connections import connect
from snell_worker.leases import Answer, Claim, Leases
from snell_worker.p_opt_cache import POptCache
from snell_worker.status_board import StatusBoard

_OVERRUN_SECONDS = 120  # a job has hung once it runs this much longer than twice its max_seconds
_RETRY_SECONDS = 0.5  # between tries to reach the store
_RQ_HEARTBEAT_SECONDS = 10  # rq forgets a worker that has written nothing for over a minute
_CACHE_TIMEOUT = 0.25  # seconds; past this, computing a Laguerre optimum beats waiting for the store
_MOST_PEAK_BYTES = 2**30  # a process that has used more than this is replaced, to give the memory back

log = structlog.get_logger()


class PricingProcess:
    def __init__(self, url: str, holder: str, threads: int | None, board: StatusBoard, parent: int) -> None:
        self._url, self.holder, self._threads, self._board, self._parent = url, holder, threads, board, parent
        self._leases = Leases(url)
        self._cache = POptCache(connect(url, _CACHE_TIMEOUT), waiting=uncounted)
        self._cores, self._serials = available_cores(), itertools.count(1)

    def should_continue(self) -> bool:
        """Whether to take more work. Each call also shows the parent that this process is alive."""
        self._board.pulse += 1
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1_024)
        return not self._board.stopping and os.getppid() == self._parent and peak <= _MOST_PEAK_BYTES

    def run(self) -> None:
        """Work until told to stop, through any outage of the store."""
        rehearse()  # a forked process copies each memory page that it first writes to, which would slow the first job
        logging.getLogger("rq.worker").addFilter(_is_not_store_error)
        self._board.ready = True
        while self.should_continue():
            # rq cannot start on a full store, which refuses its writes. Draining here keeps the queue moving.
            self.drain()
            with suppress(RedisError), connect(self._url) as connection:
                _TicketWorker(connection, self).work()
            time.sleep(_RETRY_SECONDS if self.should_continue() else 0)

    def drain(self) -> None:
        """Price jobs until none is waiting."""
        claim, recent = self._finish_and_claim(None)[1], task.Recent()
        while claim:
            started, threads, ids = time.monotonic(), self._threads_for(claim), _ids_for_log(claim)
            self._board.post(next(self._serials), claim.job_id, started + _OVERRUN_SECONDS)
            work = "job" if claim.part is None else "part"
            log.info(f"{work}_started", **ids, attempt=claim.attempt, threads=threads, pid=os.getpid())
            tools = task.Tools(threads, self._set_time_limit, self._report, self._cache, recent)
            answer = task.answer_for(claim, tools)
            self._board.hung_at, seconds = math.inf, round(time.monotonic() - started, 3)
            kept, claim = self._finish_and_claim(answer)
            event, details = _outcome_for_log(answer) if answer and kept else (f"{work}_abandoned", {})
            log.info(event, **ids, seconds=seconds, **details)
        self._board.serial = 0

    def _threads_for(self, claim: Claim) -> int:
        """Use every core, unless jobs are waiting. Then all are busy, and the workers on this host divide them."""
        return self._threads or max(self._cores // (max(claim.neighbours, 1) if claim.waiting else 1), 1)

    def _set_time_limit(self, max_seconds: float) -> None:
        self._board.hung_at += 2 * max_seconds

    def _report(self, fraction: float) -> None:
        self._board.progress = min(fraction, 0.99)  # it reads 1 only once the result is stored
        if self._board.unwanted == self._board.serial or os.getppid() != self._parent:
            raise task.UnwantedError

    def _finish_and_claim(self, answer: Answer | None) -> tuple[bool, Claim | None]:
        """Retry until the store answers, because a call that timed out may still have claimed a job."""
        while os.getppid() == self._parent:
            try:
                return self._leases.finish_and_claim(self.holder, answer, self.should_continue())
            except RedisError:  # the parent logs the outage
                time.sleep(_RETRY_SECONDS)
        return False, None


def _ids_for_log(claim: Claim) -> dict[str, Any]:
    record = claim.record
    rare = {"kind": record.get("kind"), "part": claim.part}
    ids = {"job_id": record["id"], "batch_id": record.get("batch_id")}
    return ids | {name: value for name, value in rare.items() if value is not None}


def _outcome_for_log(answer: Answer) -> tuple[str, dict[str, Any]]:
    match answer.status:
        case "failed":
            return "job_failed", {"cause": json.loads(answer.document)["message"]}
        case "split":
            return "job_split", {"parts": answer.parts}
        case "part":
            return "part_succeeded", {}
    return "job_succeeded", {}


def _is_not_store_error(record: logging.LogRecord) -> bool:
    """The parent logs a store's failure once. rq would log it at every try, with a traceback."""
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
        if not self._process.should_continue():
            raise StopRequested
        if time.monotonic() - self._beaten_at > _RQ_HEARTBEAT_SECONDS:
            self._beaten_at = time.monotonic()
            super().heartbeat(timeout)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Ignore signals. The parent handles them, and tells this process when to stop."""

    def run_maintenance_tasks(self) -> None:
        """Tickets never enter rq's registries of jobs, so only that of workers needs cleaning."""
        clean_worker_registry(self.queues[0])
        self.last_cleaned_at = now()

    def subscribe(self) -> None:
        """Do not listen for rq's remote commands, which Snell does not use."""
