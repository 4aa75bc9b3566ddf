"""A price history from a table. A day that cannot be read is left out, and matters only to a trade that needs it."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from snell_service.books.cells import CellError, Spelling, date_readings, quoted
from snell_service.books.readers import Points
from snell_service.books.series import Series

Gaps = Mapping[str, str]  # by day, why the table gives no price for it

_NO_FIXING = {".", "null", "nan", "nd", "none", "#n/a"}  # as public sources mark a holiday
_LISTED_GAPS = 3


def history_of(series: Series, read: Callable[[str, Spelling], Any]) -> tuple[Points, Gaps, list[str]]:
    """Its prices, the days that have none, and those among them that may well have had a fixing."""
    spelling = series.spelling
    dated = [each for each in zip(series.rows, series.pillars, series.values, strict=True) if date_readings(each[1])]
    if 2 * len(dated) <= len(series.pillars):
        raise CellError("Past fixings need a date each, or no pillar at all")
    source, rows, prices = quoted(series.source), dict[dt.date, int](), dict[dt.date, Any]()
    gaps, spoilt = dict[dt.date, str](), set[dt.date]()
    for row, pillar, value in dated:
        day, price = spelling.moment(pillar)[0], read(value, spelling)
        if prices.setdefault(day, price) != price:
            gaps[day] = f"Rows {rows[day]} and {row} of {source} give {day} different prices"
            spoilt.add(day)
        rows.setdefault(day, row)
    for row, pillar, value in series.unread:
        if date_readings(pillar) and (day := spelling.moment(pillar)[0]) not in prices:
            gaps[day] = f"Row {row} of {source} has {quoted(value)} for {day}"
            spoilt |= set() if value.lower() in _NO_FIXING else {day}
    days = [day for day in prices if day not in gaps]
    if not days:
        raise CellError(f"{next(iter(gaps.values()))}; keep one")
    points = Points([*days], [prices[day] for day in days])
    return points, {str(day): why for day, why in gaps.items()}, sorted(map(str, spoilt))


def with_causes(detail: str, gaps: Gaps) -> str:
    """A message about missing fixings, with what the table has for the days that it names."""
    causes = [gaps[day] for day in dict.fromkeys(re.findall(r"\d{4}-\d\d-\d\d", detail)) if day in gaps]
    return ". ".join([detail, *(cause for cause in causes[:_LISTED_GAPS] if cause not in detail)])


def spoilt_day_read(contract: Mapping[str, Any], days: list[dt.date], spoilt: Sequence[str]) -> str | None:
    """A day whose price is unreadable, and that would be passed over silently as a holiday.

    That is so if the schedule lists only its coming dates, since the history's own days are then the past fixings.
    """
    schedule = contract["schedule"]
    listed, today = schedule.get("dates"), str(schedule.get("valuation_date"))
    if not isinstance(listed, list) or any(str(each) < today for each in listed):
        return None
    first, past = str(schedule.get("start_date", "")), [str(day) for day in days if str(day) <= today]
    if isinstance(window := contract.get("window"), int) and isinstance(lag := contract.get("lag", 0), int):
        first = max([first, *past[-(window + lag) :][:1]]) if len(past) >= window + lag else first
    return next((day for day in spoilt if first <= day <= today), None)
