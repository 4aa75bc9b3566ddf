"""A row that names a delivery product in a column of its own, such as Sep-26 under `Delivery`.

Snell reads no such column. It only checks that the row's fields say the same, since a desk may rely on it alone.
"""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from snell.errors import Fault
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request
from snell.spec.trade.contracts import Asian
from snell.spec.trade.delivered import Delivered
from snell_service.books.cells import date_readings, quoted
from snell_service.books.headings import Heading, is_for_information
from snell_service.books.pillars import Month, product_days

_HEADING = re.compile(
    r"(?:(?:delivery|contract|futures?|underlying|pricing) ?)*(?:month|period|product|strip|contract)?"
)
_LONG_WEEKEND = dt.timedelta(4)  # a product's first fixing may come this long after its first day


def product_faults(request: Request, carried: Mapping[Heading, str]) -> Iterator[Fault]:
    for heading, cell in carried.items():
        if _may_name_product(heading) and (days := _days_of(cell)) and (problem := _problem(request, *days)):
            detail = f"{quoted(cell)} is not read, and {problem}. If it is only for information, start its heading with"
            yield Fault(pointer="", column=quoted(heading.text), detail=f"{detail} `Info`")


@lru_cache(maxsize=1_024)
def _may_name_product(heading: Heading) -> bool:
    name = heading.text.lower().replace("_", " ").strip()
    return bool(name and _HEADING.fullmatch(name)) and not is_for_information(heading)


def _days_of(cell: str) -> tuple[dt.date, dt.date] | None:
    """A spreadsheet stores Sep-26 as 1 September."""
    firsts = [day for day in date_readings(cell).values() if day.day == 1]
    return product_days(cell) or ((firsts[0], Month(firsts[0]).last) if firsts else None)


def _problem(request: Request, first: dt.date, last: dt.date) -> str | None:
    """How the row differs from a trade on the product that delivers from `first` to `last`."""
    terms, schedule = request.contract, request.contract.schedule
    if not isinstance(schedule, DatedSchedule) or terms.has_ended:
        return None
    dates = schedule.step_dates()
    if isinstance(terms, Delivered):
        if (start := dates[terms.exercise_steps[0]]) < first:
            return f"gas would flow from {start}; give its first day as `Start date`"
    elif dates[-1] < first:
        if not isinstance(getattr(request.model, "forward", 0.0), float):
            return (
                "the curve would be read on the option's own dates. For an option on that future, "
                "give the future's price under `Forward`"
            )
    elif isinstance(terms, Asian) and dates[-1] <= last:
        begins = _first_fixing(terms, dates)
        if begins and not first <= begins <= first + _LONG_WEEKEND:
            return f"the average would start on {begins}; give its first day as `Start date`"
    return None


def _first_fixing(terms: Asian, dates: Sequence[dt.date]) -> dt.date | None:
    """None if the row has its own word on that, by a start or by past fixings without dates."""
    if terms.schedule.first_day or isinstance(terms.first_fixing_step, dt.date):
        return None
    if terms.past.values:
        return terms.past.dates[0] if terms.past.dates else None
    return dates[min(max(terms.first_fixing_step or 1, 1), len(dates) - 1)]
