"""Turns the options that are typed in one cell, or pasted as a range, into a table of quotes."""

import re

from snell_service.books.cells import CellError, Spelling, is_empty
from snell_service.books.columns import letters
from snell_service.books.entries import Entry, entries_in_cell, within
from snell_service.books.quotes.headings import spellings_of
from snell_service.books.quotes.table import IN_A_BOOK, QuoteTable
from snell_service.books.sheets import Line

# By each word that may stand before a value, the table's column for it. Typed bids and asks are volatilities.
_COLUMNS = {
    spelling: column
    for column, roles in {
        "expiry": ("expiry", "years", "date"),
        "strike": ("strike",),
        "volatility": ("volatility",),
        "bid": ("bid", "bid_volatility"),
        "ask": ("ask", "ask_volatility"),
        "price": ("price",),
        "right": ("right",),
    }.items()
    for role in roles
    for spelling in map(letters, spellings_of(role))
}
_VOLATILITIES = {"volatility": "volatility", "bid": "bid vol", "ask": "ask vol"}
_RIGHTS = ("c", "call", "p", "put")
_UNHEADED = ("expiry", "strike", "volatility")  # the order of the values that open a line
_EXAMPLE = "write the expiry, the strike and the volatility, such as 3M 100 21.5%, or 3M 100 bid 21% ask 22%"


def table_in_cell(cell: str, spelling: Spelling) -> tuple[QuoteTable, list[str]]:
    """The table, whose rows count from 0, and where in the cell each row was written."""
    if "\t" in cell and not re.match(r"\d", cell):
        entries = entries_in_cell(cell, _COLUMNS, "expiry", spelling)
    else:  # a pasted range that has no headings is read as typed lines are
        text = re.sub(r"\t(?=\t)", "\t-", cell).replace("\t", " ")
        entries = list(map(_with_headings, entries_in_cell(text, _COLUMNS, "expiry", spelling)))
    if not entries:
        raise CellError(f"This has no quotes; {_EXAMPLE}")
    columns = list(dict.fromkeys(_COLUMNS.values()))
    rows = []
    for number, entry in enumerate(entries):
        with within(entry.place):
            cells = _cells(entry, spelling.percent)
        rows.append(Line(number, [cells.get(column, "") for column in columns]))
    headings = [_VOLATILITIES.get(column, column) for column in columns]
    return QuoteTable("", headings, rows, spelling, remedies=IN_A_BOOK), [entry.place for entry in entries]


def _cells(entry: Entry, in_percent: bool) -> dict[str, str]:
    parts = entry.parts(_COLUMNS)
    if missing := [name for name in ("expiry", "strike") if name not in parts]:
        raise CellError(f"the {missing[0]} is missing; {_EXAMPLE}")
    return {
        name: f"{text}%" if (its.percent or (in_percent and name in _VOLATILITIES)) and "%" not in text else text
        for name, (text, its) in parts.items()
    }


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
