"""Reads each distinct cell of a book once, and keeps the other readings of ambiguous numbers for `Draft` to check."""

import datetime as dt
import re
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from snell.errors import invalid
from snell.spec.schema import units
from snell.spec.schema.faults import faults_of
from snell.spec.schema.shapes import alternatives, is_object
from snell.spec.trade.history import History
from snell_service.books.cells import CellError, Spelling, number_readings, quoted
from snell_service.books.columns import READERS
from snell_service.books.market import MarketTables
from snell_service.books.pillars import Month, curve_of, read_pillar
from snell_service.books.readers import Points, as_written, number_reader
from snell_service.forms.catalog import RequestField

_MAX_TABLE_VALUES = 4_000_000  # summed over the rows, since each stores its own copy of a table that it names
# Values in these units are small, so reading 1.250 as 1250 would be a mistake, and the cell is refused.
_NEVER_IN_THOUSANDS = (units.RATE, units.VOLATILITY, units.FRACTION, units.RATIO, units.YEARS, units.PER_YEAR)
_SPACED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![\d.,])")


class Reading(NamedTuple):
    value: Any
    sizes: list[float]  # the smallest and the largest positive number in it, to compare with the row's other prices
    other_readings: list[float]  # what its ambiguous numbers would be, if read the other way
    thousands_inferred: bool  # whether an ambiguous number, such as 1.250, was read as 1250


class CellValues:
    def __init__(self, spelling: Spelling, market: MarketTables) -> None:
        self._spelling, self._market = spelling, market
        self._known: dict[tuple[object, ...], Reading | str] = {}
        self._table_values = 0

    def read(self, field: RequestField, cell: str, in_percent: bool, today: dt.date | None) -> Reading:
        named = cell[0] == "@"
        key = field, cell, in_percent, today if named or ":" in cell else None
        if (reading := self._known.get(key)) is None:
            if READERS[field] is as_written:
                return Reading(cell, [], [], False)
            try:
                reading = self._read(field, cell, in_percent, today)
            except CellError as error:
                reading = str(error)
            self._known[key] = reading
        if isinstance(reading, str):
            raise CellError(reading)
        if named:
            self._count(reading.value)
        return reading

    def _count(self, value: Any) -> None:
        self._table_values += len(
            value if isinstance(value, list) else value.get("values", value) if isinstance(value, dict) else ()
        )
        if self._table_values > _MAX_TABLE_VALUES:
            raise invalid("", f"The rows name over {_MAX_TABLE_VALUES:,} values of tables in all; split the book")

    def _read(self, field: RequestField, cell: str, in_percent: bool, today: dt.date | None) -> Reading:
        series = self._market.series(cell[1:]) if cell[0] == "@" else None
        spelling = series.spelling if series else self._spelling.in_percent() if in_percent else self._spelling
        spelling.ambiguous.clear()
        if series:
            if in_percent and not (spelling.percent or all("%" in each for each in series.values)):
                raise CellError("This column is in %, and the table does not say so; put % in the table's heading")
            if series.blanks and field.unit is units.PRICE and "curve" in field.shape.kinds and not _is_history(field):
                raise CellError(
                    f"Row {series.blanks[0]} of {quoted(series.source)} has no price; add it, or remove the row"
                )
            value: Any = [number_reader(field)(each, spelling) for each in series.values]
            if series.pillars:
                value = Points([read_pillar(each, spelling) for each in series.pillars], value)
        else:
            value = READERS[field](cell, spelling)
        grouped = any(abs(chosen) > abs(other) for chosen, other in spelling.ambiguous)
        if grouped and field.unit in _NEVER_IN_THOUSANDS:
            raise CellError(
                f"{quoted(cell)} is ambiguous: the other cells use the other decimal mark. Use one throughout"
            )
        if isinstance(value, int | float) and not spelling.ambiguous:
            return Reading(value, [value] if 0 < value < 1e300 else [], [], False)
        if isinstance(value, Points):
            value = _from_points(field, value, today)
        numbers = (
            value.values if isinstance(value, History) else value.get("values") if isinstance(value, dict) else value
        )
        sizes = [
            each
            for each in (numbers if isinstance(numbers, list) else [numbers])
            if isinstance(each, int | float) and 0 < each < 1e300
        ]
        other_readings = [float(other) for _, other in spelling.ambiguous]
        if isinstance(value, list) and not series and not re.search(r"[|;\n]", cell):  # 7 251,5 may be one number
            other_readings += [
                float(each) for match in _SPACED.findall(cell) for each in number_readings(match).values()
            ]
        return Reading(
            value,
            sorted({min(sizes), max(sizes)}) if sizes else [],
            [each for each in other_readings if 0 < each < 1e300],
            grouped,
        )


def _is_history(field: RequestField) -> bool:
    """Whether the field takes a price history.

    In a history a blank is allowed. It is a day with no fixing, which matters only to a trade that reads that day.
    """
    return any(History in alternatives(use.annotation) for use in field.uses)


def _from_points(field: RequestField, points: Points, today: dt.date | None) -> Any:
    """A curve, a history, or a list of dated amounts, as the field wants."""
    kinds = [kind for use in field.uses for kind in alternatives(use.annotation)]
    if _is_history(field):
        if not all(type(pillar) is dt.date for pillar in points.pillars):
            raise CellError("Past fixings need a date each, or no pillar at all")
        ordered = sorted(zip(points.pillars, points.values, strict=True))  # histories are often kept newest first
        data = {"dates": [day for day, _ in ordered], "values": [value for _, value in ordered]}
        try:
            return History.model_validate(data)  # once, however many rows name it
        except ValidationError as error:
            raise CellError(faults_of(error, data)[0]["detail"]) from None
    if "months" in field.shape.kinds:
        firsts = [pillar.first if isinstance(pillar, Month) else pillar for pillar in points.pillars]
        if not all(type(day) is dt.date and day.day == 1 for day in firsts) or len(set(firsts)) < len(firsts):
            raise CellError("Give each average its own month, such as Jun-27")
        return {f"{day:%Y-%m}": value for day, value in zip(firsts, points.values, strict=True)}
    curve = curve_of(*points, today, holds_all_month="curve" in field.shape.kinds and field.unit is units.PRICE)
    if "curve" in field.shape.kinds:
        return curve
    for item in (item for kind in kinds for item in get_args(kind) if is_object(item)):
        when, amounts = "date" if "dates" in curve else "time", item.model_fields.keys() - {"date", "time"}
        if len(amounts) == 1:
            return [
                {when: at, min(amounts): value} for at, value in zip(curve[f"{when}s"], curve["values"], strict=True)
            ]
    raise CellError("This column takes no table; write its value in the cell")
