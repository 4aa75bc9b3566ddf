"""Turns pydantic's errors into JSON Pointers with a sentence on what to change."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from snell.errors import Fault
from snell.spec.schema.about import tag_of
from snell.spec.schema.fields import TAG_MARK, FieldError, Spec
from snell.spec.schema.shapes import alternatives, is_object

MOST_FAULTS = 20
NOT_HERE = "does not belong here"

_DETAILS = {
    "missing": "This field is required; add it",
    "finite_number": "Use a finite number, not NaN or infinity",
    "float_type": "Use a number, without quotes",
    "int_type": "Use a whole number, without quotes",
    "bool_type": "Use true or false",
    "string_type": "Use text, in quotes",
    "string_unicode": "Use valid Unicode text",
    "list_type": "Use a list",
    "model_type": "Use a JSON object",
    "model_attributes_type": "Use a JSON object",
    "greater_than": "Use a value above {gt}",
    "greater_than_equal": "Use a value of at least {ge}",
    "less_than_equal": "This is past the limit; use at most {le}",
    "too_short": "List at least {min_length}",
    "too_long": "This list is past the limit; use at most {max_length} items",
    "string_too_long": "This text is past the limit; use at most {max_length} characters",
    "literal_error": "Use {expected}",
    "union_tag_invalid": "Use one of {expected_tags}",
    "union_tag_not_found": "This field is required; add it",
}
# For a field that takes only a number.
_WRONG_KINDS: dict[type, str] = {
    type(None): "This is null, where a number is needed; give one, or leave the field out if it has a default",
    dict: "This takes one number, and not a curve or other object; give a number",
    list: "This takes one number, and not a list; give a number",
}


def faults_of(error: ValidationError, data: Any) -> list[Fault]:
    """A pointer and a message for each of pydantic's errors.

    The input is never echoed: it may be huge, or a NaN that JSON cannot carry.
    """
    faults = []
    for item in error.errors(include_url=False)[:MOST_FAULTS]:
        kind, context = item["type"], item.get("ctx", {})
        path = [escape(part) for part in _fields(item["loc"], data, unknown=kind == "extra_forbidden")]
        cause = context.get("error")
        if isinstance(cause, FieldError):
            path.append(cause.path)
        elif kind.startswith("union_tag"):
            path.append(context["discriminator"].strip("'"))
        if cause is not None:
            detail = str(cause)
        elif kind == "extra_forbidden":
            detail = _unknown_field(path[-1], _fields_at(error.title, item["loc"][:-1]))
        elif kind in ("float_type", "int_type") and (wrong := _WRONG_KINDS.get(type(item["input"]))):
            detail = wrong
        else:
            detail = _DETAILS.get(kind, "{msg}").format(
                msg=item["msg"], **{k: _format_number(v) for k, v in context.items()}
            )
        faults.append(Fault(pointer="".join(f"/{part}" for part in path), detail=detail))
    return faults


def escape(key: object) -> str:
    """A key as a step of a JSON Pointer, cut short and made safe to encode."""
    return str(key)[:100].encode(errors="replace").decode().replace("~", "~0").replace("/", "~1")


def _fields(location: Sequence[str | int], data: Any, unknown: bool) -> Iterator[str | int]:
    """The field names in an error's location, without the names of union members that pydantic puts among them.

    `unknown` says that the last part is a field that the user made up, which is kept whatever it looks like.
    """
    tag = None
    for part in location[:-1] if unknown else location:
        if part == tag or str(part).startswith(TAG_MARK):
            tag = None
            continue
        yield part
        data = data.get(part) if isinstance(data, Mapping) else None
        tag = data.get("type", data.get("style", "american")) if isinstance(data, Mapping) else None
    if unknown:
        yield location[-1]


def _format_number(value: object) -> object:
    if isinstance(value, float):
        return f"{value:g}"
    return f"{value:,}" if isinstance(value, int) else value


def _unknown_field(name: str, valid: set[str]) -> str:
    if name in _field_names():
        return f"`{name}` {NOT_HERE}; move or remove it"
    close = difflib.get_close_matches(name.lower(), valid, n=1, cutoff=0.7)
    return f"Unknown field; did you mean `{close[0]}`?" if close else "Unknown field; remove it"


def _fields_at(root: str, location: Sequence[str | int]) -> set[str]:
    """The valid field names of the object at this location, from which to suggest one for a misspelt name."""
    kinds = [kind for kind in _spec_classes() if kind.__name__ == root]
    for part in map(str, location):
        if chosen := [
            kind for kind in kinds if part in (tag_of(kind, "type"), tag_of(kind, "style"), TAG_MARK + kind.__name__)
        ]:
            kinds = chosen
        elif fields := [kind.model_fields[part] for kind in kinds if part in kind.model_fields]:
            members = [each for field in fields for each in alternatives(field.annotation)]
            members += [
                item for each in members if get_origin(each) is list for item in alternatives(get_args(each)[0])
            ]
            kinds = list(filter(is_object, members))
    return {info.alias or name for kind in kinds for name, info in kind.model_fields.items()}


def _spec_classes(model: type[Spec] = Spec) -> list[type[Spec]]:
    return [model, *(each for child in model.__subclasses__() for each in _spec_classes(child))]


@cache
def _field_names() -> frozenset[str]:
    return frozenset(info.alias or name for kind in _spec_classes() for name, info in kind.model_fields.items())
