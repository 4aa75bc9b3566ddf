"""What the headings of a table of quotes mean."""

import re

_SPELLINGS = {
    "expiry": "expiry expiration expirydate expirationdate maturity maturitydate exdate optionexpiry tenor expiries",
    "years": "years t texp tte ttm time timetoexpiry timetomaturity yearfraction yearstoexpiry",
    "days": "days dte daystoexpiry daystomaturity calendardays",
    "months": "months monthstoexpiry",
    "strike": "strike strikes k strikeprice exerciseprice",
    "moneyness": "moneyness",
    "delta": "delta deltas calldelta",
    "volatility": "volatility vol vols iv ivol impliedvol impliedvolatility impvol sigma midvol midiv atmvol "
    "atmvolatility blackvol",
    "bid_volatility": "bidvol bidiv bidvolatility volbid ivbid",
    "ask_volatility": "askvol askiv askvolatility volask ivask offervol",
    "bid": "bid",
    "ask": "ask offer",
    "bid_price": "bidprice",
    "ask_price": "askprice offerprice",
    "price": "price premium optionprice midprice settle settlement settlementprice close last lastprice",
    "call": "call callprice callmid",
    "put": "put putprice putmid",
    "right": "right type optiontype cp callput putcall cpflag",
    "spot": "spot spotprice underlyingprice",
    "forward": "forward fwd forwardprice future futures futureprice futuresprice",
    "rate": "rate r zerorate interestrate riskfreerate",
    "dividend_yield": "dividendyield divyield q",
    "date": "date day valuationdate quotedate tradedate asof asofdate",
    "delivery": "delivery deliverymonth deliveryperiod contract contractmonth product period month",
    "start": "start deliverystart firstdelivery",
    "end": "end deliveryend lastdelivery",
    "last_trade": "lasttrade lasttradedate lasttradingday lasttradeday",
}
ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_PER_CENT = re.compile(r"[(\[]?\s*(?:\bin\s+)?(?:%|percent\b|pct\b)\s*[)\]]?", re.IGNORECASE)
_UNIT = re.compile(r"(.+?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]*)[)\]]")
_CURRENCY = re.compile(r"(?:usd|eur|gbp|chf|jpy|[$€£¥])(?:/\w+)?")
_TIME_UNITS = {"y": "years", "yrs": "years", "years": "years", "d": "days", "days": "days", "months": "months"}

# Words that show what an unknown heading is about.
_REMARKS = re.compile(r"info|notes?|comments?|remarks?|source|description|id|volume|oi|unnamed")
_TERMS = re.compile(
    r"rates?|interest|yields?|divs?|dividends?|repo|borrow|carry|discount|df|spot|forwards?|fwd|strikes?|moneyness|delta"
    r"|weights?|style|exercise|units?|scale|multiplier|ratio|factor|shift|adjustment|spread|premium"
    r"|basis|exclude|valid|stale|expiry|maturity|vol|volatility"
)


def role_of(heading: str) -> str | None:
    """What the column holds, if its heading is known. A unit may follow, as in `Vol (%)` or `Expiry (days)`."""
    text = _PER_CENT.sub("", heading[:200]).strip().lower()
    if with_unit := _UNIT.fullmatch(text):
        role = ROLES.get(_letters(with_unit[1]))
        if role in ("expiry", "years"):
            return _TIME_UNITS.get(with_unit[2])
        return role if _CURRENCY.fullmatch(with_unit[2]) else ROLES.get(_letters(text))
    role = ROLES.get(_letters(text))
    return "moneyness" if role == "strike" and in_per_cent(heading) else role


def spellings_of(role: str) -> list[str]:
    return _SPELLINGS[role].split()


def in_per_cent(heading: str) -> bool:
    return _PER_CENT.search(heading[:200]) is not None


def is_remark(heading: str) -> bool:
    """Whether the column only describes its row, as a comment or the open interest does."""
    words = _words(heading)
    return bool(words and (words[0] == "info" or words[-2:] == ["open", "interest"] or _REMARKS.fullmatch(words[-1])))


def names_a_term(heading: str) -> bool:
    """Whether an unknown heading may be a term of the quote or of its market, such as `Repo rate`."""
    return any(_TERMS.fullmatch(word) for word in _words(heading))


def same_heading(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def _words(heading: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading[:200]).lower())
