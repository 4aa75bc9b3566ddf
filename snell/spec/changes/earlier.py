"""A trade's terms as they would have been written on an earlier day. Errors point into the request's `previous`."""

import datetime as dt
from typing import Any

from snell.spec.changes.fixed_since import FixedSince
from snell.spec.dates.calendars import DAY
from snell.spec.dates.dated import DatedSchedule, Dates
from snell.spec.requests.previous import Previous
from snell.spec.schema.fields import FieldError
from snell.spec.today.periods import bounds_of
from snell.spec.today.strikes import past_deliveries
from snell.spec.trade.formula import month_name, month_of
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms, Terms

_BANKS = ("make_up", "carry_forward")
_ROUNDING = 1e-9  # of a quantity


def as_data(terms: Terms) -> dict[str, Any]:
    """The terms, ready to be changed and validated again. A history is shared and not copied, since it may be long."""
    data = terms.model_dump(exclude_none=True, exclude={"past_fixings"})
    return data | ({"past_fixings": terms.past_fixings} if isinstance(terms, AverageTerms) else {})


def are_same(one: Terms, other: Terms) -> bool:
    """Whether they are one trade on one day. Past prices that the payoff does not read may differ."""

    def essence(terms: Terms) -> tuple[Any, ...]:
        read: Any = None
        if isinstance(terms, AverageTerms) and not terms.is_settled:
            months = terms.strikes.months if isinstance(terms, Swing) and terms.formula else {}
            read = list(terms.fixings_read.values), months
        return terms.model_dump(exclude_none=True, exclude={"past_fixings", "past_months"}), read

    return essence(one) == essence(other)


def terms_then(terms: Terms, previous: Previous) -> dict[str, Any]:
    data, last_fixed = as_data(terms), None
    _refuse_unused(terms, previous)
    if isinstance(schedule := terms.schedule, DatedSchedule):
        last_fixed = _move_back(terms, schedule, previous, data)
    else:
        previous._refuse(["valuation_date", "valuation_time"], "needs a schedule with a `valuation_date`")
    if previous.past_fixings is not None:
        data["past_fixings"] = previous.past_fixings
    if previous.past_months is not None:
        data["past_months"] = previous.past_months
    if isinstance(terms, Storage) and previous.inventory is not None:
        data["inventory"] = previous.inventory
    elif isinstance(terms, Swing) and terms.quantities:
        _restore_quantities(terms, previous, last_fixed, data["quantities"])
    elif isinstance(terms, Swing):
        data["exercises_made"] = _exercises_then(terms, previous)
    return data


def _refuse_unused(terms: Terms, previous: Previous) -> None:
    swing = terms if isinstance(terms, Swing) else None
    quantities = swing and swing.quantities
    has_limits = quantities and (quantities.total_min or quantities.total_max is not None or quantities.periods)
    for name, is_used, what in (
        ("taken", has_limits or (swing and not quantities), "a swing with a limit on its total or on a period"),
        ("periods_taken", quantities and quantities.periods, "a swing with `periods`"),
        ("exercises_made", swing and not quantities, "a swing with `max_exercises`"),
        *((f"{bank}_balance", getattr(quantities, bank, None), f"a swing with `{bank}`") for bank in _BANKS),
        ("inventory", isinstance(terms, Storage), "a store"),
        ("past_fixings", terms.has_average, "a trade with an average"),
        ("past_months", swing and swing.formula, "a swing with a `formula`"),
    ):
        if not is_used:
            previous._refuse([name], f"applies only to {what}")


def _move_back(terms: Terms, schedule: DatedSchedule, previous: Previous, data: dict[str, Any]) -> dt.date:
    """Put `data` on the earlier day, and return the last day whose fixing was past by then."""
    if previous.valuation_date is None:
        raise FieldError("valuation_date", "This field is required; add it")
    if not schedule.valuation_time:
        previous._refuse(["valuation_time"], "needs a schedule with a `valuation_time`")
    when = {
        "valuation_date": previous.valuation_date,
        "valuation_time": previous.valuation_time or schedule.valuation_time,
    }
    if (when["valuation_date"], when["valuation_time"] or "") > (
        schedule.valuation_date,
        schedule.valuation_time or "",
    ):
        now = " ".join(map(str, filter(None, (schedule.valuation_date, schedule.valuation_time))))
        raise FieldError("valuation_date", f"This is after the schedule's {now}; give the earlier day here")
    data["schedule"] |= when
    then = schedule.model_copy(update=when)
    reads_past = terms.has_average or terms.has_volumes
    if (
        isinstance(schedule, Dates)
        and reads_past
        and not schedule.knows_past_days
        and then.last_fixed < schedule.last_fixed
    ):
        detail = "The schedule's `dates` do not say which days have fixed since then; list the past ones too"
        raise FieldError("valuation_date", f"{detail}, or if it has not begun, give the first as `start_date`")
    if not then.has_expired:
        data.pop("expiry_price", None)
    start = None if getattr(terms, "formula", None) else schedule.start_date  # a formula's steps run from today
    first, last = max(then.last_fixed + DAY, start or dt.date.min), schedule.last_fixed
    _shift_steps(data, len(schedule.days_between(first, last)) if first <= last else 0, terms)
    if isinstance(terms, AverageTerms):
        data["past_fixings"] = FixedSince(terms, then.last_fixed).as_they_were()
    if "past_months" in data:
        data["past_months"] = months_finished_by(data["past_months"], then.last_fixed)
    return then.last_fixed


def _shift_steps(data: dict[str, Any], passed: int, terms: Terms) -> None:
    """A step number counts from today, so on the earlier day the same date had a higher one."""

    def shift(holder: dict[str, Any], name: str, stays_up_to: int) -> None:
        if isinstance(step := holder.get(name), int) and step > stays_up_to:
            holder[name] = step + passed

    shift(data["exercise"], "first_step", 1)  # 0 and 1 only say "from now on"
    shift(data, "first_fixing_step", 1)
    for name in ("last_fixing_step", "last_reset_step"):
        shift(data, name, 0 if terms.schedule.last_step else -1)  # 0 says "already past", except on the day of expiry
    if steps := data["exercise"].get("steps"):
        data["exercise"]["steps"] = [step + passed if isinstance(step, int) else step for step in steps]


def months_finished_by(months: dict[str, Any], day: dt.date) -> dict[str, Any] | None:
    running = month_name(month_of(day + DAY))
    if any(isinstance(each, dict) for each in months.values()):  # by the name of the index
        return {name: kept for name, each in months.items() if (kept := months_finished_by(each, day))} or None
    return {month: average for month, average in months.items() if month < running} or None


def _exercises_then(terms: Swing, previous: Previous) -> int | None:
    made = terms.exercises_made if previous.exercises_made is None else previous.exercises_made
    if previous.taken is not None:
        previous._refuse(["exercises_made"], "is replaced by `taken`")
        if abs((made := round(previous.taken / terms.volume)) - previous.taken / terms.volume) > _ROUNDING:
            raise FieldError("taken", f"Each exercise takes {terms.volume:.12g}; give a multiple, or `exercises_made`")
    if (made or 0) > (today := terms.exercises_made or 0):
        name = "exercises_made" if previous.taken is None else "taken"
        raise FieldError(name, f"This is {made} exercises, and the contract has only {today} by today; check both")
    return made


def _restore_quantities(terms: Swing, previous: Previous, then: dt.date | None, data: dict[str, Any]) -> None:
    quantities = terms.quantities
    assert quantities
    since: float | None = None  # what has been taken since then, where that is known
    if quantities.total_min or quantities.total_max is not None:
        data["taken"] = quantities.taken if previous.taken is None else previous.taken
        since = _taken_since(quantities.taken, data["taken"], "taken")
    if quantities.periods and then:
        for period, taken in zip(data["periods"], _periods_taken(terms, previous, then, since), strict=True):
            period["taken"] = taken
    for bank in _BANKS:
        if (balance := getattr(previous, f"{bank}_balance")) is not None:
            data[bank]["balance"] = balance


def _taken_since(today: float, then: float, path: str) -> float:
    if then > today * (1 + _ROUNDING):
        raise FieldError(path, f"This is more than the {today:.12g} that the contract has taken by today; check both")
    return max(today - then, 0.0)


def _periods_taken(terms: Swing, previous: Previous, then: dt.date, since: float | None) -> list[float | None]:
    """Each period's `taken` on the earlier day: today's, less what has been taken since."""
    assert terms.quantities and isinstance(terms.schedule, DatedSchedule)
    periods = terms.quantities.periods or []
    if previous.periods_taken is not None:
        if len(previous.periods_taken) != len(periods):
            raise FieldError("periods_taken", f"Give a number, or null, for each of the {len(periods)} periods")
        return previous.periods_taken
    days, found = past_deliveries(terms, then + DAY), list[float | None]()
    is_for_period = since is None  # with no limit on the total, `taken` is that of the first running period
    for place, period in enumerate(periods):
        start, end = bounds_of(period, then)
        is_current = period.every is None or terms.schedule.last_fixed <= end  # so today's `taken` is this period's
        inside, today = [day for day in days if day <= end], period.taken or 0.0
        if start > then or end <= then:
            found.append(period.taken if end <= then and period.every is None else None)
        elif is_for_period and (previous.taken is not None or is_current):
            found.append(taken := today if previous.taken is None else previous.taken)
            since, is_for_period = _taken_since(today, taken, "taken") if is_current else None, False
            since = since if inside == days else None
        elif is_current and not inside:
            found.append(period.taken)
        elif is_current and inside == days and since is not None:
            if since > today * (1 + _ROUNDING):
                detail = f"By this, {since:.12g} was taken since then, but `periods/{place}` has only {today:.12g}"
                raise FieldError("taken", f"{detail} in all; check both")
            found.append(max(today - since, 0.0))
        else:
            detail = f"What the period {start} to {end} had taken by then does not follow from today's figures"
            raise FieldError("periods_taken", f"{detail}; give each period's here")
    return found
