"""The forms that a field's value can take, read from its type."""

import datetime as dt
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeGuard, Union, get_args, get_origin

from snell.spec.schema.fields import IndexName, Spec

Kind = Literal[
    "number",
    "date",
    "text",
    "flag",
    "list",
    "curve",
    "json",
    "amounts",
    "matrix",
    "months",
    "factors",
    "scenarios",
    "periods",
    "indices",
    "by_name",
    "deliveries",
    "quotes",
]

_SCALARS: dict[Any, Kind] = {int: "number", float: "number", dt.date: "date", str: "text", bool: "flag"}
CURVE_FIELDS = frozenset({"times", "dates", "values"})


class Shape(NamedTuple):
    """The ways in which a field can be written in a cell or on the page.

    The kind `json` stands for any value that has no simpler form, such as a list of objects. Some such values have a
    short form too, and so a second kind: `amounts` for a list of dated amounts, `matrix` for rows of numbers, `months`
    for values by month, `by_name` for a value for each index, and `factors`, `scenarios`, `periods` or `indices` for
    several of those. `quotes` is a surface's list of options. `deliveries` is a forward curve by delivery period.
    """

    kinds: frozenset[Kind]
    words: tuple[str, ...] = ()  # the literal values that it takes, such as "floating"
    item: "Shape | None" = None  # the shape of a list's items


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, bare of their annotations, and without None."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for member in get_args(annotation) for each in alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def is_object(alternative: Any) -> TypeGuard[type[Spec]]:
    return isinstance(alternative, type) and issubclass(alternative, Spec)


def is_curve(alternative: Any) -> bool:
    """Whether this type is an object with one number for each of its `times` or `dates`."""
    fields = alternative.model_fields if is_object(alternative) else {}
    has_pillars = "values" in fields and ("times" in fields or "dates" in fields)
    return has_pillars and shape_of([fields["values"].annotation]).kinds == {"list"}


def is_quoted_curve(alternative: Any) -> bool:
    """Whether this type is a forward curve that is given as quotes."""
    return is_object(alternative) and {"quotes", "tick"} <= alternative.model_fields.keys()


def _kind_of_mapping(key: Any, value: Any) -> Kind:
    if key != IndexName:
        return "months"
    return "indices" if all(map(is_object, alternatives(value))) else "by_name"


def shape_of(annotations: Iterable[Any]) -> Shape:
    kinds: set[Kind] = set()
    words: list[str] = []
    items: list[Any] = []
    for each in (alternative for annotation in annotations for alternative in alternatives(annotation)):
        if get_origin(each) is Literal:
            words += get_args(each)
        elif is_quoted_curve(each):
            kinds.add("deliveries")
        elif get_origin(each) is list and shape_of(get_args(each)).kinds <= {"number", "date"}:
            kinds.add("list")
            items += get_args(each)
        else:
            kinds.add("curve" if is_curve(each) else _SCALARS.get(each, "json"))
            [item, *_] = alternatives(get_args(each)[0]) if get_origin(each) is list else [None]
            if get_origin(item) is list:
                kinds.add("matrix")
            elif is_object(item) and item.model_fields.keys() == {"time", "date", "amount"}:
                kinds.add("amounts")
            elif is_object(item) and {"volatility", "reversion", "loading"} <= item.model_fields.keys():
                kinds.add("factors")
            elif is_object(item) and "index_spot" in item.model_fields:
                kinds.add("scenarios")
            elif is_object(item) and {"every", "start", "end"} <= item.model_fields.keys():
                kinds.add("periods")
            elif is_object(item) and {"strike", "bid", "ask"} <= item.model_fields.keys():
                kinds.add("quotes")
            elif get_origin(each) is dict:
                kinds.add(_kind_of_mapping(*get_args(each)))
    return Shape(frozenset(kinds), tuple(dict.fromkeys(words)), shape_of(items) if items else None)
