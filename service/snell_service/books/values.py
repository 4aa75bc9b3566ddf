"""Reads each distinct cell of a book once, and keeps the other readings of ambiguous numbers for `Draft` to check."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from snell.errors import invalid
from snell.spec.schema import units
from snell.spec.schema.faults import faults_of
from snell.spec.schema.shapes import alternatives, is_object
from snell.spec.trade.history import History
from snell.spec.trade.quantities import ByDate
from snell_service.books.cells import CellError, Spelling, date_readings, number_readings, quoted
from snell_service.books.columns import INVENTORY_COLUMNS, READERS, column_named
from snell_service.books.composites import read_composite
from snell_service.books.contents import content_wanted
from snell_service.books.indices import ByName, Indices
from snell_service.books.market import MarketTables
from snell_service.books.months import as_months, skipped_months
from snell_service.books.named_models import NamedModels
from snell_service.books.named_surfaces import NamedSurfaces, WholeSurface
from snell_service.books.past_prices import Gaps, history_of
from snell_service.books.pillars import (
    AS_TEXT,
    Month,
    Product,
    are_misread_months,
    curve_of,
    heads_last_days,
    is_pillar,
    product_days,
    product_reading,
    quotes_of,
    read_pillar,
    term_curve_of,
)
from snell_service.books.readers import Points, as_written, is_json, number_reader
from snell_service.books.series import Series
from snell_service.books.stores.ratchets import WrittenRatchets
from snell_service.forms.catalog import RequestField
from snell_service.inputs.limits import TABLE_VALUES

# Values in these units are small, so reading 1.250 as 1250 would be a mistake, and the cell is refused.
_NEVER_IN_THOUSANDS = (units.RATE, units.VOLATILITY, units.FRACTION, units.RATIO, units.YEARS, units.PER_YEAR)
_OPTION_QUOTES = {each for each in READERS if "quotes" in each.shape.kinds}
_SURFACE_VALUES = {each for each in READERS if each.pointer == "/model/surface/values"}
_COMPOSITES = {each for each in READERS if each.shape.kinds & {"periods", "indices", "by_name", "matrix"}}
_COMPOSITES |= {each for each in READERS if each.store_notation or each.name in INVENTORY_COLUMNS}
# The contract's terms that may change by date.
_TERMS = {
    field
    for field in READERS
    for use in field.uses
    if any(is_object(kind) and issubclass(kind, ByDate) for kind in alternatives(use.annotation))
}
_SPACED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![\d.,])")


class Reading(NamedTuple):
    value: Any
    sizes: list[float]  # the smallest and the largest positive number in it, to compare with the row's other prices
    other_readings: list[float]  # what its ambiguous numbers would be, if read the other way
    thousands_inferred: bool  # whether an ambiguous number, such as 1.250, was read as 1250
    places: tuple[str, ...] = ()  # of periods, limits or outages: where each was written
    columns_beside: tuple[str, ...] = ()  # of a term from a table that is named as a whole: the table's other terms
    blank_from: tuple[str, str] | None = None  # of a term from a table: the day from which it is blank, and that row
    gaps: Gaps | None = None  # of a history from a table: by day, why it has no price
    spoilt_days: Sequence[str] = ()  # those of its gaps that are no holidays, but cells that cannot be read


class CellValues:
    def __init__(self, spelling: Spelling, market: MarketTables, models: NamedModels | None = None) -> None:
        self._spelling, self._market, self._models = spelling, market, models or NamedModels({})
        self._known: dict[tuple[object, ...], Reading | str] = {}
        self._surfaces = NamedSurfaces(market)
        self._table_values = 0
        # Plain values by field, cell and whether the heading is in %. `Draft` keeps those that any row can reuse.
        self.repeats: dict[tuple[RequestField, str, bool], Reading] = {}

    def read(self, field: RequestField, cell: str, in_percent: bool, today: dt.date | None) -> Reading:
        named = "@" in cell
        key = field, cell, in_percent, today if named or ":" in cell or field in _OPTION_QUOTES else None
        if (reading := self._known.get(key)) is None:
            if READERS[field] is as_written:
                return Reading(cell, [], [], False)
            try:
                spelling = self._spelling.in_percent() if in_percent else self._spelling
                reading = self._own_or_later(self._read, field, cell, spelling, today)
            except CellError as error:
                reading = str(error)
            self._known[key] = reading
        if isinstance(reading, str):
            raise CellError(reading)
        if named:
            self._count(_size(reading.value))
        return reading

    def model_named(self, cell: str) -> dict[str, Any]:
        model, size = self._models.named(cell)
        self._count(size)
        return model

    def _count(self, size: int) -> None:
        self._table_values += size
        if self._table_values > TABLE_VALUES:
            raise invalid("", f"The rows name over {TABLE_VALUES:,} values of tables in all; split the book")

    def _own_or_later(
        self,
        read: Callable[..., Reading],
        field: RequestField,
        cell: str | Series,
        spelling: Spelling,
        today: dt.date | None,
    ) -> Reading:
        """A later day's history by date also tells this day's fixings. No other table of that day may stand in."""
        try:
            return read(field, cell, spelling, today)
        except CellError:
            if self._market.later and isinstance(cell, str) and _is_history(field):
                with suppress(CellError):
                    reading = CellValues(self._spelling, self._market.later)._read(field, cell, spelling, today)
                    named = reading.value.values if isinstance(reading.value, ByName) else [("", reading.value)]
                    if all(isinstance(each, History) for _, each in named):
                        return reading
            raise

    def _read(self, field: RequestField, cell: str, spelling: Spelling, today: dt.date | None) -> Reading:
        parts: list[Reading] = []

        def read_part(part: RequestField, text: str | Series, its_spelling: Spelling) -> Any:
            parts.append(self._own_or_later(self._read_one, part, text, its_spelling, today))
            return parts[-1].value

        if (field in _OPTION_QUOTES and not is_json(cell)) or (field in _SURFACE_VALUES and cell[0] == "@"):
            surface = self._surfaces.read(cell, spelling, today)
            return Reading(surface, [], [], False, surface.places)
        if field in _COMPOSITES and (found := read_composite(field, cell, spelling, self._market, read_part)):
            gaps = {day: why for each in parts for day, why in (each.gaps or {}).items()}
            return Reading(found.value, [], [], any(each.thousands_inferred for each in parts), found.places, gaps=gaps)
        if field in _TERMS and cell[0] == "@":
            return self._read_term(field, cell[1:], spelling)
        return self._read_one(field, cell, spelling, today)

    def _read_term(self, field: RequestField, name: str, spelling: Spelling) -> Reading:
        """A daily limit or a strike. From a table of several, it is the column that has this term's heading."""
        table = [(column_named(each.title), each) for each in self._market.columns_of(name)]
        own = [each for column, each in table if column == field.name]
        if table:
            _check_pillar_column(table[0][1])
        if table and len(own) != 1:
            raise CellError(f"{quoted(name)} has several columns; head one of them `{field.name}`, or name it here")
        series = own[0] if own else self._market.series(name)
        _check_pillar_column(series)
        series.require_whole()
        if series.blanks:
            raise CellError(f"Row {series.blanks[0]} of {quoted(series.source)} has no value; add it, even if it is 0")
        if not series.pillars:
            raise CellError(f"{quoted(series.source)} has no dates; give each value a date, or a month such as Jan-28")
        reading = self._read_one(field, series, spelling, None)
        if are_misread_months([read_pillar(each, series.spelling) for each in series.pillars], series.pillar_heading):
            raise CellError(
                f"In {quoted(series.source)}, dates such as {quoted(series.pillars[0])} look like months. {AS_TEXT}. "
                "If these days are meant, write them in the cell, as date:value|date:value"
            )
        if notice := skipped_months(series):
            self._market.note(notice)
        for number, pillar in series.blanks_after:
            day = read_pillar(pillar, series.spelling) if is_pillar(pillar) else None
            if isinstance(day := day.first if isinstance(day, Month) else day, dt.date):
                reading = reading._replace(blank_from=(str(day), f"Row {number} of {quoted(series.source)}"))
                break
        return reading._replace(columns_beside=tuple(column for column, _ in table if column))

    def _read_one(
        self, field: RequestField, source: str | Series, spelling: Spelling, today: dt.date | None
    ) -> Reading:
        if isinstance(source, str):
            cell, series = source, self._series(field, source[1:], today) if source[0] == "@" else None
        else:
            cell, series = f"@{source.title}", source
        in_percent, spelling = spelling.percent, series.spelling if series else spelling
        spelling.ambiguous.clear()
        gaps: Gaps = {}
        spoilt: list[str] = []
        if series and in_percent and not (spelling.percent or all("%" in each for each in series.values)):
            raise CellError("This column is in %, and the table does not say so; put % in the table's heading")
        value: Any
        if series is None:
            value = READERS[field](cell, spelling)
        elif series.pillars and _is_history(field):
            value, gaps, spoilt = history_of(series, number_reader(field))
        else:
            value = self._from_series(field, series)
        grouped = any(abs(chosen) > abs(other) for chosen, other in spelling.ambiguous)
        if grouped and field.unit in _NEVER_IN_THOUSANDS:
            raise CellError(
                f"{quoted(cell)} is ambiguous: the other cells use the other decimal mark. Use one throughout"
            )
        if isinstance(value, int | float) and not spelling.ambiguous:
            return Reading(value, [value] if 0 < value < 1e300 else [], [], False)
        written = value
        if isinstance(value, Points):
            value = _from_points(field, value, today)
        numbers = (
            value.values if isinstance(value, History) else value.get("values") if isinstance(value, dict) else value
        )
        if isinstance(value, dict) and "quotes" in value:
            numbers = written.values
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
            gaps=gaps,
            spoilt_days=spoilt,
        )

    def _series(self, field: RequestField, name: str, today: dt.date | None) -> Series:
        try:
            return self._market.series(name, content_wanted(field), today)
        except CellError:
            if not self._surfaces.has(name):
                raise
            with suppress(CellError):
                return self._market.series(name, content_wanted(field), today, is_surface=True)
            if content_wanted(field) == "volatility":
                raise CellError(f"{quoted(name)} is a surface; name it in a column headed `Surface`") from None
            raise

    def _from_series(self, field: RequestField, series: Series) -> Any:
        """A curve's points, a list, or the one number that a table such as `Underlying, Spot` has for a name."""
        series.require_whole()
        is_curve = "curve" in field.shape.kinds and not _is_history(field)
        if series.blanks and field.unit is units.PRICE and is_curve:
            raise CellError(
                f"Row {series.blanks[0]} of {quoted(series.source)} has no price; add it, or remove the row"
            )
        values = [number_reader(field)(each, series.spelling) for each in series.values]
        if not series.pillars:
            is_number = series.owner and len(values) == 1 and "number" in field.shape.kinds
            return values[0] if is_number else values
        pillars = [read_pillar(each, series.spelling) for each in series.pillars]
        if is_curve and field not in _TERMS:
            pillars, notice = as_months(pillars, series)
            if notice and field.unit is units.PRICE:
                self._market.note(notice)
        return Points(pillars, values)


def _check_pillar_column(series: Series) -> None:
    """Refuse a term's table if its pillars are last days, or if they are missing and values were taken for them."""
    source, heading = quoted(series.source), series.pillar_heading
    if heads_last_days(heading):
        raise CellError(
            f"In {source}, the pillars are headed {quoted(heading)}, but each value holds from its pillar on; "
            "give the first day of each value, and head the column `From`"
        )
    products = list(filter(product_reading, series.pillars))
    has_dates = any(date_readings(each) or not number_readings(each) for each in series.pillars[:1])
    if has_dates and not products and not _is_term(heading):
        return
    for text in products or series.texts:
        if days := product_days(text):
            raise CellError(
                f"In {source}, a product is not a pillar; write the first month of each period, "
                f"here {days[0]:%b-%Y} in place of {quoted(text)}. Each value holds until the next"
            )
    if _is_term(heading):
        instead = f", in place of {quoted(series.texts[0])}" if series.texts else ""
        raise CellError(f"{source} has no dates; give each value a date, or a month such as Jan-28{instead}")


def _is_term(heading: str) -> bool:
    return column_named(heading) in {field.name for field in _TERMS}


def _size(value: Any) -> int:
    """How many values a row stores for this. Histories are left out, since histories.py keeps them small."""
    if isinstance(value, WholeSurface):
        return _size(value.surface)
    if isinstance(value, Indices):
        return sum(map(_size, [value.models, *value.beside.values()]))
    if isinstance(value, WrittenRatchets):
        return len(value.rows)
    if isinstance(value, ByName):
        return sum(_size(each) for _, each in value.values)
    if isinstance(value, dict):
        return _size(value["values"]) if "values" in value else sum(_size(each) or 1 for each in value.values())
    return len(value) if isinstance(value, list) else 0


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
    if field in _TERMS:
        return term_curve_of(*points)
    if "months" in field.shape.kinds:
        firsts = [pillar.first if isinstance(pillar, Month) else pillar for pillar in points.pillars]
        if not all(type(day) is dt.date and day.day == 1 for day in firsts) or len(set(firsts)) < len(firsts):
            raise CellError("Give each average its own month, such as Jun-27")
        return {f"{day:%Y-%m}": value for day, value in zip(firsts, points.values, strict=True)}
    if "deliveries" in field.shape.kinds and any(isinstance(pillar, Product) for pillar in points.pillars):
        return quotes_of(*points)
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
