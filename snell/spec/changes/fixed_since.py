"""The fixings that a trade has gained since an earlier day, in whichever form its `past_fixings` have."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Any

from snell.spec.dates.calendars import DAY, business_days
from snell.spec.dates.dated import DatedSchedule
from snell.spec.trade.history import History
from snell.spec.trade.terms import AverageTerms

Fixings = list[float] | History
UNNAMED = ""  # stands for the one asset of a trade that does not name its indices


class FixedSince:
    def __init__(self, terms: AverageTerms, last_fixed_then: dt.date) -> None:
        assert isinstance(terms.schedule, DatedSchedule)
        self._terms, self._schedule, self._then = terms, terms.schedule, last_fixed_then

    def prices(self, name: str) -> dict[dt.date, float]:
        """The new fixings, by day."""
        given, today = _by_name(self._terms.past_fixings).get(name, []), self._schedule.last_fixed
        if isinstance(given, History):
            return {day: price for day, price in given.by_date.items() if self._then < day <= today}
        return dict(zip(self._listed_days()[::-1], given[::-1], strict=False))

    def as_they_were(self) -> Any:
        """A history needs no cutting, since its later days are never read."""
        count = len(self._listed_days())
        return _each(self._terms.past_fixings, lambda _, old: old[: -count or None] if isinstance(old, list) else old)

    def continued(self, earlier: Any, prices: Mapping[str, Mapping[dt.date, float]]) -> Any:
        """The `earlier` fixings, followed by these prices in place of the real ones."""

        def continue_one(name: str, _: Fixings) -> Fixings:
            old, new = _by_name(earlier).get(name, []), prices[name]
            if isinstance(old, list):
                return [*old, *(new[day] for day in self._listed_days() if day in new)]
            by_date = {day: price for day, price in old.by_date.items() if day <= self._then} | dict(new)
            return History(dates=list(by_date), values=list(by_date.values())) if by_date else old

        names = self._terms.index_names
        return _each({name: [] for name in names} if names else earlier, continue_one)

    def _listed_days(self) -> list[dt.date]:
        """The new days for which a list without dates has a price."""
        terms, schedule, first = self._terms, self._schedule, self._then + DAY
        if formula := getattr(terms, "formula", None):
            return business_days(formula.calendar, (), first, schedule.last_fixed)
        steps = {
            name: getattr(terms, name, None) for name in ("first_fixing_step", "last_fixing_step", "last_reset_step")
        }
        is_over = schedule.last_step and 0 in (steps["last_fixing_step"], steps["last_reset_step"])
        if is_over or (isinstance(steps["first_fixing_step"], int) and steps["first_fixing_step"] > 1):
            return []
        first = max(filter(None, (first, schedule.first_day, terms.reach.first)))
        last = min(schedule.last_fixed, terms.reach.last or schedule.last_fixed)
        return schedule.days_between(first, last) if first <= last else []


def _by_name(fixings: Any) -> dict[str, Fixings]:
    return fixings if isinstance(fixings, dict) else {UNNAMED: fixings}


def _each(fixings: Any, change: Callable[[str, Fixings], Fixings]) -> Any:
    changed = {name: change(name, each) for name, each in _by_name(fixings).items()}
    return changed if isinstance(fixings, dict) else changed[UNNAMED]
