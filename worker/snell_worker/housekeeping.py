"""What an API does in the store beside serving requests."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from redis import RedisError

from snell_worker import store
from snell_worker.owners import name_of

_ROUND_SECONDS = 1.0
_BUSY_ROUND_SECONDS = 0.005  # the pause instead while more records are due for deletion


class Housekeeper:
    def __init__(self, redis: Any, owners_of_keys: Mapping[str, str]) -> None:
        self._redis, self._owners_of_keys = redis, owners_of_keys
        self._recorded: dict[str, str] | None = None if owners_of_keys else {}
        self._refusals = Counter[str]()

    async def run(self) -> None:
        """Run until cancelled, through any outage of the store. Requests and /readyz report those."""
        while True:
            is_busy = False
            with suppress(RedisError):
                await self._key_owners()
                is_busy = await self._do_round()
            await asyncio.sleep(_BUSY_ROUND_SECONDS if is_busy else _ROUND_SECONDS)

    async def _do_round(self) -> bool:
        """Delete what is past retention, and store the count of refusals. Returns whether more deleting is due."""
        sent, self._refusals = self._refusals, Counter()
        pairs = [each for reason, count in sent.items() for each in (reason, str(count))]
        try:
            return bool(await store.run(self._redis, "keep_house", *pairs))
        except RedisError:
            self._refusals += sent
            raise

    async def store_refusals(self) -> None:
        if self._refusals:
            await self._do_round()

    def count_refusal(self, reason: str) -> None:
        """The count waits here, so that a refusal costs no write, and is not lost if the store is its cause."""
        self._refusals[reason] += 1

    async def ids_of(self, owner: str) -> list[str]:
        """The owner's id, and those under which its keys submitted work before they were given its name."""
        recorded = await self._key_owners() if name_of(owner) else {}
        return [owner, *(key for key, its_owner in recorded.items() if its_owner == owner)]

    async def _key_owners(self) -> dict[str, str]:
        if self._recorded is None:
            pairs = await store.run(self._redis, "name_keys", *chain.from_iterable(self._owners_of_keys.items()))
            self._recorded = dict(zip(pairs[::2], pairs[1::2], strict=True))
        return self._recorded
