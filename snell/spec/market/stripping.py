"""Turns the prices of delivery periods that overlap into one price for each day.

The quotes' first and last days cut the calendar into pieces, and each piece gets one price. Shorter quotes are read
first. Each longer one then sets the days that they leave over, so that its own mean comes out right.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec.dates.calendars import DAY
from snell.spec.market.deliveries import name_of_days
from snell.spec.schema.fields import FieldError

_TICKS = (0.01, 0.005, 0.001, 0.0005, 0.0001)  # those that exchanges use, coarsest first
_LARGEST_TICK = 0.005  # as a share of the price, so that round prices such as 0.03 do not get a tick of 0.01
_LEAST_PRICE = 1e-9
_MOST_NAMED = 13  # quotes in one message: a year's months, and one more


class Quoted(NamedTuple):
    place: int  # in the request's list
    first: dt.date
    last: dt.date
    price: float

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def name(self) -> str:
        return name_of_days(self.first, self.last)

    def overlaps(self, other: "Quoted") -> bool:
        return self.first <= other.last and other.first <= self.last


class Piece(NamedTuple):
    first: dt.date
    last: dt.date
    price: float
    source: Quoted  # the shortest quote that has these days
    left_over: int  # how many of the source's days no shorter quote has

    @property
    def name(self) -> str:
        return name_of_days(self.first, self.last)

    @property
    def is_quoted(self) -> bool:
        return (self.first, self.last) == (self.source.first, self.source.last)


class Reconciled(NamedTuple):
    """A quote whose price follows from others. They agree with it to within a tick, and are used in its place."""

    quote: Quoted
    implied: float
    others: tuple[Quoted, ...]


class Strip(NamedTuple):
    pieces: tuple[Piece, ...]  # in order, from the one that has today. Days that no quote has are in none
    met: tuple[Quoted, ...]  # the quotes that the curve meets exactly
    reconciled: tuple[Reconciled, ...]
    past: tuple[Quoted, ...]  # those that are over, and bear on no day to come
    guessed: tuple[Quoted, ...]  # those that give one price to past days and to coming days beyond a shorter quote

    def within(self, quote: Quoted) -> list[Quoted]:
        """The other quotes that share days with this one."""
        return sorted((each for each in self.met if each != quote and each.overlaps(quote)), key=lambda q: q.first)


@lru_cache(maxsize=256)  # the rows of a book share a few curves
def strip_of(quotes: tuple[Quoted, ...], tick: float | None, today: dt.date) -> Strip:
    """A `FieldError` has its path from the object that holds `quotes`."""
    today = min(today, max(quote.last for quote in quotes))  # if all are over, the last price stands in
    begun = [quote for quote in quotes if quote.first < today <= quote.last]
    past = {quote for quote in quotes if quote.last < today and not any(map(quote.overlaps, begun))}
    met, reconciled = _independent(sorted(set(quotes) - past, key=lambda q: (q.days, q.first, q.place)), tick)
    pieces = _pieces(met)
    coming = tuple(piece for piece in pieces if piece.last >= today)
    if len(coming) > 1 and coming[0].last == today == coming[1].first - DAY and not coming[0].is_quoted:
        # A month less its balance is the mean of the days that are over, and says nothing of today's price.
        coming = coming[1:]
    sources = {piece.source for piece in coming if piece.left_over < piece.source.days}
    guessed = sources & {piece.source for piece in pieces if piece.first < today}
    strip = Strip(coming, tuple(met), tuple(reconciled), tuple(sorted(past)), tuple(sorted(guessed)))
    for piece in coming:
        if piece.price < _LEAST_PRICE:
            detail = f"{how_implied(piece, strip)}. A forward price must be positive; correct one of these quotes"
            raise FieldError(f"quotes/{piece.source.place}/price", detail)
    return strip


def how_implied(piece: Piece, strip: Strip) -> str:
    """A sentence, without its full stop, that says where the price of a piece came from."""
    source, others = piece.source, strip.within(piece.source)
    beside = _listed([f"{each.name} at {each.price:.10g}" for each in others], ", ")
    return f"{source.name} at {source.price:.10g}, beside {beside}, leaves {piece.price:.6g} for {piece.name}"


def _listed(texts: list[str], between: str) -> str:
    return between.join(texts if len(texts) <= _MOST_NAMED else [*texts[:3], "…", texts[-1]])


def _independent(quotes: Sequence[Quoted], tick: float | None) -> tuple[list[Quoted], list[Reconciled]]:
    """Sets aside each quote whose price follows from earlier ones, and refuses it if they disagree.

    A quote links its first day to the day after its last. If earlier quotes already link the two, then adding and
    subtracting them along that chain gives exactly its days.
    """
    links: defaultdict[dt.date, list[tuple[dt.date, Quoted, int]]] = defaultdict(list)
    met, reconciled = [], []
    for quote in quotes:
        start, end = quote.first, quote.last + DAY
        if end in links and (chain := _chain(links, start, end)):
            reconciled.append(_reconciled(quote, chain, tick))
            continue
        links[start].append((end, quote, 1))
        links[end].append((start, quote, -1))
        met.append(quote)
    return met, reconciled


def _chain(
    links: dict[dt.date, list[tuple[dt.date, Quoted, int]]], start: dt.date, end: dt.date
) -> list[tuple[Quoted, int]]:
    """The quotes that lead from `start` to `end`, each with 1 if it is added and -1 if it is subtracted."""
    reached_by: dict[dt.date, tuple[dt.date, Quoted, int]] = {}
    waiting = [start]
    while waiting and end not in reached_by:
        day = waiting.pop()
        for other, quote, sign in links.get(day, ()):
            if other != start and other not in reached_by:
                reached_by[other] = day, quote, sign
                waiting.append(other)
    chain = []
    while end in reached_by:
        end, quote, sign = reached_by[end]
        chain.append((quote, sign))
    return sorted(chain, key=lambda each: (-each[1], each[0].first))


def _reconciled(quote: Quoted, chain: list[tuple[Quoted, int]], tick: float | None) -> Reconciled:
    others = tuple(each for each, _ in chain)
    implied = math.fsum(sign * each.days * each.price for each, sign in chain) / quote.days
    tick = tick or _tick_of([each.price for each in (quote, *others)])
    # Rounding moves each price by half a tick. That makes one tick in all, or more where quotes are subtracted.
    allowed = tick * (1 + sum(each.days for each in others) / quote.days) / 2
    if (apart := abs(implied - quote.price)) <= allowed + 1e-12 * quote.price:
        return Reconciled(quote, implied, others)
    if len(others) == 1:
        conflict = f"{quote.name} is quoted twice, at {others[0].price:.10g} and at {quote.price:.10g}"
    else:
        terms = [f"{'+' if sign > 0 else '−'} {each.days} × {each.price:.10g}" for each, sign in chain]
        names = _listed([each.name for each in others], ", ")
        conflict = (
            f"{quote.name} is quoted at {quote.price:.10g}, but {names} make it "
            f"({_listed(terms, ' ')[2:]}) / {quote.days} = {implied:.7g}"
        )
    advice = "correct or remove one of these quotes, or give a larger `tick`"
    detail = f"{conflict}. That is {apart:.3g} apart, and the tick is {tick:.3g}; {advice}"
    raise FieldError(f"quotes/{quote.place}/price", detail)


def _tick_of(prices: list[float]) -> float:
    """The coarsest usual tick of which every price is a multiple."""
    fitting = (tick for tick in _TICKS if all(abs(price / tick - round(price / tick)) < 1e-6 for price in prices))
    return min(next(fitting, _TICKS[-1]), _LARGEST_TICK * min(prices))


def _pieces(quotes: Sequence[Quoted]) -> list[Piece]:
    """`quotes` has the shortest first, and none that follows from the others."""
    edges = sorted({day for quote in quotes for day in (quote.first, quote.last + DAY)})
    place_of = {day: place for place, day in enumerate(edges)}
    spans = [slice(place_of[quote.first], place_of[quote.last + DAY]) for quote in quotes]
    days = np.diff([day.toordinal() for day in edges]).astype(np.float64)
    prices, sources, left_over = np.zeros(len(days)), np.full(len(days), -1), []
    for number, (quote, span) in enumerate(zip(quotes, spans, strict=True)):
        free = sources[span] < 0
        left_over.append(left := int(days[span][free].sum()))
        if left:
            others = days[span][~free] @ (quote.price - prices[span][~free])
            prices[span][free], sources[span][free] = quote.price + others / left, number
    if not all(left_over):
        prices += _least_change(prices, days, spans, np.array([quote.price for quote in quotes]))
    return [
        Piece(edges[place], edges[place + 1] - DAY, price, quotes[source], left_over[source])
        for place, (price, source) in enumerate(zip(prices.tolist(), sources.tolist(), strict=True))
        if source >= 0
    ]


def _least_change(prices: Doubles, days: Doubles, spans: list[slice], quoted: Doubles) -> Doubles:
    """The change that meets every quote, with the least sum of squares over the days.

    It is needed when a quote has no day of its own, as a year that two winters and a summer cover. The winters must
    then tilt, each about its own mean.
    """
    covers = np.zeros((len(spans), len(days)))
    for row, span in zip(covers, spans, strict=True):
        row[span] = 1
    weights = covers * days
    missing = quoted * weights.sum(axis=1) - weights @ prices
    return np.asarray(np.linalg.solve(weights @ covers.T, missing) @ covers)
