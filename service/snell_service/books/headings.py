"""What a heading means: a field, a position's size or side, or text to carry through to the results."""

import difflib
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from snell.spec.schema import units
from snell_service.books.cells import clean
from snell_service.books.columns import COLUMNS, HEADINGS, INVENTORY_COLUMNS, STORE_COLUMNS, column_named, letters

QUANTITY_HEADINGS = ("quantity", "qty", "position", "lots", "units", "number_of_options")
SIDE_HEADINGS = ("buy_sell", "side", "direction", "b/s", "long_short", "l/s", "buy_or_sell", "bought_sold", "sign")
_ROLES: dict[str, Literal["quantity", "side"]] = {
    **dict.fromkeys(map(letters, QUANTITY_HEADINGS), "quantity"),
    **dict.fromkeys(map(letters, SIDE_HEADINGS), "side"),
}
# An unknown heading with one of these words may be a term of the trade or its market. Ignoring it could give a wrong
# price, so it is refused.
_TERMS = re.compile(
    r"strike|spot|vol|volatility|variance|rate|yield|div|dividend|barrier|knock|knockout|knockin|ko|ki|cap|floor|rebate"
    r"|window|lag|fixing|average|averaging|exercise|expiry|expiration|maturity|tenor|forward|fwd|repo|borrow|carry"
    r"|spread|quanto|reset|multiplier|ratio|leverage|participation|settlement|coupon|correlation|reversion|step|weight"
    r"|payoff|payout|style|lockout|skew|smile|jump|discount|calendar|holiday|penalty|american|european|digital"
    r"|slope|shortfall|size|qty|quantity|lot|exer"
)
# A heading that ends in one of these only identifies something, as `Strike currency` does, so it is carried.
_REFERENCES = {"id", "ref", "name", "number", "currency", "ccy", "source", "comment", "note", "code"}
_SHORT_FOR = dict.fromkeys(("q", "dy"), "dividend_yield") | dict.fromkeys(("ae", "ea", "ameu", "euam"), "exercise")
_NAMES_OF_THINGS = {"underlying", "underlier", "index", "market"}
_TRADE_DATES = {"tradedate", "dateoftrade", "dealdate", "inception", "inceptiondate", "issuedate"}
# `Star`, `Repaid`, `Period`, `Payment date` and `Distributor` are not typos for these.
_LIKE_OTHER_WORDS = {"start", "effective", "freq", "prepaid", "periods", "paymentday", "distribution"}
# A typo for one of a store's headings matters only to a store, so it is looked for on those rows alone.
_LIKE_OTHER_WORDS |= {each for each, name in HEADINGS.items() if name in STORE_COLUMNS}
# How similar an unknown heading must be to a known one to count as its typo. A heading with a word of `_TERMS` is more
# likely to be a real term that Snell lacks, so it must be closer.
_TYPO_SIMILARITY, _TERM_TYPO_SIMILARITY = 0.8, 0.88
_CARRY_MARK = re.compile(r"(info|note)\b", re.IGNORECASE)
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|,?\s*(?:in\s+)?(%|percent|pct))", re.IGNORECASE)
_CURRENCY = re.compile(r"(?:USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|HKD|CNY|TWD|INR|[$€£¥])(?:/\w+)?")


class Heading(NamedTuple):
    """A column's heading and its role. A `doubtful` one is unknown, but could change the price, and is refused."""

    text: str
    role: Literal["field", "quantity", "side", "carried", "doubtful", "blank"]
    column: str = ""  # a field's column; for a doubtful heading, the column that may have been meant
    in_percent: bool = False


@lru_cache(maxsize=4_096)
def known_heading(cell: str) -> Heading | None:
    """The heading, if it names a field, a quantity or a side. A unit that fits may follow, as in `Vol (%)`."""
    text = clean(cell[:200]).lstrip("# ").rstrip(":* ")
    if name := column_named(text):
        return Heading(text, "field", name)
    if role := _ROLES.get(letters(text)):
        return Heading(text, role)
    split = _UNIT.fullmatch(re.sub(r"^%\s*(.*)", r"\1 %", text))
    if not split or not (name := column_named(split[1])):
        return None
    stated, unit = (split[2] or split[3] or "").strip(), COLUMNS[name].fields[0].unit
    if re.fullmatch(r"(in )?(%|percent|pct)( ?p\.?a\.?)?", stated.lower()):
        takes_shares = (unit and unit.is_fraction) or name in INVENTORY_COLUMNS
        return Heading(text, "field", name, in_percent=True) if takes_shares else None
    fits = {units.YEARS: re.fullmatch("y|yrs?|years?", stated.lower()), units.PRICE: _CURRENCY.fullmatch(stated)}
    return Heading(text, "field", name) if unit and (fits.get(unit) or stated.lower() == unit.suffix) else None


def heading_of(cell: str) -> Heading:
    """The heading and its role, for any cell of a header."""
    text = " ".join(clean(cell[:200]).split())
    if not text or (known := known_heading(cell)):
        return known if text and known else Heading("", "blank")
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    is_reference = words and words[-1] in _REFERENCES and words[0] not in ("day", "step")
    if _CARRY_MARK.match(text) or is_reference or letters(text) in _NAMES_OF_THINGS or is_trade_date(text):
        return Heading(text, "carried")
    is_term = "makeup" in letters(text) or any(
        _TERMS.fullmatch(word) or _TERMS.fullmatch(word.removesuffix("s")) for word in words
    )
    # Look for a typo. A label changes no price, so `Trader` is not taken as a typo for `trade`.
    # `Strike %` is a different term from `strike`, so it gets no suggestion.
    others = [each for each, name in HEADINGS.items() if name != "label" and each not in _LIKE_OTHER_WORDS]
    others = [] if is_term and "%" in text else others
    close = difflib.get_close_matches(
        letters(text)[:40], others, 1, _TERM_TYPO_SIMILARITY if is_term else _TYPO_SIMILARITY
    )
    meant = HEADINGS[close[0]] if close else _SHORT_FOR.get(letters(text), "")
    return Heading(text, "doubtful", meant) if meant or is_term else Heading(text, "carried")


def is_trade_date(text: str) -> bool:
    return letters(text) in _TRADE_DATES


def is_for_information(heading: Heading) -> bool:
    """Whether the heading starts with `Info` or `Note`, which tells Snell to carry it without any check."""
    return bool(_CARRY_MARK.match(heading.text))


def why_doubtful(heading: Heading, advice: str | None) -> str:
    cause = (
        f"did you mean `{heading.column}`?" if heading.column else "it could change the price, so it is not ignored."
    )
    cause += f" {advice}." if advice and not heading.column else ""
    return f"Unknown column; {cause} To carry it through to the results as text, start its heading with `Info`"
