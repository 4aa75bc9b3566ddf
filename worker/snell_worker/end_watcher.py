"""One subscription that wakes every request waiting for a job or a batch to end."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog
from redis import RedisError
from redis.asyncio import Redis
from redis.exceptions import NoPermissionError

from snell_worker.records import Record, record_of
from snell_worker.store import ENDED_CHANNEL

log = structlog.get_logger()


class Watch:
    """Of one job or batch."""

    def __init__(self) -> None:
        self._announced, self._fields = asyncio.Event(), ""

    def announce(self, fields: str) -> None:
        self._fields = fields
        self._announced.set()

    async def wait(self, seconds: float) -> Record | None:
        """Until its end is announced, at most. Returns the record if that came with the announcement."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._announced.wait()
        self._announced.clear()
        return record_of(json.loads(self._fields)) if self._fields else None


class EndWatcher:
    def __init__(self, connection: Redis) -> None:
        self._redis = connection
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)
        self.closing = False  # once set, waiting requests answer with what they have

    @contextmanager
    def watch(self, record_id: str) -> Iterator[Watch]:
        self._watches[record_id].add(watch := Watch())
        try:
            yield watch
        finally:
            self._watches[record_id].discard(watch)
            if not self._watches[record_id]:
                del self._watches[record_id]

    async def listen(self) -> None:
        """Runs until it is cancelled, through any outage of the store."""
        denied = False
        while True:
            with suppress(RedisError, OSError, UnicodeDecodeError):
                try:
                    async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                        await subscription.subscribe(ENDED_CHANNEL)
                        while True:
                            if message := await subscription.get_message(timeout=1.0):
                                await self._announce(message["data"])
                            denied = False
                except NoPermissionError:
                    if not denied:
                        log.warning("waits_are_slow", cause=f"The store denies SUBSCRIBE {ENDED_CHANNEL}")
                    denied = True
            await asyncio.sleep(0.25)

    async def _announce(self, message: str) -> None:
        record_id, _, fields = message.partition(" ")
        for watch in self._watches.get(record_id, ()):
            watch.announce(fields)
        await asyncio.sleep(0)  # the answers go first
