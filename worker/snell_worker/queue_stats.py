"""The figures that /metrics reports. They live in the store, so they cover every API and worker."""

from collections import Counter
from typing import Any, NamedTuple

from snell_worker import store
from snell_worker.owners import name_of


class QueueStats(NamedTuple):
    waiting: int
    running: int  # a job that has handed out parts counts once
    parts_waiting: int
    parts_running: int
    workers: int
    used_bytes: int
    most_bytes: int  # 0 if the store has no limit
    waiting_by_name: dict[str, int]  # keys without a name share the empty one
    held_by_name: dict[str, int]  # bytes
    counters: dict[str, str]

    def histogram(self, name: str) -> list[tuple[str, float]]:
        """Return cumulative counts. The `in` counters hold one bucket each; release 0.1.0's `le` are cumulative."""
        total, buckets = 0.0, []
        for bound in store.BUCKETS:
            total += float(self.counters.get(f"{name}:in:{bound}", 0))
            buckets.append((bound, total + float(self.counters.get(f"{name}:le:{bound}", 0))))
        return buckets


async def read_stats(redis: Any) -> QueueStats:
    pipeline = redis.pipeline(transaction=False)
    (now, _), memory, owners = await pipeline.time().info("memory").zrange(store.TURNS, 0, -1).execute()
    for key in (*store.PRICING_LANE, *store.CALIBRATION_LANE, *store.PART_LANE, store.SPLIT):
        pipeline.zcard(key)
    pipeline.zcount(store.WORKERS, now, "+inf").hgetall(store.HELD).hgetall(store.METRICS)
    jobs, running, fits, fitting, parts, parts_running, split, workers, held, counters = await pipeline.execute()
    for owner in owners:
        pipeline.zcard(store.line_key(owner, "singles")).zcard(store.line_key(owner, "rows"))
    lines = await pipeline.execute()
    waiting = {owner: singles + rows for owner, singles, rows in zip(owners, lines[::2], lines[1::2], strict=True)}
    return QueueStats(
        waiting=jobs + fits,
        running=running + fitting + split,
        parts_waiting=parts,
        parts_running=parts_running,
        workers=workers,
        used_bytes=memory["used_memory"] - memory.get("mem_not_counted_for_evict", 0),
        most_bytes=memory.get("maxmemory", 0),
        waiting_by_name=_by_name(waiting),
        held_by_name=_by_name(held),
        counters=counters,
    )


def _by_name(by_owner: dict[str, Any]) -> dict[str, int]:
    """A key's id is a hash of the key, so it is not shown to other callers."""
    totals = Counter[str]()
    for owner, amount in by_owner.items():
        totals[name_of(owner) or ""] += int(amount)
    return totals
