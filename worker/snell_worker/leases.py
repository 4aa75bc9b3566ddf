"""The workers' side of the store: claim a job, keep its lease, finish it or give it back.

A holder is the name of one pricing process.
"""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import structlog
from redis import Redis

from snell_worker import store
from snell_worker.connections import connect, kept_open
from snell_worker.records import Record, record_of

LEASE_SECONDS = 8
MOST_LOSSES = 4

log = structlog.get_logger()


class Claim(NamedTuple):
    """One attempt at a job."""

    job_id: str
    record: Record
    waiting: int  # jobs behind it
    workers: int


class Answer(NamedTuple):
    job_id: str
    status: Literal["succeeded", "failed"]
    document: str


class Leases:
    def __init__(self, url: str) -> None:
        self._client, self._announces = connect(url), True
        self._scripts = {name: store.Script(name) for name in ("finish_and_claim", "renew", "release", "check_in")}

    @cached_property
    def _connection(self) -> Redis:
        """Opened at its first use, since the store may be down at the start."""
        return kept_open(self._client)

    def _call(self, script: str, *arguments: str | int) -> Any:
        return self._scripts[script].call(self._connection, *arguments)

    def finish_and_claim(self, holder: str, answer: Answer | None, wants_more: bool) -> tuple[bool, Claim | None]:
        """Whether the answer was still wanted, and the next job. One call does both, to wait for the disk once."""
        arguments: list[str | int] = [holder, LEASE_SECONDS, int(wants_more), *(answer or ())]
        counted, waiting, workers, fields = self._call("finish_and_claim", *arguments)
        record = record_of([field.decode(errors="replace") for field in fields])
        return bool(counted), Claim(record["id"], record, waiting, workers) if record else None

    def renew(self, holder: str, job_id: str, progress: float) -> bool:
        """False once the job was cancelled, or given to another worker."""
        return bool(self._call("renew", holder, job_id, LEASE_SECONDS, f"{progress:.4f}"))

    def release(self, holder: str, cause: str | None) -> None:
        """Of a process that has ended. With a `cause`, that counts against the job that it held."""
        if released := self._call("release", holder, cause or "", MOST_LOSSES):
            log.warning("job_released", job_id=released[0].decode(), cause=cause, status=released[1].decode())

    def check_in(self, worker: str, holder: str) -> bool:
        """Show that this worker is alive, and clear up after those that are not. Returns whether more is to clear."""
        more, retried, announces = self._call("check_in", worker, holder, LEASE_SECONDS, MOST_LOSSES)
        if self._announces and not announces:
            log.warning("waits_are_slow", cause=f"The store denies PUBLISH {store.ENDED_CHANNEL}")
        self._announces = bool(announces)
        for job_id, status in retried:
            log.warning("job_lease_expired", job_id=job_id.decode(), status=status.decode())
        return bool(more)

    def sign_off(self, worker: str) -> None:
        self._connection.zrem(store.WORKERS, worker)
