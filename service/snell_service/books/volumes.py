"""Doubts about a swing's volumes. Were a desk's own heading, such as ACQ, only carried, the swing would lose a term."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from snell.errors import Fault
from snell_service.books.cells import date_readings, month_reading, number_readings, quoted
from snell_service.books.headings import Heading, is_for_information

_MANY = 1_000  # a quantity this large is more likely gas than a number of contracts
_UNITS = r"[kmgt]wh?|(?:mm)?btus?|therms?|th|dth|[gtp]j|[mb]cm|m?mcf|bcf|s?m3|bbls?|lots?|units?"
# Each word of a heading is reduced to what it says. Words that say nothing more are `plain`.
_SENSES = {
    sense: re.compile(words)
    for sense, words in {
        "min": "min|minimum|least|lower|minbill|top|takeorpay|must|obligation|commitment|committed",
        "max": "max|maximum|most|upper|limits?|capacity",
        "day": "daily|days?|d",
        "period": "monthly|months?|mth|quarterly|quarters?|qtr|q[1-4]|seasonal|seasons?|summer|winter|weekly|periods?",
        "total": "annual|yearly|years?|total|term|contract|contracted|global|overall",
        "taken": "taken|lifted|liftings?|offtaken|delivered|nominated|consumed|used|drawn|ytd|mtd",
        "bank": "bank|banked|makeup|carryforward|carryfwd",
        "volume": "volumes?|vols?|quantity|quantities|qty|takes?|offtake|nominations?|noms?|flex|swing",
        "count": "swings|rights",
        "plain": "bill|to|date|so|far|already|cum|cumulative|per|of|in|the|this|gas|balance|bal|opening|current|level"
        rf"|pct|percent|amount|energy|{_UNITS}",
    }.items()
}
# Contract quantities by their initials, which mean the same whatever else the heading says.
_INITIALS = {
    initials: sense
    for sense, listed in {
        "day": "dcq mdq maxdq mindq mindcq maxdcq",
        "period": "mcq mmq qcq scq",
        "total": "acq tcq aacq maq minaq maxaq minacq maxacq",
    }.items()
    for initials in listed.split()
}
_REFERENCES = {"id", "ref", "name", "code", "source", "comment", "note", "clause", "unit", "units"}
_AMOUNT = re.compile(
    rf"(?:[~<>=]+|about|approx\.?|ca?\.)? ?[-+(]?[\d.][\d.,' ]*\)? ?(?:%|pct|k|mm?|mn|bn|million)? ?(?:{_UNITS})?"
    r"(?: ?(?:/|(?:per|of|a|p\.?a)\b).*)?"
)


@lru_cache(maxsize=4_096)
def volume_advice(heading: str) -> str | None:
    """What to write instead, if the heading names a term of a swing's volumes."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower()
    text = re.sub(r"(take)[\W_]*(or)[\W_]*(pay)|(make)[\W_]*(up)|(carry)[\W_]*(forward|fwd)", r"\1\2\3\4\5\6\7", text)
    text = re.sub(r"\bt[./ -]o[./ -]p\b", "top", text)
    words = re.findall(r"[a-z][a-z0-9]*", re.sub(r"[(\[].*?[)\]]", " ", text))
    if not words or words[-1] in _REFERENCES:
        return None
    initials = {_INITIALS[word] for word in words if word in _INITIALS}
    senses = {next((sense for sense, known in _SENSES.items() if known.fullmatch(word)), "") for word in words}
    if not initials and ("" in senses or senses.isdisjoint({"min", "max", "taken", "bank", "volume", "count"})):
        return None  # such as `Max loss`, `Bank fee` or `Year`
    senses |= initials
    if "bank" in senses:
        return "Use `make_up_balance` or `carry_forward_balance`, or say yes under `make_up` or `carry_forward`"
    if "count" in senses:
        return "Use `min_exercises`, `max_exercises` or `exercises_made`"
    if "taken" in senses:
        return "Use `taken`, or for one period's volume, `taken` within `periods`"
    if "day" in senses:
        return f"Use {_limit_columns('daily', senses | ({'max'} if 'mdq' in words else set()))}"
    if "period" in senses:
        return "Use `periods`, with a cell such as `monthly min 18000 max 27000`"
    if senses <= {"volume", "plain"} and not {"qty", "quantity"}.isdisjoint(words):
        return "For a position, use `Quantity` with no unit, and any `Contract size`. For a swing, use `total_max`"
    return f"Use {_limit_columns('total', senses)}, as a quantity, or `periods` for a limit on each year or month"


def _limit_columns(span: str, senses: set[str]) -> str:
    sides = [side for side in ("min", "max") if side in senses] or ["min", "max"]
    return " or ".join(f"`{span}_{side}`" for side in sides)


def _states_a_term(heading: str, cell: str) -> bool:
    """Whether the cell gives a quantity, a table or a yes, and is not plain text or a date."""
    text = cell[:200].lower()
    if number_readings(cell) or text.startswith(("@", "#")) or text in ("yes", "y", "true"):
        return True
    if date_readings(cell) or month_reading(cell):
        return False
    if heading.lower() == "bank":  # a name may have digits, as 1st Source and N26 do
        return _AMOUNT.fullmatch(text) is not None
    return re.search(r"\d", text) is not None


def unread_volumes(cells: Iterable[tuple[Heading, str]]) -> Iterator[Fault]:
    """Yield a fault for each of a swing's unread cells that seems to give a term of its volumes."""
    for heading, cell in cells:
        if is_for_information(heading) or heading.role in ("quantity", "side"):
            continue
        if (advice := volume_advice(heading.text)) and _states_a_term(heading.text, cell):
            detail = (
                f"{quoted(cell)} looks like a term of the swing's volumes, but this heading is not read. {advice}. "
                "If it is only for information, start its heading with `Info`"
            )
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)


def swing_doubts(request: Mapping[str, Any], quantity: float | None) -> Iterator[str]:
    """The codes of the book's warnings about a swing whose row is valid, but may not say what was meant."""
    contract = request["contract"]
    if contract.get("type") != "swing":
        return
    schedule, limits = contract["schedule"], contract.get("quantities", {})
    if "expiry" in schedule and "forward" in request["model"] and not schedule.keys() & {"calendar", "frequency"}:
        yield "calendar_assumed"
    day, size = limits.get("daily_max", contract.get("volume", 1)), abs(quantity or 0)
    if day != 1 and size > 1 and (size >= _MANY or size in (day, limits.get("total_max"), limits.get("total_min"))):
        yield "quantity_looks_like_gas"
