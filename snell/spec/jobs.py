"""Jobs and batches, as the service reports them."""

import datetime as dt
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from snell.errors import Fault
from snell.spec.result import Notice, Record, Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ENDED = frozenset({"succeeded", "failed", "cancelled"})


class Failure(Record):
    code: str
    """`invalid_request`, `pricing_error`, `worker_lost` or `record_lost`."""
    message: str
    errors: list[Fault] | None = None


class Job(Record):
    id: str
    status: Status
    progress: float
    created_at: dt.datetime
    started_at: dt.datetime | None
    finished_at: dt.datetime | None
    attempts: int
    """How many times a worker has started it."""
    batch_id: str | None
    request: dict[str, Any]
    """With its defaults filled in."""
    result: Result | None
    error: Failure | None


class JobPage(Record):
    items: list[Job]
    next_cursor: str | None


class Batch(Record):
    id: str
    status: Status
    """`succeeded` once every row has ended, even if some failed; `failed` if all did."""
    progress: float
    total: int
    counts: dict[Status, int]
    created_at: dt.datetime
    finished_at: dt.datetime | None
    errors: list[Fault]
    """What to change in the rows that were invalid. They count as failed."""
    warnings: list[Notice]
    """What was inferred, applied or skipped in reading a book."""
    columns: list[str] = Field(default_factory=list)
    """The headings of the book's columns that are carried through to the results."""


class BatchRow(Record):
    index: int
    """Position in the batch, from 0."""
    id: str
    """Of the row's job."""
    label: str | None
    status: Status
    result: Result | None
    error: Failure | None
    quantity: float | None = None
    """From the book; negative if sold."""
    position_value: float | None = None
    """Quantity × price."""
    position_greeks: dict[str, float] | None = None
    """Quantity × each Greek."""
    columns: dict[str, str] | None = None
    """The book's other columns, as text."""

    @model_validator(mode="after")
    def _value_position(self) -> Self:
        if self.quantity is not None and self.result:
            greeks = {name: self.quantity * greek.value for name, greek in (self.result.greeks or {}).items()}
            self.__dict__.update(position_value=self.quantity * self.result.price, position_greeks=greeks or None)
        return self


class BatchPage(Record):
    items: list[BatchRow]
    next_cursor: str | None
