"""One table of quotes: its header, its rows, and an account of which columns were read."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple, Self, TypeVar

from snell.errors import Fault, InvalidRequestError
from snell_service.books.cells import CellError, Spelling, is_empty, number_readings, quoted
from snell_service.books.quotes.headings import in_per_cent, is_remark, names_a_term, role_of, same_heading
from snell_service.books.sheets import Line

Value = TypeVar("Value")

_MOST_VOLATILITY = 3  # a column whose median is above this, that is 300 %, is in per cent
_MOST_RATE = 0.25
_LAST_SHORT_YEAR = 2069  # a later year that was written with two digits is of the 1900s


class Remedies(NamedTuple):
    """How a user does what a message advises, which differs between `snell calibrate` and a book."""

    ignore: str  # a column
    choose: str  # some of the rows
    date: str  # give the valuation date


IN_A_CALIBRATION = Remedies(
    "leave it out with --ignore", "with --only COLUMN=VALUE", "give the day of the quotes with --date"
)
IN_A_BOOK = Remedies(
    "start its heading with `Info`", "by a column headed `Name`", "give the trade a valuation date, or write tenors"
)


@dataclass
class QuoteTable:
    name: str
    headings: list[str]
    rows: list[Line]  # each has a cell for every heading
    spelling: Spelling
    notes: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    spare: set[int] = field(default_factory=set)  # columns that are known to add nothing to those used
    remedies: Remedies = IN_A_CALIBRATION

    def fault(self, detail: str, row: int | None = None, column: int | None = None) -> InvalidRequestError:
        fault = Fault(pointer="", detail=f"{detail} (in {quoted(self.name)})")
        if row is not None:
            fault["row"] = row
        if column is not None:
            fault["column"] = self.title(column)
        return InvalidRequestError([fault])

    def title(self, column: int) -> str:
        return quoted(self.headings[column]) if self.headings[column] else f"{column + 1} (no heading)"

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def column(self, role: str) -> int | None:
        """The column with this role, unless it is empty or ignored."""
        found = [
            column
            for column, heading in enumerate(self.headings)
            if role_of(heading) == role and column not in self.spare and not all(map(is_empty, self.cells(column)))
        ]
        if len(found) > 1:
            detail = f"This gives the same as {self.title(found[0])}; remove one, or {self.remedies.ignore}"
            raise self.fault(detail, column=found[1])
        return found[0] if found else None

    def has(self, *roles: str) -> bool:
        """Whether it has a column with any of these roles."""
        return any(self.column(role) is not None for role in roles)

    def need(self, *roles: str) -> int:
        """The column of the first of these roles that the table has."""
        for role in roles:
            if (column := self.column(role)) is not None:
                return column
        raise self.fault(f"No column is headed {' or '.join(f'`{role}`' for role in roles)}; add one")

    def set_aside(self, *roles: str) -> None:
        """Mark the columns with these roles as saying again what other columns say."""
        self.spare |= {
            column for column, each in enumerate(self.headings) if role_of(each) in roles and column not in self.used
        }

    def named(self, heading: str) -> list[int]:
        return [column for column, each in enumerate(self.headings) if same_heading(each, heading)]

    def keep_only(self, column: int, value: str) -> Self:
        self.rows = [row for row in self.rows if same_heading(row.cells[column], value)]
        if not self.rows:
            raise self.fault(f"No row has {quoted(value)} here", column=column)
        self.notes.append(f"Only the rows whose {self.title(column)} is {quoted(value)} were read.")
        self.used.add(column)
        return self

    def read(self, column: int, reader: Callable[[str], Value]) -> list[Value | None]:
        """Each row's value in this column, or None where its cell is empty."""
        self.used.add(column)
        values: dict[str, Value | None] = {}
        for row in self.rows:
            if (cell := row.cells[column]) not in values:
                try:
                    values[cell] = None if is_empty(cell) else reader(cell)
                except CellError as error:
                    raise self.fault(str(error), row.number, column) from None
        return [values[cell] for cell in self.cells(column)]

    def filled(self, column: int, values: Sequence[Value | None]) -> list[Value]:
        """The same values, from a column that every row needs."""
        for row, value in zip(self.rows, values, strict=True):
            if value is None:
                raise self.fault("This cell is empty; fill it in, or remove the row", row.number, column)
        return [value for value in values if value is not None]

    def amounts(self, column: int) -> list[float | None]:
        def amount(cell: str) -> float:
            if "%" in cell or in_per_cent(self.headings[column]):
                raise CellError(f"{quoted(cell)} is a percentage, but this column holds an amount; write the amount")
            return float(self.spelling.number(cell))

        return self.read(column, amount)

    def fractions(self, column: int, *, per_cent: bool = False) -> list[float | None]:
        scale = 100 if per_cent or in_per_cent(self.headings[column]) else 1
        return self.read(column, lambda cell: float(self.spelling.number(cell) / (1 if "%" in cell else scale)))

    def shares(self, column: int, most: float) -> list[float | None]:
        """Fractions, which are taken as per cents if their median is above `most`."""
        values = self.fractions(column)
        if median([abs(value) for value in values if value] or [0]) <= most:
            return values
        if in_per_cent(self.headings[column]) or any("%" in cell for cell in self.cells(column)):
            raise self.fault("These are too large even as per cents; check the column", column=column)
        self.notes.append(f"{self.title(column)} was read as per cents.")
        return self.fractions(column, per_cent=True)

    def volatilities(self, column: int) -> list[float | None]:
        return self.shares(column, _MOST_VOLATILITY)

    def rates(self, column: int) -> list[float | None]:
        values = self.fractions(column)
        for row, value in zip(self.rows, values, strict=True):
            if value and abs(value) > _MOST_RATE and "%" not in row.cells[column] + self.headings[column]:
                detail = f"This reads as {100 * value:g} %; write the % sign in the heading or in the cells"
                raise self.fault(detail, row.number, column)
        return values

    def date(self, cell: str) -> dt.date:
        day = self.spelling.moment(cell)[0]  # a quote is of a whole day
        return day.replace(day.year - 100) if day.year > _LAST_SHORT_YEAR and str(day.year) not in cell else day

    def dates(self, column: int) -> list[dt.date]:
        return self.filled(column, self.read(column, self.date))

    def one_value(self, column: int, values: Sequence[Value | None]) -> Value:
        """The value of a column that must be the same in every row, as the spot must."""
        given = [(row, value) for row, value in zip(self.rows, values, strict=True) if value is not None]
        for row, value in given:
            if value != given[0][1]:
                detail = f"This differs from row {given[0][0].number}, but a fit is to one market at one time"
                raise self.fault(f"{detail}; choose the rows {self.remedies.choose}", row.number, column)
        return given[0][1]

    def unread(self) -> list[int]:
        return [each for each in range(len(self.headings)) if each not in self.used and any(self.cells(each))]

    def account(self) -> Iterator[str]:
        """Refuse a column that was not read but could matter. Otherwise say what was read, and what was not."""
        unread = self.unread()
        for column in unread:
            if column not in self.spare and (doubt := self._doubt(column)):
                raise self.fault(doubt, column=column)
        titles = [self.title(each) for each in sorted(self.used)]
        titles = titles if len(titles) < 12 else [*titles[:3], f"{len(titles) - 4} more", titles[-1]]
        not_used = f" Not used: {', '.join(map(self.title, unread))}." if unread else ""
        yield f"{self.name}: used {', '.join(titles)}.{not_used}"
        if order := self.spelling.inferred_order:
            self.notes.append(f"Dates such as 03/04/2027 were read as {order}, the only order that fits them all.")
        yield from (f"{self.name}: {note}" for note in self.notes)

    def _doubt(self, column: int) -> str | None:
        heading, cells = self.headings[column], [cell for cell in self.cells(column) if not is_empty(cell)]
        kinds = {cell.casefold() for cell in cells}
        if is_remark(heading) or kinds <= {"european"}:
            return None
        if not heading:
            counts_rows = len(kinds) == len(self.rows) and all(map(str.isdigit, cells)) and column == 0
            return None if counts_rows else "This column has values; give it a heading, or check for a stray separator"
        if role_of(heading) or names_a_term(heading) or any(re.match("american|bermudan", each) for each in kinds):
            detail = "This column cannot be used here, and could change what a row means"
            return f"{detail}. If it does not, {self.remedies.ignore}"
        if 1 < len(kinds) < len(cells) and not all(map(number_readings, kinds)):
            detail = "This column sorts the rows into groups, which could be different markets"
            return f"{detail}. Choose one {self.remedies.choose}, or {self.remedies.ignore}"
        return None
