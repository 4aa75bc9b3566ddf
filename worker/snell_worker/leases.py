"""The workers' side of the store: claim a job, keep its lease, and finish it or give it back.

A holder is the name of one pricing process. It holds at most one job, under a lease that its worker renews.
"""

import uuid
from typing import Any, Literal, NamedTuple

import structlog

from snell.runtime.machine import core_pool
from snell_worker import store
from snell_worker.connections import connect
from snell_worker.records import Record

LEASE_SECONDS = 8  # outlasts a pause of a busy host, yet a dead worker's job is soon retried
MOST_LOSSES = 4  # a job that has lost this many workers is probably what kills them

log = structlog.get_logger()


class Claim(NamedTuple):
    """One attempt at a job or at a part of one, and how busy the service was when it began."""

    job_id: str  # a part's is its job's, a hyphen and its number
    record: Record  # a part's is its job's
    attempt: int
    may_split: bool
    waiting: int  # jobs and parts still in the queue
    neighbours: int  # live workers that share this one's cores, itself included

    @property
    def part(self) -> int | None:
        return _job_and_part(self.job_id).get("part")


class Answer(NamedTuple):
    job_id: str
    status: Literal["succeeded", "failed", "split", "part"]
    document: str  # as JSON: the result, the failure, the handover to a split job's parts, or one part's answer
    parts: int = 0  # how many a split job hands out
    seconds: float = 0.0  # on a split job's clock by now


def _job_and_part(job_id: str) -> dict[str, Any]:
    """An id as the log shows it, so that one `job_id` finds the lines of all a job's parts."""
    job_id, _, part = job_id.partition("-")
    return {"job_id": job_id, **({"part": int(part)} if part else {})}


class Leases:
    def __init__(self, url: str) -> None:
        self._redis, self._could_publish, self._pool = connect(url), True, core_pool()
        self._scripts = {name: store.Script(name) for name in ("finish_and_claim", "renew", "release", "check_in")}

    def _call(self, script: str, *arguments: str | float) -> Any:
        return self._scripts[script].call(self._redis, *arguments)

    def new_worker_name(self) -> str:
        """It starts with the name of the worker's cores, so that the workers who share them can be counted."""
        return f"{self._pool}-{uuid.uuid4().hex}"

    def finish_and_claim(self, holder: str, answer: Answer | None, wants_more: bool) -> tuple[bool, Claim | None]:
        """Return whether the answer was kept, and the next job. One call does both, so it waits for the disk once."""
        arguments: list[str | float] = [holder, self._pool, LEASE_SECONDS, int(wants_more), *(answer or ())]
        kept, waiting, neighbours, *claimed = self._call("finish_and_claim", *arguments)
        if not claimed:
            return bool(kept), None
        job_id, attempt, may_split, reply = claimed
        fields = [field.decode(errors="replace") for field in reply]
        record = dict(zip(fields[::2], fields[1::2], strict=True))
        return bool(kept), Claim(job_id.decode(), record, attempt, bool(may_split), waiting, neighbours)

    def renew(self, holder: str, job_id: str, progress: float) -> bool:
        """Extend the lease. Returns False if the job has been cancelled, or given to another worker."""
        return bool(self._call("renew", holder, job_id, LEASE_SECONDS, f"{progress:.4f}"))

    def release(self, holder: str, cause: str | None) -> None:
        """Give back the job that a process held when it ended. With a `cause`, that counts as one of its losses."""
        if released := self._call("release", holder, cause or "", MOST_LOSSES):
            log.warning("job_released", **_job_and_part(released[0].decode()), cause=cause, status=released[1].decode())

    def check_in(self, worker: str, holder: str) -> bool:
        """Show that this worker is alive, and clean up after dead ones. Returns whether more cleaning is due."""
        more, retried, can_publish = self._call("check_in", worker, holder, LEASE_SECONDS, MOST_LOSSES)
        if self._could_publish and not can_publish:
            log.warning("waits_are_slow", cause=f"The store denies PUBLISH {store.ENDED_CHANNEL}")
        self._could_publish = bool(can_publish)
        for job_id, status in retried:
            log.warning("job_lease_expired", **_job_and_part(job_id.decode()), status=status.decode())
        return bool(more)

    def sign_off(self, worker: str) -> None:
        self._redis.zrem(store.WORKERS, worker)
