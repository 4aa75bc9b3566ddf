"""One subscription that wakes every request that is waiting for a job or a batch to end."""

import asyncio
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog
from redis import RedisError
from redis.asyncio import Redis
from redis.exceptions import NoPermissionError

from snell_worker.store import ENDED_CHANNEL

_RESUBSCRIBE_SECONDS = 0.25
_PROBE_SECONDS = 1.0  # the pause between probes, and how long one may take to be heard

log = structlog.get_logger()


class EndWatcher:
    def __init__(self, connection: Redis) -> None:
        self._redis = connection
        self._events: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._missed_probe = False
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
        """Run until cancelled, through any outage or failover of the store."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._subscribe())
            tasks.create_task(self._probe())

    async def _subscribe(self) -> None:
        denied = False
        while True:
            with suppress(RedisError, OSError, UnicodeDecodeError):
                try:
                    async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                        await subscription.subscribe(ENDED_CHANNEL)
                        self._missed_probe = False
                        while not self._missed_probe:
                            if message := await subscription.get_message(timeout=_RESUBSCRIBE_SECONDS):
                                for event in self._events.get(message["data"], ()):
                                    event.set()
                            denied = False
                        log.info("resubscribing", cause="The subscription no longer hears the store's primary")
                except NoPermissionError:
                    if not denied:
                        log.warning("waits_are_slow", cause=f"The store denies SUBSCRIBE {ENDED_CHANNEL}")
                    denied = True
            await asyncio.sleep(_RESUBSCRIBE_SECONDS)

    async def _probe(self) -> None:
        """Keep announcing a made-up id on the primary, and have the subscription replaced if it does not hear it.

        A subscription only reads, so it gets no error from a server that has frozen. A PING would find that, but not a
        planned failover, after which the old primary still answers.
        """
        probe = f"probe:{uuid.uuid4().hex}"
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            # A probe that cannot be sent says nothing about the subscription.
            with self.watch(probe) as heard, suppress(RedisError, OSError):
                await self._redis.publish(ENDED_CHANNEL, probe)
                try:
                    async with asyncio.timeout(_PROBE_SECONDS):
                        await heard.wait()
                except TimeoutError:
                    self._missed_probe = True
