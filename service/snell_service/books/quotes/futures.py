"""Reads tables of commodity futures: options on them, today's prices, and the exchange's calendar of expiries."""

import datetime as dt
from typing import Any

from snell.spec.market.deliveries import product_days
from snell_service.books.cells import CellError, date_readings, month_reading, quoted
from snell_service.books.quotes.headings import same_heading
from snell_service.books.quotes.table import QuoteTable


def read_options(table: QuoteTable) -> list[dict[str, Any]]:
    """At-the-money options, one for each row."""
    column = table.need("volatility")
    volatilities = table.filled(column, table.volatilities(column))
    rows = zip(deliveries_of(table), table.dates(table.need("expiry")), volatilities, strict=True)
    return [{"delivery": delivery, "expiry": str(day), "volatility": value} for delivery, day, value in rows]


def read_forwards(table: QuoteTable) -> list[dict[str, Any]]:
    """A price for each delivery. Beside options only `forward` is one, since a `price` could be the option's."""
    column = table.need("forward") if table.has("volatility") else table.need("forward", "price")
    rows = zip(deliveries_of(table), table.filled(column, table.amounts(column)), strict=True)
    return [{"delivery": delivery, "price": price} for delivery, price in rows]


def read_contracts(table: QuoteTable, prefix: str) -> list[dict[str, Any]]:
    """Each contract's delivery and last trading day. Of several products, the one whose code is `prefix` is read."""
    for column in range(len(table.headings)):
        cells = set(table.cells(column))
        if prefix and column not in table.used and len(cells) > 1 and any(same_heading(prefix, each) for each in cells):
            table.keep_only(column, prefix)
            break
    days, deliveries = table.dates(table.need("last_trade", "expiry")), deliveries_of(table)
    firsts: dict[str, int] = {}
    for place, delivery in enumerate(deliveries):
        if firsts.setdefault(str(delivery), place) < place:
            detail = "This delivery is listed twice; if there are several products, choose one with --only COLUMN=VALUE"
            raise table.fault(detail, table.rows[place].number)
    table.spare |= set(range(len(table.headings)))  # no other column can change when a contract stops trading
    order = sorted(range(len(days)), key=days.__getitem__)
    table.rows = [table.rows[place] for place in order]
    return [{"delivery": deliveries[place], "last_trade": str(days[place])} for place in order]


def deliveries_of(table: QuoteTable) -> list[Any]:
    if table.has("start", "end"):
        spans = zip(table.dates(table.need("start")), table.dates(table.need("end")), strict=True)
        table.set_aside("delivery")
        return [{"start": str(start), "end": str(end)} for start, end in spans]
    column = table.need("delivery")
    return table.filled(column, table.read(column, lambda cell: _delivery(table, cell)))


def _delivery(table: QuoteTable, cell: str) -> str:
    if product_days(cell[:40]):
        return cell
    first: dt.date | None = month_reading(cell) or (table.date(cell) if date_readings(cell) else None)
    if first is None or first.day != 1:
        advice = "write a product such as Jan-28, Q1-28 or Win-28, a month's first day, or columns `start` and `end`"
        raise CellError(f"{quoted(cell)} is not a delivery period; {advice}")
    return f"{first:%b-%Y}"
