"""Business days and day counts."""

import datetime as dt
import re
import warnings
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, Literal

import holidays
import numpy as np

from snell.spec.fields import FieldError

DayCount = Literal["ACT/365F", "ACT/360", "BUS/252"]
WEEKDAYS, DAILY = "weekdays", "daily"
_SURE_UNTIL, _HORIZON = 2026, 2100


@cache
def calendar_names() -> list[str]:
    return [WEEKDAYS, DAILY, *sorted(holidays.list_supported_financial())]


@lru_cache(maxsize=256)
def _closures(calendar: str, first_year: int, last_year: int) -> tuple[list[bool], list[dt.date]]:
    """The exchange's trading weekdays, Monday first, and its holidays in those years."""
    if calendar in (WEEKDAYS, DAILY):
        return [day < 5 or calendar == DAILY for day in range(7)], []
    if calendar not in calendar_names():
        raise FieldError("calendar", f"Unknown calendar; use one of {', '.join(calendar_names())}")
    closed = _holidays(calendar, range(first_year, last_year + 1))
    if first_year < closed.start_year or last_year > closed.end_year:
        known = f"{calendar} is known from {closed.start_year} to {closed.end_year}"
        raise FieldError("calendar", f"{known}; outside that, use `weekdays` and list the `holidays`")
    days = list(closed)
    if calendar in ("XCME", "CME"):
        # On these public holidays it trades for a few hours, but publishes no settlement price.
        years = range(first_year, last_year + 1)
        days += _holidays(calendar, years, categories="half_day").keys() & _holidays("XNYS", years).keys()
    return [day not in closed.weekend for day in range(7)], days


def _holidays(calendar: str, years: range, **options: Any) -> holidays.HolidayBase:
    with warnings.catch_warnings(action="ignore"):  # `last_known_year` tells the client instead
        return holidays.financial_holidays(calendar, years=years, **options)


@cache
def last_known_year(calendar: str) -> int:
    """Lunar holidays come from tables, which end, and days that bridge them are announced a year or two ahead."""
    if calendar in (WEEKDAYS, DAILY) or not any(
        name.endswith("_calendar") and "Christian" not in name for name in vars(_holidays(calendar, range(0)))
    ):
        return 9_999
    closed = _holidays(calendar, range(_SURE_UNTIL - 2, _HORIZON + 1), language="en_US")
    seen: defaultdict[str, set[int]] = defaultdict(set)
    for day, names in closed.items():
        for name in names.split("; "):
            seen[re.sub(r" \(.*", "", name)].add(day.year)
    # A holiday that came nearly every year, and then never again. Weekends can hide its last year or two.
    ends = [
        max(years)
        for years in seen.values()
        if len(years) > 7 and max(years) < _HORIZON - 12 and len(years) > 0.6 * (max(years) - min(years))
    ]
    known = max((end for end in ends if end <= min(ends) + 3), default=_HORIZON)
    if closed.has_substituted_holidays or calendar in ("XSHG", "SSE", "XSHE", "SZSE", "XTAI", "TWSE"):
        known = min(known, max(_SURE_UNTIL + 1, *getattr(closed, "special_public_holidays", ()), 0))
    return known


def later_business_days(dates: Sequence[dt.date], count: int, calendar: str, extra: Iterable[dt.date]) -> list[dt.date]:
    """`count` business days after each date. Money does not move at weekends, even where gas does."""
    weekmask, closed = _closures(WEEKDAYS if calendar == DAILY else calendar, dates[0].year, dates[-1].year + 2)
    moved = np.busday_offset(np.array(dates, "datetime64[D]"), count, "backward", weekmask, [*closed, *extra])
    days: list[dt.date] = moved.tolist()
    return days


@lru_cache(maxsize=256)  # a book's rows share a few calendars and years
def _trading_days(calendar: str, extra: tuple[dt.date, ...], first_year: int, last_year: int) -> list[dt.date]:
    weekmask, closed = _closures(calendar, first_year, last_year)
    days = np.arange(np.datetime64(f"{first_year}-01-01"), np.datetime64(f"{last_year + 1}-01-01"))
    trading: list[dt.date] = days[np.is_busday(days, weekmask, holidays=[*closed, *extra])].tolist()
    return trading


def business_days(calendar: str, extra: tuple[dt.date, ...], after: dt.date, until: dt.date) -> list[dt.date]:
    """Trading days later than `after`, up to and including `until`."""
    days = _trading_days(calendar, extra, after.year, until.year)
    return days[bisect_right(days, after) : bisect_right(days, until)]


def year_fractions(
    today: dt.date, dates: Sequence[dt.date], day_count: DayCount, calendar: str, extra: Iterable[dt.date]
) -> list[float]:
    """Years from `today` to each date. BUS/252 counts today and not the date itself."""
    if day_count != "BUS/252":
        return [(date - today).days / (365 if day_count == "ACT/365F" else 360) for date in dates]
    weekmask, closed = _closures(calendar, min([today, *dates]).year, max([today, *dates]).year)
    ends = np.array(dates, dtype="datetime64[D]")
    years: list[float] = (np.busday_count(today, ends, weekmask, holidays=[*closed, *extra]) / 252).tolist()
    return years
