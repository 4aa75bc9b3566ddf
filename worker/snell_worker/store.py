"""The store's key names and its scripts. After `snell:`, the keys are:

job:ID, calibration:ID, part:ID-NUMBER   the records. A job with no `kind` is a pricing
batch:ID, batch:ID:rows                  a batch, and its jobs' ids in order
waiting, leases                          jobs by rank, and running jobs by lease. With :calibration or :part after
                                         them, the same for those kinds, where release 0.2.0 does not look
expiry                                   ended records, by time of deletion
holders                                  each pricing process's job
staged                                   batches still being stored, open calibrations, and split jobs
chores                                   batches being queued or cancelled
split                                    jobs that have handed out parts. Their records hold the parts' answers
line:OWNER:LINE                          an owner's waiting `singles`, `parts` or `rows`
turns, turns:OWNER                       the seconds that each owner, and each of its lines, has been charged
held, key_owners                         each owner's bytes, and the named owner of each key's hash
index:OWNER:STATUS, index:OWNER:batches  the lists of jobs and of batches, ordered by `sequence`
index:OWNER:searched                     how far the list of jobs has been searched for batches from release 0.2.0
idempotency:OWNER:HASH                   a key's record, and the fingerprint of its request. If a resend's differs, the
                                         requests are compared under today's defaults, so a key outlives an upgrade
surface:HASH, p_opt:ORDER:HASH           the fit of one expiry, dropped after an hour unused; a Laguerre optimum, after
                                         90 days
workers, metrics                         live workers, and counters

rq's own keys hold only tickets. A worker ignores any function that a ticket names, so tickets from any release serve.
A queued job from release 0.2.0 may carry `holder`, `offered_at` and `awaited`, which are ignored.
"""

import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from redis import Redis
from redis.asyncio import Redis as AsyncRedis
from redis.exceptions import NoScriptError

WAITING = "snell:waiting"
LEASES = "snell:leases"
PRICING_LANE = WAITING, LEASES  # see scripts/queue.lua
CALIBRATION_LANE = f"{WAITING}:calibration", f"{LEASES}:calibration"
PART_LANE = f"{WAITING}:part", f"{LEASES}:part"
SPLIT, TURNS, HELD = "snell:split", "snell:turns", "snell:held"
WORKERS = "snell:workers"
METRICS = "snell:metrics"
ENDED_CHANNEL = "snell:ended"
QUEUE, TICKET = "snell", "snell-ticket"  # rq's queue, and what every entry in it says
BUCKETS = ("0.01", "0.025", "0.05", "0.1", "0.25", "0.5", "1", "2.5", "5", "10", "30", "60", "300", "1800", "+Inf")

_HOLDING, _TIDYING = ["parts", "holding"], ["chores", "deletion", "tidying"]
_LIBRARIES = {  # the Lua files that each script needs, besides guard.lua, turns.lua, queue.lua and common.lua
    "submit_job": ["admission"],
    "submit_batch": ["admission"],
    "readiness": ["admission"],
    "cancel": ["chores"],
    "next_chore": ["chores"],
    "purge": ["deletion"],
    "keep_house": _TIDYING,
    "name_keys": [],
    "list_old_batches": [],
    "finish_and_claim": [*_HOLDING, "claiming"],
    "renew": _HOLDING,
    "release": _HOLDING,
    "check_in": [*_HOLDING, *_TIDYING],
}
_STOP_IF_REFUSED = """if #refused > 0 then
  return redis.error_reply('NOPERM The store denies ' .. table.concat(refused, ', '))
end"""
_LUA_BUCKETS = f"local BUCKETS = {{ {str(BUCKETS[:-1])[1:-1]} }}"


def record_key(record_type: str, record_id: str) -> str:
    return f"snell:{record_type}:{record_id}"


def index_key(owner: str, status: str | None) -> str:
    return f"snell:index:{owner}:{status or 'all'}"


def line_key(owner: str, line: str) -> str:
    return f"snell:line:{owner}:{line}"


class Script:
    """A Lua script. It is called by its digest, and sent in full if the server does not have it.

    redis-py's own class would load it over one connection and call it over another, and after a failover those two
    can lead to different servers.
    """

    def __init__(self, name: str) -> None:
        self.source = _source(name)
        self._digest = hashlib.sha1(self.source.encode(), usedforsecurity=False).hexdigest()

    def call(self, connection: Redis, *arguments: str | float) -> Any:
        try:
            return connection.execute_command("EVALSHA", self._digest, 0, *arguments)
        except NoScriptError:
            return connection.execute_command("EVAL", self.source, 0, *arguments)

    async def call_async(self, connection: AsyncRedis, *arguments: str | float) -> Any:
        try:
            return await connection.execute_command("EVALSHA", self._digest, 0, *arguments)
        except NoScriptError:
            return await connection.execute_command("EVAL", self.source, 0, *arguments)


async def run(connection: AsyncRedis, script: str, *arguments: str | float) -> Any:
    return await _script(script).call_async(connection, *arguments)


_script = cache(Script)


def _source(name: str) -> str:
    """Scripts may run on a full store: those that accept work check the memory, and the rest must finish work."""
    if name == "probe":
        return "\n".join(["#!lua flags=no-writes,allow-stale", _lua("guard"), _lua(name)])
    parts = map(_lua, ["turns", "queue", "common", *_LIBRARIES[name], name])
    return "\n".join(["#!lua flags=allow-oom", _lua("guard"), _STOP_IF_REFUSED, _LUA_BUCKETS, *parts])


@cache
def _lua(name: str) -> str:
    return (files("snell_worker") / "scripts" / f"{name}.lua").read_text()
