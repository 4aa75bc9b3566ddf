"""How many of a trade were bought or sold."""

from collections.abc import Mapping

from snell_service.books.cells import CellError, Spelling, is_empty, quoted
from snell_service.books.headings import Heading, is_for_information

_SOLD = ("sell", "sold", "short", "sale")
_SIDES = dict.fromkeys(("buy", "b", "bought", "long", "l", "purchase", "1", "+1", "+"), 1)
_SIDES |= dict.fromkeys((*_SOLD, "s", "-1"), -1)


def signed_quantity(cells: Mapping[Heading, str], spelling: Spelling, book_has_sides: bool) -> float | None:
    """The row's quantity, negative for a sale, or None if it has none. `cells` are those that are not fields."""
    by_role = {heading.role: cell for heading, cell in cells.items() if not is_empty(cell)}
    if (cell := by_role.get("quantity")) is None:
        return None
    if "%" in cell or abs(quantity := float(spelling.number(cell))) > 1e15:
        raise CellError(f"{quoted(cell)} is not a quantity; write how many were bought, or sold")
    if (side := by_role.get("side")) is None:
        if quantity > 0:
            _check_bought(cells, book_has_sides)
        return quantity
    if side.lower() not in _SIDES:
        raise CellError(f"{quoted(side)} is neither buy nor sell; write one of them")
    if quantity < 0 < _SIDES[side.lower()]:
        raise CellError("A negative quantity is a sale, but the row says buy; correct one of the two")
    return abs(quantity) * _SIDES[side.lower()]


def _check_bought(cells: Mapping[Heading, str], book_has_sides: bool) -> None:
    """Refuse to take a positive quantity with no side as a purchase, if anything suggests that it may be a sale."""
    if book_has_sides:
        raise CellError("Other rows say buy or sell, and this one does not; write one of them")
    for heading, cell in cells.items():
        if cell.lower() in (*_SOLD, "s") and not is_for_information(heading):
            raise CellError(
                f"{quoted(heading.text)} says {quoted(cell)}. If it is a sale, head that column `Buy/Sell`; "
                "if not, start its heading with `Info`"
            )
