"""Today's request for a trade, with a `previous` that is built from its earlier row."""

import datetime as dt
from bisect import bisect_right
from typing import Any

from snell.intake.parsing import parse_request
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request
from snell.spec.trade.history import History
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms, Terms


def with_previous(now: Request, then: Request) -> Request:
    """Raises `InvalidRequestError` if the earlier row cannot be that of today's trade."""
    fields = {name: getattr(now, name) for name in now.model_fields_set}
    return parse_request(fields | {"previous": previous_of(then, getattr(now.contract, "past_fixings", None))})


def previous_of(then: Request, fixings_now: Any) -> dict[str, Any]:
    terms, schedule = then.contract, then.contract.schedule
    previous: dict[str, Any] = {"model": then.model, **_holdings(terms)}
    if isinstance(schedule, DatedSchedule):
        previous |= {"valuation_date": schedule.valuation_date, "valuation_time": schedule.valuation_time}
    if isinstance(terms, AverageTerms) and terms.has_average:
        # A history may be long, so it is stored a second time only if today's does not already tell it.
        if not (isinstance(schedule, DatedSchedule) and _agree(terms.past_fixings, fixings_now, schedule.last_fixed)):
            previous["past_fixings"] = terms.past_fixings
        if isinstance(terms, Swing) and terms.formula:
            previous["past_months"] = terms.past_months or {}
    return previous


def _holdings(terms: Terms) -> dict[str, Any]:
    """What a store held, or what a swing had taken and banked."""
    if isinstance(terms, Storage):
        return {"inventory": terms.inventory or 0.0}
    if not isinstance(terms, Swing):
        return {}
    if not (quantities := terms.quantities):
        return {"exercises_made": terms.exercises_made or 0}
    return {
        "taken": quantities.taken if quantities.total_min or quantities.total_max is not None else None,
        "periods_taken": [period.taken for period in quantities.periods] if quantities.periods else None,
        "make_up_balance": quantities.make_up and quantities.make_up.balance,
        "carry_forward_balance": quantities.carry_forward and quantities.carry_forward.balance,
    }


def _agree(old: Any, new: Any, last_day: dt.date) -> bool:
    """Whether both are histories, with the same prices up to that day."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_agree(old[name], new[name], last_day) for name in old)
    if not (isinstance(old, History) and isinstance(new, History)):
        return False
    ours, theirs = bisect_right(old.dates, last_day), bisect_right(new.dates, last_day)
    return old.dates[:ours] == new.dates[:theirs] and old.values[:ours] == new.values[:theirs]
