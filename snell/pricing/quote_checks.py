"""Warnings about a forward curve that was built from quotes, for the days that the contract reads."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise

from snell.spec.answers.result import Notice
from snell.spec.dates.calendars import DAY
from snell.spec.market.deliveries import name_of_days
from snell.spec.market.stripping import Piece, Strip, how_implied

_FAR = 1.5  # an implied price is doubtful if it is this factor beyond all the quotes that it came from
# So it is if the quote has this many times the days that it prices. A year less eleven months is at most 13.1.
_MOST_LEVERAGE = 14


def quote_warnings(name: str, strip: Strip, days: list[dt.date]) -> Iterator[Notice]:
    """`name` is the curve's, to start a sentence. `days` are those that are read, in order."""

    def reads(first: dt.date, last: dt.date) -> bool:
        return bisect_left(days, first) < bisect_right(days, last)

    if message := _too_short(strip.pieces[0], strip.pieces[-1], days):
        yield Notice(code="curve_too_short", message=f"{name} {message} Add the missing quotes, or check their years.")
    between = ((earlier.last + DAY, later.first - DAY) for earlier, later in pairwise(strip.pieces))
    if gaps := [name_of_days(*gap) for gap in between if reads(*gap)]:
        message = f"has no price for {', '.join(gaps[:12])}, which the contract reads. The price before stands in"
        yield Notice(code="curve_has_gap", message=f"{name} {message}; add its own.")
    read = [piece for piece in strip.pieces if reads(piece.first, piece.last) and not piece.is_quoted]
    if doubt := next(filter(None, (_doubt(piece, strip) for piece in read)), None):
        yield Notice(code="implied_forward_doubtful", message=f"{name} has a doubtful price. {doubt}")
    if piece := next((piece for piece in read if piece.source in strip.guessed), None):
        message = (
            f"takes {piece.name} from {piece.source.name}, which has begun. Its price is read as the mean of all its "
            f"days, and the past ones that have no quote are taken to have cost {piece.price:.6g} too. Quote those "
            "days; or, if the price is for the days that are left, give them as its delivery."
        )
        yield Notice(code="quote_has_begun", message=f"{name} {message}")


def _too_short(first: Piece, last: Piece, days: list[dt.date]) -> str | None:
    if days[-1] > last.last:
        reads = f"ends on {last.last}, but the contract reads it up to {days[-1]}."
        return f"{reads} Its last price, {last.price:g}, stands in for the rest."
    if days[0] < first.first:
        reads = f"begins on {first.first}, but the contract reads it from {days[0]}."
        return f"{reads} Its first price, {first.price:g}, stands in until then."
    return None


def _doubt(piece: Piece, strip: Strip) -> str | None:
    source = piece.source
    prices = [each.price for each in (source, *strip.within(source))]
    if not min(prices) / _FAR <= piece.price <= max(prices) * _FAR:
        return f"{how_implied(piece, strip)}, which is far from them all. Check these quotes."
    if (leverage := source.days / piece.left_over) > _MOST_LEVERAGE:
        return (
            f"{how_implied(piece, strip)}. So few days are left over that any rounding in {source.name} moves them "
            f"{leverage:.0f} times as far. Quote those days themselves."
        )
    return None
