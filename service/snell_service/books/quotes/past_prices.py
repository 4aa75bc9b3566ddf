"""Reads daily spot prices, and futures prices by nearby rank or by delivery."""

import datetime as dt
import re
from typing import Any

from snell_service.books.quotes.futures import deliveries_of
from snell_service.books.quotes.table import QuoteTable
from snell_service.books.sheets import Line

_RANK = re.compile(r"(\D{0,20}?)[ _.+-]*(\d{1,3})(?: comdty)?", re.IGNORECASE)  # such as NG01, M+1 or 1


def ranks_of(table: QuoteTable) -> dict[int, tuple[str, int]]:
    """The product's code and the rank of each column that is headed by them."""
    matches = {column: _RANK.fullmatch(heading) for column, heading in enumerate(table.headings)}
    return {column: (each[1], int(each[2])) for column, each in matches.items() if each and column not in table.spare}


def read_spot(table: QuoteTable) -> dict[str, Any]:
    days = _days(table)
    return {"dates": days, "prices": table.amounts(table.need("spot", "price"))}


def read_nearby(table: QuoteTable) -> tuple[dict[str, Any], str]:
    """The dates and the prices, and the product's code."""
    ranks = ranks_of(table)
    columns = sorted(ranks, key=lambda column: ranks[column][1])
    for rank, column in enumerate(columns, 1):
        if ranks[column] != (ranks[columns[0]][0], rank):
            detail = f"Rank {rank} is missing, or there are several products; give one's ranks from 1, with no gap"
            raise table.fault(detail, column=column)
    days = _days(table)
    prices = [list(row) for row in zip(*map(table.amounts, columns), strict=True)]
    return {"dates": days, "prices": prices}, ranks[columns[0]][0]


def read_named(table: QuoteTable) -> list[dict[str, Any]]:
    """The history of each future, from a row for each day and delivery."""
    days, prices = table.dates(table.need("date")), table.amounts(table.need("price", "forward"))
    futures: dict[str, tuple[Any, dict[str, float | None]]] = {}
    for row, delivery, day, price in zip(table.rows, deliveries_of(table), days, prices, strict=True):
        if futures.setdefault(str(delivery), (delivery, {}))[1].setdefault(str(day), price) != price:
            raise table.fault(f"This future has another price on {day} above; keep one", row.number)
    return [
        {"delivery": delivery, "dates": sorted(by_day), "prices": [by_day[day] for day in sorted(by_day)]}
        for delivery, by_day in futures.values()
        if len(by_day) > 1  # one price shows no move
    ]


def _days(table: QuoteTable) -> list[str]:
    """Put the rows in order of date, since histories are often kept newest first, and return their dates."""
    column, rows = table.need("date"), dict[dt.date, Line]()
    for row, day in zip(table.rows, table.dates(column), strict=True):
        if rows.setdefault(day, row).cells != row.cells:
            detail = f"{day} is in row {rows[day].number} too; keep one, or choose rows with --only COLUMN=VALUE"
            raise table.fault(detail, row.number, column)
    days = sorted(rows)
    table.rows = [rows[day] for day in days]
    return list(map(str, days))
