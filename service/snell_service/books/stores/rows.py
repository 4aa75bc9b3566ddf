"""What End date, Opening inventory and Quantity mean on a store's row, and when that is in doubt."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from snell.errors import Fault
from snell_service.books.cells import is_empty, quoted
from snell_service.books.columns import letters
from snell_service.books.headings import Heading

_END_HEADINGS = ("enddate", "end", "lastday")
_COUNT_HEADINGS = ("lots", "units")  # these can only mean a number of stores
_MANY = 1_000  # a quantity this large is more likely gas than a number of stores


def end_date_cell(fields: Sequence[tuple[Heading, str]], others: Mapping[Heading, str]) -> tuple[Heading, str] | None:
    """The row's End date as its expiry, if the row gives no other."""
    if any(heading.column in ("expiry", "maturity", "dates", "times") for heading, _ in fields):
        return None
    ends = (each for each in others.items() if letters(each[0].text) in _END_HEADINGS and not is_empty(each[1]))
    return next(((Heading(heading.text, "field", "expiry"), cell) for heading, cell in ends), None)


def store_faults(
    contract: Mapping[str, Any], read: Sequence[Heading], others: Mapping[Heading, str], quantity: float | None
) -> Iterator[Fault]:
    """`read` has the headings that gave the contract's fields."""
    start, today, expiry = (contract["schedule"].get(name) for name in ("start_date", "valuation_date", "expiry"))
    for heading in read:
        if letters(heading.text).startswith("openinginventory") and start and today and start <= today:
            detail = (
                f"The store began on {start}, so this could be what it held then; "
                "give what it holds today, and head the column `Inventory`"
            )
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)
        # Storage contracts are often written from 06:00 on 1 April to 06:00 on the next 1 April.
        if letters(heading.text) in _END_HEADINGS and expiry and expiry.endswith("-01"):
            detail = (
                f"{expiry} could be the last day of flow, or the morning on which the store ends; "
                "write the day before, or if gas flows on this one, head the column `Expiry`"
            )
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)
    counted = next((each for each in others if each.role == "quantity"), None)
    if counted and quantity and letters(counted.text) not in _COUNT_HEADINGS and _looks_like_gas(quantity, contract):
        detail = (
            f"{abs(quantity):.12g} looks like a quantity of gas, but would multiply the value of the whole store. "
            "Write 1 for one store; for that many stores or bundles, head the column `Units`"
        )
        yield Fault(pointer="", column=quoted(counted.text), detail=detail)


def _looks_like_gas(quantity: float, contract: Mapping[str, Any]) -> bool:
    if abs(quantity) <= 1 or contract.get("capacity") == 1:  # with a capacity of 1, both readings agree
        return False
    return abs(quantity) >= _MANY or abs(quantity) in (contract.get("capacity"), contract.get("inventory"))
