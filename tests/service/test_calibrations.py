"""Every way in to a calibration, and the ways in which its model is then priced."""

import json

import pytest
import redis
from click.testing import CliRunner

import snell
from snell.spec.calibration.request import parse_calibration
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.cli import main
from snell_service.inputs.presets import calibration_examples
from snell_worker.records import Entry
from tests.cases import ROOT

FOLDER = ROOT / "examples/calibration"
HESTON = json.loads((FOLDER / "heston.json").read_text())
FROM_CSV = ("calibrate", FOLDER / "quotes.csv", "--type", "heston", "--spot", "100", "--rate", "3%")
PUT = {"type": "vanilla", "right": "put", "strike": 100, "schedule": {"maturity": 0.25, "steps": 3}}
BOOK = "Type,Right,Strike,Maturity,Steps,Spot,Model,Tolerance\n" + "".join(
    f"vanilla,put,100,0.25,3,{spot},{model},5%\n" for spot, model in (("", "fit.json"), (90, "@Fit"), ("", "@other"))
)


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


@pytest.fixture(scope="module")
def fitted():
    return snell.calibrate(HESTON)


@pytest.mark.parametrize("example", calibration_examples().values(), ids=list(calibration_examples()))
def test_a_service_gives_the_same_fit_within_the_room_that_it_reserved(example, server):
    with snell.Client(server.url) as client:
        job = client.wait_calibration(client.submit_calibration(example).id, timeout=60)
        assert (job.status, job.progress, job.result.model) == ("succeeded", 1, snell.calibrate(example).model)
        assert client.cancel_calibration(job) == job
    stored = redis.from_url(server.store_url).hget(f"snell:calibration:{job.id}", "result")
    assert len(stored) < Entry.of_calibration(parse_calibration(example)).result_bytes


@pytest.mark.parametrize(
    ("body", "status", "pointer"),
    [
        (b"[]", 422, ""),
        (b'{"type": "heston", "type": "bates"}', 422, "/type"),
        (json.dumps({"contract": PUT}).encode(), 422, "/type"),
        (json.dumps(HESTON | {"market": {"spot": "100", "rate": 0}}).encode(), 422, "/market/spot"),
        (b" " * (2**21 + 1), 413, ""),
    ],
    ids=["list", "repeated key", "pricing", "text", "too large"],
)
def test_a_bad_body_is_refused_by_field(body, status, pointer, server):
    response = server.http.post("/v1/calibrations", content=body)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (status, pointer)


def test_the_command_fits_a_table_draws_it_and_writes_a_model_that_prices(tmp_path):
    model, plot = tmp_path / "model.json", tmp_path / "fit.png"
    done = run(*FROM_CSV, "--fix", "reversion=2", "--fix", "correlation=-0.9:0", "--out", model, "--plot", plot)
    assert done.exit_code == 0, done.output
    assert all(words in done.stdout for words in ("95% range", "fixed", "33 quotes"))
    assert plot.read_bytes().startswith(b"\x89PNG")
    written = json.loads(model.read_text())
    assert [written[name] for name in ("variance", "long_variance", "correlation")] == pytest.approx(
        [0.04, 0.06, -0.7], rel=0.02
    )
    request = {"contract": PUT, "method": {"tolerance": 0.05}}
    for given in (request, request | {"model": {"type": "black_scholes"}}):
        priced = json.loads(run("price", "-", "--model", model, "--json", input=json.dumps(given)).stdout)
        assert priced["price"] == snell.price(request | {"model": written}).price


def test_the_command_sends_a_request_to_a_service(server, fitted):
    done = run("calibrate", FOLDER / "heston.json", "--url", server.url, "--json")
    assert json.loads(done.stdout)["model"] == fitted.model


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--rate", "3,5"], "is not a number"),
        (["--date", "4/1/27"], "year-month-day"),
        (["--fix", "reversion"], "NAME=VALUE"),
        (["--out", "model.csv"], ".json"),
        (["--out", "no/such/folder.json"], "Cannot write"),
        (["--plot", "fit.doc"], ".png"),
        (["--forward", "no-such.csv"], "cannot be read"),
    ],
)
def test_bad_options_are_refused_before_the_fit(flags, complaint):
    done = run(*FROM_CSV, *flags)
    assert done.exit_code
    assert complaint in done.stderr


def test_without_matplotlib_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr("snell_service.cli.fit_chart.find_spec", lambda _: None)
    assert "pip install matplotlib" in run(*FROM_CSV, "--plot", tmp_path / "fit.png").stderr


def test_a_row_names_a_model_and_may_replace_its_fields(fitted, server):
    files = {"fit.json": json.dumps(fitted.to_json()).encode(), "spare.json": b"{}"}
    book = read_book(BOOK.encode(), Hints(), market=files)
    models = [row.request.to_json()["model"] for row in book.rows[:2]]
    assert [{name: each[name] for name in fitted.model} for each in models] == [
        fitted.model,
        fitted.model | {"spot": 90},
    ]
    assert 'No models are called "@other"' in book.rows[2].faults[0]["detail"]
    assert '"spare.json"' in book.warnings[0].message
    form = [("file", ("book.csv", BOOK)), *(("market", each) for each in files.items())]
    counts = server.http.post("/v1/batches?wait=60", files=form).json()["counts"]
    assert (counts["succeeded"], counts["failed"]) == (2, 1)


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"type": []}', b'{"type": "heston", "jumps": 1, "index": 2}'])
def test_a_broken_model_file_fails_only_with_a_message(content):
    with pytest.raises(snell.InvalidRequestError):
        read_book(BOOK.encode(), Hints(), market={"fit.json": content})
