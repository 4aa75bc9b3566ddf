"""One row of a book, put together cell by cell into a request that is still to be validated."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from decimal import Decimal as Exact
from functools import lru_cache
from typing import Any

from snell.errors import Fault
from snell.spec.schema import units
from snell.spec.schema.faults import NOT_HERE
from snell_service.books.banks import switch_banks
from snell_service.books.cells import CellError, Typed, date_readings, quoted
from snell_service.books.columns import COLUMNS, FIELDS, column_named, field_at, likeliest_kind
from snell_service.books.headings import Heading
from snell_service.books.indices import ByName, Indices, Pairs, join_indices
from snell_service.books.named_models import names_a_model
from snell_service.books.named_surfaces import WholeSurface, surface_faults
from snell_service.books.past_prices import spoilt_day_read, with_causes
from snell_service.books.pillars import check_flat, tenor_reading
from snell_service.books.stores.capacity import apply_capacity
from snell_service.books.values import CellValues, Reading
from snell_service.forms.catalog import RequestField
from snell_service.inputs.model_files import RATE_MAY_HOLD_DIVIDENDS, is_market_replaced, rate_may_hold_dividends

_PATHS = {field: (field.pointer.split("/")[1:-1], field.pointer.rpartition("/")[2]) for field in FIELDS}
_GUESSED = [(_PATHS[field], field) for field in FIELDS if field.about.guess_kind]
_ORDER = {field: position for position, field in enumerate(FIELDS)}
# The columns that can be read at once, with their fields. The others are read last: a heading that several fields share
# needs the row's types, and a curve's option, such as `forward_interpolation`, needs the curve.
_IMMEDIATE_FIELDS = {
    name: fields[0]
    for name, (fields, *_) in COLUMNS.items()
    if len(fields) == 1 and not any(fields[0].pointer.startswith(f"{other.pointer}/") for other in FIELDS)
}
# The fields that other cells are read or checked against: the valuation date, and the prices.
_NOTED = {field for field in FIELDS if field.unit is units.PRICE and not field.about.is_amount}
_NOTED |= set(COLUMNS["valuation_date"].fields)
_PLAIN = (int, float, str)
_BY_INDEX = (Indices, ByName, Pairs)
_IN_LIST = re.compile(
    r"(/contract/(?:quantities/periods|inventory_limits|outages)|/model/surface/quotes)/(\d+)(?:/(\w+).*)?"
)
_IN_INDEX = re.compile(r"/(?:model/indices|contract/formula/slopes)/([^/]+)(?:/(\w+).*)?")
_SUSPECT_LOG_RATIO = math.log(3)  # a row's spot, strike and fixings are seldom more than a factor of 3 apart


class Draft:
    def __init__(self, cells: Iterable[tuple[Heading, str]], values: CellValues) -> None:
        """Build `data` and `faults` from the row's cells that are not empty."""
        self.data: dict[str, Any] = {"contract": {"schedule": {}}, "model": {}}  # so a fault names the missing field
        self.faults: list[Fault] = []
        self.thousands_inferred = self._has_ambiguous_price = False
        self._values, self._today = values, None
        self._sources: dict[RequestField, str] = {}
        self._prices: list[tuple[RequestField, str, Reading]] = []
        self._switches: dict[RequestField, bool] = {}
        self._terms: list[tuple[RequestField, Reading]] = []  # from tables, to check against the rest of the row
        self._places: dict[str, tuple[str, ...]] = {}  # by a list's pointer, where each of its items was written
        self._surface: tuple[RequestField, WholeSurface] | None = None  # if one cell gave all of it
        self._history: Reading | None = None  # if it is from a table that has gaps
        self._has_names = False
        self._filed: dict[str, Any] = {}  # the model as it stands in the file that the row names
        late, tenor = [], None
        repeats = values.repeats
        for heading, cell in sorted(cells, key=_is_read_later):
            if heading.column in ("maturity", "expiry"):
                written, (heading, cell) = cell, _reinterpreted(heading, cell, self._today)
                tenor = written if self._today and cell != written else tenor
            if not (field := _IMMEDIATE_FIELDS.get(heading.column)):
                late.append((heading, cell))
            elif (reading := repeats.get((field, cell, heading.in_percent))) and not (
                field in self._sources or self._filed
            ):
                # Most cells repeat an earlier row's plain value, which needs none of the checks of `_put`.
                self._sources[field], holder, (parents, key) = heading.column, self.data, _PATHS[field]
                for parent in parents:
                    holder = holder.setdefault(parent, {})
                holder[key] = reading.value
                if field in _NOTED:
                    self._note(field, cell, reading)
            else:
                self._put(field, heading, cell)
        self._guess_kinds()
        for heading, cell in sorted(late, key=lambda each: _ORDER[COLUMNS[each[0].column].fields[0]]):
            self._put(COLUMNS[heading.column].field_for(self.data), heading, cell)
            self._guess_kinds()
        if self._filed:
            self._join_filed_model()
        if self._switches or "quantities" in self.data["contract"]:
            self.faults += switch_banks(self.data, self._switches)
        if self._has_names:
            self.faults += join_indices(self.data)
        if self.data["contract"].get("type") == "storage":
            self.faults += apply_capacity(self.data["contract"])
        if self._surface:
            self._check_surface(*self._surface)
        if self._history:
            self._check_history(self._history)
        for field, reading in self._terms:
            self._check_term(field, reading)
        if (
            (solve := self.data.get("solve"))
            and solve.get("for", "/")[0] != "/"
            and (name := column_named(solve["for"]))
        ):
            solve["for"] = COLUMNS[name].field_for(self.data).pointer  # a book may name the input by its heading
        if tenor and self.data["contract"]["schedule"].get("start_date") not in (None, str(self._today)):
            detail = f"{quoted(tenor)} would count from the valuation date, not from the start; write the expiry's date"
            self.faults.append(Fault(pointer="/contract/schedule/expiry", detail=detail))
        if self._has_ambiguous_price:
            self._check_ambiguous_prices()

    @property
    def columns(self) -> set[str]:
        """The columns that gave a field on this row."""
        return set(self._sources.values())

    def column_at(self, pointer: str) -> str | None:
        field = field_at(pointer)
        if self._surface and field not in self._sources and pointer.startswith("/model/surface"):
            field = self._surface[0]
        return self._sources.get(field, field.name) if field else None

    def located(self, pointer: str, detail: str) -> str:
        """A fault's message, after the item or the index that it is about, since one column holds them all."""
        if self._history and pointer.startswith("/contract/past_"):
            detail = with_causes(detail, self._history.gaps or {})
        if (match := _IN_LIST.fullmatch(pointer)) and int(match[2]) < len(self._places.get(match[1], ())):
            place, part = f"In {self._places[match[1]][int(match[2])]}", match[3]
        elif match := _IN_INDEX.fullmatch(pointer):
            place, part = f"For {quoted(match[1])}", match[2]
        else:
            return detail
        return f"{place}, `{part}`: {detail}" if part else f"{place}: {detail}"

    def _join_filed_model(self) -> None:
        """Refuse dividends that the file may hold already, and drop its date if the row has replaced its market."""
        model, filed = self.data["model"], self._filed
        given = {name: model[name] for name in model if any(each.pointer == f"/model/{name}" for each in self._sources)}
        for name, other, nothing in (("dividends", "dividend_yield", "0"), ("dividend_yield", "dividends", "[]")):
            if given.get(name) and filed.get(other) and other not in given and not filed.get(name):
                detail = (
                    f"The model's file has `{other}`, so the same dividends may count twice; "
                    f"give `{other}` on this row too, as {nothing} if there is nothing on top"
                )
                self.faults.append(Fault(pointer=f"/model/{name}", detail=detail))
        if rate_may_hold_dividends(filed, given):
            self.faults.append(Fault(pointer="/model/rate", detail=RATE_MAY_HOLD_DIVIDENDS))
        if "market_date" not in given and is_market_replaced(filed, given):
            model.pop("market_date", None)

    def _check_surface(self, field: RequestField, found: WholeSurface) -> None:
        for other in (each for each in self._sources if each is not field and "/surface/" in each.pointer):
            detail = f"This {NOT_HERE}, since `{self._sources[field]}` gives the whole surface; leave it empty"
            self.faults.append(Fault(pointer=other.pointer, detail=detail))
        self.faults += surface_faults(self.data["model"], found, field.pointer)

    def _check_history(self, reading: Reading) -> None:
        days = getattr(reading.value, "dates", [])
        if reading.gaps and (day := spoilt_day_read(self.data["contract"], days, reading.spoilt_days)):
            detail = f"{reading.gaps[day]}, and the trade reads that day; correct it"
            self.faults.append(Fault(pointer="/contract/past_fixings", detail=detail))

    def _check_term(self, field: RequestField, reading: Reading) -> None:
        schedule = self.data["contract"]["schedule"]
        last = schedule.get("expiry") or max(map(str, schedule.get("dates") or [""]))
        if reading.blank_from and reading.blank_from[0] <= str(last):
            detail = f"{reading.blank_from[1]} has no value, and the contract runs that long; add it, even if it is 0"
            self.faults.append(Fault(pointer=field.pointer, detail=detail))
        elif unread := [name for name in reading.columns_beside if name not in self.columns]:
            detail = (
                f"The table has `{unread[0]}` too, which the row leaves empty; name the table there, or give a value"
            )
            self.faults.append(Fault(pointer=field.pointer, detail=detail))

    def _put(self, field: RequestField, heading: Heading, cell: str) -> None:
        try:
            if field in self._sources:
                raise CellError(f"On this row {quoted(heading.text)} gives the same field; leave one of the two empty")
            self._sources[field] = heading.column
            if field.pointer == "/model/type" and names_a_model(cell):
                self.data["model"] = self._values.model_named(cell)
                self._filed = dict(self.data["model"])
                return
            reading, holder = self._values.read(field, cell, heading.in_percent, self._today), self.data
            if field.role == "switch":
                self._switches[field] = reading.value
                return
            if isinstance(reading.value, WholeSurface):
                self.data["model"]["surface"], self._surface = dict(reading.value.surface), (field, reading.value)
                self._places["/model/surface/quotes"] = reading.places
                return
            parents, key = _PATHS[field]
            for parent in parents:
                if not isinstance(inner := holder.setdefault(parent, {}), dict):
                    raise CellError(f"This applies only where `{parent}` is a curve; leave it empty")
                holder = inner
            if key == "interpolation" and "quotes" in holder:
                check_flat(reading.value)
                return
            holder[key] = dict(reading.value) if isinstance(reading.value, dict) else reading.value
        except CellError as error:
            self.faults.append(Fault(pointer=field.pointer, detail=str(error)))
            return
        self.thousands_inferred |= reading.thousands_inferred
        self._has_names |= isinstance(reading.value, _BY_INDEX)
        if reading.places:
            self._places[field.pointer] = reading.places
        if reading.gaps:
            self._history = reading
        if reading.blank_from or reading.columns_beside:
            self._terms.append((field, reading))
        if field in _NOTED:
            self._note(field, cell, reading)
        if isinstance(reading.value, _PLAIN) and not (reading.thousands_inferred or "@" in cell or ":" in cell):
            self._values.repeats[field, cell, heading.in_percent] = reading

    def _note(self, field: RequestField, cell: str, reading: Reading) -> None:
        if field.unit is units.PRICE:
            self._prices.append((field, cell, reading))
            self._has_ambiguous_price |= bool(reading.other_readings)
        else:
            self._today = dt.date.fromisoformat(reading.value)  # type: ignore[assignment]

    def _check_ambiguous_prices(self) -> None:
        """Refuse an ambiguous price if its other reading is nearer to the row's unambiguous prices.

        For example, in a file with decimal points a strike of 1.250 reads as 1.25. Beside a spot of 1300 it is refused,
        since 1250 was probably meant. A reading within a factor of 3 of those prices is always accepted.
        """
        unambiguous = [size for _, _, reading in self._prices if not reading.other_readings for size in reading.sizes]

        def distance(sizes: Iterable[float]) -> float:
            return max((min(abs(math.log(size / other)) for other in unambiguous) for size in sizes), default=0)

        for field, cell, (_, sizes, other_readings, *_) in self._prices:
            if (
                unambiguous
                and other_readings
                and (chosen := distance(sizes)) > _SUSPECT_LOG_RATIO
                and chosen > distance(other_readings)
            ):
                detail = (
                    f"{quoted(cell)} is ambiguous: it reads as {sizes[0]:.10g}, but the row's other prices suggest "
                    f"{other_readings[0]:.10g}. Use one decimal mark, no thousands separator, and | between items"
                )
                self.faults.append(Fault(pointer=field.pointer, detail=detail))

    def _guess_kinds(self) -> None:
        """Fill in a `type` that the row leaves out, such as the model's, from the fields that it gives."""
        for (path, tag), field in _GUESSED:
            given: Any = self.data
            for key in path:
                given = given.get(key) if isinstance(given, dict) else None
            if given is not None and tag not in given:
                given[tag] = likeliest_kind(field, tuple(given))


def _is_read_later(cell: tuple[Heading, str]) -> bool:
    """A tenor such as 3M counts from the valuation date, and other cells replace fields of a model from a file."""
    return cell[0].column not in ("valuation_date", "model")


@lru_cache(maxsize=4_096, typed=True)
def _reinterpreted(heading: Heading, cell: str, today: dt.date | None) -> tuple[Heading, str]:
    """The heading and the cell, moved to the column that the cell's content shows was meant.

    Desks put a date under Maturity, and a tenor such as 3M under Maturity or Expiry.
    """
    column = heading.column
    if (tenor := tenor_reading(cell)) and tenor.years <= 100:
        if today is None:
            column, cell = "maturity", Typed.number(Exact(repr(tenor.years)), "")
        elif today.year < 9_000:
            column, cell = "expiry", tenor.after(today).isoformat()
    elif column == "maturity" and date_readings(cell):  # also 20270304 or a serial number, which are too many years
        column = "expiry"
    return heading._replace(column=column), cell
