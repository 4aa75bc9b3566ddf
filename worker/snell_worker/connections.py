"""Connections to the store: one server, or whichever is the primary that a Sentinel names."""

import re
import time
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

import redis
import redis.asyncio
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError, ReadOnlyError

TIMEOUT = 2.0
_SENTINEL_PORT = 26_379
ASK_SENTINEL_SECONDS = 0.1  # how long the primary's address is trusted, and so how long writes can go astray
_ASK_SILENT_SENTINEL_SECONDS = 5.0  # asking Sentinels that are down is slow, so it is done less often


class _Sentinels(NamedTuple):
    addresses: list[tuple[str, int]]
    service: str
    own_options: dict[str, Any]
    store_options: dict[str, Any]


class _FollowingPool(redis.SentinelConnectionPool):
    """Keeps asking who the primary is. After a planned failover the old one takes writes for 10 s, and loses them."""

    _ask_at = 0.0

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if time.monotonic() > self._ask_at:
            self._ask_at = time.monotonic() + _ASK_SILENT_SENTINEL_SECONDS
            with suppress(redis.RedisError):
                self.get_master_address()  # type: ignore[no-untyped-call]
                self._ask_at = time.monotonic() + ASK_SENTINEL_SECONDS
        return super().get_connection(*arguments, **options)


class _AsyncFollowingPool(redis.asyncio.SentinelConnectionPool):
    _ask_at = 0.0

    async def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if time.monotonic() > self._ask_at:
            self._ask_at = time.monotonic() + _ASK_SILENT_SENTINEL_SECONDS
            with suppress(redis.RedisError):
                await self.get_master_address()  # type: ignore[no-untyped-call]
                self._ask_at = time.monotonic() + ASK_SENTINEL_SECONDS
        return await super().get_connection(*arguments, **options)  # type: ignore[no-untyped-call]


def connect(url: str, patience: float = TIMEOUT) -> redis.Redis:
    """Raises ValueError or TypeError for a URL that is not understood. Nothing is sent until the first command."""
    url, options = _plain(url), _options(redis.retry.Retry, patience)
    if sentinels := _sentinels(url):
        finder = redis.Sentinel(sentinels.addresses, sentinel_kwargs=sentinels.own_options)
        primary: redis.Redis = finder.master_for(
            sentinels.service, connection_pool_class=_FollowingPool, **options | sentinels.store_options
        )
        return primary
    connection = redis.Redis.from_url(url, **options)
    connection.connection_pool.connection_class(**connection.connection_pool.connection_kwargs)  # checks the options
    return connection


def connect_async(url: str) -> redis.asyncio.Redis:
    url, options = _plain(url), _options(redis.asyncio.retry.Retry, TIMEOUT)
    options["decode_responses"] = True
    if sentinels := _sentinels(url):
        finder = redis.asyncio.Sentinel(sentinels.addresses, sentinel_kwargs=sentinels.own_options)
        primary: redis.asyncio.Redis = finder.master_for(
            sentinels.service,
            connection_pool_class=_AsyncFollowingPool,
            max_connections=2**16,
            **options | sentinels.store_options,
        )
        return primary
    pool = redis.asyncio.BlockingConnectionPool.from_url(url, max_connections=64, timeout=TIMEOUT, **options)
    return redis.asyncio.Redis.from_pool(pool)


def _options(retry: Any, patience: float) -> dict[str, Any]:
    # One retry, on a new connection, replaces one that went stale or that leads to a demoted primary.
    once = retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError, ReadOnlyError, MasterDownError))
    return {"socket_timeout": patience, "socket_connect_timeout": min(patience, TIMEOUT / 2), "retry": once}


def _plain(url: str) -> str:
    return re.sub("^valkey", "redis", url)


def _sentinels(url: str) -> _Sentinels | None:
    parts = urlsplit(re.sub(r"(?<=://)([^/]*@)?([^/]*)", r"\1sentinels", url, count=1))
    if parts.scheme not in ("redis+sentinel", "rediss+sentinel"):
        return None
    hosts = [urlsplit(f"//{host}") for host in url.split("/")[2].rpartition("@")[2].split(",")]
    service, _, database = parts.path.strip("/").partition("/")
    query, secure = dict(parse_qsl(parts.query)), {"ssl": True} if parts.scheme.startswith("rediss") else {}
    own = {name: query.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    if query or not service or not all(host.hostname for host in hosts):
        raise ValueError("Not a Sentinel URL")
    store = {"username": unquote(parts.username or "") or None, "password": unquote(parts.password or "") or None}
    return _Sentinels(
        [(str(host.hostname), host.port or _SENTINEL_PORT) for host in hosts],
        unquote(service),
        own | secure | {"socket_timeout": TIMEOUT / 4, "socket_connect_timeout": TIMEOUT / 4},
        store | secure | {"db": int(database or 0)},
    )
