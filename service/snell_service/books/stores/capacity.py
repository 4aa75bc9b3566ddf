"""Turns what a store's row gives as shares of its capacity into quantities."""

from collections.abc import Iterator
from typing import Any

from snell.errors import Fault
from snell_service.books.cells import CellError
from snell_service.books.stores.amounts import Level
from snell_service.books.stores.ratchets import WrittenRatchets

_TERMS = ("inventory", "end_inventory", "injection", "withdrawal", "inventory_limits")


def apply_capacity(contract: dict[str, Any]) -> Iterator[Fault]:
    """Replace each such term of the contract, or remove it and yield its fault."""
    capacity = contract.get("capacity")
    for name in [each for each in contract if each in _TERMS]:
        try:
            contract[name] = _in_quantities(contract[name], capacity)
        except CellError as error:
            del contract[name]
            yield Fault(pointer=f"/contract/{name}", detail=str(error))


def _in_quantities(term: Any, capacity: float | None) -> Any:
    """A copy, since rows that name the same table share what was read from it."""
    if isinstance(term, list):
        return [_in_quantities(each, capacity) for each in term]
    if isinstance(term, dict):
        return {name: _in_quantities(each, capacity) for name, each in term.items()}
    if not isinstance(term, Level | WrittenRatchets):
        return term
    if capacity is None or capacity <= 0:
        raise CellError("This is read against the store's `capacity`; give one above 0")
    return term.quantity(capacity) if isinstance(term, Level) else term.for_capacity(capacity)
