"""Pages of an owner's jobs and batches, newest first. New work never shifts a page."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from snell_worker import store
from snell_worker.records import BATCH_STATUS_FIELDS, Record, batch_status, upgraded

_SEARCHED_AT_ONCE = 500


class Page(NamedTuple):
    records: list[Record]
    cursor: str | None  # of the next page


_Listed = tuple[str, float]  # an id, and its place in the order of submission


async def jobs_of(redis: Any, owners: Sequence[str], status: str | None, before: str | None, limit: int) -> Page:
    listed = await _newest(redis, [store.index_key(owner, status) for owner in owners], before, limit + 1)
    records, cursor = await _page(redis, "job", listed, limit)
    return Page([record for record in records if status in (None, record["status"])], cursor)


async def batches_of(redis: Any, owners: Sequence[str], status: str | None, before: str | None, limit: int) -> Page:
    """A batch's status follows from its counts, so it has no index, and the list is searched until the page is full."""
    for owner in owners:
        while await store.run(redis, "list_old_batches", owner):
            pass
    indexes, listed = [store.index_key(owner, "batches") for owner in owners], list[_Listed]()
    count = _SEARCHED_AT_ONCE if status else limit + 1
    while len(listed) <= limit and (found := await _newest(redis, indexes, before, count)):
        pipeline, before = redis.pipeline(transaction=False), f"{found[-1][1]:.0f}"
        for batch_id, _ in found:
            pipeline.hmget(store.record_key("batch", batch_id), list(BATCH_STATUS_FIELDS))
        for each, values in zip(found, await pipeline.execute(), strict=True):
            batch = dict(filter(itemgetter(1), zip(BATCH_STATUS_FIELDS, values, strict=True)))
            if "owner" in batch and status in (None, batch_status(batch)):
                listed.append(each)
    return await _page(redis, "batch", listed, limit)


async def _newest(redis: Any, indexes: Sequence[str], before: str | None, count: int) -> list[_Listed]:
    pipeline, top = redis.pipeline(transaction=False), f"({before}" if before else "+inf"
    for index in indexes:
        pipeline.zrange(index, top, "-inf", desc=True, withscores=True, byscore=True, offset=0, num=count)
    found = [(record_id, place) for listed in await pipeline.execute() for record_id, place in listed]
    return sorted(found, key=itemgetter(1), reverse=True)[:count]


async def _page(redis: Any, record_type: str, listed: Sequence[_Listed], limit: int) -> Page:
    pipeline = redis.pipeline(transaction=False)
    for record_id, _ in listed[:limit]:
        pipeline.hgetall(store.record_key(record_type, record_id))
    records = [upgraded(record) for record in await pipeline.execute() if "owner" in record]
    return Page(records, f"{listed[limit - 1][1]:.0f}" if len(listed) > limit else None)
