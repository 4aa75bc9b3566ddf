"""New work on its way into the store."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from snell.errors import Fault
from snell.spec.answers.jobs import PreviousBook
from snell.spec.answers.result import Notice
from snell_worker.records import Entry

RecordType = Literal["job", "calibration", "batch"]
_Accepted = Literal["stored", "replayed"]
NoRoomNow = Literal["queue_full", "store_full", "owner_queue_full", "owner_store_full"]
_NeverFits = Literal["too_many", "too_large", "too_many_for_owner", "too_large_for_owner"]
Outcome = _Accepted | NoRoomNow | _NeverFits | Literal["key_reused", "interrupted"]

ROWS_AT_ONCE, _BYTES_AT_ONCE = 500, 2**19  # the most for one script, since the store serves nobody else meanwhile


class Submission(NamedTuple):
    record_type: RecordType
    entries: Sequence[Entry]
    errors: Sequence[Fault] = ()
    warnings: Sequence[Notice] = ()
    columns: Sequence[str] = ()
    previous: PreviousBook | None = None  # if a batch is explained against an earlier book, whose rows come last

    @property
    def valid(self) -> int:
        return sum(not entry.error for entry in self.entries)

    @property
    def bytes(self) -> int:
        """The most memory that it can take in the store, with its results."""
        return sum(entry.stored_bytes + entry.result_bytes for entry in self.entries)

    def fingerprint(self) -> str:
        """A hash of the validated requests, so spacing and the order of fields do not change it."""
        texts = [(entry.request, entry.label, entry.error, *filter(None, [entry.book])) for entry in self.entries]
        return hashlib.sha256(json.dumps([self.record_type, texts]).encode()).hexdigest()

    def pieces(self) -> Iterator[tuple[int, list[str | int]]]:
        """Split the rows into calls of submit_batch.lua. Yields each call's first row number and its arguments."""
        first, size, fields = 0, 0, list[str | int]()
        for row, entry in enumerate(self.entries):
            if row - first == ROWS_AT_ONCE or size > _BYTES_AT_ONCE:
                yield first, fields
                first, size, fields = row, 0, []
            fields += [entry.request, entry.label, entry.error, entry.book, entry.stored_bytes, entry.result_bytes]
            size += len(entry.request) + len(entry.error) + len(entry.book)
        yield first, fields
