"""A workbook's sheets for the lists in results, with a line for each item."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Result
from snell_service.books.stores.plan import Flows, plan_by_date

_Lines = Iterator[list[object]]
_PERIOD_FIELDS = (
    *("start", "end", "min", "max", "taken", "expected_take", "shortfall_probability", "expected_shortfall"),
    *("mean_strike", "make_up_balance", "carry_forward_balance"),
)


def _buckets(result: Result, quantity: float | None) -> _Lines:
    for name, pillars in (result.buckets or {}).items():
        for each in pillars:
            first = [name, each.time, each.date, each.value, each.std_error, each.hedge]
            yield [*first, quantity and quantity * each.value, each.hedge_std_error, each.forward_hedge, each.delivery]


def _scenarios(result: Result, quantity: float | None) -> _Lines:
    for each in result.known_scenarios:
        yield [each.label, each.price, each.change, each.std_error, quantity and quantity * each.change]


def _boundaries(result: Result, _: float | None) -> _Lines:
    exercise = result.exercise
    days: Sequence[object] = exercise.dates or [None] * len(exercise.steps)
    return map(list, zip(exercise.steps, exercise.times, days, exercise.boundary or (), strict=False))


def _periods(result: Result, _: float | None) -> _Lines:
    for period in result.periods or ():
        yield [getattr(period, name) for name in _PERIOD_FIELDS]


def _nominations(result: Result, _: float | None) -> _Lines:
    for each in (result.decision and result.decision.nomination) or ():
        yield [each.from_price, each.volume]


def _named_greeks(result: Result, quantity: float | None) -> _Lines:
    for key, greek in (result.greeks or {}).items():
        kind, _, name = key.partition(".")
        if name:
            yield [kind, name, greek.value, greek.std_error, quantity and quantity * greek.value]


def _stores(result: Result, _: float | None) -> _Lines:
    exercise = result.exercise
    days: Sequence[object] = exercise.dates or [None] * len(exercise.steps)
    for step, time, day, flows in zip(exercise.steps, exercise.times, days, plan_by_date(exercise), strict=False):
        yield [step, time, day, *flows[1:]]


class _Detail(NamedTuple):
    headings: Sequence[str]  # users' spreadsheets read them by position, so new ones go at the end
    lines: Callable[[Result, float | None], _Lines]


_DETAILS = {
    "Buckets": _Detail(
        (
            "greek",
            "time",
            "date",
            "value",
            "std_error",
            "hedge",
            "position_value",
            "hedge_std_error",
            "forward_hedge",
            "delivery",
        ),
        _buckets,
    ),
    "Scenarios": _Detail(("scenario", "price", "change", "std_error", "position_change"), _scenarios),
    "Boundaries": _Detail(("step", "time", "date", "boundary"), _boundaries),
    "Periods": _Detail(_PERIOD_FIELDS, _periods),
    "Nominations": _Detail(("from_price", "volume"), _nominations),
    "Named Greeks": _Detail(("greek", "of", "value", "std_error", "position_value"), _named_greeks),
    "Stores": _Detail(("step", "time", "date", *Flows._fields[1:]), _stores),
}


def detail_sheets(rows: Sequence[BatchRow]) -> Iterator[tuple[str, list[list[object]]]]:
    """Yield the title and the lines of each sheet for which some row has a line."""
    for title, (headings, lines_of) in _DETAILS.items():
        lines = [
            [row.index, row.label, *line] for row in rows if row.result for line in lines_of(row.result, row.quantity)
        ]
        if lines:
            yield title, [["index", "label", *headings], *lines]
