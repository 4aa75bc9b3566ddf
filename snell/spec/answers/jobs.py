"""Jobs and batches, as the service reports them."""

import datetime as dt
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from snell.errors import Fault
from snell.spec.answers.fit import CalibrationResult
from snell.spec.answers.record import Record
from snell.spec.answers.result import Notice, Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ENDED = frozenset({"succeeded", "failed", "cancelled"})


class Failure(Record):
    code: str
    """`invalid_request`, `pricing_error`, `worker_lost` or `record_lost`."""
    message: str
    """What went wrong, and what to do."""
    errors: list[Fault] | None = None
    """For `invalid_request`: each thing to change."""


class _SingleJob(Record):
    id: str
    """The id by which to poll or cancel it."""
    status: Status
    """It has ended once this is `succeeded`, `failed` or `cancelled`."""
    progress: float
    """From 0 to 1."""
    created_at: dt.datetime
    """When it was accepted."""
    started_at: dt.datetime | None
    """When its latest attempt began."""
    finished_at: dt.datetime | None
    """When it ended."""
    attempts: int
    """How many times a worker has started it."""


class Job(_SingleJob):
    batch_id: str | None
    """The id of its batch, if it is a row of one."""
    request: dict[str, Any]
    """The request, with its defaults filled in. It is empty for a row that was invalid."""
    result: Result | None
    """Once it has succeeded."""
    error: Failure | None
    """Once it has failed."""


class CalibrationJob(_SingleJob):
    request: dict[str, Any]
    """The request, with its defaults filled in."""
    result: CalibrationResult | None
    """Once it has succeeded."""
    error: Failure | None
    """Once it has failed."""


class JobPage(Record):
    items: list[Job]
    """Newest first."""
    next_cursor: str | None
    """The `cursor` of the next page, if there is one."""


class PreviousBook(Record):
    """The earlier book against which a batch is explained."""

    rows: int
    """How many of its rows are priced by themselves. They count in `total` and `counts`, but are not in the results."""
    previous_date: dt.date | None = None
    """Its valuation date. If its rows differ, it is the most common one."""
    date: dt.date | None = None
    """The same for today's book."""


class Batch(Record):
    id: str
    """The id by which to poll or cancel it."""
    status: Status
    """`succeeded` once every row has ended, even if some failed; `failed` if all did."""
    progress: float
    """The share of its rows that have ended."""
    total: int
    """Its number of rows."""
    counts: dict[Status, int]
    """How many rows have each status."""
    created_at: dt.datetime
    """When it was accepted."""
    finished_at: dt.datetime | None
    """When its last row ended."""
    errors: list[Fault]
    """What to change in the rows that were invalid, up to 200. They count as failed, and each has its own `error`."""
    warnings: list[Notice]
    """What was inferred, applied or skipped in reading a book."""
    columns: list[str] = Field(default_factory=list)
    """The headings of the book's columns that are carried through to the results."""
    previous: PreviousBook | None = None
    """If it was sent with an earlier book."""


class BatchList(Record):
    items: list[Batch]
    """Newest first."""
    next_cursor: str | None
    """The `cursor` of the next page, if there is one."""


class Comparison(Record):
    """How a row stands to the earlier book."""

    kind: Literal["continuing", "new", "amended", "unexplained"]
    """Only a `continuing` row's result has an `explain`."""
    detail: str | None = None
    """What was amended, or why the row is not explained."""


class BatchRow(Record):
    index: int
    """Position in the batch, from 0."""
    id: str
    """The id of the row's job."""
    label: str | None
    """The request's `label`."""
    status: Status
    """The status of the row's job."""
    result: Result | None
    """Once it has succeeded."""
    error: Failure | None
    """Once it has failed."""
    quantity: float | None = None
    """The position's size, from the book. It is negative for a sale."""
    position_value: float | None = None
    """Quantity × price. It is absent if `solve` ran out of time, since the price is then at a first guess."""
    position_greeks: dict[str, float] | None = None
    """Quantity × each Greek."""
    columns: dict[str, str] | None = None
    """The book's other columns, as text."""
    comparison: Comparison | None = None
    """If the batch was sent with an earlier book."""

    @model_validator(mode="after")
    def _value_position(self) -> Self:
        if (
            self.quantity is not None
            and self.result
            and "solution_missing" not in {each.code for each in self.result.warnings}
        ):
            greeks = {name: self.quantity * greek.value for name, greek in (self.result.greeks or {}).items()}
            self.__dict__.update(position_value=self.quantity * self.result.price, position_greeks=greeks or None)
        return self


class BatchPage(Record):
    items: list[BatchRow]
    """The rows, in the order sent."""
    next_cursor: str | None
    """The `cursor` of the next page, if there is one."""
