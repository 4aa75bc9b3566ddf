"""Whether a row has a make-up or a carry-forward bank. A bank changes the price even if all its terms are defaults."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from snell.errors import Fault
from snell_service.books.cells import clean
from snell_service.books.columns import COLUMNS, FIELDS, value_at
from snell_service.books.headings import Heading
from snell_service.books.readers import YES
from snell_service.books.table import Setting
from snell_service.forms.catalog import RequestField

_BANKS = [field for field in FIELDS if field.role == "switch"]
# For each column that holds a term of a bank, such as `make_up_balance`, the bank's own column.
BANK_OF = {
    name: bank.name
    for bank in _BANKS
    for name, column in COLUMNS.items()
    if column.fields[0].pointer.startswith(f"{bank.pointer}/")
}


def settings_for_banks(settings: Sequence[Setting], cells: Sequence[tuple[Heading, str]]) -> list[Setting]:
    """The settings, less the terms of any bank that the row does not have. Such a setting switches no bank on."""
    said = {each.heading.column: clean(each.cell) for each in settings} | {each.column: cell for each, cell in cells}
    with_terms = {BANK_OF.get(heading.column) for heading, _ in cells}

    def has(bank: str) -> bool:
        return said[bank].lower() in YES if bank in said else bank in with_terms

    return [each for each in settings if each.heading.column not in BANK_OF or has(BANK_OF[each.heading.column])]


def switch_banks(request: dict[str, Any], switches: Mapping[RequestField, bool]) -> Iterator[Fault]:
    """Add or remove each bank as its own column says, and yield a fault where its terms leave a doubt."""
    for bank in _BANKS:
        terms, is_on = value_at(request, bank.pointer), switches.get(bank)
        if is_on:
            request["contract"].setdefault("quantities", {}).setdefault(bank.name, {})
        elif terms is None:
            continue
        elif any(terms.values()):
            if is_on is False:
                detail = "This says no, but the row gives terms of the bank; write yes, or leave them empty"
                yield Fault(pointer=bank.pointer, detail=detail)
        elif is_on is None:
            detail = (
                "The bank's cells are all 0, which could mean an empty bank or none; write yes or no in this column"
            )
            yield Fault(pointer=bank.pointer, detail=detail)
        else:
            del request["contract"]["quantities"][bank.name]
            if not request["contract"]["quantities"]:
                del request["contract"]["quantities"]
