"""One subscription that wakes every request that is waiting for a job or a batch to end."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog
from redis import RedisError
from redis.asyncio import Redis
from redis.exceptions import NoPermissionError

from snell_worker.store import ENDED_CHANNEL

_RESUBSCRIBE_SECONDS = 0.25

log = structlog.get_logger()


class EndWatcher:
    def __init__(self, connection: Redis) -> None:
        self._redis = connection
        self._events: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False  # once this is set, waiting requests answer with the record as it stands

    @contextmanager
    def watch(self, record_id: str) -> Iterator[asyncio.Event]:
        """Yield an event that is set when the end of this job or batch is announced."""
        self._events[record_id].add(event := asyncio.Event())
        try:
            yield event
        finally:
            self._events[record_id].discard(event)
            if not self._events[record_id]:
                del self._events[record_id]

    async def listen(self) -> None:
        """Run until cancelled, through any outage of the store."""
        denied = False
        while True:
            with suppress(RedisError, OSError, UnicodeDecodeError):
                try:
                    async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                        await subscription.subscribe(ENDED_CHANNEL)
                        while True:
                            if message := await subscription.get_message(timeout=1.0):
                                for event in self._events.get(message["data"], ()):
                                    event.set()
                            denied = False
                except NoPermissionError:
                    if not denied:
                        log.warning("waits_are_slow", cause=f"The store denies SUBSCRIBE {ENDED_CHANNEL}")
                    denied = True
            await asyncio.sleep(_RESUBSCRIBE_SECONDS)
