"""The rows of the earlier book that are priced by themselves. A trade that continues needs none."""

from typing import Literal, NamedTuple

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.record import Record
from snell_service.books.trades import Row


class Link(Record):
    """Stored with the row, so its fields can only be added to."""

    # `expired` is priced on today's date, with a `previous`. `due` was already a fixed amount on the earlier day.
    kind: Literal["ended", "expired", "due", "amended", "unexplained"]
    previous_index: int | None = None
    index: int | None = None  # of the same trade in today's book
    detail: str | None = None
    quantity: float | None = None
    currency: str | None = None
    underlying: str | None = None


class LinkedRow(NamedTuple):
    row: Row
    link: Link


class EarlierRow(BatchRow):
    """Such a row with its outcome. Its quantity is in the link, so that nothing can count it in today's total."""

    link: Link = Link(kind="unexplained")  # a row that was deleted from the store has lost its own
