"""Business days, weekly and monthly fixing days, and day counts."""

import calendar as months
import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import count, takewhile
from typing import Literal

import numpy as np

from snell.spec.dates.exchanges import DAILY, WEEKDAYS, closures

DayCount = Literal["ACT/365F", "ACT/360", "BUS/252"]
Frequency = Literal["daily", "weekly", "monthly"]
DAY = dt.timedelta(1)


def later_business_days(dates: Sequence[dt.date], count: int, calendar: str, extra: Iterable[dt.date]) -> list[dt.date]:
    """The day `count` business days after each date.

    Under the `daily` calendar weekends are still skipped: gas flows on them, but payments do not.
    """
    weekmask, closed = closures(WEEKDAYS if calendar == DAILY else calendar, dates[0].year, dates[-1].year + 2)
    moved = np.busday_offset(np.array(dates, "datetime64[D]"), count, "backward", weekmask, [*closed, *extra])
    days: list[dt.date] = moved.tolist()
    return days


@lru_cache(maxsize=256)  # a book's rows share a few calendars and years
def _trading_days(calendar: str, extra: tuple[dt.date, ...], first_year: int, last_year: int) -> list[dt.date]:
    weekmask, closed = closures(calendar, first_year, last_year)
    days = np.arange(np.datetime64(f"{first_year}-01-01"), np.datetime64(f"{last_year + 1}-01-01"))
    trading: list[dt.date] = days[np.is_busday(days, weekmask, holidays=[*closed, *extra])].tolist()
    return trading


def business_days(calendar: str, extra: tuple[dt.date, ...], first: dt.date, last: dt.date) -> list[dt.date]:
    """The calendar's open days from `first` to `last`, both included, without the `extra` holidays."""
    if first > last:
        return []
    days = _trading_days(calendar, extra, first.year, last.year)
    return days[bisect_left(days, first) : bisect_right(days, last)]


def fixing_days(
    frequency: Frequency, calendar: str, extra: tuple[dt.date, ...], first: dt.date, expiry: dt.date
) -> list[dt.date]:
    """The fixing days from `first` to `expiry`, counted back from expiry.

    One that falls on a closed day moves to the business day before. Monthly dates keep expiry's day of the month. But
    if expiry is the last business day of its month, every date is the last business day of its own.
    """
    days = business_days(calendar, extra, first, expiry)
    if frequency == "daily" or not days:
        return days
    due: Iterator[dt.date]
    if frequency == "weekly":
        due = (expiry - 7 * weeks * DAY for weeks in count())
    else:
        ends_month = not business_days(calendar, extra, expiry + DAY, _months_before(expiry, 0, 31))
        due = (_months_before(expiry, back, 31 if ends_month else expiry.day) for back in count())
    return sorted({days[bisect_right(days, day) - 1] for day in takewhile(lambda day: day >= days[0], due)})


def _months_before(date: dt.date, back: int, day: int) -> dt.date:
    """The given `day` of the month that is `back` months before `date`, or that month's last if it is shorter."""
    year, month = divmod(12 * date.year + date.month - 1 - back, 12)
    return dt.date(year, month + 1, min(day, months.monthrange(year, month + 1)[1]))


def year_fractions(
    today: dt.date, dates: Sequence[dt.date], day_count: DayCount, calendar: str, extra: Iterable[dt.date]
) -> list[float]:
    """Years from `today` to each date. BUS/252 counts today and not the date itself."""
    if day_count != "BUS/252":
        return [(date - today).days / (365 if day_count == "ACT/365F" else 360) for date in dates]
    weekmask, closed = closures(calendar, min([today, *dates]).year, max([today, *dates]).year)
    ends = np.array(dates, dtype="datetime64[D]")
    years: list[float] = (np.busday_count(today, ends, weekmask, holidays=[*closed, *extra]) / 252).tolist()
    return years
