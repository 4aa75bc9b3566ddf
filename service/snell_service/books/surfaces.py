"""A surface's quotes, one for each option: from a cell, from a pasted range, or from a table that the cell names."""

import datetime as dt
import re
from typing import Any

from snell_service.books.cells import CellError, Spelling, date_readings, is_empty, number_readings, quoted
from snell_service.books.columns import letters
from snell_service.books.entries import Entry, entries_in_cell, within
from snell_service.books.market import MarketTables
from snell_service.books.pillars import tenor_reading

_NAMES = {
    "expiry": "expiry expiration expiry_date date maturity time tenor t years",
    "strike": "strike k",
    "volatility": "volatility vol iv implied_vol implied_volatility mid_vol",
    "bid": "bid bid_vol bid_iv",
    "ask": "ask offer ask_vol ask_iv",
    "price": "price premium",
    "right": "right c/p call/put put/call type",
}
_HEADINGS = {letters(heading): name for name, headings in _NAMES.items() for heading in headings.split()}
_OWNERS = ("name", "surface", "underlying")  # a column that tells several surfaces in one table apart
_RIGHTS = {"c": "call", "call": "call", "p": "put", "put": "put"}
_UNHEADED = ("expiry", "strike", "volatility")  # the order of the values that open a line
_EXAMPLE = "write the expiry, the strike and the volatility, such as 3M 100 21.5%, or 3M 100 bid 21% ask 22%"


def option_quotes_of(
    cell: str, spelling: Spelling, market: MarketTables, today: dt.date | None
) -> tuple[list[dict[str, Any]], tuple[str, ...]]:
    """The request's `quotes`, and where each was written."""
    if cell[0] == "@":
        entries = market.entries(cell[1:], _HEADINGS, _OWNERS)
    elif "\t" in cell and not re.match(r"\d", cell):
        entries = entries_in_cell(cell, _HEADINGS, "expiry", spelling)
    else:  # a pasted range that has no headings is read as typed lines are
        text = re.sub(r"\t(?=\t)", "\t-", cell).replace("\t", " ")
        entries = list(map(_with_headings, entries_in_cell(text, _HEADINGS, "expiry", spelling)))
    quotes = []
    for entry in entries:
        with within(entry.place):
            quotes.append(_quote(entry, spelling.percent, today))
    return quotes, tuple(entry.place for entry in entries)


def _with_headings(entry: Entry) -> Entry:
    """Gives a heading to each value that opens a line, and to a bare `call` or `put` anywhere in it."""
    cells = []
    for place, (heading, text) in enumerate(entry.cells):
        words = re.sub(r"\s+%", "%", text).split()
        cells += [("right", word) for word in words if word.lower() in _RIGHTS]
        words = [word for word in words if word.lower() not in _RIGHTS]
        headings = _UNHEADED if (place, heading) == (0, "expiry") else (heading,)
        if len(words) > len(headings):
            raise CellError(f"{entry.place} has a value with no heading; {_EXAMPLE}")
        cells += [each for each in zip(headings, words, strict=False) if not is_empty(each[1])]
    return entry._replace(cells=cells)


def _quote(entry: Entry, in_percent: bool, today: dt.date | None) -> dict[str, Any]:
    parts = entry.parts(_HEADINGS)
    if missing := [name for name in ("expiry", "strike") if name not in parts]:
        raise CellError(f"the {missing[0]} is missing; {_EXAMPLE}")
    quote = _expiry(*parts.pop("expiry"), today)
    for name, (text, spelling) in parts.items():
        if name == "right":
            quote[name] = _RIGHTS.get(text.lower(), text)
        elif name in ("strike", "price"):
            if "%" in text or spelling.percent:
                raise CellError(f"the {name} is a percentage; write the amount")
            quote[name] = float(spelling.number(text))
        else:
            is_scaled = (in_percent or spelling.percent) and "%" not in text
            quote[name] = float(spelling.number(text) / (100 if is_scaled else 1))
    return quote


def _expiry(text: str, spelling: Spelling, today: dt.date | None) -> dict[str, Any]:
    if tenor := tenor_reading(text):
        return {"date": tenor.after(today).isoformat()} if today else {"time": tenor.years}
    if date_readings(text):
        return {"date": spelling.date(text).isoformat()}
    if "%" in text or not number_readings(text):
        raise CellError(f"{quoted(text)} is not an expiry; write years, a date, or a tenor such as 3M")
    return {"time": float(spelling.number(text))}
