"""The interface only grows, and the guard notices when it does anything else."""

import copy
import json
from functools import reduce

import click
import pytest

from snell_service.api.app import create_app
from snell_service.api.routes import metrics
from snell_service.api.settings import ApiSettings
from snell_service.books import columns, export
from snell_service.cli import main
from tests.interface.compare import breaks
from tests.interface.snapshot import FOLDER, describe_http, describe_python, snapshot

RELEASES = sorted(FOLDER.glob("interface_*.json"))
LATEST = json.loads(RELEASES[-1].read_text())
GONE = object()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_removed_or_changed(release):
    assert breaks(json.loads(release.read_text()), snapshot()) == []


@pytest.fixture(scope="module")
def openapi():
    return create_app(ApiSettings("unix:///never/connected")).openapi()


SCHEMAS, METHOD = "components schemas", "components schemas Method properties"
HTTP_EDITS = [
    ("paths /v1/symmetry", GONE, "removed"),
    ("paths /v1/jobs post responses 429", GONE, "removed"),
    ("paths /v1/jobs/{id} get parameters", [], "removed"),
    (f"{METHOD} seed", GONE, "removed"),
    (f"{METHOD} seed default", 2, "1 is now 2"),
    (f"{METHOD} seed type", "string", "removed"),
    (f"{METHOD} seed minimum", 1, "0 is now 1"),
    (f"{METHOD} tolerance maximum", 0.5, "is now 0.5"),
    (f"{METHOD} engine enum", ["auto", "lsm"], "choices"),
    (f"{SCHEMAS} Asian properties decay maximum", 5, "a new restriction"),
    (f"{SCHEMAS} Method required", ["seed"], "a new restriction"),
    (f"{SCHEMAS} Request properties model oneOf", [{"$ref": "#/components/schemas/BlackScholes"}], "removed"),
    (f"{SCHEMAS} Estimate properties std_error", GONE, "removed"),
    (f"{SCHEMAS} Estimate required", ["value"], "always"),
    (f"{SCHEMAS} Estimate properties value", {"anyOf": [{"type": "number"}, {"type": "null"}]}, "only"),
    ("paths /v1/new", {"get": {"responses": {}}}, None),
    (f"{METHOD} new", {"type": "integer", "maximum": 3}, None),
    (f"{METHOD} tolerance maximum", 2, None),
    (f"{METHOD} dual enum", ["one_step", "regression_later", "new"], None),
    (f"{SCHEMAS} Swing required", ["type"], None),
    (f"{SCHEMAS} Estimate properties new", {"type": "number"}, None),
]


def assert_verdict(found, complaint):
    assert any(complaint in each for each in found) if complaint else found == []


@pytest.mark.parametrize(("where", "value", "complaint"), HTTP_EDITS)
def test_the_guard_tells_an_addition_from_a_break_over_http(openapi, where, value, complaint):
    edited = copy.deepcopy(openapi)
    *parents, last = where.split()
    holder = reduce(dict.get, parents, edited)
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    assert_verdict(breaks(describe_http(openapi), describe_http(edited)), complaint)


@pytest.mark.parametrize(
    "where", ["Heston properties variance", "Swing properties quantities", "Request properties scenarios"]
)
def test_the_guard_knows_what_the_second_release_added(openapi, where):
    edited = copy.deepcopy(openapi)
    *parents, last = f"{SCHEMAS} {where}".split()
    del reduce(dict.get, parents, edited)[last]
    assert_verdict(breaks(LATEST, snapshot() | describe_http(edited)), f".{last}: removed")


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda request, wait=1: 0, "(threads): removed"),
        (lambda job, wait=1, *, threads=None: 0, "(request): removed"),
        (lambda request, wait=2, *, threads=None: 0, "1 is now 2"),
        (lambda request, *, wait=1, threads=None: 0, "position: removed"),
        (lambda request, new=0, wait=1, *, threads=None: 0, "position: 1 is now 2"),
        (lambda request, wait=1, *, new, threads=None: 0, "new, and required"),
        (lambda request, wait=1, new=0, *, other=0, threads=None: 0, None),
    ],
)
def test_the_guard_reads_parameters(later, complaint):
    released = describe_python(lambda request, wait=1, *, threads=None: 0)
    assert_verdict(breaks(released, describe_python(later)), complaint)


BATCH, SERVE = main.commands["batch"], main.commands["serve"]
PORT = next(option for option in SERVE.params if option.name == "port")
CODE_EDITS = {
    "a method": (lambda patch: patch.delattr("snell.Client.cancel"), "Client > .cancel: removed"),
    "a name": (lambda patch: patch.setattr("snell.__all__", ["price"]), "python > Client: removed"),
    "a flag": (lambda patch: patch.setattr(BATCH, "params", BATCH.params[:2]), "--url: removed"),
    "a variable": (lambda patch: patch.setattr(PORT, "envvar", "PORT"), "SNELL_PORT is now PORT"),
    "a flag's range": (lambda patch: patch.setattr(PORT, "type", click.IntRange(80, 65_535)), "0 is now 80"),
    "a new flag": (lambda patch: patch.setattr(BATCH, "params", [click.Option(["--new"]), *BATCH.params]), None),
    "a column": (lambda patch: patch.delitem(columns.COLUMNS, "dividend_yield"), "book_columns > div: removed"),
    "a column's meaning": (
        lambda patch: patch.setitem(columns.COLUMNS, "lag", columns.COLUMNS["window"]),
        "/contract/lag is now /contract/window",
    ),
    "a result column within": (
        lambda patch: patch.setattr(export, "COLUMNS", [*export.COLUMNS[:12], "vanna", *export.COLUMNS[12:]]),
        "in_order",
    ),
    "a metric": (lambda patch: patch.setattr(metrics, "ENDED", ["failed"]), "status=cancelled: removed"),
    "a warning": (
        lambda patch: patch.setattr("snell.pricing.notices.implausible", lambda *_: []),
        "codes > strike_far_from_spot: removed",
    ),
    "a result column at the end": (lambda patch: patch.setattr(export, "COLUMNS", [*export.COLUMNS, "new"]), None),
}


@pytest.mark.parametrize(("edit", "complaint"), CODE_EDITS.values(), ids=CODE_EDITS)
def test_the_guard_tells_an_addition_from_a_break_in_the_code(monkeypatch, edit, complaint):
    edit(monkeypatch)
    assert_verdict(breaks(LATEST, snapshot()), complaint)
