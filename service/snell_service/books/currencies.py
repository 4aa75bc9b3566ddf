"""The currency of a row, from its columns, its headings and the signs in its cells. Nothing is converted."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from snell.spec.answers.groups import (
    PRICE_CURRENCY,
    currency_code,
    currency_of,
    currency_rank,
    underlying_rank,
    words_in,
)
from snell.spec.schema import units
from snell_service.books.cells import CellError, Typed, is_empty, quoted
from snell_service.books.columns import COLUMNS

CURRENCY_HEADING = "Currency"  # of the column that is added where the book's own would let currencies be added together
_CODES = (
    "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN TRY RUB UAH ILS ZAR EGP NGN KES AED SAR QAR "
    "KWD INR PKR CNY CNH RMB HKD TWD KRW SGD MYR THB IDR PHP VND BRL MXN ARS CLP COP PEN GBX ZAC USX USC EUX ILA"
)
_SIGN = r"(?:US|CA?|AU?|NZ|HK|S|NT|R)?\$|[€£¥₹₩¢]"
_NAME = rf"(?:{_SIGN}|(?i:{_CODES.replace(' ', '|')}|pence|cents|euros?|kr)|p|ct?(?=/))"
_PER = r"(?: ?(?:/|per ) ?(?P<per>[A-Za-z][A-Za-z0-9]{0,9}))?"
_AMOUNT = r"[\d.,][\d.,' ]*?(?:E-\d+)?"
_UNIT = re.compile(rf"(?:in )?(?P<name>{_NAME}){_PER}")
_PREFIXED = re.compile(rf"(?P<open>[-+(]?) ?(?!p)(?P<name>{_NAME}) ?(?P<amount>[-+(]?{_AMOUNT}[-)]?){_PER}")
_SUFFIXED = re.compile(rf"(?P<open>)(?P<amount>[-+(]?{_AMOUNT}\)?) ?(?P<name>{_NAME}){_PER}")
_IN_FORMAT = re.compile(rf'\[\$([^\]-]+)[^\]]*\]|\[[^\]]*\]|_.|" ?({_NAME}) ?"|({_SIGN})')
# The currencies that each shared sign may stand for.
_SHARED = {
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "ARS", "CLP", "COP", "BRL"},
    "¥": {"JPY", "CNY", "CNH"},
    "KR": {"SEK", "NOK", "DKK", "ISK"},
    "¢": {"USX", "EUX", "ZAC", "AUX", "CAX"},
}
_SAME_UNIT = {"th": "therm", "thm": "therm", "barrel": "bbl", "t": "tonne", "mt": "tonne", "sh": "share"}
_UNIT_HEADING = re.compile(r"(?:(?:price|pricing|quote|strike) )?(?:units?|uom|unit of measure)|(?:quoted|priced) in")
_NAMES = {"counterparty", "cpty", "trader", "broker", "client", "book", "desk", "portfolio", "account", "fund"}
# The columns that are in the currency of the row's price. A swing's index, such as oil in dollars, may be in another.
MONEY_COLUMNS = frozenset(
    name
    for name, column in COLUMNS.items()
    if column.fields[0].unit is units.PRICE and not name.startswith(("index", "formula", "past_months"))
)


class Money(NamedTuple):
    amount: str  # the cell without its currency
    currency: str = ""  # such as `EUR`, or `EUR/mwh` for a price that says what it is for


@lru_cache(maxsize=4_096)
def currency_named(text: str) -> str:
    """The currency that this text names, as `USD`, `in £` and `p/therm` do. Otherwise an empty text."""
    return _currency(match) if len(text) < 30 and (match := _UNIT.fullmatch(text)) else ""


def split_money(cell: str) -> Money:
    """`USD 50`, `50 €` or `82.5p/th` as its amount and its currency. A list keeps its signs."""
    if cell.replace(".", "", 1).isdigit():
        return Money(cell)
    if len(cell) < 60 and (match := _PREFIXED.fullmatch(cell) or _SUFFIXED.fullmatch(cell)):
        return Money(match["open"] + match["amount"].strip(), _currency(match))
    return Money(cell)


def _currency(match: re.Match[str]) -> str:
    per = (match["per"] or "").lower().removesuffix("s")
    return currency_code(match["name"]) + (f"/{_SAME_UNIT.get(per, per)}" if per else "")


@lru_cache(maxsize=256)
def currency_in_format(layout: str) -> str:
    """The currency that a workbook's number format shows, as `[$€-407]#,##0.00` does."""
    return next(filter(None, (currency_named("".join(found)) for found in _IN_FORMAT.findall(layout))), "")


@lru_cache(maxsize=256)
def currency_in_title(title: str) -> str:
    """The currency of a sheet or a section that is called `USD`, `JPY book` or `All prices in GBp`."""
    named = re.fullmatch(r"(?:.{1,40} in )?(\S{3}|pence)(?i: (?:book|trades|positions|options))?", title)
    return currency_named(named[1]) if named and (named[1][:2].isupper() or named[1] == "pence") else ""


def currencies_in(cell: str) -> set[str]:
    """The currencies that are written in a price, or in a list or a curve of prices."""
    if cell.replace(".", "", 1).isdigit():
        return set()
    if currency := split_money(cell).currency:
        return {currency}
    return set() if "@" in cell else set(map(currency_code, re.findall("[$€£¥]", cell)))


def is_unit_column(heading: str) -> bool:
    return _UNIT_HEADING.fullmatch(" ".join(words_in(heading))) is not None


def may_show_currency(heading: str, cells: Collection[str]) -> bool:
    """Whether a carried column that is not headed as a currency has only currencies, or has sums of money."""
    if underlying_rank(heading) is not None or not _NAMES.isdisjoint(words_in(heading)):  # NOK and COP are shares too
        return False
    is_codes = all(len(cell) > 1 or not cell.isalpha() for cell in cells) and all(map(currency_named, cells))
    return bool(cells) and (is_codes or any(re.search("[$€£¥]", cell) and split_money(cell).currency for cell in cells))


class Currency(NamedTuple):
    code: str | None = None
    is_written: bool = False  # whether the row's prices or their column say so, and not only a format or a premium


def row_currency(stated: Iterable[tuple[str, str]], hinted: Iterable[str], carried: Mapping[str, str]) -> Currency:
    """The row's currency, or a `CellError` if it mixes two.

    `stated` has each heading that gives a currency for the row's prices, with that currency. `hinted` has weaker signs,
    which count only if nothing else says: spreadsheets apply the local currency's format to any sum of money.
    """
    seen: list[tuple[str, str]] = []
    for heading, currency in stated:
        for other_heading, other in seen:
            if not _agree(currency, other):
                raise CellError(
                    f"{quoted(other_heading)} gives {other}, but {quoted(heading)} gives {currency}. Nothing is "
                    "converted, so give all of a row's prices in one currency and unit; pence are `GBp`"
                )
        seen.append((heading, currency))
    if codes := [currency.partition("/")[0] for _, currency in seen]:
        return Currency(min(codes, key=_SHARED.__contains__), is_written=True)
    if any(currency_rank(heading) == PRICE_CURRENCY + 1 for heading in carried) and (code := currency_of(carried)):
        return Currency(code)
    return Currency(next((currency.partition("/")[0] for currency in hinted if currency), currency_of(carried)))


def _agree(first: str, second: str) -> bool:
    (code, _, per), (other, _, other_per) = first.partition("/"), second.partition("/")
    # A name that is spelt out, such as Canadian dollar, is taken to fit any shared sign.
    is_same = code == other or any(
        name in _SHARED[sign] or len(name) > len("USD")
        for sign, name in ((code, other), (other, code))
        if sign in _SHARED
    )
    return is_same and (per == other_per or not (per and other_per))


def format_currency(raw: str) -> str:
    return currency_in_format(raw.layout) if isinstance(raw, Typed) else ""


def add_currency_column(rows: Iterable[tuple[Currency, dict[str, str]]]) -> bool:
    """Add each row's currency to its carried cells, where the totals would be wrong without it. True if any was."""
    rows = list(rows)
    codes = {currency.code for currency, _ in rows}
    if not any(codes):
        return False
    is_mixed = len(codes if any(currency.is_written for currency, _ in rows) else codes - {None}) > 1
    added = False
    for currency, carried in rows:
        shown = currency_of(carried)
        is_named = any(currency_rank(each) == PRICE_CURRENCY and not is_empty(cell) for each, cell in carried.items())
        if currency.code and currency.code != shown and not is_named and (is_mixed or (shown and currency.is_written)):
            carried[CURRENCY_HEADING], added = currency.code, True
    return added
