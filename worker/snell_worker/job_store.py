"""The API's side of the store: submit, read, list and cancel."""

import asyncio
import hashlib
import json
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import structlog
from redis import RedisError

from snell.errors import Fault
from snell.spec.result import Notice
from snell_worker import store
from snell_worker.end_watcher import EndWatcher
from snell_worker.p_opt_cache import POptCache
from snell_worker.records import FORMAT, ROW_FIELDS, Entry, Record, upgraded
from snell_worker.tickets import Tickets

Kind = Literal["job", "batch"]
Outcome = Literal["stored", "replayed", "key_reused", "queue_full", "store_full"]

_BATCH_SECONDS = 20.0
_COMPARED_AT_ONCE = 500
_RECHECK_SECONDS = 1.0  # an announcement is lost if it comes while the subscription is down
log = structlog.get_logger()


class Submission(NamedTuple):
    kind: Kind
    entries: Sequence[Entry]
    errors: Sequence[Fault] = ()
    warnings: Sequence[Notice] = ()

    def fingerprint(self) -> str:
        """Of the requests with their defaults filled in, so spacing and the order of keys do not matter."""
        return hashlib.sha256(json.dumps([self.kind, self.entries]).encode()).hexdigest()


class QueueStats(NamedTuple):
    waiting: int
    running: int
    workers: int
    counters: dict[str, str]


class JobStore:
    """Every method takes the caller's `owner`, and shows nothing of anyone else's."""

    def __init__(self, url: str, retention_seconds: float, most_waiting: int) -> None:
        self._redis: Any = store.connect_async(url)  # it decodes replies, which its type cannot say
        self._patient = store.connect_async(url, patience=_BATCH_SECONDS)
        blocking = store.connect(url)
        self._retention, self.most_waiting = retention_seconds, most_waiting
        self._submit = self._redis.register_script(store.script("submit"))
        self._cancel = self._redis.register_script(store.script("cancel"))
        self._tickets = Tickets(blocking)
        self.p_opt_cache = POptCache(blocking)
        self.end_watcher = EndWatcher(self._redis)

    async def close(self) -> None:
        await self._redis.aclose()
        await self._patient.aclose()

    async def _connection_for(self, kind: Kind) -> Any:
        """A script over a large batch may outlast the usual timeout, so a ping is what finds an outage promptly."""
        if kind == "job":
            return self._redis
        await self._redis.ping()
        return self._patient

    async def submit(self, owner: str, submission: Submission, key: str | None) -> tuple[Outcome, str]:
        kind, entries, errors, warnings = submission
        record_id = uuid.uuid4().hex
        # The key is the caller's text, so only its hash goes into a name.
        memo = f"snell:idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}" if key else ""
        arguments: list[str | float] = [
            FORMAT,
            owner,
            record_id,
            kind,
            self._retention,
            self.most_waiting,
            memo,
        ]
        arguments += [submission.fingerprint() if key else "", json.dumps(errors)]
        arguments.append(json.dumps([warning.to_json() for warning in warnings]))
        for entry in entries:
            arguments += [record_id if kind == "job" else uuid.uuid4().hex, *entry]
        outcome, record_id = await self._submit(args=arguments, client=await self._connection_for(kind))
        if outcome == "key_reused" and await self._repeats(submission, record_id):
            outcome = "replayed"
        if outcome == "stored":
            log.info(f"{kind}_accepted", **{f"{kind}_id": record_id}, owner=owner, requests=len(entries))
            with suppress(RedisError):  # the job is safe, and the workers top up too
                await asyncio.to_thread(self._tickets.top_up)
        return outcome, record_id

    async def _repeats(self, submission: Submission, record_id: str) -> bool:
        """A fingerprint covers the defaults of its own release only, so where it differs the stored requests decide."""
        key, entries = store.record_key(submission.kind, record_id), submission.entries
        ids = [record_id] if submission.kind == "job" else await self._redis.lrange(f"{key}:rows", 0, -1)
        if len(ids) != len(entries):
            return False
        for start in range(0, len(ids), _COMPARED_AT_ONCE):
            part, pipeline = slice(start, start + _COMPARED_AT_ONCE), self._redis.pipeline(transaction=False)
            for job_id in ids[part]:
                pipeline.hmget(store.record_key("job", job_id), ["request", "label", "error"])
            pairs = zip(entries[part], await pipeline.execute(), strict=True)
            if not await asyncio.to_thread(all, (entry.repeats(*stored) for entry, stored in pairs)):
                return False
        return True

    async def get(self, owner: str, kind: Kind, record_id: str, wait: float = 0.0) -> Record | None:
        """Waits up to `wait` seconds for it to end, holding neither a thread nor a connection."""
        deadline = time.monotonic() + wait
        with self.end_watcher.watch(record_id) as ended:
            while True:
                ended.clear()
                record = await self._redis.hgetall(store.record_key(kind, record_id))
                if record.get("owner") != owner:
                    return None
                left = deadline - time.monotonic()
                if "finished_at" in record or left <= 0 or self.end_watcher.closing:
                    return upgraded(record)
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, _RECHECK_SECONDS))

    async def cancel(self, owner: str, kind: Kind, record_id: str) -> Record | None:
        await self._cancel(args=[owner, record_id, kind], client=await self._connection_for(kind))
        record = await self.get(owner, kind, record_id)
        if record:
            log.info(f"{kind}_cancel_requested", **{f"{kind}_id": record_id}, owner=owner)
        return record

    async def list_jobs(
        self, owner: str, status: str | None, before: str | None, limit: int
    ) -> tuple[list[Record], str | None]:
        """Newest first, and the cursor of the next page. New jobs never shift a page."""
        top = f"({before}" if before else "+inf"
        found = await self._redis.zrevrangebyscore(store.index_key(owner, status), top, "-inf", 0, limit + 1, True)
        pipeline = self._redis.pipeline()
        for job_id, _ in found[:limit]:
            pipeline.hgetall(store.record_key("job", job_id))
        records = [upgraded(record) for record in await pipeline.execute() if record]
        cursor = f"{found[limit - 1][1]:.0f}" if len(found) > limit else None
        return [record for record in records if status in (None, record["status"])], cursor

    async def rows(self, batch: Record, start: int, limit: int) -> list[Record]:
        key = store.record_key("batch", batch["id"]) + ":rows"
        pipeline = self._redis.pipeline()
        for job_id in await self._redis.lrange(key, start, start + limit - 1):
            pipeline.hmget(store.record_key("job", job_id), list(ROW_FIELDS))
        rows = [zip(ROW_FIELDS, values, strict=True) for values in await pipeline.execute() if values[0]]
        return [upgraded({name: value for name, value in row if value is not None}) for row in rows]

    async def stats(self) -> QueueStats:
        now, _ = await self._redis.time()
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.zcard(store.WAITING).zcard(store.LEASES).zcount(store.WORKERS, now, "+inf").hgetall(store.METRICS)
        return QueueStats(*await pipeline.execute())
