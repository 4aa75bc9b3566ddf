"""A store's inventories and shares, which term sheets give as numbers or as percentages."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from snell_service.books.cells import CellError, Spelling, quoted
from snell_service.books.columns import COLUMNS
from snell_service.books.entries import Entry, heading_key
from snell_service.books.market import PartReader

_QUANTITY, _FRACTION = COLUMNS["capacity"].fields[0], COLUMNS["injection_fuel"].fields[0]
_SAYS_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_OF_CAPACITY = ("% full", "% of capacity", "% capacity", "% of wgv", "% wgv", "% of working gas", "percent", "pct")


class Part(NamedTuple):
    """One cell of a table's row, or one value of an item in a cell."""

    cell: str
    spelling: Spelling  # in percent if the heading says so
    heading: str = ""

    @property
    def in_percent(self) -> bool:
        return self.spelling.percent or "%" in self.cell


class Level(NamedTuple):
    """An inventory as written. Many rows may name one table, so a share waits for each row's own capacity."""

    number: float
    is_share: bool

    def quantity(self, capacity: float) -> float:
        return product(self.number, capacity) if self.is_share else self.number


def product(share: float, whole: float) -> float:
    """Rounded, so that 7 % of 100 is 7, and not 7.000000000000001."""
    return float(f"{share * whole:.15g}")


def with_units(name: str, headings: tuple[str, ...], units: tuple[str, ...] = _OF_CAPACITY) -> dict[str, str]:
    """`name` by the key of each of its headings: bare, after a % sign, or before one of the `units`."""
    layouts = ["{}", "% {}", *(f"{{}} {unit}" for unit in units), *(f"{{}} ({unit})" for unit in units)]
    return {heading_key(layout.format(heading)): name for heading in headings for layout in layouts}


def parts_in(entry: Entry, known: Mapping[str, str]) -> dict[str, Part]:
    """The entry's cells by name. Here a % sign counts anywhere in a heading, as in `% full`."""
    headings = {known.get(heading_key(heading)): heading for heading, _ in entry.cells}
    return {
        name: Part(cell, spelling.in_percent(bool(_SAYS_PERCENT.search(headings[name]))), headings[name])
        for name, (cell, spelling) in entry.parts(known).items()
    }


def quantity_of(part: Part, read: PartReader) -> float:
    quantity: float = read(_QUANTITY, _number(part), part.spelling)
    return quantity


def share_of(part: Part, read: PartReader) -> float:
    share: float = read(_FRACTION, _number(part), part.spelling)
    if part.spelling.percent and "%" not in part.cell and 0 < share <= 0.01:
        raise CellError(
            f"Under a heading in %, {100 * share:g} could mean {100 * share:g} % or {10_000 * share:g} %; "
            "write it with its % sign"
        )
    if not 0 <= share <= 1:
        raise CellError(f"{quoted(part.cell)} is not a share from 0 to 100%; write one such as 50% or 0.5")
    return share


def level_of(part: Part, read: PartReader) -> Level:
    return Level(share_of(part, read), True) if part.in_percent else Level(quantity_of(part, read), False)


def _number(part: Part) -> str:
    if part.cell.startswith("@"):
        raise CellError(f"{quoted(part.cell)} names a table, where one number is needed; write the number")
    return part.cell
