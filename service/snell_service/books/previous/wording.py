"""A book's change in words, for the command line and the report."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from snell.spec.answers.day import Amount, Day, DayTotal, TradeChange, TradeKind

PART_NAMES = {
    "time": "Time",
    "fixings": "Fixings",
    "spot": "Spot and forwards",
    "volatility": "Volatility",
    "rates": "Rates",
    "other": "Other inputs",
}
KIND_NAMES: dict[TradeKind, str] = {
    "continuing": "Continuing",
    "expired": "Expired",
    "new": "New",
    "ended": "Ended",
    "amended": "Amended",
    "unexplained": "Not explained",
    "unpriced": "Not priced on both days",
}
_APART: tuple[TradeKind, ...] = ("new", "ended", "amended", "unexplained", "unpriced")


class Line(NamedTuple):
    name: str
    amount: Amount
    role: Literal["total", "step", "part"]  # the steps lead from one value to the next, and a step may have parts
    trades: int | None = None


def heading_of(day: Day) -> str:
    return f"Change from {day.previous_date} to {day.date}" if day.previous_date and day.date else "Change"


def lines_of(total: DayTotal) -> Iterator[Line]:
    """From the earlier value to today's. A cause with no effect, or a kind of trade that is absent, gets no line."""
    yield Line("Previous value", total.previous_value, "total")
    count = total.counts.get("continuing", 0) + total.counts.get("expired", 0)
    yield Line("Explained profit", total.explained, "step", count)
    yield from (Line(PART_NAMES.get(name, name), part, "part") for name, part in total.parts.items() if part.value)
    yield Line(
        "Plus cash paid" if total.cash.value < 0 else "Less cash received",
        total.cash.model_copy(update={"value": 0.0 - total.cash.value}),
        "step",
    )
    for kind in filter(total.counts.get, _APART):
        yield Line(KIND_NAMES[kind], getattr(total, kind), "step", total.counts[kind])
    yield Line("Value", total.value, "total")
    yield Line("Change in value", total.change, "total")


def name_of(trade: TradeChange) -> str:
    if trade.label:
        return trade.label
    if trade.index is not None:
        return f"no. {trade.index + 1}"
    return (
        "of the previous book"
        if trade.previous_index is None
        else f"no. {trade.previous_index + 1} of the previous book"
    )
