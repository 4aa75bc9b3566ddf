"""The API's side of the store: submit, read, list, cancel and purge."""

import asyncio
import hashlib
import json
import re
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import structlog
from redis import RedisError

from snell_worker import listings, store
from snell_worker.connections import connect, connect_async
from snell_worker.end_watcher import EndWatcher
from snell_worker.housekeeping import Housekeeper
from snell_worker.owners import Owners
from snell_worker.p_opt_cache import POptCache
from snell_worker.queue_stats import QueueStats, read_stats
from snell_worker.records import FORMAT, ROW_FIELDS, Record, lost_row, upgraded
from snell_worker.submissions import ROWS_AT_ONCE, Outcome, RecordType, Submission

_ID = re.compile("[0-9a-f]{32}")
_QUEUED_BEFORE_ANSWER = 5_000  # rows; a larger batch joins the queue after the answer, so the caller need not wait
_RECHECK_SECONDS = 1.0  # a wait also reads the record this often, in case an announcement was lost
_RECHECK_ROW_SECONDS = 0.05  # more often for a batch's row, whose end is not announced

log = structlog.get_logger()


class Readiness(NamedTuple):
    workers: int
    full: bool


class JobStore:
    """Every method takes the caller's `owner`, and shows nothing of anyone else's.

    Reads never use a transaction, because a full store refuses those.
    """

    def __init__(self, url: str, retention_seconds: float, most_waiting: int, owners: Owners | None = None) -> None:
        self._redis: Any = connect_async(url)  # replies are decoded to str, which redis-py's types cannot express
        self._retention, self.most_waiting, self.owners = retention_seconds, most_waiting, owners or Owners()
        self._run = partial(store.run, self._redis)
        self._housekeeper = Housekeeper(self._redis, self.owners.of_keys)
        self.count_refusal = self._housekeeper.count_refusal
        self.p_opt_cache = POptCache(connect(url))
        self.end_watcher = EndWatcher(self._redis)
        self._queueing: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> None:
        self._background = list(map(asyncio.create_task, (self.end_watcher.listen(), self._housekeeper.run())))

    async def __aexit__(self, *_: object) -> None:
        for task in self._background:
            task.cancel()
        await asyncio.gather(*self._queueing)
        with suppress(RedisError):
            await self._housekeeper.store_refusals()
        await self._redis.aclose()

    async def submit(
        self, owner: str, submission: Submission, key: str | None, wait: float = 0.0
    ) -> tuple[Outcome, Record | None]:
        """Return the outcome and, unless it was refused, the record after waiting up to `wait` s for it to end."""
        record_type, entries, *_ = submission
        # A batch's id ends in eight zeros, and each of its rows has the row's number there.
        new_id = secrets.token_hex(16) if record_type != "batch" else secrets.token_hex(12) + "0" * 8
        header = partial(self._header, new_id, await self._housekeeper.ids_of(owner), submission, key)
        if record_type != "batch":
            fields = entries[0].request, entries[0].label, entries[0].result_bytes
            outcome, record_id = await self._run("submit_job", header(), *fields)
        else:
            outcome, record_id = await self._submit_batch(await asyncio.to_thread(header), submission)
        if outcome == "stored":
            _log("accepted", record_type, record_id, owner=owner, requests=len(entries))
        if outcome == "key_reused" and await self._repeats(submission, record_id):
            outcome = "replayed"
        if outcome not in ("stored", "replayed"):
            return outcome, None
        return outcome, await self.get(owner, record_type, record_id, wait)

    def _header(self, new_id: str, owners: list[str], submission: Submission, key: str | None) -> str:
        # The key is the caller's text, so only its hash goes into a name.
        owner, digest = owners[0], key and hashlib.sha256(key.encode()).hexdigest()
        header = {
            "format": FORMAT,
            "record_type": submission.record_type,
            "id": new_id,
            "owner": owner,
            "retention": self._retention,
            "most_waiting": self.most_waiting,
            "owner_most_waiting": self.owners.most_waiting.of(owner) or 0,
            "owner_most_bytes": (self.owners.most_mib.of(owner) or 0) * 2**20,
            "idempotency_keys": [f"snell:idempotency:{each}:{digest}" for each in owners] if digest else [],
            "fingerprint": submission.fingerprint() if key else "",
            "total": len(submission.entries),
            "valid": submission.valid,
            "bytes": submission.bytes,
        }
        if submission.previous:
            header["previous"] = json.dumps(submission.previous.to_json())
        return json.dumps(header)

    async def _submit_batch(self, header: str, submission: Submission) -> tuple[Outcome, str]:
        warnings = [warning.to_json() for warning in submission.warnings]
        notes = [json.dumps(note) for note in (submission.errors, warnings, submission.columns)]
        for first, fields in submission.pieces():
            outcome, batch_id = await self._run(
                "submit_batch", header, first, *(["", "", ""] if first else notes), *fields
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
        while await self._run("next_chore", batch_id):
            pass

    async def _repeats(self, submission: Submission, record_id: str) -> bool:
        """Whether the stored requests are these same ones. Fingerprints can differ just because defaults were added."""
        key, entries = store.record_key(submission.record_type, record_id), submission.entries
        if submission.record_type == "calibration":
            return await asyncio.to_thread(entries[0].repeats_calibration, *await self._redis.hmget(key, ["request"]))
        ids = [record_id] if submission.record_type == "job" else await self._redis.lrange(f"{key}:rows", 0, -1)
        if len(ids) != len(entries):
            return False
        for start in range(0, len(ids), ROWS_AT_ONCE):
            part, pipeline = slice(start, start + ROWS_AT_ONCE), self._redis.pipeline(transaction=False)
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
        deadline, owners = time.monotonic() + wait, await self._housekeeper.ids_of(owner)
        with self.end_watcher.watch(record_id) as ended:  # before the first read, so that no end is missed
            while True:
                ended.clear()
                record = await self._redis.hgetall(store.record_key(record_type, record_id))
                if record.get("owner") not in owners:
                    return None
                left = deadline - time.monotonic()
                if "finished_at" in record or left <= 0 or self.end_watcher.closing:
                    return upgraded(record)
                recheck = _RECHECK_ROW_SECONDS if "batch_id" in record else _RECHECK_SECONDS
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, recheck))

    async def cancel(self, owner: str, record_type: RecordType, record_id: str) -> Record | None:
        if not (record := await self.get(owner, record_type, record_id)):
            return None
        await self._run("cancel", record["owner"], record_id, record_type)
        if record_type == "batch":
            await self._finish_chores(record_id)
        if record := await self.get(owner, record_type, record_id):
            _log("cancel_requested", record_type, record_id, owner=owner)
        return record

    async def purge(self, owner: str, record_type: RecordType, record_id: str) -> Record | None:
        """Cancel it if it has not ended, and delete it. Returns the record as it last stood."""
        if record := await self.cancel(owner, record_type, record_id):
            while await self._run("purge", record_type, record_id):
                pass
            _log("purged", record_type, record_id, owner=owner)
        return record

    async def list_jobs(self, owner: str, status: str | None, before: str | None, limit: int) -> listings.Page:
        return await listings.jobs_of(self._redis, await self._housekeeper.ids_of(owner), status, before, limit)

    async def list_batches(self, owner: str, status: str | None, before: str | None, limit: int) -> listings.Page:
        return await listings.batches_of(self._redis, await self._housekeeper.ids_of(owner), status, before, limit)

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

    async def requests(self, job_ids: Sequence[str]) -> list[str | None]:
        """The stored request of each of some rows of a batch."""
        pipeline = self._redis.pipeline(transaction=False)
        for job_id in job_ids:
            pipeline.hget(store.record_key("job", job_id), "request")
        return list(await pipeline.execute())

    async def readiness(self) -> Readiness:
        """The check is a script with write access, so it fails on any store where claiming a job would."""
        workers, full = await self._run("readiness")
        return Readiness(workers, bool(full))

    async def stats(self) -> QueueStats:
        await self._housekeeper.store_refusals()
        return await read_stats(self._redis)


def _log(event: str, record_type: RecordType, record_id: str, **details: object) -> None:
    """A calibration is logged as a job, as the workers log it, so that one `job_id` finds all its lines."""
    name = "batch" if record_type == "batch" else "job"
    kind = {"kind": record_type} if record_type == "calibration" else {}
    log.info(f"{name}_{event}", **{f"{name}_id": record_id}, **kind, **details)
