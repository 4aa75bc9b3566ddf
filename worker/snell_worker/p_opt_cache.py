"""Laguerre optima and the fits of surfaces, shared through the store by all workers and across restarts."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

from redis import Redis, RedisError

from snell.methods.published.laguerre.p_opt import Optimum
from snell_worker.records import FORMAT
from snell_worker.store import METRICS, record_key

_UNUSED_SECONDS = 90 * 86_400  # clients can ask for any number of window shapes, so unused entries must expire
_UNUSED_FIT_SECONDS = 3_600  # a surface is out of date by the next book, and a store is small


class POptCache:
    """When the store fails, a lookup counts as a miss, and the optimum is computed instead."""

    def __init__(self, connection: Redis, waiting: Callable[[], AbstractContextManager[object]] = nullcontext) -> None:
        """Each call to the store runs inside `waiting()`, so that a job's clock can leave that time out."""
        self._redis, self._waiting = connection, waiting

    def get(self, key: str) -> Optimum | None:
        optimum = None
        with suppress(RedisError), self._waiting():
            if stored := self._redis.getex(record_key("p_opt", key), ex=_UNUSED_SECONDS):
                entry = json.loads(stored)
                optimum = Optimum(entry["p_opt"], entry["relative_error"]) if entry["format"] == FORMAT else None
            self._redis.hincrby(METRICS, "p_opt:hit" if optimum else "p_opt:miss")
        return optimum

    def put(self, key: str, optimum: Optimum) -> None:
        with suppress(RedisError), self._waiting():
            entry = json.dumps({"format": FORMAT, **optimum._asdict()})
            self._redis.set(record_key("p_opt", key), entry, ex=_UNUSED_SECONDS)

    def get_fit(self, key: str) -> list[float] | None:
        with suppress(RedisError), self._waiting():
            if stored := self._redis.getex(record_key("surface", key), ex=_UNUSED_FIT_SECONDS):
                entry = json.loads(stored)
                return list(entry["parameters"]) if entry["format"] == FORMAT else None
        return None

    def put_fit(self, key: str, parameters: list[float]) -> None:
        with suppress(RedisError), self._waiting():
            entry = json.dumps({"format": FORMAT, "parameters": parameters})
            self._redis.set(record_key("surface", key), entry, ex=_UNUSED_FIT_SECONDS)
