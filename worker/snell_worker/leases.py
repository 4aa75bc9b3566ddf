"""The workers' side of the store: claim a job, keep its lease, finish it or give it back.

A holder is the name of one pricing process. scripts/holding.lua says how a job that is offered to one becomes its own.
"""

from typing import Any, Literal, NamedTuple

import structlog
from redis.exceptions import NoScriptError

from snell_worker import store
from snell_worker.line import Line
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

    @property
    def attempt(self) -> int:
        """The store has yet to count it if the job was only offered."""
        return int(self.record["attempts"]) + (self.record["status"] == "queued")


class Answer(NamedTuple):
    job_id: str
    status: Literal["succeeded", "failed"]
    document: str


class Leases:
    def __init__(self, url: str) -> None:
        self._line, self._announces, self._more_wait = Line(url), True, False
        self._scripts = {name: store.Script(name) for name in ("finish_and_claim", "renew", "release", "check_in")}

    def _call(self, script: str, *arguments: str | int, eager: bool = False) -> Any:
        return self._scripts[script].call(self._line, *arguments, eager=eager)

    def await_offer(self, holder: str, seconds: int) -> tuple[Claim | None, bool]:
        """Wait for a ticket. Returns the job that was offered with it, and whether others wait to be claimed.

        The script is sent behind the wait, so the offer shares one write to disk with the job's submission.
        """
        offer = self._scripts["finish_and_claim"].by_digest(holder, LEASE_SECONDS, "offer")
        try:
            ticket, (_, waiting, workers, fields) = self._line.ask((*store.AWAIT_TICKET, seconds), offer)
        except NoScriptError:
            return None, True
        if ticket not in (None, store.TICKET.encode()):  # release 0.1 stored an rq job with each
            self._line.ask(("DEL", b"rq:job:" + ticket))
        return _claim_of(fields, waiting, workers), waiting > 0

    def finish_and_claim(self, holder: str, answer: Answer | None, wants_more: bool) -> tuple[bool, Claim | None]:
        """Whether the answer was still wanted, and the next job. One call does both, to wait for the disk once."""
        arguments: list[str | int] = [holder, LEASE_SECONDS, "claim" if wants_more else "nothing", *(answer or ())]
        counted, waiting, workers, fields = self._call("finish_and_claim", *arguments, eager=self._more_wait)
        self._more_wait = waiting > 0
        return bool(counted), _claim_of(fields, waiting, workers)

    def renew(self, holder: str, job_id: str, progress: float) -> bool:
        """False once the job was cancelled, or given to another worker."""
        return bool(self._call("renew", holder, job_id, LEASE_SECONDS, f"{progress:.4f}"))

    def release(self, holder: str, last_begun: str, cause: str | None) -> None:
        """Of a process that has ended. With a `cause`, that counts against the job that it held."""
        if released := self._call("release", holder, last_begun, cause or "", MOST_LOSSES):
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
        self._line.ask(("ZREM", store.WORKERS, worker))


def _claim_of(fields: list[bytes], waiting: int, workers: int) -> Claim | None:
    record = record_of([field.decode(errors="replace") for field in fields])
    return Claim(record["id"], record, waiting, workers) if record else None
