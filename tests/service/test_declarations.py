"""A field is declared once, in the spec. The schema and a book's columns follow; test_page.py has the form."""

import csv
import io
import json
import subprocess
import sys

import pytest

from benchmarks.server import Server, own_environment
from snell.spec.schema.fields import Number, Spec
from snell_service.api.app import create_app
from snell_service.api.settings import ApiSettings
from tests.cases import ROOT
from tests.interface.codes import codes
from tests.later_release import MADE_UP, later_release


def undocumented(schemas, name):
    """The properties at or below a schema that lack a description or, if they hold numbers, a unit."""
    found = set()
    for key, field in schemas[name]["properties"].items():
        parts = [field]
        for part in parts:
            parts += part.get("anyOf", []) + part.get("oneOf", [])
            parts += [part[inner] for inner in ("items", "additionalProperties") if isinstance(part.get(inner), dict)]
            if "$ref" in part:
                found |= undocumented(schemas, part["$ref"].rpartition("/")[2])
        if not field.get("description"):
            found.add(f"{name}.{key} has no description")
        if "x-unit" not in field and any(part.get("type") in ("number", "integer") for part in parts):
            found.add(f"{name}.{key} has no unit")
    return found


def test_every_request_field_has_a_description_and_every_number_a_unit():
    schemas = create_app(ApiSettings("unix:///never/connected")).openapi()["components"]["schemas"]
    assert undocumented(schemas, "Request") == set()
    assert schemas["EqualSteps"]["properties"]["maturity"]["description"].endswith("Unit: years.")


def test_a_field_without_them_is_noticed():
    class Inner(Spec):
        bare: list[Number]

    class Outer(Spec):
        inner: Inner | None
        """Described."""

    schema = Outer.model_json_schema()
    found = undocumented(schema["$defs"] | {"Outer": schema}, "Outer")
    assert found == {"Inner.bare has no description", "Inner.bare has no unit"}


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")
    server = Server(folder, "--workers", "0", PYTHONPATH=later_release(folder)).start("/healthz")
    yield server
    server.stop()


def post_book(server, *rows):
    """The batch, and its jobs' requests."""
    book = io.StringIO()
    writer = csv.DictWriter(book, list(dict.fromkeys(heading for row in rows for heading in row)))
    writer.writeheader()
    writer.writerows(rows)
    batch = server.http.post("/v1/batches", content=book.getvalue()).raise_for_status().json()
    items = server.http.get(f"/v1/batches/{batch['id']}/results").json()["items"]
    return batch, [server.job(item["id"])["request"] for item in items]


TRADE = {"type": "asian", "right": "call", "strike": "floating", "maturity": 0.2, "steps": 50, "rate": "5%"}
LOGNORMAL = TRADE | {"spot": 100, "vol": "30%"}
INDEX = {"index spot": 90, "index vol": "20%"}


def test_what_is_added_to_the_spec_is_in_the_schema(later):
    schemas = later.http.get("/openapi.json").json()["components"]["schemas"]
    assert undocumented(schemas, "Request") == set()
    assert schemas["KnockOut"]["properties"]["rebate"]["x-unit"] == "decimal fraction"


def test_what_is_added_to_the_spec_has_columns(later):
    row = LOGNORMAL | {"type": "Knock Out", "KO level": 120, "rebate": "2%", "watch": "EOD", "polish": "no"}
    row |= {"correlation": -0.7, "loadings": "0.1|0.2", "shocks volatility": "10%"}
    row |= {"payouts": json.dumps(MADE_UP["model"]["payouts"])}
    reverting = TRADE | {"forward rounding": "cents", "forward": "0:30|1:35", "reversion": 4, "vol": 0.5}
    batch, [read, one, curved] = post_book(later, row, row | {"loadings": "0.5"}, reverting)
    assert batch["errors"] == []
    assert read["contract"].items() >= (MADE_UP["contract"] | {"watch": "close"}).items()
    assert read["model"].items() >= MADE_UP["model"].items()
    assert (read["method"]["polish"], one["model"]["loadings"]) == (False, 0.5)
    assert curved["model"]["forward"] == {
        "times": [0, 1],
        "values": [30, 35],
        "interpolation": "linear",
        "rounding": "cents",
    }


def test_a_shared_heading_keeps_its_meaning_on_the_rows_that_it_served(later):
    batch, [released, new, _] = post_book(
        later,
        LOGNORMAL | INDEX | {"correlation": 0.4},
        LOGNORMAL | INDEX | {"model": "made up", "correlation": -0.7, "index correlation": 0.4},
        LOGNORMAL | INDEX | {"correlation": 0.4, "index correlation": 0.5},
    )
    assert (released["model"]["type"], released["model"]["index"]["correlation"]) == ("black_scholes", 0.4)
    assert (new["model"]["correlation"], new["model"]["index"]["correlation"]) == (-0.7, 0.4)
    [fault] = batch["errors"]
    assert (fault["row"], "gives the same field" in fault["detail"]) == (4, True)


def test_such_additions_pass_the_guard_of_the_released_interface(later):
    """The codes come from pricing, for which the copy of the library would compile every kernel again."""
    code = (
        f"import tests.interface.snapshot as module; module.codes = lambda: {codes()!r};"
        "from tests.interface.test_released import LATEST, breaks, snapshot;"
        "now = snapshot(); print('barrier' in now['book_columns'], breaks(LATEST, now))"
    )
    environment = own_environment(PYTHONPATH=f"{later.environment['PYTHONPATH']}:{ROOT}")
    done = subprocess.run([sys.executable, "-P", "-c", code], env=environment, capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
