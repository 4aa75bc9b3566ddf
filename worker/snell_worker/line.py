"""One thread's connection to the store, without the layers of redis-py's client."""

import os
import time
from collections.abc import Sequence
from typing import Any

from redis import Connection, ResponseError, SentinelConnectionPool

from snell_worker.connections import connect

Command = Sequence[str | bytes | float]

_EAGER_SECONDS = 0.003


class Line:
    """It connects at its first use, since the store may be down at the start."""

    def __init__(self, url: str) -> None:
        self._pool = connect(url).connection_pool
        self._connection: Connection | None = None
        self._took = 0.0

    def ask(self, *commands: Command, eager: bool = False) -> list[Any]:
        """The replies to commands that go out as one, so that the store syncs its disk once for them all.

        An `eager` caller keeps its core awake for a store that answers quickly: waking one can take 0.3 ms.
        """
        connection, started = self._opened(), time.monotonic()

        def exchange() -> list[Any]:
            connection.send_packed_command(connection.pack_commands(commands))
            if eager and self._took < _EAGER_SECONDS:
                while not connection.can_read() and time.monotonic() < started + _EAGER_SECONDS:
                    os.sched_yield()
            try:
                return [connection.read_response() for _ in commands]
            except ResponseError:
                if len(commands) > 1:
                    connection.disconnect()  # a reply may be left unread
                raise

        replies: list[Any] = connection.retry.call_with_retry(exchange, lambda _: connection.disconnect())
        self._took = time.monotonic() - started
        return replies

    def _opened(self) -> Connection:
        if self._connection and isinstance(self._pool, SentinelConnectionPool):  # which follows the primary
            self._pool.release(self._connection)
            self._connection = None
        self._connection = self._connection or self._pool.get_connection()
        return self._connection
