"""The distribution of the cash, in books and at the terminal."""

import csv
import io

import pytest

import snell
from snell.intake.parsing import parse_request
from snell_service.books import export
from snell_service.cli.summary import summarise
from snell_worker.records import Entry
from tests.cases import QUICK, request
from tests.service.test_gas_books import SWING, request_of
from tests.service.test_gas_results import row_of

CASE = QUICK | {"distribution": True}


@pytest.fixture(scope="module")
def result():
    return snell.price(CASE)


def test_a_column_asks_for_it():
    asked = [request_of(SWING | {"Distribution": cell}).distribution for cell in ("yes", "no", "")]
    assert asked == [True, False, None]


def test_it_has_columns_which_the_quantity_does_not_scale(result):
    [cells] = csv.DictReader(io.StringIO(export.header([]) + export.lines([row_of(0, result, -2)], [])))
    cash, names = (
        result.distribution,
        ["mean", "std_error", "std_dev", "paths", "p01", "p05", "p25", "p50", "p75", "p95", "p99"],
    )
    figures = [cash.mean, cash.std_error, cash.std_dev, cash.paths, *cash.quantiles.values()]
    assert [float(cells[f"distribution_{name}"]) for name in names] == figures


def test_the_summary_lists_it(result):
    text = summarise(result)
    assert f"unhedged, on {result.distribution.paths:,} paths" in text
    [last] = [line.split() for line in text.splitlines() if line.startswith("  99%")]
    assert float(last[1]) == pytest.approx(result.distribution.quantiles["0.99"], abs=result.distribution.std_error)
    expiring = snell.price(request("vanilla", strike=95, years=0, steps=0) | {"distribution": True})
    assert "The discounted cash is certain: 5" in summarise(expiring)


def test_the_store_has_room_for_it_and_a_client_reads_it_back(result):
    more = Entry.of(parse_request(CASE)).result_bytes - Entry.of(parse_request(QUICK)).result_bytes
    assert 1.25 * len(result.distribution.model_dump_json()) <= more
    assert snell.Result.model_validate_json(result.model_dump_json(exclude_none=True)) == result
