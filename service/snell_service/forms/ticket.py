"""The page's ticket: the texts of its fields, read as one row of a book is."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from snell.errors import Fault, invalid
from snell.spec.requests.request import Request
from snell_service.books.cells import CellError, DateOrder, Decimal, Hints, Spelling, is_empty, quoted
from snell_service.books.columns import COLUMNS, FIELDS, column_named
from snell_service.books.draft import Draft
from snell_service.books.headings import Heading
from snell_service.books.market import MarketTables
from snell_service.books.readers import is_wordy, parts_of, words_of
from snell_service.books.sheets import Line, Sheet
from snell_service.books.values import CellValues
from snell_service.forms import scenarios
from snell_service.forms.catalog import RequestField, request_fields
from snell_service.forms.doubts import doubts_about
from snell_service.forms.pasted import as_cell, is_sheet, rows_of
from snell_service.forms.validating import validate

SOLVE_FOR = "/solve/for"

_FIELDS = {field.pointer: field for field in FIELDS}
_SWITCHES = {field.pointer for field in request_fields() if field.role == "switch"}


class Ticket(NamedTuple):
    request: dict[str, Any]  # as far as it can be read
    faults: list[Fault]
    doubts: list[Fault]  # numbers that can be read, but were probably meant otherwise
    parsed: Request | None  # if there are faults, this has stand-ins for the fields at fault, or is None
    hints: Hints
    parts: set[str]  # its single numbers and dates, which show how the user writes them
    notes: Mapping[str, str] = {}  # by a field's pointer, what was inferred in reading its table

    def spelling(self, more: Iterable[str] = ()) -> Spelling:
        """How its numbers and dates are written, given `more` that were typed beside it."""
        return spelling_of(self.hints, {*self.parts, *more})


def hints_in(texts: Mapping[str, str]) -> Hints:
    """The user's choice of a decimal mark and an order of dates, if any."""
    chosen: dict[str, Any] = {name: texts.get(f"/{name}") for name in ("decimal", "date_order")}
    for name, kind in (("decimal", Decimal), ("date_order", DateOrder)):
        if chosen[name] not in (None, *get_args(kind)):
            raise invalid(f"/{name}", f"Use one of {', '.join(get_args(kind))}")
    return Hints(**chosen)


def spelling_of(hints: Hints, parts: set[str]) -> Spelling:
    return Spelling(hints, "", parts, parts)


def with_browser_mark(parts: set[str], texts: Mapping[str, str]) -> set[str]:
    """`parts`, and a number with each decimal mark if neither can be trusted, so that 120.000 is then refused.

    That is so in a browser whose language has decimal commas, unless the form has only those. The examples have
    points, and these show nothing of how the user writes.
    """
    is_unclear = texts.get("/browser_decimal") == "comma" and spelling_of(Hints(), parts).mark != "comma"
    return parts | {"0.5", "0,5"} if is_unclear else parts


def read_ticket(texts: Mapping[str, str]) -> Ticket:
    """`texts` is keyed by JSON pointer."""
    cells, sheets, faults = _cells(texts)
    table = cells.pop(_FIELDS["/scenarios"]) if "\t" in cells.get(_FIELDS["/scenarios"], "") else None
    parts = {part for field, cell in cells.items() for part in _parts(field, cell)} | scenarios.numbers_in(table or "")
    parts, hints, doubts = with_browser_mark(parts, texts), hints_in(texts), list[Fault]()
    spelling, market = spelling_of(hints, parts), MarketTables(sheets.values(), hints)
    draft = Draft([(_heading(field), cell) for field, cell in cells.items()], CellValues(spelling, market))
    for pointer in _SWITCHES & texts.keys():  # a ticked box makes an object, so that its empty fields are reported
        holder = draft.data
        for name in pointer.split("/")[1:]:
            holder = holder.setdefault(name, {})
    if table:
        try:
            indices = draft.data["model"].get("indices")
            names = list(indices) if isinstance(indices, dict) else []
            draft.data["scenarios"], doubts = scenarios.read_table(table, spelling, names)
        except CellError as error:
            faults.append(Fault(pointer="/scenarios", detail=str(error)))
    unread = faults + draft.faults
    parsed, refused = validate(draft.data, [fault["pointer"] for fault in unread])
    located = [
        Fault(pointer=each["pointer"], detail=draft.located(each["pointer"], each["detail"])) for each in refused
    ]
    notes = {
        pointer: " ".join(each.message for each in market.notices if quoted(sheet.name) in each.message)
        for pointer, sheet in sheets.items()
    }
    doubts = [*doubts_about(cells, draft.data, hints), *doubts]
    return Ticket(draft.data, unread + located, doubts, parsed, hints, parts, notes)


def dates_in(texts: Mapping[str, str], spelling: Spelling) -> dict[str, str]:
    """How each cell of a table is read as a date, unless it is written as year-month-day already."""
    dates = {}
    for cell in {cell for text in texts.values() if "\t" in text for row in rows_of(text) for cell in row}:
        with suppress(CellError):
            dates[cell] = spelling.date(cell).isoformat()
    return {cell: day for cell, day in dates.items() if cell != day}


def _cells(texts: Mapping[str, str]) -> tuple[dict[RequestField, str], dict[str, Sheet], list[Fault]]:
    """Each field's cell, the sheets that some of them name, and the faults of the other fields."""
    cells, sheets, faults = {}, {}, []
    has_names = "/contract/formula/slopes" in texts
    for field in (field for pointer, field in _FIELDS.items() if pointer in texts):
        text = texts[field.pointer]
        try:
            if is_sheet(field, text, has_named_indices=has_names):
                sheets[field.pointer] = _as_sheet(field, text)
                cells[field] = f"@{sheets[field.pointer].name}"
            elif not is_empty(cell := as_cell(field, text, has_named_indices=has_names)):
                # A table's first or last cell may be empty, and its tab must then stay.
                cells[field] = text if field.pointer == "/scenarios" and "\t" in text else cell
        except CellError as error:
            faults.append(Fault(pointer=field.pointer, detail=str(error)))
    return cells, sheets, faults


def _as_sheet(field: RequestField, text: str) -> Sheet:
    lines = [Line(number, row) for number, row in enumerate(rows_of(text), 1) if any(row)]
    return Sheet(field.name.replace("_", " "), "\t", lambda: iter(lines))


def _parts(field: RequestField, cell: str) -> set[str]:
    if "text" in field.shape.kinds:
        return set()
    return {part for text in (words_of(cell) if is_wordy(field) else [cell]) for part in parts_of(text)}


def _heading(field: RequestField) -> Heading:
    """Choose the book heading for this field that the fewest other fields share."""
    names = [name for name in map(column_named, field.headings) if name and field in COLUMNS[name].fields]
    name = min(names, key=lambda each: len(COLUMNS[each].fields))
    return Heading(field.label, "field", name, in_percent=field.in_percent)
