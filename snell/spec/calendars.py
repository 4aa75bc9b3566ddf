"""Business days and day counts."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Literal

import holidays
import numpy as np

from snell.spec.fields import FieldError

DayCount = Literal["ACT/365F", "ACT/360", "BUS/252"]
WEEKDAYS = "weekdays"


@cache
def calendar_names() -> list[str]:
    return [WEEKDAYS, *sorted(holidays.list_supported_financial())]


@lru_cache(maxsize=256)
def _closures(calendar: str, first_year: int, last_year: int) -> tuple[list[bool], list[dt.date]]:
    """The exchange's trading weekdays, Monday first, and its holidays in those years."""
    if calendar == WEEKDAYS:
        return [day < 5 for day in range(7)], []
    if calendar not in calendar_names():
        raise FieldError("calendar", f"Unknown calendar; use one of {', '.join(calendar_names())}")
    closed = holidays.financial_holidays(calendar, years=range(first_year, last_year + 1))
    if first_year < closed.start_year or last_year > closed.end_year:
        known = f"{calendar} is known from {closed.start_year} to {closed.end_year}"
        raise FieldError("calendar", f"{known}; outside that, use `weekdays` and list the `holidays`")
    return [day not in closed.weekend for day in range(7)], list(closed)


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
    weekmask, closed = _closures(calendar, today.year, max(dates, default=today).year)
    ends = np.array(dates, dtype="datetime64[D]")
    years: list[float] = (np.busday_count(today, ends, weekmask, holidays=[*closed, *extra]) / 252).tolist()
    return years
