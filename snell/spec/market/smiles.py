"""A surface as seen from today: for each expiry, implied volatilities at strikes that are prices."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec.market.black import implied_deviations
from snell.spec.market.surface import LEAST_VOLATILITY, MOST_VOLATILITY, Quote, Surface
from snell.spec.schema.fields import FieldError

_STALE = 0.02  # of the forward: a price that is further below its payoff than this is a mistake, and not just stale
_CROSSED = 0.01  # a bid that is further above its ask than this is a mistake too


class Carry(NamedTuple):
    """The market at each of a surface's expiries."""

    years: Doubles  # 0 for one that is over
    forwards: Doubles
    discounts: Doubles
    spot: float


class Smile(NamedTuple):
    """The quotes of one expiry, in order of strike. A plain volatility is its own bid and ask."""

    row: int  # among the surface's expiries
    years: float
    date: dt.date | None
    strikes: tuple[float, ...]
    bids: tuple[float, ...]  # 0 where there is none
    asks: tuple[float, ...]  # infinite where there is none
    paths: tuple[str, ...]  # to each quote, from the surface
    by_parity: float = 1.0  # the forward that prices of calls and puts at the same strikes imply, over the market's

    @property
    def is_firm(self) -> np.ndarray:
        """Whether each quote has both sides. One that has only an ask says no more than "at most this"."""
        return np.asarray((np.array(self.bids) > 0) & np.isfinite(self.asks))

    @property
    def volatilities(self) -> Doubles:
        """The middle of each quote, or its only side."""
        bids, asks = np.array(self.bids), np.array(self.asks)
        return np.where(self.is_firm, (bids + asks) / 2, np.where(bids > 0, bids, asks))

    @property
    def name(self) -> str:
        return str(self.date) if self.date else f"time {self.years:g}"

    def raised(self, added: float) -> "Smile":
        bids = tuple(max(each + added, 1e-9) if each else 0.0 for each in self.bids)
        return self._replace(bids=bids, asks=tuple(each + added for each in self.asks))


class _Point(NamedTuple):
    strike: float
    bid: float
    ask: float
    path: str


def smiles_of(surface: Surface, carry: Carry) -> tuple[Smile, ...]:
    """An expiry is left out if it is over, or if no quote of it has both sides.

    A `FieldError` has its path from the surface.
    """
    expiries, smiles = surface.expiries, []
    by_row: list[list[_Point]] = [[] for _ in expiries]
    for row, point in _of_quotes(surface, surface.quotes, carry) if surface.quotes else _of_grid(surface, carry):
        by_row[row].append(point)
    parity = _by_parity(surface, carry)
    for row, points in enumerate(by_row):
        if any(each.bid > 0 and each.ask < math.inf for each in points):
            date = expiries[row] if isinstance(expiries[row], dt.date) else None
            strikes, bids, asks, paths = zip(*sorted(points), strict=True)
            smiles.append(Smile(row, float(carry.years[row]), date, strikes, bids, asks, paths, parity.get(row, 1.0)))
    if not smiles:
        detail = "No quote has a volatility, both a bid and an ask, or a price with time value; give at least one"
        raise FieldError("quotes" if surface.quotes else "values", detail)
    return tuple(smiles)


def _of_grid(surface: Surface, carry: Carry) -> Iterator[tuple[int, _Point]]:
    scores = [NormalDist().inv_cdf(delta) for delta in surface.deltas or ()]
    strikes = surface.strikes or [share * carry.spot for share in surface.moneyness or ()]
    for row, values in enumerate(surface.values or ()):
        for column, value in enumerate(values):
            if value is None or not carry.years[row]:
                continue
            if scores:  # the strike at which N(d₁) is the delta, at the quote's own volatility
                deviation = value * math.sqrt(carry.years[row])
                strike = float(carry.forwards[row]) * math.exp(min(deviation * (deviation / 2 - scores[column]), 100))
            yield row, _Point(strike if scores else strikes[column], value, value, f"values/{row}/{column}")


def _of_quotes(surface: Surface, quotes: list[Quote], carry: Carry) -> Iterator[tuple[int, _Point]]:
    row_of = {expiry: row for row, expiry in enumerate(surface.expiries)}
    rows = [row_of[quote.date or quote.time] for quote in quotes]
    implied = _implied(quotes, np.array(rows), carry)
    for place, (row, quote) in enumerate(zip(rows, quotes, strict=True)):
        volatility = quote.volatility or implied.get(place)
        bid, ask = volatility or quote.bid or 0.0, volatility or quote.ask or math.inf
        if bid > ask + _CROSSED:
            raise FieldError(f"quotes/{place}/bid", f"This is above the ask of {ask:g}; correct one, or swap them")
        if carry.years[row] and (bid or ask < math.inf):
            yield row, _Point(quote.strike, min(bid, ask), max(bid, ask), f"quotes/{place}")


def _by_parity(surface: Surface, carry: Carry) -> dict[int, float]:
    """By row: the median of strike + (call − put) / discount, over the forward."""
    prices = {
        (each.date or each.time, each.strike, each.right): each.price for each in surface.quotes or () if each.price
    }
    row_of, found = {expiry: row for row, expiry in enumerate(surface.expiries)}, defaultdict(list)
    for (expiry, strike, right), call in prices.items():
        if right == "call" and (put := prices.get((expiry, strike, "put"))):
            row = row_of[expiry]
            found[row].append(strike + (call - put) / carry.discounts[row])
    return {row: float(np.median(forwards) / carry.forwards[row]) for row, forwards in found.items()}


def _implied(quotes: list[Quote], rows: np.ndarray, carry: Carry) -> dict[int, float]:
    """The volatility of each price, by its place. A price with no time value has none, and is left out."""
    places = np.flatnonzero(np.array([quote.price is not None for quote in quotes]) & (carry.years[rows] > 0))
    if not len(places):
        return {}
    rows, priced = rows[places], [quotes[place] for place in places]
    strikes = np.array([each.strike for each in priced]) / carry.forwards[rows]
    signs, unit = (
        np.array([1 if each.right == "call" else -1 for each in priced]),
        (carry.forwards * carry.discounts)[rows],
    )
    payoffs = np.maximum(signs * (1 - strikes), 0)
    time_values = np.array([each.price for each in priced]) / unit - payoffs
    for bad in np.flatnonzero((time_values < -_STALE) | (time_values >= np.minimum(strikes, 1)))[:1]:
        least, most = unit[bad] * payoffs[bad], unit[bad] * (payoffs[bad] + min(strikes[bad], 1))
        forward = carry.forwards[rows[bad]]
        detail = f"On a forward of {forward:.6g}, this {priced[bad].right} is worth {least:.6g} to {most:.6g}"
        raise FieldError(f"quotes/{places[bad]}/price", f"{detail}; check its `right`, and the unit of its price")
    volatilities = implied_deviations(strikes, time_values) / np.sqrt(carry.years[rows])
    is_known = (time_values > 1e-12) & (volatilities >= LEAST_VOLATILITY) & (volatilities <= MOST_VOLATILITY)
    return dict(zip(places[is_known].tolist(), volatilities[is_known].tolist(), strict=True))
