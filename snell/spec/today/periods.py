"""Which of a swing's periods still have deliveries to come, and how they nest."""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from snell.spec import limits
from snell.spec.dates.calendars import DAY
from snell.spec.schema.fields import FieldError
from snell.spec.trade.formula import first_day, month_of
from snell.spec.trade.quantities import Period, Quantities

_MONTHS = {"month": 1, "quarter": 3, "season": 6, "year": 12}
_SUMMER_STARTS = 4  # April


@dataclass(eq=False)
class Span:
    """A period that has a delivery to come, or the whole contract. Its limits include what is already taken."""

    path: str  # to the part of the contract that states it
    terms: Period
    start: dt.date | None  # both are None for the whole contract
    end: dt.date | None
    steps: Sequence[int]  # of its coming deliveries
    taken: float = 0.0
    depth: int = 0  # 0 for the whole contract, and 1 for an outermost period
    children: list["Span"] = field(default_factory=list)

    @property
    def most(self) -> float:
        return math.inf if self.terms.max is None else self.terms.max

    @property
    def has_penalty(self) -> bool:
        return self.terms.shortfall_penalty is not None or self.terms.shortfall_share is not None

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    def walk(self) -> Iterator["Span"]:
        """Itself, and then all that is inside it, in order of their starts."""
        yield self
        for child in self.children:
            yield from child.walk()


def bounds_of(period: Period, day: dt.date) -> tuple[dt.date, dt.date]:
    """The first and last day of a listed period, or of the repeating one that holds `day`."""
    if period.every is None:
        assert period.start and period.end
        return period.start, period.end
    months, anchor = _MONTHS[period.every], period.first_month or (_SUMMER_STARTS if period.every == "season" else 1)
    first = month_of(day) - (month_of(day) - anchor + 1) % months
    return first_day(first), first_day(first + months) - DAY


def nest(quantities: Quantities, steps: Sequence[int], days: Sequence[dt.date], today: dt.date) -> Span:
    """The whole contract, with its periods inside it.

    `steps` and `days` are those of the coming deliveries. `today` is the last day whose delivery is already known.
    """
    totals = Period.model_construct(
        min=quantities.total_min,
        max=quantities.total_max,
        shortfall_penalty=quantities.shortfall_penalty,
        shortfall_share=quantities.shortfall_share,
    )
    whole = Span("quantities", totals, None, None, steps, quantities.taken)
    spans = [
        span
        for place, period in enumerate(quantities.periods or ())
        for span in _spans(f"quantities/periods/{place}", period, steps, days, today)
    ]
    if len(spans) > limits.PERIODS:
        detail = f"These are {len(spans):,} periods, past the limit of {limits.PERIODS:,}; use fewer"
        raise FieldError("quantities/periods", detail)
    around = [whole]
    # Of two that start together, the longer is the outer one.
    for start, end, span in sorted(spans, key=lambda each: (each[0], today - each[1])):
        while (outer := around[-1]).end and outer.end < start:
            around.pop()
        if outer.end and outer.end < end:
            detail = f"The period {span} crosses the period {outer}. Periods may nest, but not cross; move one of them"
            raise FieldError(span.path, detail)
        if len(around) > limits.PERIOD_DEPTH:
            detail = f"The period {span} is inside {limits.PERIOD_DEPTH} others, which is past the limit; remove one"
            raise FieldError(span.path, detail)
        span.depth = len(around)
        outer.children.append(span)
        around.append(span)
    return whole


def _spans(
    path: str, period: Period, steps: Sequence[int], days: Sequence[dt.date], today: dt.date
) -> Iterator[tuple[dt.date, dt.date, Span]]:
    if period.taken and (start := bounds_of(period, today)[0]) > today:
        raise FieldError(f"{path}/taken", f"This period starts on {start}, so nothing is taken yet; remove it")
    for start, end in sorted({bounds_of(period, day) for day in days}):
        inside = steps[bisect_left(days, start) : bisect_right(days, end)]
        if inside:
            yield start, end, Span(path, period, start, end, inside, (period.taken or 0.0) if start <= today else 0.0)
        elif start > today:
            detail = f"No delivery falls from {start} to {end}; those to come are from {days[0]} to {days[-1]}"
            raise FieldError(path, f"{detail}. Check the period's dates, or remove it")
