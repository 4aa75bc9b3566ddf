"""The service's routes, metrics and alerts."""

from typing import Any

from manual.markdown import codes, page, paragraphs, table
from snell_service.api.problems import MEANINGS
from snell_service.api.routes.metrics import Metrics
from snell_worker.queue_stats import QueueStats

_BASICS = """A running service shows the same at `/docs`, with examples that run, and serves its schema at
`/openapi.json`. The [guide to front ends](../guides/front-end.md) shows how to use it. Every `GET` also takes `HEAD`,
and a trailing slash is ignored."""
_ERRORS = """An error is a [Problem](result.md#problem), as in RFC 9457. Unknown fields and parameters are refused. So
are repeated keys, NaN, text or `true` for a number, and any field that could have no effect."""


def routes(document: dict[str, Any]) -> str:
    sections = []
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parameters = [each for each in operation.get("parameters", ()) if each["in"] != "path"]
            sections += [f"### `{method.upper()} {path}`", paragraphs(operation.get("description"))]
            sections += [table(["Parameter", "Default", "Meaning"], map(_parameter, parameters))] if parameters else []
            form = operation.get("requestBody", {}).get("content", {}).get("multipart/form-data")
            parts = form["schema"]["properties"].items() if form else ()
            sections += (
                [table(["Part of a form", "Holds"], ([f"`{key}`", each["description"]] for key, each in parts))]
                if form
                else []
            )
    statuses = table(["Status", "Meaning"], ([str(status), meaning] for status, meaning in MEANINGS.items()))
    return page("HTTP routes", _BASICS, "## Routes", *sections, "## Errors", _ERRORS, statuses)


def _parameter(parameter: dict[str, Any]) -> list[str]:
    schema = parameter["schema"]
    words = [word for each in schema.get("anyOf", [schema]) for word in each.get("enum", ())]
    choices = f" One of {codes(words)}." if words else ""
    most = f" At most {schema['maximum']:,g}." if schema.get("maximum", 1e9) < 1e9 else ""
    name = f"`{parameter['name']}`" + (", a header" if parameter["in"] == "header" else "")
    return [name, str(schema.get("default", "")).lower(), parameter["description"] + choices + most]


def metrics() -> str:
    nothing = QueueStats(0, 0, 0, 0, 0, 0, 0, {}, {}, {})
    rows = [
        [f"`{each.name}{'_total' if each.type == 'counter' else ''}`", each.type, each.documentation]
        for each in Metrics(nothing).collect()
    ]
    opening = (
        "`/metrics` serves these for Prometheus. [alerts.yml](../../deploy/alerts.yml) has example alerts on them."
    )
    return page("Metrics", opening, table(["Metric", "Type", "Meaning"], rows))
