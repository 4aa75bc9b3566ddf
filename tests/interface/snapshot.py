"""The public interface, as JSON. At a release, run `python -m tests.interface.snapshot` and commit the new file."""

import inspect
import json
import re
from contextlib import suppress
from itertools import product

import click

import snell
from snell.intake.parsing import parse_request
from snell_service.api.app import create_app
from snell_service.api.settings import ApiSettings
from snell_service.books import columns, export
from snell_service.books.cells import CellError, Hints, Spelling
from snell_service.books.market import MarketTables
from snell_service.books.values import CellValues
from snell_service.cli import main
from tests.cases import ROOT, request
from tests.interface.codes import codes, metrics, source
from tests.interface.compare import CEILINGS, FLOORS, RESTRICTIONS
from tests.interface.kinds import KINDS

FOLDER = ROOT / "tests/data"

_CELLS = ("5", "5%", "yes", "Sparse Grid", "actual/360", "2027-03-04", "1|2", "2027-03-04|2027-03-05", "0.5:3|1:4")
_DATED = {"valuation_date": "2027-01-15", "expiry": "2027-03-04"}
_REVERTING = {"type": "mean_reverting", "forward": 30, "volatility": 0.5, "reversion": 4, "rate": 0.05}
_FIRST_ROWS = [
    {"contract": {"type": contract}, "model": {"type": model}}
    for contract in ("moving_average", "asian", "vanilla", "lookback_warrant", "reset_warrant", "swing")
    for model in ("black_scholes", "mean_reverting")
]
# Some defaults depend on other fields, so no schema shows them.
_SPARSE_REQUESTS = {
    **{kind: request(kind) for kind in ("moving_average", "asian", "vanilla", "lookback_warrant", "swing")},
    "dated": request(schedule=_DATED, model=_REVERTING),
    **{engine: request(window=10, method={"engine": engine}) for engine in ("lsm", "laguerre")},
    **{f"kind: {name}": each for name, each in KINDS.items()},
}


def snapshot():
    openapi = create_app(ApiSettings("unix:///never/connected")).openapi()
    return json.loads(json.dumps({**describe_http(openapi), **_outside_http()}))


def _outside_http():
    return {
        "defaults": {name: _with_defaults(data) for name, data in _SPARSE_REQUESTS.items()},
        "codes": codes(),
        "metrics": metrics(),
        "commands": {"snell": describe_command(main)} | {n: describe_command(c) for n, c in main.commands.items()},
        "environment": _environment(),
        "python": {name: describe_python(getattr(snell, name)) for name in snell.__all__},
        "book_columns": _book_columns(),
        "result_columns": {"in_order": export.header([]).strip().split(",")},
    }


def _with_defaults(data):
    """A history is the sender's own, and no default."""
    filled = parse_request(data).to_json()
    if isinstance(data["contract"].get("past_fixings"), dict):
        del filled["contract"]["past_fixings"]
    return filled


def describe_http(openapi):
    """What a client sends may be loosened, and what it receives may not, so the two are described apart."""
    models = {"sent": {}, "received": {}}

    def value(schema, way):
        kinds = {}
        for member in _members(schema):
            name = member.get("$ref", "").rpartition("/")[2]
            echoed = (way, name) == ("received", "Request")  # it comes back as it was sent
            if name and name not in models[way] and not echoed:
                models[way][name] = {}
                models[way][name] = facts(openapi["components"]["schemas"][name], way)
            kind = name or member.get("format") or member.get("type", "any")
            while not name and kind in kinds:  # a later form of the same type must not hide the released one
                kind = f"another_{kind}"
            kinds[kind] = {} if name else facts(member, way)
        only = {"only": " ".join(sorted(kinds))} if way == "received" else {}
        return kinds | only | ({"default": schema["default"]} if "default" in schema else {})

    def facts(schema, way):
        found = {key: schema[key] for key in (*FLOORS, *CEILINGS, *RESTRICTIONS) if key in schema}
        if "enum" in schema or "const" in schema:
            found["choices"] = schema.get("enum") or [schema["const"]]
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                found[f"each of {key}"] = value(schema[key], way)
        for name, field in schema.get("properties", {}).items():
            presence = {"required" if way == "sent" else "always": True} if name in schema.get("required", []) else {}
            found[f".{name}"] = value(field, way) | presence
        return found

    def content(holder, way):
        return {media: value(body.get("schema", {}), way) for media, body in holder.get("content", {}).items()}

    routes = {
        f"{verb.upper()} {path}": {
            "parameters": {
                f"{each['in']} {each['name']}": value(each["schema"], "sent")
                | {"required": each.get("required", False)}
                for each in operation.get("parameters", [])
            },
            "body": content(operation.get("requestBody", {}), "sent"),
            "statuses": {status: content(answer, "received") for status, answer in operation["responses"].items()},
        }
        for path, operations in openapi["paths"].items()
        for verb, operation in operations.items()
    }
    return {"routes": routes, **models}


def _members(schema):
    members = schema.get("anyOf") or schema.get("oneOf")
    return [inner for member in members for inner in _members(member)] if members else [schema]


def describe_command(command):
    described = {}
    for position, parameter in enumerate(command.params):
        info = parameter.to_info_dict()
        kind = info["type"]
        facts = {"type": kind["param_type"], "required": info["required"], "is_flag": info.get("is_flag", False)}
        optional = {"default": info["default"], "variable": info["envvar"], "choices": kind.get("choices")}
        for end, bound in (("min", "Minimum"), ("max", "Maximum")):
            optional[f"exclusive{bound}" if kind.get(f"{end}_open") else bound.lower()] = kind.get(end)
        facts |= {key: fact for key, fact in optional.items() if isinstance(fact, str | int | float | list | tuple)}
        if isinstance(parameter, click.Argument):
            described[f"argument {sum(isinstance(p, click.Argument) for p in command.params[:position])}"] = facts
        elif not info["hidden"]:
            described |= dict.fromkeys(parameter.opts, facts)
    return described


def _environment():
    return {name: {} for name in set(re.findall(r'"(SNELL_[A-Z_]+)"', source("py"))) - {"SNELL_SUPERVISOR"}}


def describe_python(thing):
    if inspect.isfunction(thing):
        return {
            f"({each.name})": {"required": each.default is each.empty and "VAR" not in each.kind.name}
            | ({} if each.default is each.empty else {"default": repr(each.default)})
            | ({} if each.kind is each.KEYWORD_ONLY else {"position": position})
            | ({"by_name": True} if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD) else {})
            for position, each in enumerate(inspect.signature(thing).parameters.values())
        }
    if not inspect.isclass(thing):
        return {"type": type(thing).__name__}
    public = [base for base in thing.__mro__ if base.__module__ == "builtins" or base.__name__ in snell.__all__]
    described = {f"is {base.__name__}": {} for base in public}
    described |= {f".{name}": {} for name in getattr(thing, "model_fields", ())}
    for base in reversed([base for base in thing.__mro__ if base.__module__.partition(".")[0] == "snell"]):
        for name, member in vars(base).items():
            if name in ("__init__", "__enter__", "__exit__") or not name.startswith(("_", "model_")):
                described[f".{name}"] = describe_python(member) if inspect.isfunction(member) else {}
        if "__init__" in vars(base):
            described |= {f".{name}": {} for name in re.findall(r"self\.([a-z]\w*)", inspect.getsource(base.__init__))}
    return described


def _book_columns():
    """Each heading's field, and what it makes of cells of every kind."""
    described, values = {}, CellValues(Spelling(Hints(), ",", [], []), MarketTables([], Hints()))
    for heading in (heading for field in columns.FIELDS for heading in field.headings):
        if column := columns.COLUMNS.get(columns.column_named(heading)):
            # A heading that fields share must keep its meaning on every row of the first release.
            fields = {column.field_for(row) for row in _FIRST_ROWS}
            readings = {}
            for field, cell in product(fields, _CELLS):
                with suppress(CellError):
                    readings[cell] = json.dumps(values.read(field, cell, False, None).value)
            described[heading] = {"field": " or ".join(sorted(field.pointer for field in fields)), "reads": readings}
    return described


def write():
    path = FOLDER / f"interface_{snell.__version__}.json"
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(entries.items()))
        + "\n}"
        for part, entries in snapshot().items()
    )
    with path.open("x") as file:  # a release's snapshot is never rewritten
        file.write("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    write()
