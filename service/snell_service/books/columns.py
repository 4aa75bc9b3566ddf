"""The columns of a CSV book. They follow from the spec: one for each field, under each of its names."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from snell_service.books.readers import as_written, reader_of
from snell_service.forms.catalog import RequestField, request_fields

FIELDS = [field for field in request_fields() if field.role in ("value", "tag") or field.about.has_switch]
READERS = {field: reader_of(field) for field in FIELDS}
_TAGS = {field.pointer for field in FIELDS if field.role == "tag"}


class Column(NamedTuple):
    fields: tuple[RequestField, ...]  # several if they share a heading, and then the row's types decide
    is_text: bool  # whether its cells are taken exactly as written, as a label is
    shows_spelling: bool  # whether its cells are evidence of the decimal mark and date order; text and JSON are not

    def field_for(self, request: Mapping[str, Any]) -> RequestField:
        """The field that this column gives in this request: the outermost one that the row's types have.

        For example, `correlation` is the model's own under Heston, and otherwise the index's.
        """
        for field in self.fields[:-1]:
            if any(_fits(use.choices, request) for use in field.uses):
                return field
        return self.fields[-1]


def _fits(choices: Mapping[str, str], request: Mapping[str, Any]) -> bool:
    return all(value_at(request, pointer) in (None, kind) for pointer, kind in choices.items() if pointer in _TAGS)


def value_at(data: Any, pointer: str) -> Any:
    for key in pointer.split("/")[1:]:
        data = data.get(key) if isinstance(data, dict) else None
    return data


def letters(text: str) -> str:
    """A heading in the form in which headings are compared: `Day Count` and `day_count` both give `daycount`."""
    return re.sub(r"[\s_./-]", "", text.lower())


def _columns() -> tuple[dict[str, Column], dict[str, str]]:
    """The columns by name, and their names by heading. Headings that stand for the same fields are one column."""
    meanings: defaultdict[str, list[RequestField]] = defaultdict(list)
    for field in sorted(FIELDS, key=lambda field: field.pointer.count("/")):
        for spelt in set(map(letters, field.headings)):
            meanings[spelt].append(field)
    names: dict[Column, str] = {}
    by_heading = {}
    for heading in (heading for field in FIELDS for heading in field.headings):
        fields = tuple(meanings[letters(heading)])
        is_text = all(READERS[field] is as_written for field in fields)
        column = Column(
            fields,
            is_text,
            not is_text and all(field.shape.kinds != {"json"} for field in fields),
        )
        by_heading[letters(heading)] = names.setdefault(column, heading)
    return {name: column for column, name in names.items()}, by_heading


COLUMNS, HEADINGS = _columns()
# The columns that only a store has. Their headings are common words, which other books use for columns of their own.
STORE_COLUMNS = frozenset(
    name
    for name, column in COLUMNS.items()
    if all(use.choices.get("/contract/type") == "storage" for field in column.fields for use in field.uses)
)
INVENTORY_COLUMNS = ("inventory", "end_inventory")  # a percentage in these is of the capacity


def column_named(heading: str) -> str | None:
    return HEADINGS.get(letters(heading))


@lru_cache(maxsize=1_024)
def likeliest_kind(field: RequestField, given: tuple[str, ...]) -> str:
    """The kind that has the most of the `given` fields. On a tie, the first one."""
    return min(field.kinds, key=lambda name: len(set(given) - field.kinds[name].model_fields.keys()))


@lru_cache(maxsize=1_024)
def field_at(pointer: str) -> RequestField | None:
    """The field to blame for a fault at `pointer`: the innermost that contains it, or else the first inside it."""
    holders = (field for field in reversed(FIELDS) if f"{pointer}/".startswith(f"{field.pointer}/"))
    return next(holders, None) or next((field for field in FIELDS if field.pointer.startswith(f"{pointer}/")), None)
