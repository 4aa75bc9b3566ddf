"""Past spot and futures prices, in the forms in which exchanges and vendors publish them."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.market.deliveries import Delivery, days_of, name_of
from snell.spec.schema import units
from snell.spec.schema.fields import Date, FieldError, Number, Spec, require_increasing

_MOST_RANKS = 120  # ten years of months
_MOST_CONTRACTS = 1_200  # a century of months
_LONGEST_DELIVERY = 1_830  # days, which is five years
_ROLL_SLACK = 10  # days by which holidays may stretch the time between two rolls

# Zero and negative prices occur in real files. They have no logarithm, so the fit leaves them out and says so.
PastPrice = Annotated[Number, Field(ge=-1e12, le=1e12)] | None


def check_delivery(delivery: Delivery) -> None:
    first, last = days_of(delivery)
    if (last - first).days >= _LONGEST_DELIVERY:
        raise FieldError("delivery", f"Use a delivery period of at most {_LONGEST_DELIVERY:,} days")


def _check_days(dates: Sequence[dt.date], prices: Sequence[object], entry: str) -> None:
    require_increasing(dates, "dates")
    if len(prices) != len(dates):
        raise FieldError("prices", f"Give one {entry} for each of the {len(dates):,} dates, not {len(prices):,}")


class PastPrices(Spec):
    """One price a day."""

    dates: list[Date] = Field(min_length=2, max_length=limits.HISTORY)
    """Increasing dates. Closed days may be left out."""
    prices: Annotated[list[PastPrice], units.PRICE] = Field(max_length=limits.HISTORY)
    """One for each date, or null where there is none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_days(self.dates, self.prices, "price or null")
        return self


class NamedFuture(PastPrices):
    """The past prices of one future."""

    delivery: Delivery
    """What it delivers, such as Jan-28 or Q1-28."""

    @model_validator(mode="after")
    def _check_delivery(self) -> Self:
        check_delivery(self.delivery)
        return self


class ListedContract(Spec):
    """A line of the exchange's calendar of expiries."""

    delivery: Delivery
    """What it delivers, such as Jan-28."""
    last_trade: Date
    """Its last trading day. It is still the nearest contract on that day, and the ranks roll after it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_delivery(self.delivery)
        if self.last_trade > (last := days_of(self.delivery)[1]):
            detail = f"{name_of(self.delivery)} cannot trade after its delivery ends on {last}"
            raise FieldError("last_trade", f"{detail}; check that each day stands beside its own contract")
        return self


class NearbyFutures(Spec):
    """Futures prices by rank: the nearest contract, the one after it, and so on."""

    dates: list[Date] = Field(min_length=2, max_length=limits.HISTORY)
    """Increasing dates. Closed days may be left out."""
    prices: Annotated[list[Annotated[list[PastPrice], Field(max_length=_MOST_RANKS)]], units.PRICE] = Field(
        max_length=limits.HISTORY
    )
    """A row for each date, from the nearest contract on, with no rank skipped. It may hold null, or end early."""
    contracts: list[ListedContract] = Field(min_length=1, max_length=_MOST_CONTRACTS)
    """In order, every contract that was the nearest on one of these dates. Earlier and later ones do no harm."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_days(self.dates, self.prices, "row")
        for place in range(1, len(self.contracts)):
            before, this = self.contracts[place - 1 : place + 1]
            if days_of(this.delivery)[0] != days_of(before.delivery)[1] + dt.timedelta(1):
                detail = f"{name_of(this.delivery)} does not follow on from {name_of(before.delivery)}"
                raise FieldError(f"contracts/{place}/delivery", f"{detail}; list every contract once, in order")
            if this.last_trade <= before.last_trade:
                detail = f"Use a day after {before.last_trade}, when {name_of(before.delivery)} last traded"
                raise FieldError(f"contracts/{place}/last_trade", detail)
        return self

    def check_rolls_cover(self, first: dt.date, last: dt.date) -> None:
        """Raise unless `contracts` says which contract was the nearest on every day from `first` to `last`."""
        earliest, latest = self.contracts[0], self.contracts[-1]
        start, end = days_of(earliest.delivery)
        if (earliest.last_trade - first).days > (end - start).days + _ROLL_SLACK:
            detail = f"The prices start on {first}, before {name_of(earliest.delivery)} can have been the nearest"
            raise FieldError("futures/contracts", f"{detail}; add the earlier contracts, or set `since`")
        if latest.last_trade < last:
            detail = f"The prices run to {last}, but the last contract stops trading on {latest.last_trade}"
            raise FieldError("futures/contracts", f"{detail}; add the later contracts")


class GasHistory(Spec):
    """Past prices. Snell measures each rank's volatility, some correlations between ranks, and the spot's volatility.

    - Each contract is compared with its own earlier price, so a roll is no move.
    - Squared moves are divided by calendar time, as pricing does. So a year's variance is right, though a Monday's is
      overstated.
    - A blank is bridged, except in `futures`. A price that is not positive, or is during delivery, is left out. So is a
      move across a gap of over 10 days and 3 usual steps.
    - A day on which the curve rolls against `contracts` is left out. If such days number half the rolls, the request is
      refused. This check needs four ranks and a curve that is not flat.
    - Given three years of spot prices, their usual yearly wave is removed.

    Spot and futures are struck at different times of day, so their moves are not compared. The fast factor's
    correlations therefore often stay undetermined.
    """

    spot: PastPrices | None = None
    """Daily spot or day-ahead prices. Only these show a factor that dies out within weeks."""
    futures: NearbyFutures | None = None
    """Futures prices by nearby rank."""
    deliveries: list[NamedFuture] | None = Field(None, min_length=1, max_length=_MOST_CONTRACTS)
    """In place of `futures`: the prices of each future, by what it delivers."""
    since: Date | None = None
    """Prices before this day are not used. By default all are."""
    spike_limit: Annotated[Number, Field(ge=3, le=1e6), units.RATIO] = 6.0
    """A move of more than this many usual deviations counts as one of just that size. Use 1000 to keep every spike.

    The usual deviation is the 90th percentile of the moves' sizes, over 1.645.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.spot or self.futures or self.deliveries):
            raise FieldError("spot", "Give `spot`, `futures` or `deliveries`, or leave out `history`")
        if self.futures and self.deliveries:
            raise FieldError("deliveries", "Give futures either by rank in `futures` or by name in `deliveries`")
        seen = set()
        for place, future in enumerate(self.deliveries or ()):
            if (name := name_of(future.delivery)) in seen:
                raise FieldError(f"deliveries/{place}/delivery", f"{name} is listed twice; join its prices")
            seen.add(name)
        return self

    @property
    def rank_count(self) -> int:
        """At least the number of series whose volatility is measured."""
        ranks = max(map(len, self.futures.prices)) if self.futures else len(self.deliveries or ())
        return ranks + (self.spot is not None)

    def check_window(self, today: dt.date | None) -> None:
        """Raise if a series has no dates from `since` to `today`, or if the rolls of those dates are not known."""
        series = {
            "spot": self.spot.dates if self.spot else [],
            "futures": self.futures.dates if self.futures else [],
            "deliveries": [day for future in self.deliveries or () for day in future.dates],
        }
        first, last = self.since or dt.date.min, today or dt.date.max
        for name, dates in series.items():
            used = [day for day in dates if first <= day <= last]
            if dates and not used:
                detail = (
                    f"These prices run from {min(dates)} to {max(dates)}, so none is from `since` to `valuation_date`"
                )
                raise FieldError(name, f"{detail}; move those dates, or leave these prices out")
            if self.futures and name == "futures":
                self.futures.check_rolls_cover(used[0], used[-1])
