"""What a heading means: a field, a position's quantity, side or size, or text to carry through to the results."""

import difflib
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from snell.spec.schema import units
from snell_service.books.cells import clean
from snell_service.books.columns import COLUMNS, HEADINGS, INVENTORY_COLUMNS, STORE_COLUMNS, column_named, letters
from snell_service.books.currencies import currency_named

_QUANTITY_HEADINGS = "quantity qty position lots units number_of_options"
# These give the quantity only where none of those does. Beside one, they are carried and must agree with it.
_OTHER_COUNTS = (
    "contracts number_of_contracts no_of_contracts num_contracts number_of_lots no_of_lots net_position net_quantity "
    "net_qty signed_quantity signed_qty position_quantity position_qty"
)
_SIDE_HEADINGS = "buy_sell side direction b/s long_short l/s buy_or_sell bought_sold sign +/-"
_SIZE_HEADINGS = (
    "contract_size lot_size point_value big_point_value value_per_point value_of_1_pt contract_multiplier "
    "option_multiplier size_multiplier price_multiplier mult contract_unit contract_units trading_unit units_per_lot "
    "units_per_contract shares_per_lot shares_per_contract quantity_per_lot qty_per_lot size_per_lot size_per_contract"
)
Role = Literal["field", "quantity", "side", "size", "carried", "doubtful", "blank"]
HEADINGS_OF: dict[Role, str] = {
    "quantity": f"{_QUANTITY_HEADINGS} {_OTHER_COUNTS}",
    "side": _SIDE_HEADINGS,
    "size": _SIZE_HEADINGS,
}
_ROLES = {letters(heading): role for role, headings in HEADINGS_OF.items() for heading in headings.split()}
_UNITS_OF = {
    "quantity": re.compile("lots|contracts|units|options"),
    "size": re.compile("shares|units|bbls?|barrels|bu|bushels|oz|mmbtu|mwh|therms|tonnes|mt|lbs?"),
}
RIGHTS = ("call", "put", "c", "p")  # desks write these under Type too
_SURFACE_HEADINGS = ("volsurface", "volatilitysurface")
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
# Nor are these everyday headings, though each is a letter or two from one of Snell's.
_EVERYDAY = re.compile(
    r"account|version|revision|time|date|mode|stage|flag|token|speed|calls|sells|corporation|engineer|forwarded|share"
    r"|takenby|positiontype|lot(#|no)|marketcap|taxlot|floorbroker|(avg|average)(price|cost)"
    r"|(fee|commission|premium)s?perlot"
)
# A typo for one of a store's headings matters only to a store, so it is looked for on those rows alone.
_LIKE_OTHER_WORDS |= {each for each, name in HEADINGS.items() if name in STORE_COLUMNS}
# How similar an unknown heading must be to a known one to count as its typo. A heading with a word of `_TERMS` is more
# likely to be a real term that Snell lacks, so it must be closer.
_TYPO_SIMILARITY, _TERM_TYPO_SIMILARITY = 0.8, 0.88
_NUMBERED = re.compile(r"(#|\bn[or]\.?)$", re.IGNORECASE)  # as in `Order #`, which is no typo for `order`
_CARRY_MARK = re.compile(r"(info|note)\b", re.IGNORECASE)
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|,?\s*(?:in\s+)?(%|percent|pct))", re.IGNORECASE)
_LAST_WORD = re.compile(r"(.+?)(?: in |[ _])()([^ _]+)")  # a unit with no brackets, as in `Strike USD`


class Heading(NamedTuple):
    """A column's heading and its role. A `doubtful` one is unknown, but could change the price, and is refused."""

    text: str
    role: Role
    column: str = ""  # a field's column; for a doubtful heading, the column that may have been meant
    in_percent: bool = False
    currency: str = ""  # as in `Strike (USD)`


@lru_cache(maxsize=4_096)
def known_heading(cell: str) -> Heading | None:
    """The heading, if it names a field, a quantity, a side or a size. A unit that fits may follow, as in `Vol (%)`."""
    text = clean(cell[:200]).lstrip("# ").rstrip(":* ")
    if name := column_named(text):
        return Heading(text, "field", name)
    if role := _ROLES.get(letters(text).rstrip("#")):
        return Heading(text, role)
    if letters(text) in _SURFACE_HEADINGS:
        return Heading(text, "field", "surface")
    split = _UNIT.fullmatch(re.sub(r"^%\s*(.*)", r"\1 %", text)) or _LAST_WORD.fullmatch(text)
    if not split:
        return None
    stated = (split[2] or split[3] or "").strip()
    if (role := _ROLES.get(letters(split[1]))) in _UNITS_OF:
        currency = currency_named(stated) if role == "size" else ""
        return Heading(text, role, currency=currency) if currency or _UNITS_OF[role].fullmatch(stated.lower()) else None
    if not (name := column_named(split[1])):
        return None
    if (unit := COLUMNS[name].fields[0].unit) is units.PRICE and (currency := currency_named(stated)):
        return Heading(text, "field", name, currency=currency)
    if split.re is _LAST_WORD:
        return None
    if re.fullmatch(r"(in )?(%|percent|pct)( ?p\.?a\.?)?", stated.lower()):
        takes_shares = (unit and unit.is_fraction) or name in INVENTORY_COLUMNS
        return Heading(text, "field", name, in_percent=True) if takes_shares else None
    is_years = unit is units.YEARS and re.fullmatch("y|yrs?|years?", stated.lower())
    return Heading(text, "field", name) if unit and (is_years or stated.lower() == unit.suffix) else None


def heading_of(cell: str) -> Heading:
    """The heading and its role, for any cell of a header."""
    text = " ".join(clean(cell[:200]).split())
    if not text or (known := known_heading(cell)):
        return known if text and known else Heading("", "blank")
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    is_reference = words and words[-1] in _REFERENCES and words[0] not in ("day", "step")
    if _CARRY_MARK.match(text) or is_reference or letters(text) in _NAMES_OF_THINGS or is_trade_date(text):
        return Heading(text, "carried")
    if _EVERYDAY.fullmatch(letters(text)):
        return Heading(text, "carried")
    is_term = "makeup" in letters(text) or any(
        _TERMS.fullmatch(word) or _TERMS.fullmatch(word.removesuffix("s")) for word in words
    )
    if not is_term and _NUMBERED.search(text):
        return Heading(text, "carried")
    # Look for a typo. A label changes no price, so `Trader` is not taken as a typo for `trade`.
    # `Strike %` is a different term from `strike`, so it gets no suggestion.
    others = [each for each, name in HEADINGS.items() if name != "label" and each not in _LIKE_OTHER_WORDS]
    others = [] if is_term and "%" in text else others
    close = difflib.get_close_matches(
        letters(text)[:40], others, 1, _TERM_TYPO_SIMILARITY if is_term else _TYPO_SIMILARITY
    )
    meant = HEADINGS[close[0]] if close else _SHORT_FOR.get(letters(text), "")
    return Heading(text, "doubtful", meant) if meant or is_term else Heading(text, "carried")


def heading_pattern(words: str) -> re.Pattern[str]:
    """A pattern for a heading's words, joined by spaces. It also fits where they run together, as in `TRADESIDE`."""
    return re.compile(words.replace(" ", " ?"))


def is_other_count(text: str) -> bool:
    return letters(text) in map(letters, _OTHER_COUNTS.split())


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
