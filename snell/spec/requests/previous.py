"""The earlier day against which a price is explained."""

from typing import Annotated

from pydantic import Field

from snell.spec import limits
from snell.spec.dates.dated import TimeOfDay
from snell.spec.market.models import Model
from snell.spec.schema import units
from snell.spec.schema.fields import Date, Number, Spec, whole
from snell.spec.trade.swing import SwingPastFixings, SwingPastMonths

_Amount = Annotated[Number, Field(ge=0, le=1e15), units.QUANTITY]


class Previous(Spec):
    """The same trade on an earlier day: that day's market, and whatever else was different then.

    A step number means the same date on both days. It cannot be combined with `solve`.
    """

    valuation_date: Date | None = None
    """That day. Leave it out if the schedule has no dates, and only the market is then compared."""
    valuation_time: TimeOfDay | None = None
    """Its time of day, if the schedule has one. It is the same as today's by default."""
    model: Model
    """That day's market, as it was written then."""
    taken: _Amount | None = None
    """What a swing had taken by then in all, or if it has no limit on its total, in its first running period.

    It is today's by default, with a warning.
    """
    periods_taken: Annotated[list[_Amount | None], Field(max_length=limits.PERIODS)] | None = None
    """The `taken` that each of a swing's `periods` had then, in their order. Usually `taken` is enough."""
    exercises_made: Annotated[Annotated[int, *whole(0, limits.EXERCISES)] | None, units.COUNT] = None
    """In place of `taken`, for a swing whose exercises are counted."""
    make_up_balance: _Amount | None = None
    """As it was then. It is needed if an outermost period has ended since."""
    carry_forward_balance: _Amount | None = None
    """As it was then. It is needed if an outermost period has ended since."""
    inventory: _Amount | None = None
    """What a store held then. It is today's by default, with a warning."""
    past_fixings: Annotated[SwingPastFixings | None, units.PRICE] = None
    """As they were then. By default they are today's, without those fixed since."""
    past_months: Annotated[SwingPastMonths | None, units.PRICE] = None
    """As they were then. By default they are today's, without those finished since."""
    cash: Annotated[Number | None, Field(ge=-1e24, le=1e24), units.PRICE] = None
    """What the trade has paid its holder since then. By default Snell works it out.

    Its figure is an estimate over several days, as after a weekend. The earlier days' prices are then read off the
    curves, and the gas is spread evenly within the daily limits. A swing with no limit on any total is taken to have
    made the best choice each day, and an option not to have been exercised.
    """
