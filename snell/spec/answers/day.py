"""How a book's value has changed since an earlier book, and why."""

import datetime as dt
from typing import Literal

from pydantic import Field

from snell.spec.answers.record import Record
from snell.spec.answers.result import Notice

TradeKind = Literal["continuing", "expired", "new", "ended", "amended", "unexplained", "unpriced"]


class Amount(Record):
    value: float
    """In money, for the whole position."""
    uncertainty: float
    """The sum of the rows' errors: a price's `uncertainty`, or the `std_error` of a figure in its `explain`."""


class TradeChange(Record):
    """One trade's share of the change. A trade that moved to another currency has one of these in each."""

    kind: TradeKind
    """`expired` left the book, and its payoff is known. The others are named for their line of the `DayTotal`."""
    label: str | None = None
    """The trade's label."""
    index: int | None = None
    """Its position in today's book, from 0."""
    previous_index: int | None = None
    """Its position in the earlier book, from 0."""
    currency: str | None = None
    """The currency of the amounts."""
    underlying: str | None = None
    """As the book names it."""
    detail: str | None = None
    """What was amended, what was assumed, or why it could not be explained."""
    previous_value: Amount | None = None
    """On the earlier day, if it was in that book and has a price."""
    value: Amount | None = None
    """Today, if it is in this book and has a price."""
    change: Amount
    """`value` less `previous_value`. One that is absent counts as 0."""
    parts: dict[str, Amount] | None = None
    """If it was explained: the causes, which add up to `change` + `cash`."""
    cash: Amount | None = None
    """If it was explained: what it paid in between."""
    warnings: list[Notice] = Field(default_factory=list)
    """From the pricing of its earlier row."""


class DayTotal(Record):
    """`previous_value` + `explained` − `cash` + `new` + `ended` + `amended` + `unexplained` + `unpriced` = `value`.

    Snell does not know what was paid for a trade. So `new`, `ended` and `amended` are changes in value, and not profit.
    """

    currency: str | None
    """Different currencies are never added together."""
    previous_value: Amount
    """The earlier book's positions, priced again."""
    parts: dict[str, Amount]
    """The causes in the rows' `explain`, summed over the trades that continue or have expired."""
    explained: Amount
    """The sum of `parts`, which is the profit on those trades."""
    cash: Amount
    """What those trades paid to the book. It has left their value."""
    new: Amount
    """Today's value of the trades that are only in today's book."""
    ended: Amount
    """Minus the earlier value of the trades that are only in the earlier book, and whose payoff is not known."""
    amended: Amount
    """The whole change in the trades whose terms, quantity, currency or underlying differ."""
    unexplained: Amount
    """The change in the trades that were priced, but could not be matched or explained."""
    unpriced: Amount
    """The trades that lack a value on a day when they were in the book. It is neither a profit nor a loss."""
    value: Amount
    """Today's positions."""
    change: Amount
    """`value` less `previous_value`."""
    counts: dict[TradeKind, int]
    """How many trades there are of each kind."""


class Day(Record):
    previous_date: dt.date | None = None
    """The earlier book's valuation date. If its rows differ, it is the most common one."""
    date: dt.date | None = None
    """The same for today's book."""
    items: list[DayTotal]
    """One for each currency. It is empty if neither book has quantities, and each trade's amounts are then for one."""
    trades: list[TradeChange]
    """Every trade except those that continue, whose change is in their own row's `explain`."""
