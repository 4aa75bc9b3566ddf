"""Connections to the store, its key names and its scripts."""

from importlib.resources import files
from typing import Any

import redis
import redis.asyncio
from redis.backoff import NoBackoff

WAITING = "snell:waiting"
LEASES = "snell:leases"
WORKERS = "snell:workers"
METRICS = "snell:metrics"
ENDED_CHANNEL = "snell:ended"

_TIMEOUT = 2.0


def record_key(kind: str, record_id: str) -> str:
    return f"snell:{kind}:{record_id}"


def index_key(owner: str, status: str | None) -> str:
    return f"snell:index:{owner}:{status or 'all'}"


def script(name: str) -> str:
    """Scripts run even when the store is out of memory: `submit` checks for itself, and the others free it."""
    folder = files("snell_worker") / "scripts"
    return "\n".join(["#!lua flags=allow-oom", *((folder / f"{part}.lua").read_text() for part in ("common", name))])


def _options(retry: Any, patience: float = _TIMEOUT) -> dict[str, Any]:
    # One immediate retry replaces a connection that went stale when the store restarted.
    once = retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,))
    return {"socket_timeout": patience, "socket_connect_timeout": _TIMEOUT / 2, "retry": once}


def connect(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, **_options(redis.retry.Retry))


def connect_async(url: str, patience: float = _TIMEOUT) -> redis.asyncio.Redis:
    options = _options(redis.asyncio.retry.Retry, patience) | {"decode_responses": True}
    pool = redis.asyncio.BlockingConnectionPool.from_url(url, max_connections=64, timeout=_TIMEOUT, **options)
    return redis.asyncio.Redis.from_pool(pool)
