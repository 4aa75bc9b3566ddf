"""How much of a trade is held: its quantity, times its contract size, with the sign of its side."""

import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal as Exact
from typing import Any, NamedTuple

from snell.errors import Fault
from snell.spec.answers.groups import words_in
from snell_service.books.cells import CellError, Spelling, is_empty, number_readings, quoted
from snell_service.books.columns import COLUMNS, letters
from snell_service.books.currencies import split_money
from snell_service.books.headings import Heading, heading_pattern, is_for_information, is_other_count
from snell_service.books.sides import SOLD, Sides, check_titles

_MAX_QUANTITY = 10**15
_SIZE_UNIT = re.compile(
    r"^x ?| ?(x|shares?|shs|units?|bbls?|barrels?|bu|bushels?|oz|mmbtu|mwh|therms?|tonnes?|mt|lbs?)$"
)
# Numbers under these headings scale a position in ways that differ from desk to desk, so they are never guessed.
_SCALES = heading_pattern(
    r"(?:(?:price|contract|conversion|adjustment|adj|scaling|scale|position|pool|unit|value) )?(?:factor|scale|scaling)"
    r"|(?:.* )?mult(?:i?pl\w*)?(?: .*)?|(?:pt|point)(?: val(?:ue)?)?|kontrakt(?:größe|groesse|volumen)|quotité"
    r"|tick val(?:ue)?|pip value|value per (?:tick|pip)|parity|entitlement|deliverables?|bezugsverhältnis"
    r"|.*\bper (?:lot|contract|point|warrant)|(?:our |ownership )?(?:share|stake|ownership)(?: pct)?"
)
_MONEY_PER_LOT = re.compile(r".*(?:premium|price|fee|commission|cost|margin|mtm|pnl|delta|gamma|vega|theta).* per .*")
_STILL_HELD = re.compile(r"filled|executed|remaining|outstanding")
_UNIT_HEADING = heading_pattern(r"(?:(?:qty|quantity|volume|position) )?(?:unit|u o m|unit of measure(?:ment)?)")
# A unit that scales the quantity: `1000 bbl`, `kbbl`, `thousands`, or a flow such as `MMBtu/day`.
_SCALED_UNIT = re.compile(
    r".*(?:\d\d|thousand|million|(?:/|\bper ) ?(?:d|day|h|hr|hour|month|mth)\b).*|[km]w|k ?(?:bbl|t)"
)
_MAY_COUNT = heading_pattern(r"long|short|bought|sold|amount")
# λ in a floating strike's payoff is near 1. From here on a `Multiplier` is more likely to be a contract's size.
_LEAST_LIKELY_SIZE = 5
_WITH_MULTIPLIER = {use.choices.get("/contract/type") for use in COLUMNS["multiplier"].fields[0].uses}


class Position(NamedTuple):
    quantity: float | None = None  # negative for a sale, and multiplied by the size
    size: float | None = None
    is_unvalued: bool = False  # the row has a size, an `Amount` or a sale, but has no quantity


class Positions:
    """Reads the position of each row under one header. `columns` has each heading's cells that are not empty."""

    def __init__(self, columns: Mapping[Heading, Collection[str]], spelling: Spelling) -> None:
        self._spelling, self._sides = spelling, Sides(columns)
        self.has_sizes = any(heading.role == "size" and cells for heading, cells in columns.items())
        names = {
            heading: " ".join(words_in(heading.text))
            for heading in columns
            if heading.role == "carried" and not is_for_information(heading)
        }
        self._doubts = {
            heading: name
            for heading, name in names.items()
            if (_SCALES.fullmatch(name) and not _MONEY_PER_LOT.fullmatch(name))
            or _STILL_HELD.fullmatch(name)
            or is_other_count(heading.text)
            or _UNIT_HEADING.fullmatch(name)
        }
        self._units = [heading for heading, name in names.items() if _UNIT_HEADING.fullmatch(name)]
        self._counts = [heading for heading, name in names.items() if _MAY_COUNT.fullmatch(name)]

    def of(self, cells: Mapping[Heading, str], titles: tuple[str, ...]) -> Position:
        """`cells` are the row's that are not fields, and `titles` are its sheet's name and its section's title."""
        counted, sizes = None, []
        for heading, cell in cells.items():
            if heading.role == "quantity" and not is_empty(cell):
                counted = heading
            elif heading.role == "size" and not is_empty(cell):
                sizes.append(heading)
        size = self._size(sizes, cells) if sizes else None
        if counted is None:
            has_count = any(number_readings(cells.get(heading, "")) for heading in self._counts)
            return Position(is_unvalued=has_count or size not in (None, 1) or self._says_sell(cells))
        cell = cells[counted]
        if "%" in cell or abs(count := self._spelling.number(cell)) > _MAX_QUANTITY:
            raise CellError(f"{quoted(cell)} is not a quantity; write how many were bought, or sold")
        if size:
            has_unit = any(_SIZE_UNIT.fullmatch(cells.get(heading, "").lower()) for heading in self._units)
            _check_counts_lots(counted, count, sizes[0], size, has_unit)
        quantity = self._sides.signed(float(count * (size or 1)), cell, cells)
        if any(titles) and quantity > 0 and self._sides.stated(cells) is None:
            check_titles(titles)
        for heading, name in self._doubts.items() if quantity else ():
            _check_held(heading, name, cells.get(heading, ""), count, size)
        return Position(quantity, (size and float(size)) or None)

    def _says_sell(self, cells: Mapping[Heading, str]) -> bool:
        try:
            return self._sides.stated(cells) == SOLD
        except CellError:  # with no quantity, a side changes no number
            return False

    def _size(self, headings: list[Heading], cells: Mapping[Heading, str]) -> Exact:
        sizes = set()
        for heading in headings:
            cell = _SIZE_UNIT.sub("", split_money(cells[heading]).amount.lower())
            if "%" in cell or not number_readings(cell) or not 0 < (size := self._spelling.number(cell)) <= 10**12:
                raise CellError(
                    f"{quoted(cells[heading])} under {quoted(heading.text)} is not a size; "
                    "write the number of units in one contract, such as 100"
                )
            sizes.add(size)
        if len(sizes) > 1:
            raise CellError(
                f"{' and '.join(quoted(each.text) for each in headings)} give different sizes; keep the one that "
                "multiplies the quantity, and start the other's heading with `Info`"
            )
        return sizes.pop()


def _check_counts_lots(counted: Heading, count: Exact, sized: Heading, size: Exact, has_unit: bool) -> None:
    """Some brokers give a quantity in units beside its unit or the `Lot size`. It is then a whole number of lots."""
    may_be_units = has_unit or letters(sized.text).startswith("lotsize")
    may_be_units = may_be_units and not re.search("lot|contract", counted.text.lower())
    if may_be_units and 1 < size <= abs(count) and float(count) % float(size) == 0:
        raise CellError(
            f"{abs(count):f} could be lots of {size:f}, or units. For lots, head the column `Lots`; "
            f"for units, start the heading {quoted(sized.text)} with `Info`"
        )


def _check_held(heading: Heading, name: str, cell: str, count: Exact, size: Exact | None) -> None:
    """Refuse a carried cell by which the position may be larger or smaller than its quantity."""
    numbers = {abs(each) for each in number_readings(_SIZE_UNIT.sub("", split_money(cell).amount.lower())).values()}
    if _UNIT_HEADING.fullmatch(name):
        scales = _SCALED_UNIT.fullmatch(cell.lower()) and size not in numbers
        advice = "Give the whole quantity in the unit that the price is for, or a `Contract size`" if scales else ""
    elif _STILL_HELD.fullmatch(name) or is_other_count(heading.text):
        is_done = name == "remaining" and numbers == {0}  # of an order, and not of the position
        advice = "Put what is held under `Quantity`" if numbers and abs(count) not in numbers and not is_done else ""
    else:
        is_settled = not numbers or 1 in numbers or size in numbers or (size and re.search("tick|pip", name))
        advice = "" if is_settled else "Give the number that multiplies the quantity under `Contract size`"
    if advice:
        raise CellError(
            f"{quoted(heading.text)} says {quoted(cell)}, which could change the position. {advice}. "
            "If it is only for information, start its heading with `Info`"
        )


def multiplier_is_size(cell: str, kind: str, has_floating_strike: bool) -> bool:
    """Whether a `Multiplier` is the contract's size, as on a broker's statement, and not λ of a floating strike."""
    values = number_readings(split_money(cell).amount).values()
    if not values or (kind in _WITH_MULTIPLIER and has_floating_strike):
        return False
    return max(values) >= _LEAST_LIKELY_SIZE or all(value >= 1 and value == int(value) for value in values)


def size_faults(contract: Mapping[str, Any], position: Position) -> Iterator[Fault]:
    """Yield a fault if one of the contract's own terms may be its size, or the other way round."""
    multiplier = contract.get("multiplier")
    if position.size is None and isinstance(multiplier, int | float) and multiplier >= _LEAST_LIKELY_SIZE:
        detail = (
            f"On a floating strike this multiplies the spot in the payoff, and {multiplier:g} looks like a contract's "
            "size. Head the column `Contract size`, or if the spot is meant, add a `Contract size` of 1"
        )
        yield Fault(pointer="", column="multiplier", detail=detail)
    if position.size not in (None, 1):
        terms = {**contract, **contract.get("quantities", {})}
        for name in ("volume", "daily_max", "total_max", "capacity", "shares", "notional"):
            if terms.get(name) == position.size:
                detail = (
                    f"The contract size equals `{name}`, which is in the price already, so it would count twice; "
                    "leave the size empty, and write the number of such contracts as the quantity"
                )
                yield Fault(pointer="", column="quantity", detail=detail)
