"""A forward curve as the market quotes it: months, quarters, seasons and years, which may overlap."""

import re
from typing import Annotated, Self

from pydantic import Field, PrivateAttr

from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.deliveries import Delivery, days_of
from snell.spec.market.stripping import Quoted, Strip, strip_of
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Price, Spec, within


class ForwardQuote(Spec):
    """The price of one delivery period."""

    delivery: Delivery
    """`Jan-28`, `Q1-28`, `Sum-28`, `Win-28` (October 2028 to March 2029), `Cal-28`, or its `start` and `end`."""
    price: Price
    """The plain mean of the forward prices of all its calendar days, including any that are past."""


class ForwardQuotes(Spec):
    """Forward prices by delivery period. The curve's plain mean over each one's days is its price.

    Days are not discounted, or weighted by their hours. The quotes' first and last days cut the calendar into pieces,
    and the curve is flat on each. Where quotes overlap:

    - Shorter ones inside a longer one keep their prices. The days left over share the one price that meets the longer.
    - Of two that cross, as Win-28 and Cal-29 do, the shorter is flat, and the rest of the longer meets its mean.
    - If one has no day of its own, as Cal-28 over Win-27, Sum-28 and Win-28, the pieces change as little as will meet
      every quote, by least squares over the days.
    - One that follows from others, as a quarter does from its months, must agree with them to within a `tick`. The
      shorter ones are used.
    - One that would leave a piece at zero or below is refused.

    A product that has begun is still the mean of all its days. So on 15 February, Jan-28 is needed to take March from
    Q1-28. For the balance of a month, give its own `start` and `end`; if that starts tomorrow, it also sets today's
    price. Delta has a bucket for each piece, and is not converted into the quoted products.
    """

    quotes: list[ForwardQuote] = Field(min_length=1, max_length=limits.FORWARD_QUOTES)
    """In any order. They may overlap, and the shorter ones then shape the longer."""
    tick: Annotated[Price | None, About(label="Tick of its quotes", blank="from the prices", is_amount=True)] = None
    """How far a quote may be from the price that others imply for it. By default the prices' decimals tell.

    That is the largest of 0.01, 0.005, 0.001, 0.0005 and 0.0001 that divides the prices, and at most 0.5 % of the
    lowest. Where a quote follows by subtracting others, half a tick is allowed for each. Give a larger one for quotes
    that were not taken together.
    """

    _strip: Strip | None = PrivateAttr(None)

    def anchored(self, schedule: BaseSchedule, path: str) -> Self:
        """A copy that has its `strip`, as of the schedule's valuation date."""
        if (today := getattr(schedule, "valuation_date", None)) is None:
            detail = "Delivery periods need a schedule with a `valuation_date`; give it one, or give a curve in years"
            raise FieldError(f"{path}/quotes", detail)
        quotes = tuple(Quoted(place, *days_of(each.delivery), each.price) for place, each in enumerate(self.quotes))
        copy = self.model_copy()
        with within(path):
            copy._strip = strip_of(quotes, self.tick, today)
        return copy

    @property
    def is_anchored(self) -> bool:
        return self._strip is not None

    @property
    def strip(self) -> Strip:
        """The price of each day. Every validated request has it."""
        if self._strip is None:
            raise RuntimeError("These quotes have no valuation date yet; call `anchored` first")
        return self._strip

    def check_solvable(self, pointer: str) -> None:
        """Refuse to solve for a price that cannot move alone. `pointer` leads from this object to the input."""
        if not (match := re.fullmatch(r"quotes/(\d+)/price", pointer)):
            raise FieldError("solve/for", "The price does not depend on the `tick`; solve for a quote's `price`")
        place = int(match[1])
        for quote in self.strip.past:
            if quote.place == place:
                raise FieldError("solve/for", f"{quote.name} is over, so nothing depends on it; choose a later quote")
        for quote, _, others in self.strip.reconciled:
            if place in (each.place for each in (quote, *others)):
                names = ", ".join(each.name for each in others[:12])
                detail = f"{quote.name} must agree with {names}, so this price cannot move alone; remove one of them"
                raise FieldError("solve/for", detail)
