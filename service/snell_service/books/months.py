"""Tables by month, whose months may be written as their first days."""

import datetime as dt
import re
from itertools import pairwise

from snell.spec.answers.result import Notice
from snell_service.books.cells import quoted
from snell_service.books.contents import words_of
from snell_service.books.pillars import Month, Pillar, Product, read_pillar
from snell_service.books.series import Series

_MONTH_HEADING = re.compile(r"\b(months?|mth|monat)\b")
_DELIVERY_HEADING = re.compile(r"\b(contract|delivery|product|period)\b")
_QUARTER = 3  # months
_LISTED = 6


def as_months(pillars: list[Pillar], series: Series) -> tuple[list[Pillar], Notice | None]:
    """The pillars, with months in place of first days if the heading says that they stand for months.

    A spreadsheet stores Jan-27 as 1 January 2027, and only the cell's format shows which was typed. Under `Contract`
    or `Delivery` a first day could also start a quarter, so there the months must follow each other.
    """
    days = [each for each in pillars if isinstance(each, dt.date)]
    if not days or any(day.day != 1 for day in days):
        return pillars, None
    if not all(isinstance(each, dt.date | Month | Product) for each in pillars):
        return pillars, None
    heading = " ".join(words_of(series.pillar_heading))
    firsts = [each.first if isinstance(each, Month) else each for each in pillars if isinstance(each, dt.date | Month)]
    are_deliveries = _DELIVERY_HEADING.search(heading) and set(_steps(firsts)) == {1}
    if not (_MONTH_HEADING.search(heading) or are_deliveries):
        return pillars, None
    message = (
        f"In {quoted(series.source)}, the dates under {quoted(series.pillar_heading)} were read as months, so each "
        f"price holds all month. Write them as {days[0]:%b-%y} to say so, or head them `Date` if they are single days."
    )
    months: list[Pillar] = [Month(each) if isinstance(each, dt.date) else each for each in pillars]
    return months, Notice(code="dates_read_as_months", message=message)


def skipped_months(series: Series) -> Notice | None:
    """A warning if a term's table is by month, but lacks some.

    Under `From`, or where every step is a whole number of quarters, the table lists only the months of a change.
    """
    pillars = [read_pillar(each, series.spelling) for each in series.pillars]
    days = [each.first if isinstance(each, Month) else each for each in pillars]
    firsts = [day for day in days if isinstance(day, dt.date) and day.day == 1]
    heading = " ".join(words_of(series.pillar_heading))
    if re.search(r"\bfrom\b", heading) or 2 * len(firsts) <= len(days):
        return None
    counts = sorted({12 * day.year + day.month - 1 for day in days if isinstance(day, dt.date)})
    if all(step % _QUARTER == 0 for step in _steps(firsts)):
        return None
    if not (missing := sorted(set(range(counts[0], counts[-1])) - set(counts))):
        return None
    names = ", ".join(f"{dt.date(count // 12, count % 12 + 1, 1):%b-%y}" for count in missing[:_LISTED])
    more = f" and {len(missing) - _LISTED:,} more" if len(missing) > _LISTED else ""
    message = (
        f"{quoted(series.source)} has no row for {names}{more}, so the value before holds on. "
        "Add each month, or head the months `From` if that is meant."
    )
    return Notice(code="table_skips_months", message=message)


def _steps(days: list[dt.date]) -> list[int]:
    """The months from each day to the next."""
    return [12 * (later.year - day.year) + later.month - day.month for day, later in pairwise(days)]
