"""The OpenAPI document, from which front-end teams generate their clients."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from snell.spec.calibration.request import KINDS
from snell.spec.requests.request import Request
from snell.version import __version__
from snell_service.api.problems import Problem
from snell_service.api.request_log import HEADER
from snell_service.api.routes.calibrations import CALIBRATION_SCHEMA
from snell_service.api.routes.common import REQUEST_SCHEMA

_SUMMARY = "Prices options with early exercise on moving averages, with a lower and an upper bound."
_REFERENCE = "#/components/schemas/{model}"
_LOCATION = {"Location": {"description": "Where to poll.", "schema": {"type": "string"}}}
_RETRY = {"Retry-After": {"description": "Seconds to wait before asking again.", "schema": {"type": "integer"}}}
_REQUEST_ID = {HEADER: {"description": "Finds the request in the service's log.", "schema": {"type": "string"}}}


def document_of(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=__version__, summary=_SUMMARY, routes=app.routes)
    _, own = models_json_schema(
        [(Request, "validation"), (Problem, "serialization"), *((kind, "validation") for kind in set(KINDS.values()))],
        ref_template=_REFERENCE,
    )
    schemas = document["components"]["schemas"] = document["components"]["schemas"] | own["$defs"]
    request = schemas["Job"]["properties"]["request"]
    nothing = {"title": "NoRequest", "type": "object", "maxProperties": 0}
    schemas["Job"]["properties"]["request"] = {
        "description": request["description"],
        "anyOf": [REQUEST_SCHEMA, nothing],
    }
    kinds = {name: _REFERENCE.format(model=kind.__name__) for name, kind in KINDS.items()}
    schemas["CalibrationRequest"] = {
        "title": "CalibrationRequest",
        "oneOf": [{"$ref": reference} for reference in dict.fromkeys(kinds.values())],
        "discriminator": {"propertyName": "type", "mapping": kinds},
    }
    fields = schemas["CalibrationJob"]["properties"]
    fields["request"] = {"description": fields["request"]["description"], **CALIBRATION_SCHEMA}
    _turn_const_into_enum(schemas)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            _declare_headers(path, method, operation["responses"])
            if app.state.access.needs_key:
                operation["security"] = [{"key": []}] if "401" in operation["responses"] else []
    if app.state.access.needs_key:
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    return document


def _turn_const_into_enum(schema: Any) -> None:
    """In a union the two mean the same, but a generated client stops at a `const` and never tries the other members."""
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        _turn_const_into_enum(inner)
    for member in schema.get("oneOf", []) + schema.get("anyOf", []) if isinstance(schema, dict) else ():
        if "const" in member:
            member["enum"] = [member.pop("const")]


def _declare_headers(path: str, method: str, responses: dict[str, Any]) -> None:
    is_work = path.startswith(("/v1/jobs", "/v1/batches", "/v1/calibrations")) and not path.endswith("totals")
    for status, response in responses.items():
        accepted = is_work and method == "post" and status in ("200", "202")
        may_wait = status in ("429", "503") or accepted or (is_work and "{id}" in path and status == "200")
        response["headers"] = (_LOCATION if accepted else {}) | (_RETRY if may_wait else {}) | _REQUEST_ID
