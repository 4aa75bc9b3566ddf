"""Why a price differs from that of an earlier day."""

import datetime as dt
from typing import Self

from snell.spec.answers.estimate import Estimate
from snell.spec.answers.record import Record


class Parts(Record):
    """Each is the effect of one change, made after those above it. They add up to `change` + `cash`.

    So the joint effect of two changes falls to the later one. Each that has something to explain costs about one price.
    """

    time: Estimate
    """The days pass and the gas flows, while the market stays as it was and sets the fixings.

    A share fixes at its earlier spot, less any dated dividend that has gone ex, and a commodity on its earlier curve.
    Pillars with dates keep their dates, and those in years keep their years.
    """
    fixings: Estimate
    """The real fixings, and the real prices of what was delivered, take the place of those."""
    spot: Estimate
    """Today's spots and forward curves, of the indices too."""
    volatility: Estimate
    """Today's volatilities: a surface, Heston's parameters, the factors, the reversion and the jumps too."""
    rates: Estimate
    """Today's interest rates."""
    other: Estimate
    """The rest: dividends, the correlations of indices, or another type of model."""


class Explanation(Record):
    previous_date: dt.date | None = None
    """The earlier `valuation_date`."""
    previous_price: Estimate
    """The price on that day."""
    change: Estimate
    """Today's price less that one. Both days share their shocks, which makes it more precise."""
    cash: Estimate
    """What the holder received in between, or is owed and no longer has in the price. A payment is negative."""
    parts: Parts
    """The causes."""

    def shifted(self, amount: float) -> Self:
        """For when today's price is raised to its intrinsic value. The earlier one fell short for the same reason."""
        price = self.previous_price
        return self.model_copy(update={"previous_price": price.model_copy(update={"value": price.value + amount})})
