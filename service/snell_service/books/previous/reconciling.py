"""Adds up the priced rows of two books, from the earlier value to today's.

Each trade's change goes to exactly one line, so the lines add up whatever has failed. Errors are summed, since rows
that share a seed can err together.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from snell.spec.answers.day import Amount, Day, DayTotal, TradeChange
from snell.spec.answers.estimate import Estimate
from snell.spec.answers.explanation import Explanation, Parts
from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.answers.jobs import BatchRow, PreviousBook
from snell_service.books.previous.links import EarlierRow

PARTS = tuple(Parts.model_fields)
UNEXPLAINED_LINES = ("new", "ended", "amended", "unexplained", "unpriced")
_NOTHING = Amount(value=0, uncertainty=0)


def day_of(previous: PreviousBook, rows: Sequence[BatchRow], earlier: Sequence[EarlierRow]) -> Day:
    has_quantities = any(row.quantity is not None for row in rows) or any(
        row.link.quantity is not None for row in earlier
    )
    trades = list(_Trades(None if has_quantities else 1.0).of(rows, earlier))
    by_currency = defaultdict[str | None, list[TradeChange]](list)
    for trade in trades if has_quantities else ():
        by_currency[trade.currency].append(trade)
    return Day(
        previous_date=previous.previous_date,
        date=previous.date,
        items=[_total(currency, group) for currency, group in by_currency.items()],
        trades=[trade for trade in trades if trade.kind != "continuing"],
    )


def every_trade(day: Day, rows: Sequence[BatchRow]) -> list[TradeChange]:
    """The trades that continue, which a `Day` leaves to their rows, and then the others."""
    listed, trades = {trade.index for trade in day.trades}, _Trades(None if day.items else 1.0)
    return [*(trades.continuing(row) for row in rows if row.index not in listed), *day.trades]


class _Trades:
    def __init__(self, default_quantity: float | None) -> None:
        self._default = default_quantity

    def of(self, rows: Sequence[BatchRow], earlier: Sequence[EarlierRow]) -> Iterator[TradeChange]:
        partners = {row.link.index: row for row in earlier if row.link.index is not None}
        for row in rows:
            if row.comparison is None or (row.comparison.kind == "amended" and row.index not in partners):
                yield from self._apart("unpriced", "One of its records was deleted.", partners.get(row.index), row)
            elif row.comparison.kind == "continuing":
                yield self.continuing(row)
            else:
                yield from self._apart(row.comparison.kind, row.comparison.detail, partners.get(row.index), row)
        yield from (self._left(row) for row in earlier if row.link.index is None)

    def continuing(self, row: BatchRow) -> TradeChange:
        value, quantity = self._value(row), self._quantity(row)
        if not (value and quantity is not None and row.result):
            return TradeChange(kind="unpriced", detail=self._why_no_value(row), change=_NOTHING, **_names(row))
        if not row.result.explain:
            detail = "Time ran out before its earlier price was found. Raise its max_seconds."
            return TradeChange(kind="unpriced", detail=detail, value=value, change=value, **_names(row))
        return TradeChange(
            kind="continuing", value=value, **_explained(row.result.explain, quantity, value), **_names(row)
        )

    def _left(self, row: EarlierRow) -> TradeChange:
        """A trade that is only in the earlier book, as far as can be told."""
        kind, detail, names = row.link.kind, row.link.detail, _names(row)
        value, quantity = self._value(row), self._quantity(row)
        if not (value and quantity is not None and row.result) or kind not in ("expired", "due"):
            return next(self._apart(kind, detail, row, None))
        if kind == "due":
            figures: dict[str, Any] = {"previous_value": value, "cash": value, "parts": dict.fromkeys(PARTS, _NOTHING)}
            return TradeChange(kind="expired", detail=detail, change=_negated(value), **figures, **names)
        if not row.result.explain:
            detail = "It has expired, and time ran out before its earlier price was found. Raise its max_seconds."
            return TradeChange(kind="unpriced", detail=detail, change=_NOTHING, **names)
        # A payoff that is not yet paid is still in the row's price, but has left the book's value.
        figures = _explained(row.result.explain, quantity, value)
        figures |= {"cash": _sum([figures["cash"], value]), "change": _negated(figures["previous_value"])}
        names["warnings"] = [each for each in row.result.warnings if each.code != "expired"]
        return TradeChange(kind="expired", detail=detail, **figures, **names)

    def _apart(
        self, kind: Any, detail: str | None, then: EarlierRow | None, now: BatchRow | None
    ) -> Iterator[TradeChange]:
        """A trade whose change is simply the difference of its rows' values."""
        if reasons := [reason for row in (then, now) if row and (reason := self._why_no_value(row))]:
            is_said = kind not in ("amended", "unexplained") or not detail or detail.endswith("row is invalid.")
            context = [] if is_said else [f"It was amended ({detail})." if kind == "amended" else str(detail)]
            kind, detail = "unpriced", " ".join([*reasons, *context])
        has_moved = then and now and then.link.currency != currency_of(now.columns)
        for old, new in [(then, None), (None, now)] if has_moved else [(then, now)]:
            before, after = self._value(old) if old else None, self._value(new) if new else None
            names = (_names(old) if old else {}) | (_names(new) if new else {})
            change = _sum([after, before and _negated(before)])
            yield TradeChange(kind=kind, detail=detail, previous_value=before, value=after, change=change, **names)

    def _quantity(self, row: BatchRow) -> float | None:
        quantity = row.link.quantity if isinstance(row, EarlierRow) else row.quantity
        return self._default if quantity is None else quantity

    def _value(self, row: BatchRow) -> Amount | None:
        if self._why_no_value(row) or not row.result or (quantity := self._quantity(row)) is None:
            return None
        return Amount(value=quantity * row.result.price + 0.0, uncertainty=abs(quantity) * row.result.plus_or_minus)

    def _why_no_value(self, row: BatchRow) -> str | None:
        which = "Its previous row" if isinstance(row, EarlierRow) else "Today's row"
        if row.error:
            return f"{which} failed: {row.error.message.rstrip('.')}."
        if not row.result:
            return f"{which} {'was' if row.status == 'cancelled' else 'is still'} {row.status}."
        if any(each.code == "solution_missing" for each in row.result.warnings):
            return f"{which} ran out of time in `solve`."
        return f"{which} has no quantity." if self._quantity(row) is None else None


def _names(row: BatchRow) -> dict[str, Any]:
    if isinstance(row, EarlierRow):
        names = row.link.model_dump(include={"previous_index", "index", "currency", "underlying"})
        return names | {"label": row.label, "warnings": row.result.warnings if row.result else []}
    names = {"currency": currency_of(row.columns), "underlying": underlying_of(row.columns)}
    return names | {"label": row.label, "index": row.index}


def _explained(explanation: Explanation, quantity: float, today: Amount) -> dict[str, Any]:
    """Each figure of a result is rounded to 12 digits, which a large position magnifies. So the sums are made again."""

    def held(estimate: Estimate) -> Amount:
        return Amount(value=quantity * estimate.value + 0.0, uncertainty=abs(quantity) * estimate.std_error)

    parts, cash = {name: held(part) for name, part in explanation.parts}, held(explanation.cash)
    change = _sum(parts.values()).value - cash.value
    return {
        "previous_value": Amount(value=today.value - change, uncertainty=held(explanation.previous_price).uncertainty),
        "change": Amount(value=change, uncertainty=held(explanation.change).uncertainty),
        "cash": cash,
        "parts": parts,
    }


def _total(currency: str | None, trades: list[TradeChange]) -> DayTotal:
    parts = {name: _sum(trade.parts[name] for trade in trades if trade.parts) for name in PARTS}
    return DayTotal(
        currency=currency,
        previous_value=_sum(trade.previous_value for trade in trades),
        parts=parts,
        # Neighbouring parts share a price whose error cancels in their sum, so this is tighter than summing theirs.
        explained=_sum(each for trade in trades if trade.parts for each in (trade.change, trade.cash)),
        cash=_sum(trade.cash for trade in trades),
        **{line: _sum(trade.change for trade in trades if trade.kind == line) for line in UNEXPLAINED_LINES},
        value=_sum(trade.value for trade in trades),
        change=_sum(trade.change for trade in trades),
        counts=Counter(trade.kind for trade in trades),
    )


def _sum(amounts: Iterable[Amount | None]) -> Amount:
    known = [each for each in amounts if each]
    return Amount(
        value=math.fsum(each.value for each in known), uncertainty=math.fsum(each.uncertainty for each in known)
    )


def _negated(amount: Amount) -> Amount:
    return Amount(value=0.0 - amount.value, uncertainty=amount.uncertainty)
