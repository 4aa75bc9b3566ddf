"""Reads a table of options on a share, as a list or as a grid, into a request's `surface`."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

from snell_service.books.cells import CellError, is_empty, quoted
from snell_service.books.quotes.expiries import Expiry, expiries_of, valuation_date_of
from snell_service.books.quotes.grids import DELTA_LABEL, as_list, is_grid
from snell_service.books.quotes.headings import in_per_cent
from snell_service.books.quotes.table import QuoteTable

_VALUES = ("volatility", "bid_volatility", "ask_volatility", "bid", "ask", "price", "bid_price", "ask_price")
_WAYS = (("volatility",), ("bid", "ask", "bid_volatility", "ask_volatility"), ("price",))  # to quote one option
_RIGHTS = {"c": "call", "call": "call", "p": "put", "put": "put"}
_MOST_MONEYNESS = 5  # a column whose median is above this is in per cent


class QuotedSurface(NamedTuple):
    surface: dict[str, Any]
    rows: list[int]  # the row of each of `surface.quotes`
    table: QuoteTable  # as a list. Its other columns, such as rates, are still to be read
    expiries: list[Expiry]  # of each of that table's rows
    today: dt.date | None


def read_surface(table: QuoteTable, today: dt.date | None, is_typed: bool = False) -> QuotedSurface:
    """With `is_typed`, for quotes that were typed one by one, each row is passed on whole, even if it has no value."""
    table = as_list(table) if is_grid(table) else table
    today = valuation_date_of(table, today)
    expiries = expiries_of(table, today)
    if not table.has("strike"):
        return QuotedSurface(_grid(table, expiries), [], table, expiries, today)
    strikes = table.filled(table.need("strike"), table.amounts(table.need("strike")))
    values = _each_its_own(table, keep_blanks=is_typed) if is_typed or _is_mixed(table) else _values(table)
    table.set_aside(*_VALUES, "call", "put", "right", "moneyness", "delta")
    found = [
        (row.number, _when(expiry) | {"strike": strike} | value)
        for row, expiry, strike, given in zip(table.rows, expiries, strikes, values, strict=True)
        for value in given
    ]
    if blank := sum(not given for given in values):
        table.notes.append(f"Left out, since they have no value: {blank:,} of {len(values):,} quotes.")
    return QuotedSurface({"quotes": [each for _, each in found]}, [row for row, _ in found], table, expiries, today)


def _when(expiry: Expiry) -> dict[str, Any]:
    return {"date": expiry.isoformat()} if isinstance(expiry, dt.date) else {"time": expiry}


def _is_mixed(table: QuoteTable) -> bool:
    """Whether some options are quoted by volatility and others by price or by two sides, but none in two ways."""
    if table.has("bid", "ask") and table.has("right") and not _are_per_cents(table, "bid", "ask"):
        return False  # these bids and asks may be prices
    ways = [
        {
            n
            for role in roles
            if table.has(role)
            for n, cell in enumerate(table.cells(table.need(role)))
            if not is_empty(cell)
        }
        for roles in _WAYS
        if table.has(*roles)
    ]
    return len(ways) > 1 and sum(map(len, ways)) == len(set().union(*ways))


def _are_per_cents(table: QuoteTable, *roles: str) -> bool:
    columns = [table.need(role) for role in roles if table.has(role)]
    return all(in_per_cent(table.headings[each]) or any("%" in cell for cell in table.cells(each)) for each in columns)


def _each_its_own(table: QuoteTable, keep_blanks: bool) -> list[list[dict[str, Any]]]:
    """For each row, one quote with every value that the row has."""
    columns: dict[str, list[Any]] = {}
    for role in (role for roles in _WAYS for role in roles if table.has(role)):
        read = table.amounts if role == "price" else table.volatilities
        columns[role.removesuffix("_volatility")] = read(table.need(role))
    rights = table.read(table.need("right"), _right) if table.has("right") else [None] * len(table.rows)
    quotes = [{name: each[n] for name, each in columns.items() if each[n] is not None} for n in range(len(table.rows))]
    return [
        [quote | ({"right": right} if right else {})] if quote or keep_blanks else []
        for quote, right in zip(quotes, rights, strict=True)
    ]


def _values(table: QuoteTable) -> list[list[dict[str, Any]]]:
    """For each row, the value fields of its quotes. Volatilities come before prices, and two sides before one."""
    if table.has("bid_volatility", "ask_volatility"):
        return _sides(table, "bid_volatility", "ask_volatility")
    if table.has("volatility"):
        return [[] if each is None else [{"volatility": each}] for each in table.volatilities(table.need("volatility"))]
    if table.has("bid", "ask") and _are_per_cents(table, "bid", "ask"):
        return _sides(table, "bid", "ask")
    if table.has("bid", "ask") and not table.has("right"):
        table.notes.append("The bids and asks were read as implied volatilities.")
        return _sides(table, "bid", "ask")
    if table.has("call", "put"):
        prices = {right: table.amounts(table.need(right)) for right in ("call", "put") if table.has(right)}
        return [
            [{"price": price, "right": right} for right, price in zip(prices, row, strict=True) if price is not None]
            for row in zip(*prices.values(), strict=True)
        ]
    if table.has("bid", "ask") and not table.has("price"):
        detail = "Beside calls and puts, these could be prices or volatilities; head them `Bid price` or `Bid vol`"
        raise table.fault(f"{detail}, and the asks likewise", column=table.need("bid", "ask"))
    if table.has("bid_price") and not table.has("price"):
        pairs = zip(table.amounts(table.need("bid_price")), table.amounts(table.need("ask_price")), strict=True)
        middles = [(bid + ask) / 2 if bid and ask else None for bid, ask in pairs]
    else:
        middles = table.amounts(table.need("volatility", "price"))
    rights = table.filled(table.need("right"), table.read(table.need("right"), _right))
    pairs_ = zip(middles, rights, strict=True)
    return [[] if price is None else [{"price": price, "right": right}] for price, right in pairs_]


def _sides(table: QuoteTable, bid: str, ask: str) -> list[list[dict[str, Any]]]:
    """A row with neither side falls back on its plain volatility."""
    columns = [table.volatilities(table.need(role)) for role in (bid, ask)]
    sides = [
        {name: value for name, value in zip(("bid", "ask"), row, strict=True) if value is not None}
        for row in zip(*columns, strict=True)
    ]
    if table.has("volatility") and not all(sides):
        plain = table.volatilities(table.need("volatility"))
        sides = [given or ({"volatility": each} if each else {}) for given, each in zip(sides, plain, strict=True)]
    return [[given] if given else [] for given in sides]


def _right(cell: str) -> str:
    if cell.lower() not in _RIGHTS:
        raise CellError(f"{quoted(cell)} is neither a call nor a put; write one of them")
    return _RIGHTS[cell.lower()]


def _grid(table: QuoteTable, expiries: Sequence[Expiry]) -> dict[str, Any]:
    """Quotes by moneyness or by delta, which a request takes only as a grid."""
    column = table.need("strike", "moneyness", "delta")
    axis = "moneyness" if table.has("moneyness") else "deltas"
    places = table.filled(column, table.shares(column, _MOST_MONEYNESS) if axis == "moneyness" else _deltas(table))
    values: dict[tuple[Expiry, float], float | None] = {}
    volatilities = table.volatilities(table.need("volatility"))
    for row, expiry, place, value in zip(table.rows, expiries, places, volatilities, strict=True):
        if values.setdefault((expiry, place), value) != value:
            raise table.fault("This option has another volatility above; keep one", row.number, column)
    ends, places = sorted(set(expiries)), sorted(set(places))
    when = {"dates": list(map(str, ends))} if isinstance(ends[0], dt.date) else {"times": ends}
    return when | {axis: places, "values": [[values.get((end, place)) for place in places] for end in ends]}


def _deltas(table: QuoteTable) -> list[float | None]:
    """Calls' deltas. A put's is negative, or is labelled as in 25P."""
    column = table.need("delta")
    if all(map(DELTA_LABEL.fullmatch, table.cells(column))):
        return table.read(column, _labelled_delta)
    return [each if each is None or each > 0 else round(1 + each, 12) for each in table.shares(column, 1)]


def _labelled_delta(cell: str) -> float:
    label = DELTA_LABEL.fullmatch(cell)
    if not (label and label[1]):
        return 0.5
    return (int(label[1]) if label[2].lower() == "c" else 100 - int(label[1])) / 100
