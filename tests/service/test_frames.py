"""A DataFrame as a book, and results as DataFrames."""

import datetime as dt
import io
import subprocess
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import snell
import snell_service
from snell.client.bodies import book_file, market_files
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from tests.cases import ROOT

PUT = {"type": "vanilla", "right": "put", "strike": 40, "maturity": 1, "steps": 5, "spot": 36, "rate": 0.06, "vol": 0.2}
DATED = {"type": "asian", "right": "call", "strike": 30, "valuation_date": "2028-01-05", "expiry": "2028-02-15"}
DATED |= {"forward": 31, "rate": 0.03, "vol": 0.4}
DAYS = pd.to_datetime(["2028-01-03", "2028-01-04", "2028-01-05"])
GAS = ROOT / "examples/gas_tables"


def read(book, market=(), **hints):
    return read_book(book_file(book).data, Hints(**hints), market=dict(market_files(market)))


def request_of(row, market=()):
    """The request that a frame of this one row gives."""
    [read_row] = read(pd.DataFrame([row]), market).rows
    return read_row.request.to_json()


def trades(book):
    return [(row.request.to_json(), row.label, row.quantity) for row in book.rows]


@pytest.mark.parametrize(
    "convert", [lambda frame: frame, pd.DataFrame.convert_dtypes, lambda frame: frame.astype(object)]
)
def test_a_frame_is_read_as_its_file_is(convert):
    path = ROOT / "examples/book.csv"
    assert trades(read(convert(pd.read_csv(path)))) == trades(read(path))


def test_named_frames_are_read_as_their_files_are():
    book, files = ROOT / "examples/gas_book.csv", sorted(GAS.glob("*.csv"))
    assert trades(read(book, {path.stem: pd.read_csv(path) for path in files})) == trades(read(book, files))


@pytest.mark.parametrize("hints", [{}, {"decimal": "comma", "encoding": "cp1250"}])
def test_floats_keep_every_digit_whatever_the_text_beside_them(hints):
    spots = [*np.random.default_rng(1).lognormal(0, 3, 100), 1.125, 100.125, 1e-5, 1.5e-5, 45_000.0, 20_280_105.0]
    frame = pd.DataFrame([PUT | {"spot": each, "strike": each, "Qty": -each, "rate": "0,06"} for each in spots])
    rows = read(frame.assign(label="Zürich"), **hints).rows
    assert [(row.request.model.spot, -row.quantity, row.label) for row in rows] == [(x, x, "Zürich") for x in spots]


def test_numpy_and_nullable_types_and_every_kind_of_missing_value():
    frame = pd.DataFrame([PUT] * 2).astype({"vol": "float32", "steps": "Int16", "right": "category", "rate": "Float32"})
    frame["id"], frame["seed"] = [1001.0, np.nan], pd.array([2**53 + 1, None], "Int64")
    frame["decision"], frame["expiry"] = pd.array([True, None], "boolean"), pd.NaT
    frame["div"], frame["greeks"] = [Decimal("0.01"), None], [np.datetime64("NaT", "D"), pd.NA]
    first, second = (row.request for row in read(frame).rows)
    assert (first.model.volatility, first.model.rate, first.model.dividend_yield) == (0.2, 0.06, 0.01)
    assert (first.label, first.method.seed, first.decision) == ("1001", 2**53 + 1, True)
    assert second.to_json() == request_of(PUT)


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("expiry", pd.Timestamp("2028-02-03"), "2028-02-03"),
        ("expiry", pd.Timestamp("2028-02-03", tz="Asia/Tokyo"), "2028-02-03"),
        ("expiry", np.datetime64("2028-02-03T00:00:00", "ns"), "2028-02-03"),
        ("expiry", dt.date(2028, 2, 3), "2028-02-03"),
        ("greeks", ["delta", "vega"], "delta vega"),
        ("greeks", ("delta",), "delta"),
        ("holidays", pd.to_datetime(["2028-01-17", "2028-01-18"]), "2028-01-17|2028-01-18"),
        ("holidays", [dt.date(2028, 1, 17)], "2028-01-17"),
        ("scenarios", np.array([-0.1, 0.1]), "-10%|10%"),
        ("scenarios", [0.1], "10%"),
        ("scenarios", [{"label": "a, b", "spot": np.float64(0.1)}], '[{"label": "a, b", "spot": 0.1}]'),
        ("rate", pd.Series([0.03, 0.04], [0.5, 1.0]), "0.5:3%|1:4%"),
        ("rate", {"3M": 0.03, "1Y": 0.04}, "3M:3%|1Y:4%"),
        ("rate", {"times": [0.5, 1], "values": [0.03, 0.04]}, "0.5:3%|1:4%"),
        (
            "forward",
            pd.Series([31.125, 32], pd.period_range("2028-01", periods=2, freq="M")),
            "Jan-28:31.125|Feb-28:32",
        ),
        ("forward", pd.Series([31, 32], pd.period_range("2028Q1", periods=2, freq="Q")), "Q1-28:31|Q2-28:32"),
        ("forward", {"Jan-28": 31, "Q1-28": 32}, "Jan-28:31|Q1-28:32"),
        ("forward", {dt.date(2028, 3, 1): 32, dt.date(2028, 1, 5): 31}, "2028-01-05:31|2028-03-01:32"),
    ],
)
def test_a_cell_holds_what_a_program_has_at_hand(column, value, text):
    assert request_of(DATED | {column: value}) == request_of(DATED | {column: text})


def test_a_history_is_a_series_in_a_cell_or_in_the_market():
    closes = pd.Series([np.nan, 30.5, 31.125], DAYS + pd.Timedelta(hours=16), name="TTF").iloc[::-1]
    trade = DATED | {"start_date": DAYS[1]}
    expected = request_of(trade | {"fixings": "2028-01-04:30.5|2028-01-05:31.125"})
    assert request_of(trade | {"fixings": closes}) == expected
    for market in ({"TTF": closes.rename(0)}, [closes], closes, pd.DataFrame({"TTF": closes, "NBP": 2 * closes})):
        assert request_of(trade | {"fixings": "@TTF"}, market) == expected


def test_a_model_is_named_as_a_table_is():
    model = {"type": "black_scholes", "spot": np.float64(36), "rate": 0.06, "volatility": 0.2}
    trade = {name: PUT[name] for name in ("type", "right", "strike", "maturity", "steps")}
    assert request_of(trade | {"model": "@fit"}, {"fit": model}) == request_of(PUT)


@pytest.mark.parametrize("cell", [{"Jan-28": 31, "Feb-28": np.nan, "Mar-28": 33}, np.inf])
def test_a_gap_in_a_curve_fails_its_row(cell):
    good, bad = read(pd.DataFrame([DATED, DATED | {"forward": cell}])).rows
    assert good.request and (bad.faults[0]["row"], bad.faults[0]["column"]) == (3, "forward")


def test_the_index_gives_labels_and_columns():
    frame = pd.DataFrame([PUT | {"Trade": "A", "Desk": "x"}, PUT | {"Trade": "B", "Desk": "y"}])
    unnamed = frame.set_index("Trade").rename_axis(None)
    for indexed in (frame.set_index(["Desk", "Trade"]), frame.set_index("Trade", drop=False), unnamed):
        assert [(row.label, row.columns["Desk"]) for row in read(indexed).rows] == [("A", "x"), ("B", "y")]
    assert [row.label for row in read(frame.set_axis(["p", "q"])).rows] == ["A", "B"]


@pytest.mark.parametrize(
    ("book", "market", "words"),
    [
        (pd.DataFrame([PUT]), [pd.DataFrame({"a": [1]})], "has no name"),
        (pd.DataFrame([PUT]), {"TTF": 3}, "Give a DataFrame"),
        (pd.DataFrame([PUT | {"rate": [pd.DataFrame({"a": [1]})]}]), (), "row 2, column rate"),
        (pd.concat({"a": pd.DataFrame([PUT])}, axis=1), (), "several levels"),
        (pd.DataFrame([PUT]).iloc[:0], (), "no trades"),
        (pd.DataFrame(), (), "No header"),
    ],
)
def test_what_cannot_be_sent_says_why(book, market, words):
    with pytest.raises(snell.InvalidRequestError, match=words):
        read(book, market)


def test_pandas_is_not_imported_until_a_frame_is_asked_for():
    code = """
import sys, snell, snell_service
from snell.spec.answers.totals import BatchRows
assert "pandas" not in sys.modules
sys.modules["pandas"] = None
BatchRows([], [], []).to_frame()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "A DataFrame needs pandas" in done.stderr.splitlines()[-1]


QUICK = {"pricing_paths": 512, "training_paths": 512, "Underlying": "TTF", "Ccy": "EUR", "greeks": ["delta"]}
QUICK |= {"buckets": "delta", "scenarios": [-0.1], "forward": "@TTF", "exercise": "european"}
CURVE = {"TTF": pd.Series([31.0, 33.0], pd.period_range("2028-01", periods=2, freq="M"))}


@pytest.fixture(scope="module")
def book():
    rows = [
        DATED | QUICK | {"label": "A", "Qty": 10},
        {},
        DATED | QUICK | {"label": "B", "Qty": 5, "strike": -1},
        DATED | QUICK | {"label": "C", "Qty": -4, "strike": 32},
        {"label": "Total", "Qty": 11},
    ]
    return pd.DataFrame(rows, index=[7, 7, 3, 9, 1])[["label", *DATED | QUICK, "Qty"]]


@pytest.fixture(scope="module")
def client(server):
    with snell.Client(server.url) as client:
        yield client


@pytest.fixture(scope="module")
def rows(client, book):
    with pytest.warns(snell.BookWarning, match="Total"):
        return client.batch(book, market=CURVE)


def test_results_keep_the_index_past_blank_failed_and_skipped_rows(book, rows):
    frame = rows.to_frame()
    assert frame.index.equals(book.index)
    assert list(frame.status) == ["succeeded", "skipped", "failed", "succeeded", "skipped"]
    assert (frame.price[9], frame.position_delta[9]) == (rows[2].result.price, rows[2].position_greeks["delta"])
    assert frame.used_next_exercise[9] == pd.Timestamp("2028-02-15") and "strike" in frame.error[3]
    assert [str(frame[name].dtype) for name in ("price", "converged")] == ["float64", "boolean"]
    assert "vega" not in frame
    buckets = rows.to_frame("buckets")
    assert list(buckets.index) == [7, 7, 9, 9] and buckets.date.dt.month.tolist() == [1, 2, 1, 2]
    assert rows.to_frame("scenarios").position_change[9] == -4 * rows[2].result.scenarios[0].change


def test_totals_are_frames_too(rows):
    [total] = totals = rows.totals
    assert totals.to_frame().position_value.tolist() == [total.position_value] * 2
    delta = totals.to_frame("greeks").set_index(["name", "greek"]).loc["TTF", "delta"]
    assert (delta.value, delta.left_out) == (pytest.approx(rows.to_frame().position_delta.sum()), [1])
    hedges = totals.to_frame("hedges")
    assert hedges.month.tolist() == list(CURVE["TTF"].index)
    assert hedges.hedge.tolist() == pytest.approx(
        rows.to_frame("buckets").groupby("date").position_hedge.sum().tolist()
    )
    assert totals.to_frame("warnings").empty


def test_a_submitted_frame_and_a_file_come_back_as_frames(client, book, rows):
    again = client.wait_batch(rows.batch_id, book=book)
    pd.testing.assert_frame_equal(again.to_frame(), rows.to_frame())
    plain = client.wait_batch(rows.batch_id).to_frame()
    assert (list(plain.index), list(plain.label), list(plain.Ccy)) == ([0, 1, 2], [*"ABC"], ["EUR"] * 3)
    with pytest.raises(snell.SnellError, match="no labels match"):
        client.wait_batch(rows.batch_id, book=book.drop(columns="label")).to_frame()


def test_a_book_is_priced_in_process_as_a_service_prices_it(book, rows):
    with pytest.warns(snell.BookWarning, match="Total"):
        here = snell_service.price_book(book, market=CURVE)
    pd.testing.assert_frame_equal(here.to_frame().drop(columns="id"), rows.to_frame().drop(columns="id"))
    assert here.totals == rows.totals


@pytest.mark.parametrize(
    "options", [{"csv_options": {"decimal": "dot"}}, {"csv_options": {"sep": ";"}}, {"previous_market": CURVE}]
)
def test_in_process_no_option_is_ignored(options):
    with pytest.raises(snell.InvalidRequestError, match=next(iter(options))):
        snell_service.price_book(pd.DataFrame([PUT]), **options)


def test_a_frame_is_explained_against_an_earlier_one_and_reported(client):
    trade = DATED | QUICK | {"type": "vanilla", "Qty": 2, "greeks": None, "buckets": None, "scenarios": None}
    today = pd.DataFrame([trade, trade], index=["old", "new"])
    earlier = {"previous": today[:1].assign(valuation_date=DAYS[1]), "previous_market": {"TTF": CURVE["TTF"] - 1}}
    rows = client.batch(today, market=CURVE, **earlier)
    frame = rows.to_frame()
    assert list(frame.explain_kind) == ["continuing", "new"]
    assert frame.explain_previous_date["old"] == DAYS[1] and frame.explain_spot["old"] > 0
    assert snell_service.price_book(today, market=CURVE, **earlier).day == rows.day
    assert "Trades" in openpyxl.load_workbook(io.BytesIO(client.report(rows))).sheetnames
    with pytest.raises(snell.ServiceError) as refusal:
        client.report("0" * len(rows.batch_id))
    assert refusal.value.status == 404
