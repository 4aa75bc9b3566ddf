"""What was typed or pasted on the page, as a request. It is read as one row of a book is."""

import re
from collections.abc import Mapping
from typing import Any

from snell.errors import Fault, InvalidRequestError
from snell.intake.parsing import parse_request
from snell_service.books.cells import (
    CellError,
    Hints,
    Spelling,
    clean,
    date_readings,
    is_empty,
    is_plain,
    number_readings,
)
from snell_service.books.columns import COLUMNS, FIELDS, column_named
from snell_service.books.draft import Draft
from snell_service.books.headings import Heading
from snell_service.books.market import MarketTables
from snell_service.books.pillars import is_pillar, product_reading, tenor_reading
from snell_service.books.readers import is_wordy, items, parts_of, words_of
from snell_service.books.series import PILLAR_UNIT
from snell_service.books.values import CellValues
from snell_service.forms.catalog import RequestField, request_fields

_FIELDS = {field.pointer: field for field in FIELDS}
_SWITCHES = {field.pointer for field in request_fields() if field.role == "switch"}


def read_form(texts: Mapping[str, str]) -> tuple[dict[str, Any], list[Fault]]:
    """`texts` is keyed by JSON pointer. Returns the request as far as it can be read, and what is wrong with it."""
    cells, faults = [], []
    for field in (field for pointer, field in _FIELDS.items() if pointer in texts):
        try:
            cells += [] if is_empty(cell := _as_cell(field, texts[field.pointer])) else [(field, cell)]
        except CellError as error:
            faults.append(Fault(pointer=field.pointer, detail=str(error)))
    parts = {
        part
        for field, cell in cells
        if "text" not in field.shape.kinds
        for text in (words_of(cell) if is_wordy(field) else [cell])
        for part in parts_of(text)
    }
    values = CellValues(Spelling(Hints(), "", parts, parts), MarketTables([], Hints()))
    draft = Draft([(_heading(field), cell) for field, cell in cells], values)
    for pointer in _SWITCHES & texts.keys():  # a ticked box makes an object, so that its empty fields are reported
        holder = draft.data
        for name in pointer.split("/")[1:]:
            holder = holder.setdefault(name, {})
    try:
        parse_request(draft.data)
    except InvalidRequestError as error:
        for fault in error.errors:
            fault["detail"] = draft.located(fault["pointer"], fault["detail"])
        return draft.data, faults + draft.faults or error.errors
    return draft.data, faults + draft.faults


def _heading(field: RequestField) -> Heading:
    """Choose the book heading for this field that the fewest other fields share."""
    names = [name for name in map(column_named, field.headings) if name and field in COLUMNS[name].fields]
    name = min(names, key=lambda each: len(COLUMNS[each].fields))
    return Heading(field.label, "field", name, in_percent=field.unit is not None and field.unit.suffix == "%")


def _as_cell(field: RequestField, text: str) -> str:
    """Rewrite a field's text as a book's cell. A pasted range, down or across, becomes a list such as `1:30|2:35`."""
    kinds, rows = field.shape.kinds, [list(map(clean, line.split("\t"))) for line in text.strip("\r\n ").splitlines()]
    if field.pointer.endswith("surface/times"):
        return "|".join(
            f"{tenor.years:.10g}" if (tenor := tenor_reading(each)) else each for each in items(text.replace("\t", "|"))
        )
    if field.name == "maturity" and date_readings(text) and not number_readings(text):
        raise CellError("This takes years. For a date, set Fixings to Business days")
    if "by_name" in kinds and "=" in text:
        return clean(text)
    if not kinds & {"list", "curve", "amounts", "months"} or re.match(r"\s*[\[{]", text) or sum(map(len, rows)) < 2:
        return clean(text)
    if not all(map(all, rows)) or len(set(map(len, rows))) > 1:
        raise CellError("The range has an empty cell; fill it in, or remove its line")
    rows = _as_columns(rows, takes_list="list" in kinds)
    if len(rows) > 1 and not re.search(r"\d", rows[0][-1]):
        unit, rows = PILLAR_UNIT.search(rows[0][0]), rows[1:]
        if unit and len(rows[0]) == 2:
            rows = [[pillar + unit[1][0] if is_plain(pillar) else pillar, value] for pillar, value in rows]
    cell = "|".join(":".join(row) for row in rows)
    return f"{cell}|" if len(rows) == 1 else cell  # a trailing bar marks a list of one item


def _as_columns(rows: list[list[str]], takes_list: bool) -> list[list[str]]:
    """Transpose a range if need be, so that it is a column of values, or one of pillars and one of values."""
    first, across = rows[0], [list(column) for column in zip(*rows, strict=True)]
    if len(first) > 2 < len(rows):
        raise CellError(f"The range has {len(first)} columns; paste only the dates or times, and one column of values")
    if len(first) > 2:
        if len(rows) == 2 and not re.search(r"\d", "".join(first)):
            raise CellError(f"The range has {len(first)} columns; paste only the dates or times, and one of values")
        return across
    if len(rows) == 1 and takes_list and all(map(number_readings, first)):
        return across
    if len(rows) == len(first) == 2:
        if product_reading(first[1]) or (is_pillar(first[1]) and not number_readings(first[1])):
            return across
        a, b, c = (next(iter(number_readings(cell).values()), None) for cell in (*first, rows[1][0]))
        if a is not None and b is not None and c is not None and a < b < c and "%" not in first[1]:
            raise CellError("These four numbers can be read down or across; write them as time:value pairs")
    return rows
