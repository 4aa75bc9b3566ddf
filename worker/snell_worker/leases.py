"""The workers' side of the store: claim a job, keep its lease, finish it or give it back."""

from typing import Literal, NamedTuple

import structlog
from redis import Redis

from snell_worker import store
from snell_worker.records import Record

LEASE_SECONDS = 8
MOST_LOSSES = 4

log = structlog.get_logger()


class Claim(NamedTuple):
    """One attempt at a job."""

    job_id: str
    attempt: int
    record: Record


class Leases:
    def __init__(self, connection: Redis) -> None:
        self.connection = connection
        names = ("claim", "renew", "finish", "release", "check_in")
        self._scripts = {name: connection.register_script(store.script(name)) for name in names}

    def claim(self) -> Claim | None:
        fields = [field.decode() for field in self._scripts["claim"](args=[LEASE_SECONDS])]
        record = dict(zip(fields[::2], fields[1::2], strict=True))
        return Claim(record["id"], int(record["attempts"]), record) if record else None

    def renew(self, claim: Claim, progress: float | None = None) -> bool:
        """False once the job was cancelled, or given to another worker."""
        fraction = [] if progress is None else [f"{progress:.4f}"]
        return bool(self._scripts["renew"](args=[claim.job_id, claim.attempt, LEASE_SECONDS, *fraction]))

    def finish(self, claim: Claim, status: Literal["succeeded", "failed"], answer: str) -> bool:
        return bool(self._scripts["finish"](args=[claim.job_id, claim.attempt, status, answer]))

    def release(self, claim: Claim, cause: str | None) -> None:
        """Does nothing if the job has ended. With a `cause`, it counts against the job."""
        if status := self._scripts["release"](args=[claim.job_id, claim.attempt, cause or "", MOST_LOSSES]):
            log.warning("job_released", job_id=claim.job_id, cause=cause, status=status.decode())

    def check_in(self, worker: str) -> None:
        """Show that this worker is alive, and clear up after those that are not."""
        for job_id, status in self._scripts["check_in"](args=[worker, LEASE_SECONDS, MOST_LOSSES]):
            log.warning("job_lease_expired", job_id=job_id.decode(), status=status.decode())

    def sign_off(self, worker: str) -> None:
        self.connection.zrem(store.WORKERS, worker)
