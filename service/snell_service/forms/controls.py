"""The page's form, as data for page/form.js. It is derived from the request's spec."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from snell.spec.schema.about import Condition, when
from snell.spec.schema.shapes import shape_of
from snell_service.forms.catalog import RequestField, Use, label_of, request_fields
from snell_service.forms.doubts import doubted_up_to
from snell_service.forms.tables import table_of
from snell_service.forms.ticket import SOLVE_FOR

Control = dict[str, Any]

_FIXED = "fixed"
_HINTS = {
    "curve": "For a curve, paste two columns from a spreadsheet, or open its table.",
    "deliveries": "Its pillars may be products, which may overlap, such as Jan-28, Q1-28 and Cal-28.",
    "quotes": "Paste a list with headings, or a grid with its strikes and expiries.",
    "matrix": "Paste a range. A surface can be pasted with its strikes and expiries, and a blank is a missing quote.",
    "ratchets": "For ratchets, open its table. An inventory may be a share of the capacity, such as 70%.",
    "by_name": "For named indices, paste a column for each, under its name.",
}
_PASTED = {"list", "curve", "json"}


@cache
def form() -> list[dict[str, Any]]:
    """Return the groups of controls, in the order in which the page shows them."""
    fields = [field for field in request_fields() if field.about.on_page]
    groups: dict[str, list[Control]] = {field.group: [] for field in fields}
    for field in sorted(fields, key=lambda field: field.about.rank):
        groups[field.group] += _controls(field)
    return [{"name": name, "fields": controls} for name, controls in groups.items()]


def _id(field: RequestField) -> str:
    return field.about.element_id or field.name


def _is_number_or_word(field: RequestField) -> bool:
    """A strike is one: a number, or `floating`. Such a field gets a choice of its words or `fixed`, then an input."""
    return field.shape.kinds - {"curve"} == {"number"} and bool(field.shape.words)


def _controls(field: RequestField) -> Iterator[Control]:
    shape, about = field.shape, field.about
    path = {"within" if field.role == "layout" else "path": field.pointer[1:]}
    control = {
        "id": _id(field),
        "key": field.pointer.rpartition("/")[2],
        "label": _label(field),
        **path,
        "when": _when(map(_conditions, field.uses)),
    }
    if field.role == "switch":
        yield control | {"type": "checkbox", "ticked": {}}
    elif shape.kinds == {"flag"}:
        yield control | {"type": "checkbox", "ticked": True, "usual": bool(field.default)}
    elif shape.item and not shape.item.kinds:
        yield control | {"type": "checkbox", "ticked": (about.start or "").split(), "among": shape.item.words}
    elif field.pointer == SOLVE_FOR:  # the page lists the numbers that the trade has
        yield control | {"options": [], "is_open": True}
    elif about.offers or not shape.kinds:
        yield control | {"options": _options(field), "start": about.start}
    elif _is_number_or_word(field):
        uses_with_words = [use for use in field.uses if shape_of([use.annotation]).words]
        yield control | {
            "id": f"{_id(field)}_kind",
            "label": f"{field.label} type",
            "options": [(word, label_of(word)) for word in (*shape.words, _FIXED)],
            "otherwise": _FIXED,
            "when": _when(map(_conditions, uses_with_words)),
        }
        fixed = when(field.pointer, _FIXED)
        cases = ([*_conditions(use), *([fixed] if use in uses_with_words else [])] for use in field.uses)
        yield control | _input(field) | {"when": _when(cases)}
    else:
        yield control | _input(field)


def _label(field: RequestField) -> str:
    suffix = field.unit.suffix if field.unit else ""
    label_has_unit = suffix.split(" or ")[0] in field.label.lower()
    label_has_unit |= not field.shape.kinds.isdisjoint({"factors", "scenarios"})  # their columns have the units
    return field.label if label_has_unit else f"{field.label}, {suffix}"


def _input(field: RequestField) -> Control:
    shape, about, percent = field.shape, field.about, field.in_percent
    descriptions = {use.description for use in field.uses}
    kinds = {*shape.kinds, *filter(None, [field.store_notation])}
    hints = [*(descriptions if len(descriptions) == 1 else ()), *(_HINTS[k] for k in _HINTS if k in kinds)]
    return {
        "type": "area" if shape.kinds & _PASTED else "text",
        "kinds": sorted(kinds),
        "words": shape.words,
        "percent": percent,
        "doubted_up_to": doubted_up_to(field),
        "table": table_of(field, kinds),
        "start": about.start,
        "blank": _blank(field, percent) if about.blank is None else about.blank,
        "hint": " ".join(hints).replace("`", ""),
        "wide": about.wide or ("json" in shape.kinds and "number" not in shape.kinds),
    }


def _blank(field: RequestField, percent: bool) -> str:
    if field.shape.kinds == {"date"}:
        return "e.g. 4-Mar-27"
    if field.required or field.about.start:
        return ""
    if isinstance(field.default, int | float):
        return f"{field.default * (100 if percent else 1):g}"
    return field.default if isinstance(field.default, str) else "none"


def _implied(field: RequestField) -> str | None:
    """Return the default choice, which the page does not send. Its option has an empty value."""
    return None if field.about.start else field.default or field.about.blank


def _options(field: RequestField) -> list[tuple[str, str]]:
    about = field.about
    labels = {value: vars(kind)["shown_as"] for value, kind in field.kinds.items() if "shown_as" in vars(kind)}
    labels |= about.choices
    values = about.offers() if about.offers else field.shape.words
    options = [("" if value == _implied(field) else value, labels.get(value, label_of(value))) for value in values]
    may_be_absent = not field.required and field.default is None and _implied(field) not in values
    return [("", about.blank or "None"), *options] if may_be_absent else options


def _conditions(use: Use) -> list[Condition]:
    return [*(when(pointer, value) for pointer, value in use.choices.items()), *use.conditions]


def _when(cases: Iterable[list[Condition]]) -> list[list[dict[str, Any]]]:
    """A control is shown if all the tests of any one case pass."""
    fields = {field.pointer: field for field in request_fields()}

    def test(condition: Condition) -> dict[str, Any]:
        other = fields[condition.pointer]
        is_choice = condition.test != "applies" and _is_number_or_word(other)
        values = ["" if value == _implied(other) else value for value in condition.values]
        return {"id": f"{_id(other)}_kind" if is_choice else _id(other), "test": condition.test, "values": values}

    return [[test(condition) for condition in case] for case in cases]
