"""Carried cells that seem to give a row's market or dates. Were they only carried, the row would be priced without."""

import datetime as dt
import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from snell.errors import Fault
from snell.spec.answers.groups import underlying_rank, words_in
from snell_service.books.cells import date_readings, is_empty, number_readings, quoted
from snell_service.books.columns import COLUMNS, value_at
from snell_service.books.currencies import split_money
from snell_service.books.headings import RIGHTS, Heading, heading_pattern, is_for_information
from snell_service.books.market import MarketTables, table_key
from snell_service.books.pillars import is_pillar, product_reading
from snell_service.books.stores.unread import store_advice
from snell_service.books.volumes import volume_advice


class _Input(NamedTuple):
    heading: re.Pattern[str]  # the desks' own headings for it
    columns: tuple[str, ...]  # a row that fills one of these has given the input itself; the first is advised


_SHARE = r"(?:underlying|underlier|undl?|ul|stock|share|asset|index|futures?|fut|ref|reference)"
_INPUTS = [
    _Input(heading_pattern(heading), tuple(columns.split()))
    for columns, heading in {
        "spot forward": rf"(?:current )?{_SHARE} (?:last |close |mark )?(?:price|px|last|close|level|mid|mark|quote)",
        "volatility surface_values surface variance factors": r"(?:atm |imp |impl |mid |mark )?"
        r"(?:iv|ivol|impvol|implied|vola|sigma|stdev|σ)(?: mid| atm)?|atm",
        "rate": r"interest|ir|rfr|riskfree|sofr|sonia|estr|euribor|libor|ois|funding|zins|taux",
        "dividend_yield dividends": r"divs|dvd|dvd yld|yld|divyield|dps",
        "strike": r"strk|stk|x|basispreis",
        "expiry maturity dates times": r"(?:exp|expy|mat|end|termination|last trad(?:e|ing))(?: (?:date|dt|day))?"
        r"|expires|expires on|matures|verfall|échéance|date",
        "maturity expiry dates times": r"ttm|tte|term|time|years",
        "valuation_date": r"(?:valuation|val|eval|evaluation|calc|calculation)(?: (?:date|dt|day))?|today",
        "past_fixings": r"(?:running |realised |realized |accrued )?(?:avg|average)(?: price)?(?: so far| to date)?",
    }.items()
]
_DAYS_LEFT = heading_pattern(r"dte|days(?: left| to exp)?")
_MARKET_WORDS = {"curve", "curves", "surface", "surf", "cube", "grid", "history", "prices", "closes", "table", "market"}
_TABLE = re.compile(r"@([^;|\n]+)")
_PILLAR = re.compile(r"([^\s|;:]+) ?: ?([^\s|;:]+)")
_RESULTS = re.compile(r"delta|gamma|vega|theta|hedge|bucket|scenario|expected|intrinsic|nomination|used|period")
_ADVICE = "If it is only for information, start its heading with `Info`"


class StandIns:
    """The columns under one header that may stand in for an input. `columns` has each one's cells."""

    def __init__(self, columns: Mapping[Heading, Collection[str]], market: MarketTables) -> None:
        self._inputs: dict[Heading, tuple[str, ...]] = {}
        self._tables: dict[Heading, dict[str, str]] = {}  # the cells that are market data, and what each is
        self._rights: list[Heading] = []
        for heading, cells in columns.items():
            if (heading.role != "carried" and heading.column != "surface") or is_for_information(heading):
                continue
            name = " ".join(words_in(heading.text))
            if found := next((each.columns for each in _INPUTS if each.heading.fullmatch(name)), None):
                self._inputs[heading] = found
            elif underlying_rank(heading.text) == 0 and any(map(_is_decimal, cells)):
                self._inputs[heading] = _INPUTS[0].columns
            elif _DAYS_LEFT.fullmatch(name):
                self._inputs[heading] = _INPUTS[5].columns
            if volume_advice(heading.text) or store_advice(heading.text):
                continue  # a term, which is checked on the swings and stores that it could change
            is_market = not _MARKET_WORDS.isdisjoint(name.split()) and name != "market"
            marked = (cell for cell in cells if is_market or "@" in cell or ":" in cell)
            if tables := {cell: what for cell in marked if (what := _market_data(cell, name, is_market, market))}:
                self._tables[heading] = tables
            if cells and all(cell.lower() in RIGHTS for cell in cells):
                self._rights.append(heading)

    def __bool__(self) -> bool:
        return bool(self._inputs or self._tables or self._rights)

    def faults(self, cells: Mapping[Heading, str], own: Mapping[str, str], data: Mapping[str, Any]) -> Iterator[Fault]:
        """`cells` are the row's carried ones, `own` has its fields' by column, and `data` is its request."""
        for heading, tables in self._tables.items():
            cell = cells.get(heading, "")
            if cell in tables and not any(_names(each, cell) for each in own.values()):
                detail = (
                    f"{quoted(cell)} {tables[cell]}, but this column is not read. Put it under the heading of the "
                    f"input, such as `Surface`, `Forward` or `Rate`, with @ before a table's name. {_ADVICE}"
                )
                yield Fault(pointer="", column=quoted(heading.text), detail=detail)
        for heading, columns in self._inputs.items():
            cell = cells.get(heading, "")
            if not is_empty(cell) and own.keys().isdisjoint(columns) and _differs(cell, columns, data):
                detail = (
                    f"{quoted(cell)} looks like this row's `{columns[0]}`, but this heading is not read; "
                    f"give it under `{columns[0]}`. {_ADVICE}"
                )
                yield Fault(pointer="", column=quoted(heading.text), detail=detail)
        for heading in () if "right" in own else self._rights:
            right, cell = data["contract"].get("right"), cells.get(heading, "")
            if right and not is_empty(cell) and cell[0].lower() != right[0]:
                detail = (
                    f"{quoted(cell)} is not this row's `right`, which is {right}; head the column `Right`. {_ADVICE}"
                )
                yield Fault(pointer="", column=quoted(heading.text), detail=detail)


def _market_data(cell: str, heading: str, is_market: bool, market: MarketTables) -> str | None:
    """What makes this cell market data, if anything does. A name such as @jsmith that no table has is only text."""
    if any(market.has(name) for name in _TABLE.findall(cell)) or (is_market and (cell[0] == "@" or market.has(cell))):
        return "names a table"
    points = _PILLAR.findall(cell[:1_000])
    is_curve = len(points) > 1 and not _PILLAR.sub("", cell[:1_000]).strip(" |;\n") and not _RESULTS.search(heading)
    if is_curve and all((is_pillar(at) or product_reading(at)) and number_readings(value) for at, value in points):
        return None if all(re.fullmatch(r"\d\d?:\d\d", ":".join(each)) for each in points) else "looks like a curve"
    return None


def _names(field: str, cell: str) -> bool:
    """Whether a field of the row has the same curve or names the same table, which is then read after all."""
    return table_key(field.lstrip("@")) == table_key(cell.lstrip("@"))


def _is_decimal(cell: str) -> bool:
    return not cell.isdigit() and bool(number_readings(split_money(cell).amount))


def _differs(cell: str, columns: tuple[str, ...], data: Mapping[str, Any]) -> bool:
    """Whether the cell could be a value for the first of these columns, and is not the one that would be priced."""
    if columns[0] == "past_fixings" and data["contract"].get("type") == "vanilla":
        return False  # what was paid for the position
    used = [value_at(data, COLUMNS[name].field_for(data).pointer) for name in columns]
    if columns[0] in ("expiry", "valuation_date") and (
        days := set(map(dt.date.isoformat, date_readings(cell).values()))
    ):
        return days.isdisjoint(map(str, used))
    if columns[0] == "valuation_date" or not (numbers := number_readings(split_money(cell).amount).values()):
        return False
    priced = [each for each in used if isinstance(each, int | float)] or [0] * (columns[0] == "dividend_yield")
    return not any(
        math.isclose(float(number) / scale, each) for number in numbers for scale in (1, 100) for each in priced
    )
