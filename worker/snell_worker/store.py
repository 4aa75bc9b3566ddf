"""The store's key names and its scripts."""

from functools import cache
from importlib.resources import files

WAITING = "snell:waiting"
LEASES = "snell:leases"
WORKERS = "snell:workers"
METRICS = "snell:metrics"
ENDED_CHANNEL = "snell:ended"
QUEUE, TICKET = "snell", "snell-ticket"  # rq's queue, and the id of the one rq job that every entry in it names

_LIBRARIES = {
    "submit_job": ["admission"],
    "submit_batch": ["admission"],
    "readiness": ["admission"],
    "cancel": ["chores"],
    "next_chore": ["chores"],
    "finish_and_claim": ["holding"],
    "renew": ["holding"],
    "release": ["holding"],
    "check_in": ["holding", "chores"],
}
_STOP_IF_REFUSED = "if #refused > 0 then return redis.error_reply('NOPERM The store denies ' .. describe(refused)) end"


def record_key(kind: str, record_id: str) -> str:
    return f"snell:{kind}:{record_id}"


def index_key(owner: str, status: str | None) -> str:
    return f"snell:index:{owner}:{status or 'all'}"


def script(name: str) -> str:
    """Scripts run even when the store is out of memory: admission checks for itself, and the others need to."""
    if name == "probe":
        return "\n".join(["#!lua flags=no-writes,allow-stale", _lua("guard"), _lua(name)])
    parts = map(_lua, ["common", *_LIBRARIES[name], name])
    return "\n".join(["#!lua flags=allow-oom", _lua("guard"), _STOP_IF_REFUSED, *parts])


@cache
def _lua(name: str) -> str:
    return (files("snell_worker") / "scripts" / f"{name}.lua").read_text()
