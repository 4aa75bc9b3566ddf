"""A swing's strikes as seen from today: the coming ones that are fixed, and the past ones that a mean still reads."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any

from snell.arrays import Doubles
from snell.spec.dates.dated import DatedSchedule, within_schedule
from snell.spec.schema.fields import FieldError
from snell.spec.today.deliveries import Deliveries, on_days, on_steps
from snell.spec.today.months import Month, months_read
from snell.spec.today.past import Past
from snell.spec.today.periods import Span
from snell.spec.trade.exercise import American, Bermudan
from snell.spec.trade.terms import Terms

if TYPE_CHECKING:
    from snell.spec.trade.swing import Swing


def first_delivery(terms: Terms) -> dt.date | None:
    """The day of the contract's first delivery, past or coming, if the terms give its date."""
    schedule, exercise = terms.schedule, terms.exercise
    if not isinstance(schedule, DatedSchedule):
        return None
    first: object = schedule.expiry_date
    if isinstance(exercise, American):
        first = exercise.first_step
    elif isinstance(exercise, Bermudan):
        first = min((each for each in exercise.listed if isinstance(each, dt.date)), default=first)
    return max((each for each in (first, schedule.first_day) if isinstance(each, dt.date)), default=None)


def past_deliveries(terms: Terms, since: dt.date) -> list[dt.date]:
    """The delivery days from `since` to today, as far as the schedule knows them."""
    schedule = terms.schedule
    assert isinstance(schedule, DatedSchedule)
    if (since := max(since, first_delivery(terms) or since)) > schedule.last_fixed:
        return []
    with within_schedule():
        days = schedule.days_between(since, schedule.last_fixed)
    if isinstance(terms.exercise, Bermudan):
        listed = {*terms.exercise.listed, schedule.expiry_date}
        return [day for day in days if day in listed]
    return days


class Strikes:
    def __init__(self, terms: "Swing") -> None:
        self._terms, self._schedule = terms, terms.schedule
        self._past: dict[Span, list[float]] = {}
        self._past_days: set[dt.date] = set()

    def check(self, deliveries: Deliveries | None) -> None:
        """Resolves all that the price will read, so that whatever is missing is refused at once."""
        if not self._terms.floating:
            self.coming  # noqa: B018
        for span in filter(deliveries.reads_strike, deliveries.spans) if deliveries else ():
            self._past[span] = self._past_in(span.start, span.taken, span.path)
        if self._terms.formula:
            self.months  # noqa: B018

    @cached_property
    def coming(self) -> Doubles:
        """A fixed strike on each coming delivery."""
        strike = self._terms.strike
        assert not isinstance(strike, str)
        return on_steps(strike, self._terms.exercise_steps, self._schedule, "strike")

    def past_in(self, span: Span) -> list[float]:
        """The strikes of the past deliveries of a span whose mean strike sets a payment."""
        return self._past[span]

    def fixed_mean(self, span: Span) -> float:
        """Of a fixed strike, over all the deliveries of a span whose mean strike sets a payment."""
        first = self._terms.exercise_steps.index(span.steps[0])
        return fmean([*self._past[span], *self.coming[first : first + len(span.steps)]])

    def mean_after_expiry(self) -> float:
        strike = self._terms.strike
        return strike if isinstance(strike, float) else fmean(self._past_in(None, 1.0, "quantities"))

    @cached_property
    def months(self) -> dict[str, dict[int, Month]]:
        """Those that a formula reads, by the name of the index."""
        days = self._schedule.step_dates() or []
        return self._months_for({days[step] for step in self._terms.exercise_steps} | self._past_days)

    def fixings_read(self, index: str) -> Past:
        read = {day: value for month in self.months[index].values() for day, value in month.fixings.items()}
        return Past(list(read.values()), list(read))

    def _months_for(self, days: Iterable[dt.date]) -> dict[str, dict[int, Month]]:
        terms, months = self._terms, {}
        assert terms.formula and isinstance(self._schedule, DatedSchedule)
        finished: Any = terms.past_months or {}
        fixings: Any = terms.past_fixings or {}
        for name in terms.formula.named_slopes:
            own = (finished.get(name, {}), fixings.get(name, [])) if name else (finished, fixings or [])
            with _of_index(name):
                months[name] = months_read(terms.formula, self._schedule, days, *own)
        return months

    def _past_in(self, start: dt.date | None, taken: float, path: str) -> list[float]:
        terms, schedule, strike = self._terms, self._schedule, self._terms.strike
        if isinstance(strike, float):  # the mean of the coming ones is the same
            return []
        since = start or first_delivery(terms)
        days = past_deliveries(terms, since) if since else []
        if taken and not days:
            detail = "A payment here follows the mean strike of all deliveries, and the past ones are not known"
            raise FieldError(f"{path}/taken", f"{detail}; give the schedule a `start_date`, or list its past `dates`")
        if not days:
            return []
        assert isinstance(schedule, DatedSchedule)
        if not isinstance(strike, str):
            return list(on_days(strike, days, schedule, "strike"))
        if not (formula := terms.formula):
            detail = "`make_up` and `shortfall_share` are not supported part way through a period whose strike is a"
            raise FieldError(path, f"{detail} moving window; use a `formula`, or a `shortfall_penalty` in money")
        self._past_days.update(days)
        try:
            months = self._months_for(days)
        except FieldError as error:
            why = f"The mean strike counts the deliveries since {days[0]}; if they began later, give `start_date`"
            raise FieldError(error.path, f"{error}. {why}") from None
        return [
            formula.price(
                {name: fmean(own[month].known for month in formula.reads(day)) for name, own in months.items()}
            )
            for day in days
        ]


@contextmanager
def _of_index(name: str) -> Iterator[None]:
    """Points a fault in a history at the named index's part of it."""
    try:
        yield
    except FieldError as error:
        field, _, rest = error.path.partition("/")
        if not (name and field.startswith("past_")):
            raise
        raise FieldError("/".join(filter(None, (field, name, rest))), f"For {name}: {error}") from None
