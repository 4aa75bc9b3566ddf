"""Warnings about what a swing has taken so far. It changes every day, so it is often missing or stale."""

import datetime as dt
from collections.abc import Iterator

from snell.spec.answers.result import Notice
from snell.spec.dates.dated import DatedSchedule
from snell.spec.schema.fields import FieldError
from snell.spec.today.deliveries import on_days
from snell.spec.today.periods import bounds_of
from snell.spec.today.strikes import first_delivery, past_deliveries
from snell.spec.trade.quantities import Period
from snell.spec.trade.swing import Swing

_ROUNDING = 1e-9  # of the quantity taken


def taken_so_far(terms: Swing) -> Iterator[Notice]:
    if not isinstance(schedule := terms.schedule, DatedSchedule):
        return
    quantities = terms.quantities
    if began := first_delivery(terms):
        if quantities is None:
            is_known = terms.exercises_made is not None or terms.has_ended
            yield from _check(terms, schedule, began, "exercises_made", terms.exercises_made or 0, is_known)
        else:
            is_known = bool(quantities.taken) or not (quantities.total_min or quantities.total_max)
            yield from _check(terms, schedule, began, "quantities.taken", quantities.taken, is_known)
    for place, period in enumerate(quantities.periods or () if quantities else ()):
        yield from _of_period(terms, schedule, period, f"quantities.periods[{place}].taken")
    yield from _make_up_left_out(terms, schedule)


def _of_period(terms: Swing, schedule: DatedSchedule, period: Period, field: str) -> Iterator[Notice]:
    assert terms.quantities
    has_banks = terms.quantities.make_up or terms.quantities.carry_forward
    start, end = bounds_of(period, schedule.last_fixed)
    began = max(start, first_delivery(terms) or start)
    if not terms.has_ended and schedule.step_dates()[terms.exercise_steps[0]] <= end:
        is_known = period.taken is not None or not (period.min or period.max is not None or has_banks)
        yield from _check(terms, schedule, began, field, period.taken or 0.0, is_known)
        return
    is_unpaid = began <= schedule.last_fixed and terms.paid_on([end])[0] >= schedule.valuation_date
    if period.taken is not None and is_unpaid and (has_banks or period.taken < period.min):
        message = (
            f"The period {start} to {end} has had its last delivery, so `{field}` does not count, and the price "
            "leaves out what that period owes."
        )
        message += " The banks' balances are read as those after it." if has_banks else ""
        yield Notice(code="period_is_over", message=message)


def _make_up_left_out(terms: Swing, schedule: DatedSchedule) -> Iterator[Notice]:
    """A shortfall in the last outermost period to end must have left a make-up balance, unless carry-forward met it."""
    quantities = terms.quantities
    if (
        not (quantities and quantities.make_up)
        or quantities.make_up.balance
        or quantities.carry_forward
        or terms.has_ended
    ):
        return
    over = [
        (end, start, each)
        for each in quantities.periods or ()
        if (start := each.start) and (end := each.end) and end <= schedule.last_fixed
    ]
    if not over:
        return
    end, start, last = max(over, key=lambda each: (each[0], each[0] - each[1]))
    is_inner = any(span.start and span.start <= start for span in terms.deliveries.spans)
    if last.taken is not None and last.taken < last.min and not is_inner:
        message = (
            f"The period {start} to {end} ended {last.min - last.taken:.12g} short, but `make_up.balance` is 0. "
            "Past periods do not add to it; give today's balance."
        )
        yield Notice(code="bank_balance_assumed", message=message)


def _check(
    terms: Swing, schedule: DatedSchedule, began: dt.date, field: str, taken: float, is_known: bool
) -> Iterator[Notice]:
    if began <= schedule.last_fixed and not is_known:
        message = f"Deliveries began on {began}, and none is counted so far. If any was made, give `{field}`."
        yield Notice(code="nothing_taken_assumed", message=message)
    elif taken and (allowed := _allowed_since(terms, schedule, began)):
        days, least, most = allowed
        if not least - _ROUNDING * taken <= taken <= most + _ROUNDING * taken:
            message = (
                f"`{field}` is {taken:.12g}, but the {days:,} delivery days so far allow {least:.12g} to "
                f"{most:.12g}. Check it, and the first day of delivery, {began}."
            )
            yield Notice(code="taken_out_of_range", message=message)


def _allowed_since(terms: Swing, schedule: DatedSchedule, began: dt.date) -> tuple[int, float, float] | None:
    """How many delivery days have passed, and the least and the most that they allowed.

    It is None if the terms may describe only the days that are still to come.
    """
    if not schedule.knows_past_days or (began > schedule.last_fixed and not schedule.first_day):
        return None
    daily = (terms.quantities.daily_min, terms.quantities.daily_max) if terms.quantities else (0.0, 1.0)
    try:
        days = past_deliveries(terms, began)
        least, most = (float(on_days(each, days, schedule, "").sum()) for each in daily)
    except FieldError:  # the calendar or a curve does not go back so far
        return None
    return len(days), least, most
