"""What Snell needs of its store. Every role checks it at start, so that no work fails halfway through."""

from contextlib import suppress

import structlog
from redis import AuthenticationError, Redis, RedisError, ResponseError
from redis.exceptions import NoPermissionError

from snell.errors import SnellError
from snell_worker import store

_SHARED = ["EVALSHA 0 0", f"PUBLISH {store.ENDED_CHANNEL} 0", "GETEX snell:p_opt:0"]
# A sample of each command that a role sends. scripts/guard.lua lists those that the scripts send.
COMMANDS = {
    "api": [*_SHARED, f"SUBSCRIBE {store.ENDED_CHANNEL}"],
    "worker": [
        *_SHARED,
        "MULTI",
        "EXEC",
        f"BLMOVE rq:queue:{store.QUEUE} rq:queue:{store.QUEUE}:intermediate LEFT RIGHT 0",
        "DEL rq:job:0",
        "HEXISTS rq:worker:0 0",
        "SADD rq:workers 0",
        "SREM rq:workers 0",
        "SMEMBERS rq:workers:snell",
    ],
}
_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}

log = structlog.get_logger()


def check_store(connection: Redis, *roles: str, durability: bool = True) -> None:
    """Raise `SnellError` if the store cannot serve these roles. One that is down may come back, so that only warns.

    With `durability`, also warn if its settings could lose accepted jobs.
    """
    try:
        _check_server(connection)
        if denied := denied_commands(connection, *roles):
            raise _denial(denied)
        if durability:
            _warn_unless_durable(connection)
    except AuthenticationError:
        raise SnellError("The store refused the user or the password in --redis-url") from None
    except NoPermissionError as error:
        raise _denial(f"a command that Snell needs at start ({error})") from None
    except RedisError as error:
        log.warning("store_not_checked", cause=str(error))


def denied_commands(connection: Redis, *roles: str) -> str:
    commands = dict.fromkeys(command for role in roles for command in COMMANDS[role])
    return str(connection.execute_command("EVAL", store.Script("probe").source, 0, *commands).decode())


def _warn_unless_durable(connection: Redis) -> None:
    """INFO tells all but `appendfsync`. That needs CONFIG, which the documented ACL and many hosted stores deny."""
    facts = connection.info()
    found = {
        "appendonly": {0: "no", 1: "yes"}.get(facts.get("aof_enabled", -1)),
        "maxmemory-policy": facts.get("maxmemory_policy"),
    }
    with suppress(ResponseError):
        found["appendfsync"] = connection.config_get("appendfsync").get("appendfsync")
    if wrong := [name for name, needed in _DURABLE.items() if found.get(name) not in (needed, None)]:
        cause = "it has " + ", ".join(f"{name} {found[name]}" for name in wrong)
        log.warning("store_may_lose_jobs", cause=cause, advice="set " + ", ".join(map(" ".join, _DURABLE.items())))


def _check_server(connection: Redis) -> None:
    try:
        facts = connection.info()
    except NoPermissionError:
        raise _denial("INFO, which tells how full it is") from None
    except ResponseError as error:
        raise SnellError(f"The store cannot be used: {error}") from None
    if facts.get("cluster_enabled"):
        raise SnellError("The store is a cluster, which cannot run Snell's scripts; use one server, or Sentinel")
    if "sentinel" in (facts.get("redis_mode"), facts.get("server_mode")):
        raise SnellError("That address is a Sentinel; write --redis-url as redis+sentinel://HOST:26379/SERVICE")
    if int(str(facts["redis_version"]).split(".")[0]) < 7:
        raise SnellError("The store is too old; use Redis or Valkey 7 or later")


def _denial(what: str) -> SnellError:
    return SnellError(
        f"The store denies {what}. Give the user the ACL in docs/reference/operations.md, channel included"
    )
