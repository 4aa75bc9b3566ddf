"""One subscription that wakes every request waiting for a job or a batch to end."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError
from redis.asyncio import Redis

from snell_worker.store import ENDED_CHANNEL


class EndWatcher:
    def __init__(self, connection: Redis) -> None:
        self._redis = connection
        self._watchers: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False  # once set, waiting requests answer with what they have

    @contextmanager
    def watch(self, record_id: str) -> Iterator[asyncio.Event]:
        event = asyncio.Event()
        self._watchers[record_id].add(event)
        try:
            yield event
        finally:
            self._watchers[record_id].discard(event)
            if not self._watchers[record_id]:
                del self._watchers[record_id]

    async def listen(self) -> None:
        """Runs until it is cancelled, through any outage of the store."""
        while True:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(ENDED_CHANNEL)
                    while True:
                        if message := await subscription.get_message(timeout=1.0):
                            for event in self._watchers.get(message["data"], ()):
                                event.set()
            await asyncio.sleep(0.25)
