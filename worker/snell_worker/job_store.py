"""The API's side of the store: submit, read, list and cancel."""

import asyncio
import hashlib
import json
import re
import secrets
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import structlog
from redis import RedisError

from snell.errors import Fault
from snell.spec.answers.result import Notice
from snell_worker import store
from snell_worker.connections import connect, connect_async
from snell_worker.end_watcher import EndWatcher
from snell_worker.owners import Owners
from snell_worker.p_opt_cache import POptCache
from snell_worker.records import FORMAT, ROW_FIELDS, Entry, Record, lost_row, upgraded

RecordType = Literal["job", "calibration", "batch"]
Outcome = Literal["stored", "replayed", "key_reused", "queue_full", "store_full", "too_large", "interrupted"]

_ID = re.compile("[0-9a-f]{32}")
_ROWS_AT_ONCE, _BYTES_AT_ONCE = 500, 2**19  # the most for one script, since the store serves nobody else meanwhile
_QUEUED_BEFORE_ANSWER = 5_000  # rows; a larger batch joins the queue after the answer, so the caller need not wait
_RECHECK_SECONDS = 1.0  # a wait also reads the record this often, in case an announcement was lost
_RECHECK_ROW_SECONDS = 0.05  # more often for a batch's row, whose end is not announced

log = structlog.get_logger()


class Submission(NamedTuple):
    record_type: RecordType
    entries: Sequence[Entry]
    errors: Sequence[Fault] = ()
    warnings: Sequence[Notice] = ()
    columns: Sequence[str] = ()

    @property
    def valid(self) -> int:
        return sum(not entry.error for entry in self.entries)

    @property
    def bytes(self) -> int:
        """The most memory that it can take in the store, with its results."""
        return sum(entry.stored_bytes + entry.result_bytes for entry in self.entries)

    def fingerprint(self) -> str:
        """A hash of the validated requests, so spacing and the order of fields do not change it."""
        texts = [(entry.request, entry.label, entry.error, *filter(None, [entry.book])) for entry in self.entries]
        return hashlib.sha256(json.dumps([self.record_type, texts]).encode()).hexdigest()

    def pieces(self) -> Iterator[tuple[int, list[str | int]]]:
        """Split the rows into calls of submit_batch.lua. Yields each call's first row number and its arguments."""
        first, size, fields = 0, 0, list[str | int]()
        for row, entry in enumerate(self.entries):
            if row - first == _ROWS_AT_ONCE or size > _BYTES_AT_ONCE:
                yield first, fields
                first, size, fields = row, 0, []
            fields += [entry.request, entry.label, entry.error, entry.book, entry.stored_bytes, entry.result_bytes]
            size += len(entry.request) + len(entry.error) + len(entry.book)
        yield first, fields


class QueueStats(NamedTuple):
    waiting: int
    running: int
    workers: int
    counters: dict[str, str]

    def histogram(self, name: str) -> list[tuple[str, float]]:
        """Return cumulative counts. The `in` counters hold one bucket each; release 0.1.0's `le` are cumulative."""
        total, buckets = 0.0, []
        for bound in store.BUCKETS:
            total += float(self.counters.get(f"{name}:in:{bound}", 0))
            buckets.append((bound, total + float(self.counters.get(f"{name}:le:{bound}", 0))))
        return buckets


class Readiness(NamedTuple):
    workers: int
    full: bool


class JobStore:
    """Every method takes the caller's `owner`, and shows nothing of anyone else's.

    Reads never use a transaction, because a full store refuses those.
    """

    def __init__(self, url: str, retention_seconds: float, most_waiting: int, owners: Owners | None = None) -> None:
        self.owners, self._refusals = owners or Owners(), Counter[str]()
        self._redis: Any = connect_async(url)  # replies are decoded to str, which redis-py's types cannot express
        self._retention, self.most_waiting = retention_seconds, most_waiting
        names = ("submit_job", "submit_batch", "next_chore", "cancel", "readiness")
        self._scripts = {name: partial(store.Script(name).call_async, self._redis) for name in names}
        self.p_opt_cache = POptCache(connect(url))
        self.end_watcher = EndWatcher(self._redis)
        self._queueing: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> None:
        self._listener = asyncio.create_task(self.end_watcher.listen())

    async def __aexit__(self, *_: object) -> None:
        self._listener.cancel()
        await self.close()

    def count_refusal(self, reason: str) -> None:
        self._refusals[reason] += 1

    async def close(self) -> None:
        await asyncio.gather(*self._queueing)
        await self._redis.aclose()

    async def submit(
        self, owner: str, submission: Submission, key: str | None, wait: float = 0.0
    ) -> tuple[Outcome, Record | None]:
        """Return the outcome and, unless it was refused, the record after waiting up to `wait` s for it to end."""
        record_type, entries, *_ = submission
        # A batch's id ends in eight zeros, and each of its rows has the row's number there.
        new_id = secrets.token_hex(16) if record_type != "batch" else secrets.token_hex(12) + "0" * 8
        header = partial(self._header, new_id, owner, submission, key)
        if record_type != "batch":
            fields = entries[0].request, entries[0].label, entries[0].result_bytes
            outcome, record_id = await self._scripts["submit_job"](header(), *fields)
        else:
            outcome, record_id = await self._submit_batch(await asyncio.to_thread(header), submission)
        if outcome == "stored":
            _log("accepted", record_type, record_id, owner=owner, requests=len(entries))
        if outcome == "key_reused" and await self._repeats(submission, record_id):
            outcome = "replayed"
        if outcome not in ("stored", "replayed"):
            return outcome, None
        return outcome, await self.get(owner, record_type, record_id, wait)

    def _header(self, new_id: str, owner: str, submission: Submission, key: str | None) -> str:
        header = {
            "format": FORMAT,
            "record_type": submission.record_type,
            "id": new_id,
            "owner": owner,
            "retention": self._retention,
            "most_waiting": self.most_waiting,
            # The key is the caller's text, so only its hash goes into a name.
            "idempotency_key": f"snell:idempotency:{owner}:{hashlib.sha256(key.encode()).hexdigest()}" if key else "",
            "fingerprint": submission.fingerprint() if key else "",
            "total": len(submission.entries),
            "valid": submission.valid,
            "bytes": submission.bytes,
        }
        return json.dumps(header)

    async def _submit_batch(self, header: str, submission: Submission) -> tuple[Outcome, str]:
        warnings = [warning.to_json() for warning in submission.warnings]
        notes = [json.dumps(note) for note in (submission.errors, warnings, submission.columns)]
        for first, fields in submission.pieces():
            outcome, batch_id = await self._scripts["submit_batch"](
                header, first, *(["", "", ""] if first else notes), *fields
            )
            if outcome != "staged":
                break
        if outcome == "stored":
            # The batch is safe, so the answer need not wait for the last rows of a large one to join the queue.
            self._queueing.add(task := asyncio.create_task(self._queue_rows(batch_id)))
            task.add_done_callback(self._queueing.discard)
            if len(submission.entries) <= _QUEUED_BEFORE_ANSWER:
                await task
        return outcome, batch_id

    async def _queue_rows(self, batch_id: str) -> None:
        with suppress(RedisError):  # if this fails, the workers queue the rest
            await self._finish_chores(batch_id)

    async def _finish_chores(self, batch_id: str) -> None:
        while await self._scripts["next_chore"](batch_id):
            pass

    async def _repeats(self, submission: Submission, record_id: str) -> bool:
        """Whether the stored requests are these same ones. Fingerprints can differ just because defaults were added."""
        key, entries = store.record_key(submission.record_type, record_id), submission.entries
        if submission.record_type == "calibration":
            return await asyncio.to_thread(entries[0].repeats_calibration, *await self._redis.hmget(key, ["request"]))
        ids = [record_id] if submission.record_type == "job" else await self._redis.lrange(f"{key}:rows", 0, -1)
        if len(ids) != len(entries):
            return False
        for start in range(0, len(ids), _ROWS_AT_ONCE):
            part, pipeline = slice(start, start + _ROWS_AT_ONCE), self._redis.pipeline(transaction=False)
            for job_id in ids[part]:
                pipeline.hmget(store.record_key("job", job_id), ["request", "label", "error", "book"])
            pairs = zip(entries[part], await pipeline.execute(), strict=True)
            if not await asyncio.to_thread(all, (entry.repeats(*stored) for entry, stored in pairs)):
                return False
        return True

    async def get(self, owner: str, record_type: RecordType, record_id: str, wait: float = 0.0) -> Record | None:
        """Read a record, after waiting up to `wait` seconds for it to end. The wait holds no thread or connection."""
        if not _ID.fullmatch(record_id):
            return None
        deadline = time.monotonic() + wait
        with self.end_watcher.watch(record_id) as ended:  # before the first read, so that no end is missed
            while True:
                ended.clear()
                record = await self._redis.hgetall(store.record_key(record_type, record_id))
                if record.get("owner") != owner:
                    return None
                left = deadline - time.monotonic()
                if "finished_at" in record or left <= 0 or self.end_watcher.closing:
                    return upgraded(record)
                recheck = _RECHECK_ROW_SECONDS if "batch_id" in record else _RECHECK_SECONDS
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, recheck))

    async def cancel(self, owner: str, record_type: RecordType, record_id: str) -> Record | None:
        if not await self.get(owner, record_type, record_id):
            return None
        await self._scripts["cancel"](owner, record_id, record_type)
        if record_type == "batch":
            await self._finish_chores(record_id)
        record = await self.get(owner, record_type, record_id)
        if record:
            _log("cancel_requested", record_type, record_id, owner=owner)
        return record

    async def list_jobs(
        self, owner: str, status: str | None, before: str | None, limit: int
    ) -> tuple[list[Record], str | None]:
        """Return a page of jobs, newest first, and the cursor of the next page. New jobs never shift a page."""
        top = f"({before}" if before else "+inf"
        found = await self._redis.zrange(
            store.index_key(owner, status),
            top,
            "-inf",
            desc=True,
            withscores=True,
            byscore=True,
            offset=0,
            num=limit + 1,
        )
        pipeline = self._redis.pipeline(transaction=False)
        for job_id, _ in found[:limit]:
            pipeline.hgetall(store.record_key("job", job_id))
        records = [upgraded(record) for record in await pipeline.execute() if record]
        cursor = f"{found[limit - 1][1]:.0f}" if len(found) > limit else None
        return [record for record in records if status in (None, record["status"])], cursor

    async def rows(self, batch: Record, start: int, limit: int) -> list[Record]:
        key = store.record_key("batch", batch["id"]) + ":rows"
        pipeline = self._redis.pipeline(transaction=False)
        ids = await self._redis.lrange(key, start, start + limit - 1)
        # If the list of rows was deleted, their ids can still be worked out from the batch's.
        numbers = range(start + len(ids) + 1, min(start + limit, int(batch["total"])) + 1)
        ids += [f"{batch['id'][:24]}{number:08x}" for number in numbers]
        for job_id in ids:
            pipeline.hmget(store.record_key("job", job_id), list(ROW_FIELDS))
        found = [
            dict(filter(itemgetter(1), zip(ROW_FIELDS, values, strict=True))) for values in await pipeline.execute()
        ]
        return [upgraded(row) if "format" in row else lost_row(job_id) for job_id, row in zip(ids, found, strict=True)]

    async def readiness(self) -> Readiness:
        """The check is a script with write access, so it fails on any store where claiming a job would."""
        workers, full = await self._scripts["readiness"]()
        return Readiness(workers, bool(full))

    async def stats(self) -> QueueStats:
        now, _ = await self._redis.time()
        pipeline = self._redis.pipeline(transaction=False)
        for waiting, leases in store.LANES:
            pipeline.zcard(waiting).zcard(leases)
        *sizes, workers, counters = await pipeline.zcount(store.WORKERS, now, "+inf").hgetall(store.METRICS).execute()
        return QueueStats(sum(sizes[::2]), sum(sizes[1::2]), workers, counters)


def _log(event: str, record_type: RecordType, record_id: str, **details: object) -> None:
    """A calibration is logged as a job, as the workers log it, so that one `job_id` finds all its lines."""
    name = "batch" if record_type == "batch" else "job"
    kind = {"kind": record_type} if record_type == "calibration" else {}
    log.info(f"{name}_{event}", **{f"{name}_id": record_id}, **kind, **details)
