"""What a row's Start date, Frequency and Trade date mean, which depends on the rest of the row."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from snell.errors import Fault
from snell.spec.dates.dated import BusinessDays
from snell.spec.trade.delivered import Delivered
from snell.spec.trade.history import History
from snell.spec.trade.terms import Terms
from snell_service.books.cells import date_readings, is_empty, quoted
from snell_service.books.headings import Heading, is_for_information, is_trade_date

DATE_COLUMNS = ("start_date", "frequency")
_STARTS = re.compile(r"start|begin|commence|effective|\bfrom\b", re.IGNORECASE)
_ENDS = re.compile(r"\b(end|until|to|termination)\b", re.IGNORECASE)
_ABOUT_CASH = re.compile(r"pay|settle|invoic|bill|report|margin|premium", re.IGNORECASE)
_FREQUENCIES = ("daily", "weekly", "monthly", "quarterly")
_LONG_WEEKEND = 3  # days


def unusable_date_columns(request: Mapping[str, Any]) -> set[str]:
    """Which of `start_date` and `frequency` this row's schedule cannot use.

    A schedule with an `expiry` uses both. Listed `dates` have no frequency. A schedule in years has no start either,
    nor has one that lists only its coming dates and gives its past fixings as a plain list.
    """
    contract = request["contract"]
    schedule, fixings = contract["schedule"], contract.get("past_fixings")
    if "expiry" in schedule:
        return set()
    if not isinstance(dates := schedule.get("dates"), list):
        return set(DATE_COLUMNS)
    lists_only_coming_dates = isinstance(fixings, list) and str(schedule.get("start_date")) < str(
        min(map(str, dates), default="")
    )
    return set(DATE_COLUMNS) if lists_only_coming_dates else {"frequency"}


def trade_date_cell(request: Mapping[str, Any], carried: Mapping[Heading, str]) -> tuple[Heading, str] | None:
    """The row's Trade date, if it has to stand in for a missing Start date.

    That is so when the trade reads past fixings, and nothing else on the row says from when.
    """
    contract = request["contract"]
    schedule = contract["schedule"]
    if "expiry" not in schedule or "start_date" in schedule or contract.get("type") in ("vanilla", "storage"):
        return None
    if contract.keys() & {"first_fixing_step", "formula"} or isinstance(contract.get("past_fixings"), list):
        return None
    if contract.get("type") == "swing" and "window" not in contract:
        return None
    cells = (each for each in carried.items() if is_trade_date(each[0].text) and not is_empty(each[1]))
    return next(cells, None)


def is_new_trade(request: Mapping[str, Any]) -> bool:
    """Whether the trade starts today or later, and has no price history.

    Its Trade date is then not taken as its start, so its first fixing is simply the next one.
    """
    contract = request["contract"]
    start, today = (contract["schedule"].get(name) for name in ("start_date", "valuation_date"))
    return not isinstance(contract.get("past_fixings"), History) and bool(start and today and start >= today)


def unread_dates(terms: Terms, carried: Mapping[Heading, str]) -> Iterator[Fault]:
    """Yield a fault for each carried cell that seems to give other fixing days than those that would be priced.

    An example is `Monthly` under `Sampling`, on a row that has no Frequency and so would fix daily.
    """
    schedule = terms.schedule
    if not (isinstance(schedule, BusinessDays) and (terms.has_average or isinstance(terms, Delivered))):
        return
    for heading, cell in carried.items():
        if not (_may_give_days(heading.text) or cell.lower() in _FREQUENCIES):
            continue
        if not (is_for_information(heading) or _ABOUT_CASH.search(heading.text)) and (
            column := _column_meant(terms, schedule, heading.text.replace("_", " "), cell)
        ):
            detail = (
                f"{quoted(cell)} could change the price, so it is not just carried. Head the column {column}, or if it "
                "is only for information, start its heading with `Info`"
            )
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)


@lru_cache(maxsize=1_024)
def _may_give_days(heading: str) -> bool:
    return any(words.search(heading.replace("_", " ")) for words in (_STARTS, _ENDS))


def _column_meant(terms: Terms, schedule: BusinessDays, heading: str, cell: str) -> str | None:
    """The heading that this carried cell should have had, or None if it does not contradict the row."""
    if cell.lower() in _FREQUENCIES:
        return "`Frequency`" if schedule.frequency is None and cell.lower() != "daily" else None
    if _STARTS.search(heading) and date_readings(cell):
        firsts = (
            schedule.start_date,
            getattr(terms, "first_fixing_step", None),
            getattr(terms.exercise, "first_step", 0),
        )
        is_listed = isinstance(fixings := getattr(terms, "past_fixings", None), list) and fixings
        return None if is_listed or any(isinstance(each, dt.date) for each in firsts) else "`Start date`"
    if _ENDS.search(heading) and (days := set(date_readings(cell).values())):
        lasts = {schedule.expiry, getattr(terms, "last_fixing_step", None), getattr(terms, "last_reset_step", None)}
        # A period may end on the weekend after its last fixing.
        is_known = any(
            0 <= (day - last).days <= _LONG_WEEKEND for day in days for last in lasts if isinstance(last, dt.date)
        )
        return None if is_known else "`Last fixing step` or `Expiry`"
    return None
