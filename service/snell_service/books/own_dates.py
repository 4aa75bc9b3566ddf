"""What a row's Start date, Frequency and Trade date mean, which depends on the rest of the row."""

from collections.abc import Mapping
from typing import Any

from snell.spec.history import History
from snell_service.books.cells import is_empty
from snell_service.books.headings import Heading, is_trade_date

COLUMNS_OF_DATES = ("start_date", "frequency")


def without_a_place(request: Mapping[str, Any]) -> set[str]:
    """The columns that this row's schedule cannot take, since it was written as seen from today."""
    contract = request["contract"]
    schedule, fixings = contract["schedule"], contract.get("past_fixings")
    if "expiry" in schedule:
        return set()
    if not isinstance(dates := schedule.get("dates"), list):
        return set(COLUMNS_OF_DATES)
    is_cut = isinstance(fixings, list) and str(schedule.get("start_date")) < str(min(map(str, dates), default=""))
    return set(COLUMNS_OF_DATES) if is_cut else {"frequency"}


def trade_date_cell(request: Mapping[str, Any], carried: Mapping[Heading, str]) -> tuple[Heading, str] | None:
    """The day on which the trade was struck, if the row reads past fixings and nothing else tells from when."""
    contract = request["contract"]
    schedule = contract["schedule"]
    if "expiry" not in schedule or "start_date" in schedule or contract.get("type") == "vanilla":
        return None
    if contract.keys() & {"first_fixing_step", "formula"} or isinstance(contract.get("past_fixings"), list):
        return None
    if contract.get("type") == "swing" and "window" not in contract:
        return None
    cells = (each for each in carried.items() if is_trade_date(each[0].text) and not is_empty(each[1]))
    return next(cells, None)


def is_new_trade(request: Mapping[str, Any]) -> bool:
    """Struck today or later, with no history: its first fixing is the next one, as it is without a start."""
    contract = request["contract"]
    start, today = (contract["schedule"].get(name) for name in ("start_date", "valuation_date"))
    return not isinstance(contract.get("past_fixings"), History) and bool(start and today and start >= today)
