"""Limits the memory that a large book takes in the store, where each row has its own copy of its price history."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from snell.spec.answers.result import Notice
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request
from snell.spec.trade.history import History
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms
from snell_service.books.trades import Row

_MAX_STORED_FIXINGS = 1_000_000  # fixings in all the rows, which is about 22 MB


def trim_long_histories(rows: list[Row]) -> tuple[list[Row], list[Notice]]:
    """The rows and any warning. If the histories are too long in all, each row keeps only the part that it reads."""
    given = [getattr(row.request.contract, "past_fixings", None) for row in rows if row.request]
    histories = [each for fixings in given for each in (fixings.values() if isinstance(fixings, dict) else [fixings])]
    if sum(len(each.dates) for each in histories if isinstance(each, History)) <= _MAX_STORED_FIXINGS:
        return rows, []
    message = (
        f"The rows name over {_MAX_STORED_FIXINGS:,} past fixings in all, so each is stored with only the part of its "
        "history that it reads today. No price changes."
    )
    trimmed = [row._replace(request=_trimmed(row.request)) if row.request else row for row in rows]
    return trimmed, [Notice(code="histories_trimmed", message=message)]


def _trimmed(request: Request) -> Request:
    terms = request.contract
    if not (isinstance(terms, AverageTerms) and isinstance(terms.schedule, DatedSchedule)):
        return request
    if isinstance(terms, Swing) and terms.is_settled and terms.quantities and terms.quantities.shortfall_share:
        return request  # what it still owes follows the mean of its past strikes
    today = terms.schedule.last_fixed
    kept: object
    if isinstance(terms, Swing) and isinstance(terms.past_fixings, dict):
        kept = {
            name: _part(each, () if terms.is_settled else terms.strikes.fixings_read(name).dates, today)
            if isinstance(each, History)
            else each
            for name, each in terms.past_fixings.items()
        }
    elif isinstance(terms.past_fixings, History):
        kept = _part(terms.past_fixings, () if terms.is_settled else terms.fixings_read.dates, today)
    else:
        return request
    return request.model_copy(update={"contract": terms.model_copy(update={"past_fixings": kept})})


def _part(history: History, read: Sequence[dt.date] | None, today: dt.date) -> History | list[float]:
    kept = slice(bisect_left(history.dates, read[0] if read else today), bisect_right(history.dates, today))
    part = History.model_construct(dates=history.dates[kept], values=history.values[kept])
    return part if part.dates else []
