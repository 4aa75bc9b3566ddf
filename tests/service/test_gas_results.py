"""Periods, nominations and named Greeks on their way out: to files, totals, the terminal and the store."""

import copy
import csv
import datetime as dt
import io

import openpyxl
import pytest

import snell
from snell.intake.parsing import parse_request
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.totals import totals_of
from snell_service.books import export
from snell_service.cli.summary import summarise
from snell_worker.records import Entry
from snell_worker.submissions import Submission

# Names of the greatest length, in an order that is not the alphabet's.
NAMES = [name.ljust(32, "x") for name in ("Gasoil", "Brent", "fuel_oil")]
INDEX = {"type": "black_scholes", "spot": 100, "volatility": 0.3, "correlation": 0.2}
DAYS = [str(dt.date(2028, 1, 1) + dt.timedelta(days)) for days in range(36)]
PERIODS = [{"start": day, "end": day, "min": 500, "max": 900, "shortfall_penalty": 1.5} for day in DAYS]
CASE = {
    "contract": {
        "type": "swing",
        "right": "call",
        "strike": "floating",
        "schedule": {"valuation_date": "2027-12-31", "expiry": DAYS[-1], "calendar": "daily"},
        "formula": {"months": 1, "slopes": dict.fromkeys(NAMES, 0.11)},
        "past_months": {name: {"2027-12": 100} for name in NAMES},
        "quantities": {"daily_max": 1000, "periods": PERIODS},
    },
    "model": {
        "type": "multi_factor",
        "rate": 0.03,
        "forward": {
            "dates": ["2028-01-01", "2028-02-01"],
            "values": [33, 34],
            "interpolation": "flat",
        },
        "factors": [{"volatility": 0.5, "reversion": 2}],
        "indices": {name: INDEX | {"correlation": [0.2]} for name in NAMES},
        "index_correlations": [[1, 0.5, 0.6], [0.5, 1, 0.7], [0.6, 0.7, 1]],
    },
    "method": {"training_paths": 256, "pricing_paths": 256},
    "greeks": ["delta", "factor_vega"],
    "buckets": ["delta"],
    "decision": True,
}


@pytest.fixture(scope="module")
def result():
    return snell.price(CASE)


def row_of(index, result, quantity):
    return BatchRow(index=index, id="a", label="A", status="succeeded", result=result, error=None, quantity=quantity)


def pairs(cell):
    return {key: float(value) for key, value in (each.split(":") for each in cell.lstrip("'").split("|"))}


def test_the_room_reserved_holds_periods_indices_and_a_nomination(result):
    assert (len(result.periods), len(result.used.indices), bool(result.decision.nomination)) == (36, 3, True)
    assert 1.25 * len(result.model_dump_json(exclude_none=True)) <= Entry.of(parse_request(CASE)).result_bytes


def test_they_reach_the_csv(result):
    [cells] = csv.DictReader(io.StringIO(export.header([]) + export.lines([row_of(0, result, -2)], [])))
    deltas = {name: result.greeks[f"index_delta.{name}"].value for name in NAMES}
    assert pairs(cells["index_delta_by_index"]) == pytest.approx(deltas)
    assert pairs(cells["position_index_delta_by_index"]) == pytest.approx({k: -2 * v for k, v in deltas.items()})
    assert pairs(cells["vega_by_factor"]) == pytest.approx({"0": result.greeks["factor_vega.0"].value})
    assert [key.split()[0] for key in pairs(cells["index_delta_hedges"])] == NAMES
    bucket = result.buckets["delta"][1]
    assert pairs(cells["delta_forward_hedges"])["2028-02-01"] == pytest.approx(bucket.forward_hedge)
    assert pairs(cells["delta_hedge_std_errors"])["2028-02-01"] == pytest.approx(bucket.hedge_std_error, rel=0.06)
    assert list(pairs(cells["nomination"]).values()) == [each.volume for each in result.decision.nomination]
    takes = pairs(cells["period_expected_takes"])
    assert takes["2028-01-02/2028-01-02"] == pytest.approx(result.periods[1].expected_take)
    assert (cells["index_delta"], cells["period_make_up_balances"]) == ("", "")


def test_they_reach_the_workbook(result):
    book = openpyxl.load_workbook(io.BytesIO(export.workbook([row_of(0, result, -2)], [], [])))

    def lines(title):
        headings, *rest = book[title].values
        return [dict(zip(headings, line, strict=True)) for line in rest]

    line, bucket = lines("Buckets")[0], result.buckets["delta"][0]
    assert [line["position_value"], line["forward_hedge"]] == pytest.approx([-2 * bucket.value, bucket.forward_hedge])
    assert [each["expected_take"] for each in lines("Periods")] == pytest.approx(
        [p.expected_take for p in result.periods]
    )
    assert len(lines("Nominations")) == len(result.decision.nomination)
    assert [each["of"] for each in lines("Named Greeks")] == [*NAMES, "0"]
    assert f"index_delta.{NAMES[2]}" in [line[1] for line in book["Summary"].values]


def test_totals_keep_each_index_apart_and_name_the_rows_without_the_greek(result):
    rows = [row_of(0, result, 3), row_of(1, result.model_copy(update={"greeks": None}), 5), row_of(2, result, -1)]
    [total] = totals_of(rows)
    assert list(total.index_greeks) == [f"index_delta.{name}" for name in NAMES]
    for key, summed in total.index_greeks.items():
        greek = result.greeks[key]
        assert (summed.value, summed.std_error) == pytest.approx((2 * greek.value, 4 * greek.std_error))
        assert summed.left_out == [1]


def test_they_reach_the_terminal(result):
    text = summarise(result)
    for words in (f"Index delta, {NAMES[1]} ", "Nomination ", "2028-02-05 to 2028-02-05  take", " in forwards"):
        assert words in text


def reordered(case):
    case["model"]["indices"] = dict(reversed(case["model"]["indices"].items()))


def with_other_fixings(case):
    case["contract"]["past_fixings"][NAMES[2]] = [101]


@pytest.mark.parametrize("change", [reordered, with_other_fixings])
def test_a_request_that_differs_only_by_index_is_no_repeat(change):
    case = copy.deepcopy(CASE)
    case["contract"]["schedule"]["valuation_date"] = "2028-01-03"
    case["contract"]["past_fixings"] = {name: [100] for name in NAMES}
    first = Entry.of(parse_request(case))
    assert first.repeats(f" {first.request}", first.label, "", "")
    change(case)
    second = Entry.of(parse_request(case))
    assert Submission("job", [first]).fingerprint() != Submission("job", [second]).fingerprint()
    assert not second.repeats(first.request, first.label, "", "")


def test_the_service_keeps_the_order_of_the_indices(server):
    case, key = (
        {part: copy.deepcopy(CASE[part]) for part in ("contract", "model", "method")},
        {"Idempotency-Key": "order"},
    )
    job = server.http.post("/v1/jobs?wait=60", json=case, headers=key).json()
    assert list(job["request"]["model"]["indices"]) == list(job["result"]["used"]["indices"]) == NAMES
    reordered(case)
    assert server.http.post("/v1/jobs", json=case, headers=key).status_code == 422
