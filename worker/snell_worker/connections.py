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

from snell_worker.tls import tls_options

TIMEOUT = 2.0  # seconds; when the store is down, the API answers 503 after about this long
_API_CONNECTIONS = 64  # a waiting request holds none, so a few serve many callers
_SENTINEL_PORT = 26_379
ASK_SENTINEL_SECONDS = 0.1  # how long the primary's address is trusted, and so how long writes can go astray
_ASK_SILENT_SENTINEL_SECONDS = 5.0  # asking Sentinels that are down is slow, so it is done less often


class _Sentinels(NamedTuple):
    addresses: list[tuple[str, int]]
    service: str
    sentinel_options: dict[str, Any]
    store_options: dict[str, Any]


class _PrimaryPool(redis.SentinelConnectionPool):
    """Keeps asking which server is the primary, since after a planned failover the old one loses 10 s of writes."""

    _ask_at = 0.0

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if time.monotonic() > self._ask_at:
            self._ask_at = time.monotonic() + _ASK_SILENT_SENTINEL_SECONDS
            with suppress(redis.RedisError):
                self.get_master_address()  # type: ignore[no-untyped-call]
                self._ask_at = time.monotonic() + ASK_SENTINEL_SECONDS
        return super().get_connection(*arguments, **options)


class _AsyncPrimaryPool(redis.asyncio.SentinelConnectionPool):
    _ask_at = 0.0

    async def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if time.monotonic() > self._ask_at:
            self._ask_at = time.monotonic() + _ASK_SILENT_SENTINEL_SECONDS
            with suppress(redis.RedisError):
                await self.get_master_address()  # type: ignore[no-untyped-call]
                self._ask_at = time.monotonic() + ASK_SENTINEL_SECONDS
        return await super().get_connection(*arguments, **options)  # type: ignore[no-untyped-call]


def connect(url: str, timeout: float = TIMEOUT) -> redis.Redis:
    """Nothing is sent until the first command.

    Raises ValueError or TypeError for a URL that is not understood, and `SnellError` for a bad TLS option.
    """
    url, options = _with_redis_scheme(url), _options(redis.retry.Retry, timeout)
    if sentinels := _parse_sentinel_url(url):
        finder = redis.Sentinel(sentinels.addresses, sentinel_kwargs=sentinels.sentinel_options)
        primary: redis.Redis = finder.master_for(
            sentinels.service, connection_pool_class=_PrimaryPool, **options | sentinels.store_options
        )
        return primary
    parts = urlsplit(url)
    tls_options(parts.scheme, dict(parse_qsl(parts.query)))  # only to check them, since redis-py reads this URL itself
    connection = redis.Redis.from_url(url, **options)
    connection.connection_pool.connection_class(**connection.connection_pool.connection_kwargs)  # checks the options
    return connection


def connect_async(url: str) -> redis.asyncio.Redis:
    url, options = _with_redis_scheme(url), _options(redis.asyncio.retry.Retry, TIMEOUT)
    options["decode_responses"] = True
    if sentinels := _parse_sentinel_url(url):
        finder = redis.asyncio.Sentinel(sentinels.addresses, sentinel_kwargs=sentinels.sentinel_options)
        primary: redis.asyncio.Redis = finder.master_for(
            sentinels.service,
            connection_pool_class=_AsyncPrimaryPool,
            max_connections=2**16,  # in effect no limit, because this pool fails when it is full instead of waiting
            **options | sentinels.store_options,
        )
        return primary
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url, max_connections=_API_CONNECTIONS, timeout=TIMEOUT, **options
    )
    return redis.asyncio.Redis.from_pool(pool)


def _options(retry: Any, timeout: float) -> dict[str, Any]:
    # A command is retried once on a new connection, in case the old one was stale or led to a demoted primary.
    once = retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError, ReadOnlyError, MasterDownError))
    return {"socket_timeout": timeout, "socket_connect_timeout": min(timeout, TIMEOUT / 2), "retry": once}


def _with_redis_scheme(url: str) -> str:
    return re.sub("^valkey", "redis", url)


def _parse_sentinel_url(url: str) -> _Sentinels | None:
    # urlsplit cannot read a list of hosts, so a placeholder stands in for it.
    parts = urlsplit(re.sub(r"(?<=://)([^/]*@)?([^/]*)", r"\1sentinels", url, count=1))
    if parts.scheme not in ("redis+sentinel", "rediss+sentinel"):
        return None
    hosts = [urlsplit(f"//{host}") for host in url.split("/")[2].rpartition("@")[2].split(",")]
    service, _, database = parts.path.strip("/").partition("/")
    query = dict(parse_qsl(parts.query))
    secure = tls_options(parts.scheme, query) | ({"ssl": True} if parts.scheme.startswith("rediss") else {})
    own = {name: query.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    if any(not name.startswith("ssl_") for name in query) or not service or not all(host.hostname for host in hosts):
        raise ValueError("Not a Sentinel URL")
    store = {"username": unquote(parts.username or "") or None, "password": unquote(parts.password or "") or None}
    return _Sentinels(
        [(str(host.hostname), host.port or _SENTINEL_PORT) for host in hosts],
        unquote(service),
        own | secure | {"socket_timeout": TIMEOUT / 4, "socket_connect_timeout": TIMEOUT / 4},
        store | secure | {"db": int(database or 0)},
    )
