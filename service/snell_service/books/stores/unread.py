"""A desk's own headings for a store's terms, such as MDIQ. Were they only carried, the store would lose them."""

import difflib
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from snell.errors import Fault
from snell_service.books.cells import quoted
from snell_service.books.columns import HEADINGS, STORE_COLUMNS, letters
from snell_service.books.entries import PER_HOUR
from snell_service.books.headings import Heading, is_for_information

# The first pattern that fits a word of the heading gives the advice.
_ADVICE = {
    r"ratchets?": "Name the table under both `injection` and `withdrawal`",
    r"outages?|maintenance|shutdowns?|curtail\w*|(un)?availab\w+|reductions?": "Use `outages`",
    r"fuel|loss(es)?|shrink\w*|retention": "Use `injection_fuel` or `withdrawal_fuel`",
    r"costs?|fees?|charges?|tariffs?": "Use `injection_cost` or `withdrawal_cost`, for each unit that flows",
    r"inj\w*|withdr\w*|wd[rl]?|wth|wdn|mdiq|mdwq|deliverability|flows?": (
        "Use `injection` or `withdrawal`, as a quantity for a day, or `outages` for days with less"
    ),
    r"min|minimum|limits?|cushion|heel|targets?": "Use `inventory_limits` or `end_inventory`",
    r"inventor\w+|inv|stocks?|fill\w*|full\w*|balance|levels?|gis|stored|store|opening|closing": (
        "Use `inventory`, `end_inventory` or `inventory_limits`"
    ),
    r"capacit\w+|wgv|working|msq|space|volumes?|max|maximum": "Use `capacity`",
    r"bundles?|sbus?": "Use `Units` for the number of such stores",
    r"cycles?|turns?": "A limit on cycles cannot be priced",
}
_REFERENCES = {"id", "ref", "name", "code", "source", "comment", "note", "clause", "centre", "center", "store"}
_STORE_HEADINGS = [each for each, name in HEADINGS.items() if name in STORE_COLUMNS]
_STATES_A_TERM = re.compile(r"\d|^[@#]|^(yes|y|true|sold|full)$", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]|/|\b[kmgt]wh?\b", re.IGNORECASE)


@lru_cache(maxsize=4_096)
def store_advice(heading: str) -> str | None:
    """What to write instead, if the heading names a term of a store."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower().replace("w/d", "wd").replace("in store", "stored")
    words = re.findall(r"[a-z]+", text)
    if not words or words[-1] in _REFERENCES:
        return None
    advice = next((said for known, said in _ADVICE.items() if any(re.fullmatch(known, each) for each in words)), None)
    if not advice and (close := difflib.get_close_matches(letters(heading)[:40], _STORE_HEADINGS, 1, 0.8)):
        advice = f"Use `{HEADINGS[close[0]]}`"
    if advice and PER_HOUR.search(heading):
        return f"{advice}. Multiply an hourly rate by 24"
    if advice and _UNIT.search(heading):
        return f"{advice}. Units are not converted, so give all quantities in the one that prices are for"
    return advice


def unread_terms(cells: Iterable[tuple[Heading, str]]) -> Iterator[Fault]:
    """Yield a fault for each of a store's unread cells that seems to give one of its terms, or their unit."""
    for heading, cell in cells:
        if is_for_information(heading) or heading.role in ("quantity", "side"):
            continue
        if (advice := store_advice(heading.text)) and _STATES_A_TERM.search(cell):
            detail = f"{quoted(cell)} looks like a term of the store, but this heading is not read. {advice}"
        elif re.search("unit|uom|basis", heading.text, re.IGNORECASE) and PER_HOUR.search(cell):
            detail = f"{quoted(cell)} is for an hour, but a store's rates are for a day. Multiply them by 24"
        else:
            continue
        detail += ". If it is only for information, start its heading with `Info`"
        yield Fault(pointer="", column=quoted(heading.text), detail=detail)
