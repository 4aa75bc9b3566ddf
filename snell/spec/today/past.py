"""The one place that decides which past fixings are a trade's own, on a given valuation date.

The schedule says which days are fixing days, and the contract says how far back its payoff reads. Where the request
leaves either open, the result carries a warning with what was assumed.
"""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from snell.spec.dates.calendars import DAY
from snell.spec.dates.dated import DatedSchedule, within_schedule
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.schema.fields import FieldError
from snell.spec.trade.history import History, prices_on

Item = TypeVar("Item")
_MAX_DAYS_LISTED = 5  # in a message about missing fixings


class Reach(NamedTuple):
    """Which of the trade's past fixings its payoff reads. By default, all of them."""

    first: dt.date | None = None
    last: dt.date | None = None
    latest: int | None = None  # only this many of the newest, as for a moving window


class Past(NamedTuple):
    """The past fixings that a trade reads, oldest first."""

    values: Sequence[float] = ()
    dates: Sequence[dt.date] | None = None  # None for a list of prices without dates, unless the trade has a start
    assumption: str | None = None  # the text of a warning, if the request left open which fixings are the trade's

    def latest(self, count: int) -> "Past":
        return self._replace(values=_latest(self.values, count), dates=self.dates and _latest(self.dates, count))


def own_fixings(given: list[float] | History, schedule: BaseSchedule, reach: Reach) -> Past:
    """Pick the trade's own fixings from the `past_fixings` given, or raise `FieldError` if some are missing."""
    if not isinstance(schedule, DatedSchedule):
        if isinstance(given, History):
            detail = "Fixings by date need a schedule with a `valuation_date`; or list them bare"
            raise FieldError("past_fixings", detail)
        return Past(given)
    first = max(filter(None, (reach.first, schedule.first_day)), default=None)
    last = min(reach.last or schedule.last_fixed, schedule.last_fixed)
    has_start = schedule.first_day is not None or (first is not None and first <= last)
    with within_schedule():
        if isinstance(given, History):
            return _from_history(given, schedule, first, last, reach.latest)
        if not has_start:
            return Past(given)
        assert first is not None
        if not schedule.knows_past_days:
            _require_any(given, first)
            return Past(given)
        return _from_list(given, schedule, _fixing_days(schedule, first, last, reach.latest), reach)


def _from_history(
    history: History, schedule: DatedSchedule, first: dt.date | None, last: dt.date, latest: int | None
) -> Past:
    if (first and first > last) or (latest is not None and latest <= 0):
        return Past([], [])
    if not schedule.knows_past_days:
        return _from_history_dates(history, first, last, latest)
    days = _fixing_days(schedule, first or (None if latest else history.dates[0]), last, latest)
    if missing := [day for day in days if day not in history.by_date]:
        raise _missing_error(missing, schedule, may_start_later=first is None)
    assumption = None
    if first is None and not latest and days:
        assumption = (
            f"The trade has no `start_date`, so the whole history counts as its own: {_describe_fixings(days)}. "
            "If it began later, the price is wrong; give `start_date`."
        )
    return Past(prices_on(days, history.by_date), days, assumption)


def _from_history_dates(history: History, first: dt.date | None, last: dt.date, latest: int | None) -> Past:
    """Treat every day of the history as a fixing day.

    This is for a schedule whose listed `dates` are all still to come, and so do not tell which past days were fixed.
    """
    days = [day for day in history.dates if (first or day) <= day <= last]
    if latest and len(days) < latest:
        raise FieldError("past_fixings", f"The window needs {latest} fixings up to {last}; add the older ones")
    if first:
        _require_any(days, first)
    days = days[-latest:] if latest else days
    assumption = days and (
        f"`dates` lists no past day, so each day of the history counts as a fixing: {_describe_fixings(days)}. "
        "If they are not the trade's own, the price is wrong. List its past fixing days in `dates`, or if it has "
        "not begun, give the first date as `start_date`."
    )
    return Past(prices_on(days, history.by_date), days, assumption or None)


def _from_list(values: list[float], schedule: DatedSchedule, days: list[dt.date], reach: Reach) -> Past:
    """Match a list of prices without dates to the fixing `days`. Its last price is taken for the last day's."""
    if len(values) < len(days):
        why = f"The list has {len(values):,} of {len(days):,} fixings, and is read as the latest. " if values else ""
        raise _missing_error(days[: len(days) - len(values)], schedule, why)
    if len(values) == len(days) or (reach.latest is not None and len(days) >= reach.latest):
        return Past(_latest(values, len(days)), days)
    listed = f"`past_fixings` lists {len(values):,} prices with no dates, and the trade has {_describe_fixings(days)}"
    if reach.last and reach.last < schedule.last_fixed:  # the extra prices could be too early or too late
        raise FieldError("past_fixings", f"{listed}; list only those, or give each its date")
    taken = f"The last {len(days):,} were taken" if days else "None was taken"
    return Past(_latest(values, len(days)), days, f"{listed}. {taken}; give each its date to be sure.")


def _fixing_days(schedule: DatedSchedule, first: dt.date | None, last: dt.date, latest: int | None) -> list[dt.date]:
    """The fixing days from `first` to `last`, or the `latest` of them."""
    if latest is None:
        return schedule.days_between(first or last, last)
    # Widen the search gradually, because an exchange's calendar raises an error for years that it does not cover.
    earliest, days_back = first or dt.date(1900, 1, 1), latest + 7
    while True:
        since = max(earliest, last - min(days_back, (last - earliest).days) * DAY)
        if len(days := schedule.days_between(since, last)) >= latest or since == earliest:
            return list(_latest(days, latest))
        days_back += days_back // 2


def _latest(items: Sequence[Item], count: int) -> Sequence[Item]:
    return items[max(len(items) - max(count, 0), 0) :]


def _describe_fixings(days: Sequence[dt.date]) -> str:
    if len(days) < 2:
        return f"one fixing, on {days[0]}" if days else "no past fixing"
    return f"{len(days):,} fixings, from {days[0]} to {days[-1]}"


def _require_any(fixings: Sequence[object], first: dt.date) -> None:
    if not fixings:
        detail = f"Averaging began on {first}, and the fixings since then are missing; add them"
        raise FieldError("past_fixings", f"{detail}. If the first of `dates` is the first, give it as `start_date`")


def _missing_error(
    days: Sequence[dt.date], schedule: DatedSchedule, why: str = "", may_start_later: bool = False
) -> FieldError:
    if len(days) == 1:
        what = f"The fixing of {days[0]} is missing; add it"
    else:
        more = f" and {len(days) - _MAX_DAYS_LISTED:,} more, up to {days[-1]}" if len(days) > _MAX_DAYS_LISTED else ""
        what = f"{len(days):,} fixings are missing: {', '.join(map(str, days[:_MAX_DAYS_LISTED]))}{more}; add them"
    advice = [f"{why}{what}", f"If a day had no fixing, {schedule.how_to_skip_a_day}"]
    if days[-1] == schedule.valuation_date and not schedule.fixing_time:
        advice.append("If today's is still to come, give `valuation_time` and `fixing_time`")
    if may_start_later:
        advice.append("If the trade began later, give `start_date`")
    return FieldError("past_fixings", ". ".join(advice))
