"""What was typed or pasted on the page, as a request. It is read as one row of a book is."""

import re
from collections.abc import Mapping
from typing import Any

from snell.errors import Fault, InvalidRequestError
from snell.spec.catalog import RequestField, request_fields
from snell.spec.request import parse_request
from snell_service.books.cells import Hints, Spelling, clean, is_empty, number_readings
from snell_service.books.columns import COLUMNS, FIELDS, column_named
from snell_service.books.draft import Draft
from snell_service.books.headings import Heading
from snell_service.books.market import MarketTables
from snell_service.books.pillars import tenor_reading
from snell_service.books.readers import items
from snell_service.books.values import CellValues

_FIELDS = {field.pointer: field for field in FIELDS}
_SWITCHES = {field.pointer for field in request_fields() if field.role == "switch"}


def read_form(texts: Mapping[str, str]) -> tuple[dict[str, Any], list[Fault]]:
    """`texts` is by pointer. Returns the request as far as it can be read, and what is wrong with it."""
    cells = [(field, _as_cell(field, texts[pointer])) for pointer, field in _FIELDS.items() if pointer in texts]
    cells = [(field, cell) for field, cell in cells if not is_empty(cell)]
    parts = {
        part
        for field, cell in cells
        if "text" not in field.shape.kinds
        for item in items(cell)
        for part in item.split(":")
    }
    values = CellValues(Spelling(Hints(), "", parts, parts), MarketTables([], Hints()))
    draft = Draft([(_heading(field), cell) for field, cell in cells], values)
    for pointer in _SWITCHES & texts.keys():  # so that one with nothing filled in is told what it lacks
        holder = draft.data
        for name in pointer.split("/")[1:]:
            holder = holder.setdefault(name, {})
    try:
        parse_request(draft.data)
    except InvalidRequestError as error:
        return draft.data, draft.faults or error.errors
    return draft.data, draft.faults


def _heading(field: RequestField) -> Heading:
    """One that means this field alone, where there is such a one."""
    names = [name for name in map(column_named, field.headings) if name and field in COLUMNS[name].fields]
    name = min(names, key=lambda each: len(COLUMNS[each].fields))
    return Heading(field.label, "field", name, in_percent=field.unit is not None and field.unit.suffix == "%")


def _as_cell(field: RequestField, text: str) -> str:
    """A range pasted from a spreadsheet, down or across and with or without its headings, becomes a cell's list."""
    kinds, rows = field.shape.kinds, [list(map(clean, line.split("\t"))) for line in text.splitlines() if line.strip()]
    if field.pointer.endswith("surface/times"):
        return "|".join(
            f"{tenor.years:.10g}" if (tenor := tenor_reading(each)) else each for each in items(text.replace("\t", "|"))
        )
    if not kinds & {"list", "curve", "amounts", "months"} or re.match(r"\s*[\[{]", text) or sum(map(len, rows)) < 2:
        return clean(text)
    rows = [[cell for cell in row if cell] for row in rows]
    if len(rows) <= 2 < len(rows[0]) and len(rows[0]) == len(rows[-1]):
        rows = [list(column) for column in zip(*rows, strict=True)]
    if len(rows) > 1 and not re.search(r"\d", "".join(rows[0][-1:])):
        rows = rows[1:]
    if len(rows) == 1 and all(map(number_readings, rows[0])) and "list" in kinds:
        return "|".join(rows[0])
    return "|".join(":".join(row) for row in rows) + "|" * (len(rows) == 1)
