"""A swing's quantities as seen from today: what each coming date allows, and whether every limit can still be met."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec.dates.dated import DatedSchedule
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.curves import held, pillars
from snell.spec.schema.fields import FieldError
from snell.spec.today.periods import Span, nest
from snell.spec.trade.quantities import ByDate, Quantities

_ROUNDING = 1e-9  # of all that could be taken. A limit that is missed by less is met


class Range(NamedTuple):
    """Of the quantity that is still to be taken in a span."""

    least: float
    most: float


def on_days(term: float | ByDate[Any], days: Sequence[dt.date], schedule: DatedSchedule, path: str) -> Doubles:
    """A number's or a curve's value on each of these days, past or coming."""
    if isinstance(term, float) or not term.dates:
        return _at_times(term, np.array(schedule.years_to(days, path)), schedule, path)
    if days and days[0] < term.dates[0]:
        raise FieldError(f"{path}/dates/0", f"The curve starts after the delivery of {days[0]}; start it by then")
    return np.array([term.values[bisect_right(term.dates, day) - 1] for day in days], np.float64)


def on_steps(term: float | ByDate[Any], steps: Sequence[int], schedule: BaseSchedule, path: str) -> Doubles:
    if isinstance(term, ByDate) and isinstance(schedule, DatedSchedule):
        days = schedule.step_dates()
        return on_days(term, [days[step] for step in steps], schedule, path)
    return _at_times(term, schedule.grid()[list(steps)], schedule, path)


def _at_times(term: float | ByDate[Any], times: Doubles, schedule: BaseSchedule, path: str) -> Doubles:
    starts, values = pillars(term, schedule, path)
    if isinstance(term, ByDate) and len(times) and starts[0] > max(times[0], 0) + 1e-9:
        raise FieldError(f"{path}/times/0", f"The curve starts after the first delivery; use {times[0]:.6g} or less")
    return held(starts, values, times)


class Deliveries:
    def __init__(self, quantities: Quantities, schedule: BaseSchedule, steps: Sequence[int]) -> None:
        """Raises a `FieldError`, with the arithmetic, if some limit cannot be met."""
        self.quantities, self._days = quantities, schedule.step_dates()
        # By step. Both are zero where there is no delivery.
        self.daily_min, self.daily_max = np.zeros((2, schedule.last_step + 1))
        self.daily_min[list(steps)] = on_steps(quantities.daily_min, steps, schedule, "quantities/daily_min")
        self.daily_max[list(steps)] = on_steps(quantities.daily_max, steps, schedule, "quantities/daily_max")
        if isinstance(schedule, DatedSchedule):
            days = schedule.step_dates()
            self.whole = nest(quantities, steps, [days[step] for step in steps], schedule.last_fixed)
        elif quantities.periods:
            raise FieldError("quantities/periods", "Periods need a schedule with a `valuation_date`; give it one")
        else:
            self.whole = nest(quantities, steps, [], dt.date.min)
        self._slack = _ROUNDING * self.daily_max.sum()
        self._inside: dict[Span, Range] = {}
        self._check()

    @cached_property
    def spans(self) -> list[Span]:
        """The whole contract, and then its periods."""
        return list(self.whole.walk())

    def has_banks(self, span: Span) -> bool:
        return span.depth == 1 and bool(self.quantities.make_up or self.quantities.carry_forward)

    def is_firm(self, span: Span) -> bool:
        """Whether its minimum must be met, by gas or by carry-forward."""
        return not span.has_penalty and not (span.depth == 1 and self.quantities.make_up)

    def reads_strike(self, span: Span) -> bool:
        """Whether its mean strike sets a payment."""
        return bool(span.terms.shortfall_share or (span.depth == 1 and self.quantities.make_up))

    def inside(self, span: Span) -> Range:
        """What the daily limits and the periods inside a span allow, before its own limits."""
        if span not in self._inside:
            loose = sorted(set(span.steps).difference(*(child.steps for child in span.children)))
            ranges = [(self.daily_min[loose].sum(), self.daily_max[loose].sum()), *map(self.allowed, span.children)]
            self._inside[span] = Range(*map(math.fsum, zip(*ranges, strict=True)))
        return self._inside[span]

    def allowed(self, span: Span) -> Range:
        """What a span's own limits allow too, if it has all the carry-forward that it may use."""
        least, most = self.inside(span)
        if self.is_firm(span):
            least = max(least, span.terms.min - span.taken - self.usable_carry(span))
        return Range(least, max(min(most, span.most - span.taken), least))

    def usable_carry(self, span: Span) -> float:
        """The most carry-forward that a span could put to use."""
        if not (span.depth == 1 and (bank := self.quantities.carry_forward)):
            return 0.0
        short = max(span.terms.min - span.taken - self.inside(span).least, 0.0)
        return short if bank.max_used is None else min(short, bank.max_used)

    def recovery_starts_at(self, span: Span) -> float:
        """The total beyond which make-up may be recovered."""
        bank = self.quantities.make_up
        return math.inf if bank is None else span.terms.min if bank.above is None else bank.above

    def recoverable(self, span: Span) -> float:
        """The most make-up that an outermost period could recover."""
        most, bank = (
            max(span.taken + self.allowed(span).most - self.recovery_starts_at(span), 0.0),
            self.quantities.make_up,
        )
        return most if bank is None or bank.max_recovered is None else min(most, bank.max_recovered)

    def carry_needed(self, span: Span) -> float:
        """What a firm minimum lacks even if all that is possible is taken."""
        lacking = span.terms.min - span.taken - min(self.inside(span).most, span.most - span.taken)
        return lacking if self.is_firm(span) and lacking > self._slack else 0.0

    def carry_starts_at(self, span: Span) -> float:
        """The total beyond which gas is carried forward."""
        bank = self.quantities.carry_forward
        return math.inf if bank is None else span.terms.min if bank.above is None else bank.above

    def carry_earned(self, span: Span) -> float:
        """The most that a span can add to the carry-forward balance beyond meeting its own minimum."""
        most = span.taken + min(self.inside(span).most, span.most - span.taken)
        return max(most - max(self.carry_starts_at(span), span.terms.min), 0.0)

    def _check(self) -> None:
        if (crossed := np.flatnonzero(self.daily_min > self.daily_max)).size:
            step = crossed[0]
            when = self._days[step] if self._days else f"step {step}"
            detail = (
                f"On {when} this is {self.daily_min[step]:.12g}, above the `daily_max` of {self.daily_max[step]:.12g}"
            )
            raise FieldError("quantities/daily_min", f"{detail}; lower it, or make it a curve that is lower then")
        for span in reversed(self.spans):  # the innermost first, since the others count on them
            self._check_taken(span)
            self._check_limits(span)
        if self.quantities.carry_forward:
            self._check_carry(self.quantities.carry_forward.balance)

    def _check_taken(self, span: Span) -> None:
        has_use = span.terms.min or span.terms.max is not None or self.has_banks(span)
        for inner in span.walk():
            if inner.start and inner.start == span.start and inner.terms.taken is not None and inner.taken < span.taken:
                detail = f"The periods {span} and {inner} began together, but have taken {span.taken:.12g} and "
                raise FieldError(f"{inner.path}/taken", f"{detail}{inner.taken:.12g}; give both the same")
            if has_use and inner.taken > span.taken + self._slack:
                detail = (
                    f"This is {span.taken:.12g}, but it includes the {inner.taken:.12g} taken in the period {inner}"
                )
                raise FieldError(f"{span.path}/taken", f"{detail}; give all that is taken so far")

    def _check_limits(self, span: Span) -> None:
        (least, most), prefix = self.inside(span), "" if span.depth else "total_"
        start = f"This cannot be met in the period {span}: its total" if span.depth else "This cannot be met: the total"
        if span.taken + least > span.most + self._slack:
            detail = f"{start} is at least {self._sum(span, 'daily_min', least)}; raise it"
            raise FieldError(f"{span.path}/{prefix}max", detail)
        if self.carry_needed(span) > (carry := self.usable_carry(span)) + self._slack:
            detail = f"{start} is at most {self._sum(span, 'daily_max', most)}"
            detail += f", with at most {carry:.12g} of carry-forward" if carry else ""
            raise FieldError(f"{span.path}/{prefix}min", f"{detail}; lower it, or give a `shortfall_penalty`")

    def _sum(self, span: Span, name: str, coming: float) -> str:
        """The arithmetic behind the least or the most that a span can reach."""
        daily, dates = getattr(self, name)[list(span.steps)], len(span.steps)
        if abs(daily.sum() - coming) > self._slack:
            how = f"{coming:.12g} by the limits of the periods inside it"
        elif np.ptp(daily):
            how = f"{coming:.12g} by `{name}` over {dates} dates"
        else:
            how = f"{dates} dates × `{name}` of {daily[0]:.12g}"
        return f"{span.taken:.12g} taken + {how} = {span.taken + coming:.12g}"

    def _check_carry(self, balance: float) -> None:
        """Firm minimums may count on carry-forward, but only on as much as there can be."""
        whole, most_held = self.whole, balance
        for span in whole.children:
            if (needed := self.carry_needed(span)) > most_held + self._slack:
                detail = f"This cannot be met in the period {span}: its total is at most "
                detail += f"{self._sum(span, 'daily_max', self.inside(span).most)}, and by then the carry-forward"
                raise FieldError(f"{span.path}/min", f"{detail} balance is at most {most_held:.12g}; lower it")
            most_held += self.carry_earned(span) - needed
        if whole.taken + self.inside(whole).most <= whole.most:
            return
        firm = [span for span in whole.children if self.is_firm(span)]
        if sum(map(self.carry_needed, firm)) > balance + self._slack:
            detail = (
                "A `total_max` is not supported where a firm minimum needs carry-forward that is still to be earned"
            )
            raise FieldError("quantities/total_max", f"{detail}; remove it, or give the periods a `shortfall_penalty`")
        least = self.inside(whole).least + max(sum(map(self.usable_carry, firm)) - balance, 0)
        if whole.taken + least > whole.most + self._slack:
            detail = f"This cannot be met: the total is at least {self._sum(whole, 'daily_min', least)}"
            raise FieldError("quantities/total_max", f"{detail}, after today's carry-forward; raise it")
