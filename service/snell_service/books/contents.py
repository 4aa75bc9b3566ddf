"""What a table holds, going by its headings, and what a book's column wants of one.

One name, such as SAP, may stand in the fixings, the dividends and the volatilities. These tell which is meant.
"""

import re
from functools import lru_cache
from typing import Literal

from snell_service.forms.catalog import RequestField

Content = Literal["history", "dividends", "forward", "volatility", "surface", "spot", "rate", "yield"]
PriceOfDay = Literal["close", "adjusted", "open"]  # `open` stands for the high and the low too

# The first that fits counts, so `Dividend yield` is a yield, `Forward vol` a volatility, and `Spot history` a history.
_CONTENTS: dict[Content, str] = {
    "surface": r"surfaces?|smiles?",
    "yield": r"div(idend)? ?yields?",
    "dividends": r"div(idend)?s?",
    "volatility": r"vols?|volatility|volatilities|iv|sigma",
    "history": r"fixings?|history|histories|historical|hist|closes|past",
    "forward": r"forwards?|fwds?",
    "spot": r"spots?",
    "rate": r"rates?",
}
_CONTENTS_OF_PILLARS: dict[Content, str] = {
    "dividends": r"ex ?(div(idend)? )?date|ex div(idend)?",
    "history": r"fixing (date|day)|observation date",
    "forward": r"delivery|contract|product",
}
_WANTED: dict[str, Content] = {
    "past_fixings": "history",
    "past_months": "history",
    "dividends": "dividends",
    "dividend_yield": "yield",
    "forward": "forward",
    "volatility": "volatility",
    "spot": "spot",
    "rate": "rate",
}
# As public sources head them: Yahoo, Investing.com, Nasdaq, the ECB and Stooq, which also writes in Polish.
_PRICES_OF_DAY: dict[PriceOfDay, str] = {
    "adjusted": r"adj(usted)?( close| price| last).*|close adj(usted)?",
    "open": r"(adj )?(px )?(open(ing)?|high|low)( price)?|otwarcie|najwyzszy|najnizszy|eröffn(ung)?|hoch|tief",
    "close": r"(px )?(clos(e|ing)|last|settle(ment)?)( price| last)?|close close price.*|price|value|obs value"
    r"|zamkniecie|schluss(kurs)?|zuletzt",
}
_CURRENCY = re.compile(r"\s*[(\[](?:[A-Z]{3}|[$€£¥])(?:/\w+)?[)\]]$")
_BESIDE_PRICES = re.compile(r"vol|(total |traded )?volume|wolumen|turnover|open ?int(erest)?|oi|change|chg|market cap")


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]).lower())


@lru_cache(maxsize=1_024)
def content_named(heading: str, of_pillars: bool = False) -> Content | None:
    text = " ".join(words_of(heading))
    patterns = _CONTENTS_OF_PILLARS if of_pillars else _CONTENTS
    return next((content for content, words in patterns.items() if re.search(rf"\b(?:{words})\b", text)), None)


def content_wanted(field: RequestField) -> Content | None:
    return _WANTED.get(field.pointer.rpartition("/")[2])


@lru_cache(maxsize=1_024)
def price_of_day(heading: str) -> PriceOfDay | None:
    """Which of a day's prices stands under this heading."""
    text = " ".join(words_of(_CURRENCY.sub("", heading)))
    return next((price for price, words in _PRICES_OF_DAY.items() if re.fullmatch(words, text)), None)


def is_beside_prices(heading: str) -> bool:
    """Whether a price history has such a column beside its prices, as it has the volume or the day's change."""
    return _BESIDE_PRICES.fullmatch(" ".join(words_of(heading))) is not None
