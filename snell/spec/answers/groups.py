"""The currency and the underlying of a book's row, which decide what its position may be added to.

Both are read from the columns that the row carries, so rows that an earlier release stored are grouped too.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache

# Hundredths of a currency. `GBp` differs from `GBP` only by its case, which a spreadsheet's lookups ignore, so each is
# reported under a code of its own.
_HUNDREDTHS = {"GBp": "GBX", "ZAr": "ZAC", "USd": "USX", "EUr": "EUX", "ILs": "ILA", "AUd": "AUX", "CAd": "CAX"}
_SPELLINGS = {
    spelling: code
    for code, spellings in {
        "GBX": "P|PENCE|PENNY|GB PENCE|GBP PENCE|GBP (PENCE)",
        "USX": "USC|US¢|US CENTS|US CENT",
        "ZAC": "ZAX",
        "EUX": "EUC|EURC|EUR CT|EURO CENTS",
        "¢": "C|CT|CENT|CENTS",
        "EUR": "€|EURO|EUROS",
        "GBP": "£|STG|STERLING|POUND|POUNDS|POUND STERLING",
        "USD": "US$|$US|US DOLLAR|US DOLLARS",
        "CAD": "C$|CA$",
        "AUD": "A$|AU$",
        "NZD": "NZ$",
        "HKD": "HK$",
        "SGD": "S$",
        "TWD": "NT$",
        "BRL": "R$",
        "JPY": "YEN|JP¥|円",
        "CNY": "RMB|CN¥",
        "INR": "₹",
        "KRW": "₩",
    }.items()
    for spelling in spellings.split("|")
}
_PER_UNIT = re.compile(r" ?/ ?(?:[kmg]wh|th|therm|dth|mmbtu|gj|bbl|t|mt|tonne|oz|lb|bu|gal|share)$", re.IGNORECASE)
_CURRENCY_WORDS = {"currency", "ccy", "crncy", "curncy", "cncy", "währung", "waehrung", "devise", "divisa", "moneda"}
_CURRENCY_HEADINGS = {"cur", "curr", "cur code", "curr code", "denomination", "denom", "valuta", "moeda", "whg"}
# Beside these words, a currency is that of the row's prices. Beside others, it may be that of a premium or a fee.
_OF_PRICES = {"primary", "code", "iso", "id", "name", "of", "trade", "deal", "contract", "option", "instrument"}
_OF_PRICES |= {"price", "pricing", "quote", "quoted", "quotation", "strike", "spot", "underlying", "local", "trading"}
_OF_ACCOUNTS = {"base", "report", "reporting", "account", "book", "commission", "fee", "fees", "margin", "info", "note"}
PRICE_CURRENCY = 0  # the best `currency_rank`

_UNDERLYING = r"(?:underlying|underlier|underlyer|undl?|ul|basiswert|sous jacent|subyacente)"
_IDENTIFIER = r"(?:symbol|sym|ticker|ric|name|code|id|isin|root)"
_UNDERLYING_HEADINGS = [  # the best first
    re.compile(_UNDERLYING),
    re.compile(rf"{_UNDERLYING} (?:{_IDENTIFIER}|asset|security|instrument|stock|index|contract|future)"),
    re.compile(r"(?:option )?root(?: symbol)?|hub|(?:ccy|currency) pair"),
    re.compile(r"(?:(?:stock|bbg|bloomberg) )?(?:ticker|symbol)(?: symbol)?|sym|ric|stock(?: code| name)?"),
]
# The symbol of a listed option starts with its underlying's: `AAPL  270319C00260000`, `AAPL 19MAR27 260 C`.
_OPTION_SYMBOL = re.compile(
    r"[-.]?([A-Z][A-Z.]{0,5})(?: *\d{6}[CP][\d.]+| (?:\d\d[A-Z]{3}\d\d|\d\d/\d\d/\d{2,4}) [\d.]+ [CP])"
)
_NUMBER = re.compile(r"[-+$€£¥]? ?\d[\d.,' ]*")
_NUMBERED_SHARE = re.compile(r"\d{4,6}")  # as in Tokyo, Hong Kong and Seoul
_NOTHING = ("", "-", "--", "n/a", "na", "n.a.")


def currency_of(columns: Mapping[str, str] | None) -> str | None:
    """The currency of the row's prices, such as `GBP`, or `GBX` for pence. None if no column gives it."""
    for heading in _ranked(tuple(columns or ()), currency_rank):
        if columns and (cell := columns[heading].strip()).lower() not in _NOTHING:
            return currency_code(_PER_UNIT.sub("", cell))
    return None


def underlying_of(columns: Mapping[str, str] | None) -> str | None:
    """The name of what the row is an option on. None if no column gives it."""
    for heading in _ranked(tuple(columns or ()), underlying_rank):
        cell = " ".join(columns[heading].split()) if columns else ""
        if cell.lower() not in _NOTHING and not is_price_of_underlying(heading, cell):
            return option[1] if (option := _OPTION_SYMBOL.fullmatch(cell)) else cell
    return None


def is_price_of_underlying(heading: str, cell: str) -> bool:
    """Whether a cell under a bare `Underlying` is a spot price, such as 101.5, and not a name, such as SAP or 7203."""
    return underlying_rank(heading) == 0 and bool(_NUMBER.fullmatch(cell)) and not _NUMBERED_SHARE.fullmatch(cell)


def currency_code(text: str) -> str:
    """One code for all the ways to write a currency. A sign that several share, such as `$`, stays as it is."""
    return _HUNDREDTHS.get(text) or _SPELLINGS.get(text.upper(), text.upper())


@lru_cache(maxsize=4_096)
def words_in(heading: str) -> tuple[str, ...]:
    """`CurrencyPrimary`, `currency_primary` and `Currency (primary)` all give the same two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading[:200])
    return tuple(re.findall(r"[^\W\d_]+", spaced.lower()))


@lru_cache(maxsize=4_096)
def currency_rank(heading: str) -> int | None:
    """How surely this column has the currency of the row's prices: lower is surer. None if it has no currency."""
    words = words_in(heading)
    if " ".join(words) in _CURRENCY_HEADINGS:
        return PRICE_CURRENCY
    if len(words) == 1:  # such as `TRADECCY`
        words = tuple(filter(None, re.split("(currency|ccy)", words[0])))
    if _CURRENCY_WORDS.isdisjoint(words):
        return None
    others = set(words) - _CURRENCY_WORDS
    if others <= _OF_PRICES and not re.search(r"\d", heading):  # `Ccy1` is half of a pair
        return PRICE_CURRENCY
    return 2 if others & _OF_ACCOUNTS else 1


@lru_cache(maxsize=4_096)
def underlying_rank(heading: str) -> int | None:
    """How surely this column names the underlying: lower is surer. None if it does not."""
    text = re.sub(r"^(underlying)(?=\w)", r"\1 ", " ".join(words_in(heading)))
    return next((rank for rank, known in enumerate(_UNDERLYING_HEADINGS) if known.fullmatch(text)), None)


@lru_cache(maxsize=1_024)
def _ranked(headings: tuple[str, ...], rank_of: Callable[[str], int | None]) -> list[str]:
    ranks = {heading: rank for heading in headings if (rank := rank_of(heading)) is not None}
    return sorted(ranks, key=ranks.__getitem__)
