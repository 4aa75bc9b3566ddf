"""A line for each trade: what it is and what it is worth, and on another sheet how that has changed."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from snell.spec.answers.day import Amount, Day
from snell.spec.answers.groups import underlying_rank, words_in
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Result
from snell_service.books.previous.reconciling import every_trade
from snell_service.books.previous.wording import KIND_NAMES, PART_NAMES, name_of
from snell_service.books.report.cells import COUNT, MONEY, Value, exact_format, format_for
from snell_service.books.report.contents import Contents, trade_name
from snell_service.books.report.tables import Column, Table

_ISO_DATE = re.compile(r"(19[5-9]|2[01]\d)\d-\d\d-\d\d", re.ASCII)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d{1,6})?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_IDENTIFIERS = {"id", "no", "nr", "number", "ref", "reference", "code", "account", "acct", "order", "ticket", "book"}
_IDENTIFIERS |= {"portfolio", "cusip", "sedol", "isin", "year", "version"}
_PRICE_DIGITS = 5


def trade_table(contents: Contents) -> Table:
    rows = contents.rows
    ours = [*_terms(contents), *_values(rows), *_greeks(rows), *_beside(rows), Column("Notes", list(map(_notes, rows)))]
    used = {each.heading.casefold() for each in ours if any(value is not None for value in each.values)} | {"trade"}
    own = [_own_column(f"{name} (book)" if name.casefold() in used else name, name, rows) for name in contents.carried]
    failed = {line for line, row in enumerate(rows) if not row.result}
    return Table([Column("Trade", list(map(trade_name, rows))), *own, *ours], failed=failed)


def greek_name(key: str) -> str:
    """`index_delta.gasoil` is `Index delta, gasoil`."""
    kind, _, name = key.partition(".")
    return kind.replace("_", " ").capitalize() + (f", {name}" if name else "")


def _own_column(heading: str, name: str, rows: Sequence[BatchRow]) -> Column:
    """The book's text. It becomes dates or numbers only if every cell is one beyond doubt."""
    texts = [(row.columns or {}).get(name, "") for row in rows]
    texts = ["" if each == "-" else each for each in texts]
    given = set(texts) - {""}
    if all(map(_ISO_DATE.fullmatch, given)):
        with suppress(ValueError):
            return Column(heading, [dt.date.fromisoformat(each) if each else None for each in texts])
    is_name = "#" in name or underlying_rank(name) is not None or not _IDENTIFIERS.isdisjoint(words_in(name))
    with_points = [each for each in given if "." in each]
    is_ambiguous = with_points and all(map(_MAY_BE_THOUSANDS.fullmatch, with_points))
    if all(map(_PLAIN_NUMBER.fullmatch, given)) and not (is_name or is_ambiguous):
        return Column(heading, [float(each) if each else None for each in texts], exact_format)
    return Column(heading, texts)


def _terms(contents: Contents) -> Iterator[Column]:
    def field(name: str) -> list[Value]:
        return [terms and getattr(terms, name) for terms in contents.terms]

    yield Column("Description", field("description"))
    yield Column("Strike", field("strike"), exact_format)
    yield Column("Expiry", field("expiry"))
    yield Column("Years to expiry", field("years"))
    if len(set(days := field("valuation_date")) - {None}) > 1:
        yield Column("Valued on", days)


def _of_results(rows: Sequence[BatchRow], read: Callable[[Result], Any]) -> list[Value]:
    return [read(row.result) if row.result else None for row in rows]


def _values(rows: Sequence[BatchRow]) -> Iterator[Column]:
    prices = _of_results(rows, lambda result: result.price)
    as_price = format_for(prices, _PRICE_DIGITS)
    as_price = as_price if len(as_price) > len(MONEY) else MONEY
    yield Column("Position", [row.quantity for row in rows], exact_format)
    yield Column("Price", prices, as_price)
    yield Column("± price", _of_results(rows, lambda result: result.plus_or_minus), as_price)
    yield Column("Value", [row.position_value for row in rows], MONEY)
    errors = [
        abs(row.quantity or 0) * row.result.plus_or_minus if row.result and row.position_value is not None else None
        for row in rows
    ]
    yield Column("± value", errors, MONEY)


def _greeks(rows: Sequence[BatchRow]) -> Iterator[Column]:
    """Of the position. A row with no quantity has those of one unit, in columns of their own."""
    held = [row.position_greeks or {} for row in rows]
    each = [(row.result.greeks or {}) if row.result and row.quantity is None else {} for row in rows]
    for key in dict.fromkeys(key for greeks in held for key in greeks):
        name = greek_name(key)
        yield Column(f"Position {name[0].lower()}{name[1:]}", [greeks.get(key) for greeks in held])
    for key in dict.fromkeys(key for greeks in each for key in greeks):
        yield Column(greek_name(key), [greeks[key].value if key in greeks else None for greeks in each])


def _beside(rows: Sequence[BatchRow]) -> Iterator[Column]:
    def exercise(result: Result) -> str | None:
        choice = result.decision.exercise_today if result.decision else None
        return None if choice is None else "yes" if choice else "no"

    precise = partial(format_for, digits=_PRICE_DIGITS)
    yield Column("Intrinsic price", _of_results(rows, lambda result: result.intrinsic), MONEY)
    yield Column("Solved input", _of_results(rows, lambda result: result.solution and result.solution.value), precise)
    yield Column("Exercise today", _of_results(rows, exercise))


def _notes(row: BatchRow) -> str | None:
    if not row.result:
        return f"Failed: {row.error.message}" if row.error else f"Not priced: {row.status}"
    codes = dict.fromkeys(warning.code.replace("_", " ") for warning in row.result.warnings)
    return f"Warning: {', '.join(codes)}" if codes else None


def change_table(day: Day, rows: Sequence[BatchRow]) -> Table:
    trades = sorted(every_trade(day, rows), key=lambda each: (each.index is None, each.index or 0))

    def money(heading: str, amounts: Sequence[Amount | None], field: str = "value") -> Column:
        values = [getattr(each, field) if each else None for each in amounts]
        return Column(heading, values, MONEY if day.items else per_unit)

    per_unit = f"{COUNT}.0000"
    parts = [money(title, [(each.parts or {}).get(name) for each in trades]) for name, title in PART_NAMES.items()]
    steps = [*parts, money("Cash received", [each.cash for each in trades])]
    columns = [
        Column("Trade", list(map(name_of, trades))),
        Column("Status", [KIND_NAMES[each.kind] for each in trades]),
        Column("Currency", [each.currency for each in trades]),
        Column("Underlying", [each.underlying for each in trades]),
        money("Previous value", [each.previous_value for each in trades]),
        *(each for each in steps if any(each.values)),
        money("Value", [each.value for each in trades]),
        money("Change", [each.change for each in trades]),
        money("± change", [each.change for each in trades], "uncertainty"),
        Column("Detail", [each.detail for each in trades]),
    ]
    failed = {line for line, each in enumerate(trades) if each.kind == "unpriced"}
    footnote = None if day.items else "The books have no quantities, so each line is for one unit."
    return Table(columns, failed=failed, footnote=footnote)
