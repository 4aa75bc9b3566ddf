"""A store's result on its way out: to files, the terminal and a client."""

import csv
import io
import re

import openpyxl
import pytest

import snell
from snell_service.books import export
from snell_service.cli.summary import summarise
from tests.cases import ROOT
from tests.service.test_gas_results import row_of
from tests.service.test_store_books import TABLES

STORE = {
    "contract": {
        "type": "storage",
        "schedule": {"valuation_date": "2028-01-20", "expiry": "2028-02-10", "calendar": "daily"},
        "capacity": 1000,
        "inventory": 400,
        "end_inventory": "sold",
        "injection": {"inventories": [0, 700], "values": [100, 50], "interpolation": "flat"},
        "withdrawal": {"inventories": [0, 1000], "values": [100, 200]},
        "injection_cost": 0.2,
        "injection_fuel": 0.015,
        "inventory_limits": [{"start": "2028-01-31", "min": 500}],
        "outages": [{"start": "2028-01-21", "end": "2028-01-22", "injection": 0.5}],
    },
    "model": {
        "type": "mean_reverting",
        "rate": 0.03,
        "volatility": 1.2,
        "reversion": 30,
        "forward": {"dates": ["2028-01-01", "2028-02-01"], "values": [33, 36], "interpolation": "flat"},
    },
    "method": {"training_paths": 512, "pricing_paths": 512},
    "decision": True,
    "buckets": ["delta"],
}


@pytest.fixture(scope="module")
def result():
    return snell.price(STORE)


def pairs(cell):
    return {key: float(value) for key, value in (each.split(":") for each in cell.lstrip("'").split("|"))}


def test_a_csv_has_the_prices_what_was_read_and_the_months(result):
    [cells] = csv.DictReader(io.StringIO(export.header([]) + export.lines([row_of(0, result, -2)], [])))
    decision, plan = result.decision, result.exercise
    expected = {"inject_below": decision.inject_below, "withdraw_above": decision.withdraw_above}
    expected |= {"intrinsic": result.intrinsic, "used_inventory": 400, "used_injection": 50, "used_withdrawal": 140}
    assert {name: float(cells[name]) for name in expected} == pytest.approx(expected)
    ends = {"2028-01": plan.expected_inventory[10], "2028-02": plan.expected_inventory[-1]}
    assert pairs(cells["month_end_expected_inventories"]) == pytest.approx(ends)
    assert pairs(cells["month_expected_volumes"])["2028-01"] == pytest.approx(400 - ends["2028-01"])
    assert list(pairs(cells["delta_hedges"])) == ["2028-01-01", "2028-02-01"]


def test_a_workbook_has_every_date(result):
    header, *lines = openpyxl.load_workbook(io.BytesIO(export.workbook([row_of(0, result, 1)], [], [])))[
        "Stores"
    ].values
    columns = dict(zip(header, zip(*lines, strict=True), strict=True))
    for name in ("expected_volume", "intrinsic_volume", "expected_inventory", "intrinsic_inventory"):
        assert list(columns[name]) == pytest.approx(getattr(result.exercise, name))


def test_the_summary_says_flows_in_words(result):
    lines = [" ".join(line.split()) for line in summarise(result).splitlines()]
    assert f"Inject below {result.decision.inject_below:g}" in lines
    assert "Next rates inject up to 50, or withdraw up to 140" in lines
    [nomination] = [line for line in lines if line.startswith("Nomination")]
    # A full flow and one just short of it are worth the same: a later day can still stop short of the step at 700.
    assert re.match(r"Nomination inject (50|49\.99999) below .* withdraw 140 from", nomination)
    [january] = [line.split() for line in lines if line.startswith("2028-01 ")]
    assert float(january[2].replace(",", "")) == pytest.approx(result.exercise.intrinsic_inventory[10], abs=0.5)
    assert january[3] == "inject"


@pytest.mark.parametrize(
    "schedule", [{"maturity": 0.1, "steps": 30}, {"valuation_date": "2028-02-11", "expiry": "2028-02-10"}]
)
def test_a_store_in_years_and_one_that_has_ended(schedule):
    contract = {"type": "storage", "schedule": schedule, "capacity": 10, "injection": 1, "withdrawal": 1}
    result = snell.price(STORE | {"contract": contract, "model": STORE["model"] | {"forward": 33}})
    assert ("step 30" in summarise(result)) == ("steps" in schedule)
    assert export.workbook([row_of(0, result, 1)], [], [])


@pytest.mark.filterwarnings("ignore::snell.BookWarning")
def test_the_example_book_through_the_service(server):
    with snell.Client(server.url) as client:
        cavern, virtual = client.batch(ROOT / "examples/storage_book.csv", market=TABLES)
    assert (cavern.result.used.store.inventory, cavern.result.used.store.outages) == (1200, 1)
    assert virtual.position_value == -virtual.result.price < 0
