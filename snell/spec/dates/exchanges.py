"""The days on which each exchange is closed, in the sense that it publishes no closing or settlement price.

Most come from the `holidays` package. It lacks Eurex, Tel Aviv and some one-off closures, such as India's election
days. `exchange_calendars` has those, but needs pandas, so `python -m tests.closures` copies them to closures.json.
"""

import datetime as dt
import json
import re
import warnings
from collections import defaultdict
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import holidays

from snell.spec.schema.fields import FieldError

WEEKDAYS, DAILY = "weekdays", "daily"
_SURE_UNTIL = 2026  # every calendar is taken to be complete up to this year
_HORIZON = 2100  # `last_known_year` looks no further
_NO_END = 9_999  # the last known year of a calendar whose holidays follow rules, and so never run out
# A holiday's table has run out if it came in over 7 years, and in over 60 % of the years of its span, and then not in
# the last 12 before the horizon. One-off closures and occasional holidays fail these tests.
_REGULAR_COUNT, _REGULAR_SHARE, _ABSENT_YEARS = 7, 0.6, 12
_HIDDEN_YEARS = 3  # a holiday that falls on a weekend is not listed, so its table may seem to end this much earlier

# Each key closes on the same days as its value.
_SAME_AS = {
    **dict.fromkeys(("XCBO", "XCBF", "CBOE"), "XNYS"),
    **dict.fromkeys(("XNYM", "NYMEX", "XCEC", "COMEX", "IFUS"), "XNYM"),
    **dict.fromkeys(("XLME", "LME"), "XLON"),
    **dict.fromkeys(("XEUR", "EUREX"), "XEUR"),
    **dict.fromkeys(("XTAE", "TASE"), "XTAE"),
    **dict.fromkeys(("XNSE", "NSE", "BSE"), "XBOM"),
    "ICE": "IFEU",
    "CME": "XCME",
    "B3": "BVMF",
    "BME": "XMAD",
    "TWSE": "XTAI",
}
_NYMEX_ELECTRONIC_FROM = 2007  # since then it has settled through storms and days of mourning that shut Wall Street


class Closures(NamedTuple):
    weekmask: list[bool]  # whether it ever trades on each day of the week, Monday first
    days: list[dt.date]  # the other days on which it is closed


@cache
def calendar_names() -> list[str]:
    return [WEEKDAYS, DAILY, *sorted({*holidays.list_supported_financial(), *_SAME_AS})]


def require_known(calendar: str) -> None:
    if calendar not in calendar_names():
        raise FieldError("calendar", f"Unknown calendar; use one of {', '.join(calendar_names())}")


@lru_cache(maxsize=256)
def closures(calendar: str, first_year: int, last_year: int) -> Closures:
    if calendar in (WEEKDAYS, DAILY):
        return Closures([day < 5 or calendar == DAILY for day in range(7)], [])
    require_known(calendar)
    exchange, years = _SAME_AS.get(calendar, calendar), range(first_year, last_year + 1)
    table = _tables().get(exchange, {})
    listed = [dt.date.fromisoformat(f"{year}-{day}") for year in years for day in table.get(str(year), "").split()]
    if "weekends" in table:  # the table is the whole calendar
        _require_years(calendar, years, *table["years"])
        return Closures([True] * 7, listed + _weekends(table["weekends"], years))
    closed = _holidays(exchange, years)
    _require_years(calendar, years, closed.start_year, closed.end_year)
    days = set(closed)
    if exchange in ("XCME", "XNYM"):
        # On these public holidays it trades for a few hours, but publishes no settlement price.
        days |= _holidays(exchange, years, categories="half_day").keys() & _holidays("XNYS", years).keys()
    if exchange == "XNYM":
        days -= {day for day in _one_off_closures(closed) if day.year >= _NYMEX_ELECTRONIC_FROM}
    return Closures([day not in closed.weekend for day in range(7)], [*days, *listed])


def _require_years(calendar: str, years: range, first: int, last: int) -> None:
    if years[0] < first or years[-1] > last:
        known = f"{calendar} is known from {first} to {last}"
        raise FieldError("calendar", f"{known}; outside that, use `weekdays` and list the `holidays`")


@cache
def _tables() -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = json.loads((files("snell.spec.dates") / "closures.json").read_text())
    return tables


def _weekends(since: dict[str, list[int]], years: range) -> list[dt.date]:
    """Every weekend day in these years.

    `since` maps a date to the weekdays that are closed from then on, because Tel Aviv moved its weekend in 2026.
    """
    first, end = dt.date(years[0], 1, 1), dt.date(years[-1] + 1, 1, 1)
    days = (first + dt.timedelta(number) for number in range((end - first).days))
    return [day for day in days if day.weekday() in since[max(each for each in since if each <= day.isoformat())]]


def _holidays(exchange: str, years: range, **options: Any) -> holidays.HolidayBase:
    with warnings.catch_warnings(action="ignore"):  # of unknown years; see `last_known_year`
        return holidays.financial_holidays("XCME" if exchange == "XNYM" else exchange, years=years, **options)


def _one_off_closures(closed: holidays.HolidayBase) -> list[dt.date]:
    by_year = getattr(closed, "special_public_holidays", {})
    return [
        dt.date(year, month, day)
        for year, entries in by_year.items()
        for month, day, _ in (entries if isinstance(entries[0], tuple) else [entries])
    ]


@cache
def last_known_year(calendar: str) -> int:
    """The last year for which the calendar's closures can be trusted.

    Lunar holidays come from tables, which end. Extra days that bridge a holiday to a weekend are announced only a year
    or two ahead.
    """
    exchange = _SAME_AS.get(calendar, calendar)
    if calendar in (WEEKDAYS, DAILY) or "weekends" in _tables().get(exchange, {}):
        return _NO_END
    if not any(name.endswith("_calendar") and "Christian" not in name for name in vars(_holidays(exchange, range(0)))):
        return _NO_END
    closed = _holidays(exchange, range(_SURE_UNTIL - 2, _HORIZON + 1), language="en_US")
    seen: defaultdict[str, set[int]] = defaultdict(set)
    for day, names in closed.items():
        for name in names.split("; "):
            seen[re.sub(r" \(.*", "", name)].add(day.year)
    # The last year of each holiday whose table has run out.
    ends = [
        max(years)
        for years in seen.values()
        if len(years) > _REGULAR_COUNT
        and max(years) < _HORIZON - _ABSENT_YEARS
        and len(years) > _REGULAR_SHARE * (max(years) - min(years))
    ]
    known = max((end for end in ends if end <= min(ends) + _HIDDEN_YEARS), default=_HORIZON)
    if closed.has_substituted_holidays or exchange in ("XSHG", "SSE", "XSHE", "SZSE", "XTAI"):
        known = min(known, max(_SURE_UNTIL + 1, *getattr(closed, "special_public_holidays", ()), 0))
    return known
