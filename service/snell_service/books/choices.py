"""Picks the series that a cell means, where a name or a sheet has several."""

import datetime as dt
from collections.abc import Sequence

from snell_service.books.cells import CellError, date_readings, number_readings, quoted
from snell_service.books.contents import Content, content_named, is_beside_prices, price_of_day, words_of
from snell_service.books.series import Series

_WEEK = 7  # days
_MOST_FRACTION = 3  # a larger number is a price, and no volatility or rate
_FRACTIONS = ("volatility", "rate", "yield")
_PRICES = ("history", "forward", "spot")
# Contents that cannot stand in for each other. The others can: a sheet `Rates` may hold an exchange rate's history.
_DISTINCT = ("history", "dividends", "forward", "volatility", "surface")
DESCRIBED: dict[Content, str] = {
    "history": "past prices",
    "dividends": "dividends",
    "forward": "forward prices",
    "volatility": "volatilities",
    "surface": "a surface",
    "spot": "a spot price",
    "rate": "interest rates",
    "yield": "dividend yields",
}


def columns_meant(columns: Sequence[Series], wanted: Content | None) -> list[Series]:
    """Of the columns of one name, those that could be meant. Of a day's prices, that is the close."""
    if len(columns) < 2 or wanted is None:
        return list(columns)
    prices = [price_of_day(each.heading) for each in columns]
    if wanted in _PRICES and any(prices):
        headed = [each for each in columns if content_named(each.heading) == wanted != "spot"]
        closes = [each for each, price in zip(columns, prices, strict=True) if price == "close"]
        adjusted = [each for each, price in zip(columns, prices, strict=True) if price == "adjusted"]
        return headed or closes or adjusted or list(columns)
    if "open" in prices and wanted == "volatility":  # beside these, `Vol.` is the volume
        return list(columns)
    if headed := [each for each in columns if content_named(each.heading) == wanted]:
        return headed
    if wanted == "dividends":
        return [each for each in columns if "amount" in words_of(each.heading)] or list(columns)
    if wanted in _PRICES:
        return [each for each in columns if not is_beside_prices(each.heading)] or list(columns)
    return list(columns)


def likeliest(found: Sequence[Series], wanted: Content | None, today: dt.date | None) -> list[Series]:
    """Of the series of one name in several tables, those that fit best. None fits if all hold something else."""
    possible = [each for each in found if not holds_something_else(each, wanted, today)]
    if len(possible) < 2 or wanted is None:
        return possible
    return [
        each
        for each in possible
        if content_of(each) == wanted or (content_of(each) is None and _has_shape(each, wanted, today))
    ] or possible


def holds_something_else(series: Series, wanted: Content | None, today: dt.date | None) -> bool:
    content = content_of(series)
    if wanted == "dividends" and is_daily_history(series, today):
        return True
    if content == "history" and wanted == "forward" and today and _has_shape(series, wanted, today):
        return False  # an exchange's `Close` for each delivery
    return content != wanted and content in _DISTINCT and wanted in (*_DISTINCT, "spot")


def is_daily_history(series: Series, today: dt.date | None) -> bool:
    """Whether it has a value for day after day, all of them past. Dividends come months apart."""
    if series.content == "dividends" or today is None or len(series.pillars) < 2:
        return False
    try:
        first, last = sorted(series.spelling.moment(series.pillars[end])[0] for end in (0, -1))
    except CellError:
        return False
    return first < last <= today and (last - first).days <= _WEEK * (len(series.pillars) - 1)


def content_of(series: Series) -> Content | None:
    return series.content or ("history" if price_of_day(series.heading) in ("open", "adjusted") else None)


def _has_shape(series: Series, wanted: Content, today: dt.date | None) -> bool:
    """Whether its pillars and values could be what is wanted. A history is not all to come, nor a curve all past."""
    if not series.values:
        return True
    if wanted in (*_PRICES, "dividends") and (series.spelling.percent or "%" in series.values[0]):
        return False
    if wanted not in _PRICES and price_of_day(series.heading) and series.heading.lower() != "value":
        return False
    if (
        wanted in _FRACTIONS
        and not series.spelling.percent
        and min(number_readings(series.values[0]).values()) > _MOST_FRACTION
    ):
        return False
    ends = [day for pillar in (*series.pillars[:1], *series.pillars[-1:]) for day in date_readings(pillar).values()]
    if wanted == "history":
        return not series.pillars or (bool(ends) and (today is None or min(ends) <= today))
    if wanted == "spot":
        return not series.pillars
    if wanted == "dividends":
        return bool(ends) or all(map(number_readings, series.pillars[:1]))
    return not ends or today is None or max(ends) > today


def full_name(series: Series) -> str:
    """The cell that names this series and no other."""
    parts = dict.fromkeys(filter(None, (series.owner, series.heading)))
    return quoted(f"@{series.source}")[:-1] + "".join(f"!{quoted(part)[1:-1]}" for part in parts) + '"'
