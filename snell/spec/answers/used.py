"""The part of a result that says what was taken from the request."""

import datetime as dt
from typing import Literal

from snell.spec.answers.record import Record


class FixingsUsed(Record):
    """The past fixings that bear on the price."""

    count: int
    """How many there are."""
    first: dt.date | None = None
    """The day of the oldest, if it is known."""
    last: dt.date | None = None
    """The day of the newest, if it is known."""
    average: float | None = None
    """Their mean, with equal weights: geometric if the contract's is."""


class MonthUsed(Record):
    month: str
    """The month, such as 2027-03."""
    average: float | None = None
    """The average so far. It came from `past_months` if `fixings` is 0, and is absent if the month has not begun."""
    fixings: int
    """How many of its past days were read from `past_fixings`."""
    to_come: int
    """How many of its days are still to be fixed."""


class ExerciseDatesUsed(Record):
    count: int
    """How many are left, today included if it is one."""
    next: dt.date | None = None
    """The first of them, if the schedule has dates."""
    next_step: int | None = None
    """Its step. Today is 0."""


class ForwardUsed(Record):
    time: float
    """The time of delivery, in years."""
    date: dt.date | None = None
    """The date of delivery, if the schedule has dates."""
    value: float
    """The forward price for that day."""
    pillar: dt.date | None = None
    """On a dated forward curve: the latest pillar on or before that day, or else the curve's first."""


class PieceUsed(Record):
    """Days that have one price, on a curve that was built from quotes."""

    delivery: str
    """Their name, such as `Mar-28` or `Apr-28 to Dec-28`."""
    start: dt.date
    """The first day."""
    end: dt.date
    """The last day."""
    price: float
    """The forward price of each of them."""
    implied_by: str | None = None
    """If they have no quote of their own: the shortest quote that includes them."""


class ReconciledQuote(Record):
    """A quote that shorter ones already price, to within a tick. The curve follows those."""

    delivery: str
    """Its name."""
    quoted: float
    """Its price in the request."""
    price: float
    """The curve's mean over its days."""


class ForwardsUsed(Record):
    first: ForwardUsed
    """The forward for the first day on which the payoff reads this price."""
    last: ForwardUsed
    """The forward for the last such day."""
    curve: list[PieceUsed] | None = None
    """From `quotes`: the curve that was built, without the pieces that are over."""
    reconciled: list[ReconciledQuote] | None = None
    """The quotes that it meets only to within a tick."""
    past_quotes: list[str] | None = None
    """The quotes that were skipped, because they are over and share no day with one that is still running."""


class IndexUsed(Record):
    fixings: FixingsUsed
    """Its past fixings that were read."""
    months: list[MonthUsed] | None = None
    """Under a formula: each of its months that is read."""
    forwards: ForwardsUsed | None = None
    """Its forward prices. They are absent if every fixing that is read is past."""


class StoreUsed(Record):
    inventory: float
    """What it was taken to hold today."""
    injection: float
    """The most that it can inject on its next exercise date, at that inventory and after any outage."""
    withdrawal: float
    """The most that it can withdraw then."""
    inventory_limits: int
    """How many are still to come. The others are past, and were skipped."""
    outages: int
    """How many are still to come."""


class AssetUsed(Record):
    """What an asset's Greeks are with respect to."""

    model: str
    """Its model's `type`."""
    quoted: Literal["spot", "forward"]
    """Which of the two the model has."""
    price: float
    """The spot, or the curve's forward for today. Delta is per unit of this."""


class Used(Record):
    fixings: FixingsUsed
    """The past fixings that were read."""
    months: list[MonthUsed] | None = None
    """Under a formula: each month that it reads."""
    strike: float | None = None
    """The strike now in force; for a buy-back, a share's price so far. It is absent while coming fixings set it."""
    exercise_dates: ExerciseDatesUsed
    """The exercise dates that are left."""
    forwards: ForwardsUsed | None = None
    """The first asset's forward prices. They are absent if the payoff reads none."""
    index_forwards: ForwardsUsed | None = None
    """The index's forward prices."""
    indices: dict[str, IndexUsed] | None = None
    """With `slopes`: what was read of each index. `fixings`, `months` and `index_forwards` are then the first's."""
    store: StoreUsed | None = None
    """For a store: where it stands today."""
    underlying: AssetUsed | None = None
    """The first asset today. It is absent once the trade has expired."""
    traded_indices: dict[str, AssetUsed] | None = None
    """Each index that has a price of its own, by name. `model.index` is called `index`."""
