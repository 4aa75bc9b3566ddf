"""Every field of a request and of an answer, from the OpenAPI schemas."""

import json
import re
from collections.abc import Iterator
from typing import Any

from manual.markdown import codes, page, paragraphs, table

Schema = dict[str, Any]

_UNITS = (
    "Rates and volatilities are decimals, so 0.3 is 30 %. Dates are year-month-day. "
    "A field with no default is optional unless it says required."
)
# Each page's file, title, opening and first objects. It also lists all that those hold, unless an earlier page does.
_PAGES = [
    (
        "request.md",
        "A request's fields",
        f"{_UNITS} [Contracts](contracts.md), [models](models.md) and [risk](risk.md) have examples.",
        ["Request"],
    ),
    (
        "result.md",
        "A result's fields",
        "A field that does not apply is left out.",
        ["Result", "Job", "Batch", "BatchRow", "Totals", "Problem"],
    ),
    (
        "calibration.md",
        "A calibration's fields",
        f"{_UNITS} The [guide](../guides/calibration.md) has examples.",
        ["EquityCalibration", "GasCalibration", "CalibrationResult", "CalibrationJob"],
    ),
]
_NOT_NEEDED = re.compile(
    r"Always `\w+`, which tells this kind from the others\.| Unit: (count|pure number|whole number)\."
)
_KINDS = {"integer": "whole number", "string": "text", "boolean": "true or false"}
_ENDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def pages(schemas: dict[str, Schema]) -> dict[str, str]:
    homes: dict[str, str] = {}  # by each object's name, the page that lists it
    for file, _, _, first in _PAGES:
        for name in first:
            _claim(name, file, schemas, homes)
    written = {}
    for file, title, opening, _ in _PAGES:
        writer, names = _Writer(schemas, homes, file), [name for name, home in homes.items() if home == file]
        contents = ", ".join(f"[{_title(name)}](#{_title(name).lower()})" for name in names)
        written[file] = page(title, opening, contents, *map(writer.section, names))
    return written


def _claim(name: str, file: str, schemas: dict[str, Schema], homes: dict[str, str]) -> None:
    if name in homes:
        return
    if "properties" in schemas[name]:
        homes[name] = file
    for inner in _references(schemas[name]):
        _claim(inner, file, schemas, homes)


def _references(schema: Any) -> Iterator[str]:
    if isinstance(schema, dict) and "$ref" in schema:
        yield schema["$ref"].rpartition("/")[2]
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _references(inner)


def _title(name: str) -> str:
    """Two classes of one name get their modules' paths in the schema. The last part is enough to tell them apart."""
    return "-".join(name.split("__")[-2:])


class _Writer:
    def __init__(self, schemas: dict[str, Schema], homes: dict[str, str], file: str) -> None:
        self._schemas, self._homes, self._file = schemas, homes, file
        self._listed: dict[tuple[str, ...], str] = {}  # by a field's row, the first object that has it

    def section(self, name: str) -> str:
        """A field that an earlier object has too, as every contract has a `schedule`, is only named."""
        schema, own = self._schemas[name], []
        shared: dict[str, list[str]] = {}
        for key, field in schema["properties"].items():
            row = self._row(key, field, key in schema.get("required", ()))
            if (first := self._listed.setdefault(row, name)) == name:
                own.append(row)
            else:
                shared.setdefault(first, []).append(key)
        parts = [f"## {_title(name)}", paragraphs(schema.get("description"))]
        parts += [table(["Field", "Holds", "Meaning"], own)] if own else []
        parts += [f"As in {self._link(first)}: {codes(keys)}." for first, keys in shared.items()]
        return "\n\n".join(filter(None, parts))

    def _row(self, key: str, field: Schema, is_required: bool) -> tuple[str, ...]:
        holds, default = self._holds(field), field.get("default")
        if is_required and self._file != "result.md":
            holds += ". Required"
        elif default not in (None, [], {}):
            holds += f". Default `{default if isinstance(default, str) else json.dumps(default)}`"
        return (
            f"`{key}`",
            holds,
            _NOT_NEEDED.sub("", field["description"]),
        )

    def _link(self, name: str) -> str:
        home = self._homes[name]
        return f"[{_title(name)}]({'' if home == self._file else home}#{_title(name).lower()})"

    def _holds(self, schema: Schema) -> str:
        if "$ref" in schema:
            name = next(_references(schema))
            return self._link(name) if name in self._homes else self._holds(self._schemas[name])
        if members := [
            each for each in schema.get("anyOf", []) + schema.get("oneOf", []) if each.get("type") != "null"
        ]:
            return " or ".join(dict.fromkeys(map(self._holds, members)))
        if words := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
            return codes(words)
        if schema.get("type") == "array":
            return (
                f"list of ({inner})"
                if " or " in (inner := self._holds(schema.get("items", {})))
                else f"list of {inner}"
            )
        if schema.get("type") == "object":
            values = [schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()]
            return next((f"{self._holds(each)}, by name" for each in values if isinstance(each, dict)), "object")
        kind = str(schema.get("format") or schema.get("type", "any value"))
        # Ends that only keep the arithmetic finite would be noise here.
        ends = [
            f"{sign} {schema[key]:,g}" for key, sign in _ENDS.items() if key in schema and not _is_extreme(schema[key])
        ]
        return " ".join([_KINDS.get(kind, kind), " and ".join(ends)]).strip()


def _is_extreme(end: float) -> bool:
    return abs(end) >= 1e6 or 0 < abs(end) <= 1e-6
