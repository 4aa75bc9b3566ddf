"""A desk's book through the service, the client and the command line."""

import csv
import io
import re
import signal
import subprocess

import openpyxl
import pytest

import snell
from benchmarks.server import SNELL, own_environment, until
from snell_service.books.export import COLUMNS
from tests.cases import ROOT

BOOK, CLOSES = ROOT / "examples/desk_book.csv", ROOT / "examples/closes.csv"
HEADER = "label,type,right,strike,window,maturity,steps,spot,rate,volatility,pricing_paths,greeks,Qty,Ccy,=1+1,Price\n"
QUICK = "=A1,vanilla,put,40,,1,5,36,6%,20%,,delta,{},{},@SUM(A1),007\n".format
ENDLESS = "slow,moving_average,call,floating,10,1,50,100,6%,20%,1000000000\n"


def sheets(data):
    return {sheet.title: list(sheet.iter_rows()) for sheet in openpyxl.load_workbook(io.BytesIO(data))}


def test_positions_and_carried_columns_come_back_as_numbers_and_as_text(server):
    book = HEADER + QUICK(100, "EUR") + QUICK(-30, "eur") + QUICK(7, "USD") + QUICK("", "USD")
    batch = server.http.post("/v1/batches?wait=60", files={"file": ("book.csv", book)}).json()
    path = f"/v1/batches/{batch['id']}"
    first = server.http.get(f"{path}/results").json()["items"][0]
    price, delta = first["result"]["price"], first["result"]["greeks"]["delta"]["value"]
    assert (first["position_value"], first["position_greeks"]) == (100 * price, {"delta": 100 * delta})
    totals = server.http.get(f"{path}/totals").json()["items"]
    assert [(each["currency"], each["missing"]) for each in totals] == [("EUR", 0), ("USD", 1)]
    assert [each["position_value"] for each in totals] == pytest.approx([70 * price, 7 * price])

    row = next(csv.DictReader(server.http.get(f"{path}/results?format=csv").content.decode("utf-8-sig").splitlines()))
    assert [row[name] for name in ("label", "'=1+1", "Price")] == ["'=A1", "'@SUM(A1)", "'007"]
    workbook = sheets(server.http.get(f"{path}/results?format=xlsx").content)
    assert not [cell for rows in workbook.values() for row in rows for cell in row if cell.data_type == "f"]
    row = {heading.value: cell.value for heading, cell in zip(*workbook["Results"][:2], strict=True)}
    assert [row[name] for name in ("label", "=1+1", "Price")] == ["=A1", "@SUM(A1)", "007"]
    assert row["position_value"] == pytest.approx(100 * price)


def test_the_client_and_the_command_line_agree_on_a_book_with_a_market_file(server, tmp_path):
    with snell.Client(server.url) as client, pytest.warns(snell.BookWarning, match="valuation_date"):
        rows = client.batch(BOOK, market=CLOSES)
    assert [warning.code for warning in rows.warnings] == ["settings_applied"]
    positions = (size * row.result.price for size, row in zip((1_000, -400, 2_000, -500, 300), rows, strict=True))
    assert rows.totals[0].position_value == pytest.approx(sum(positions))
    command = [*SNELL, "batch", BOOK, "--market", CLOSES, "--out", tmp_path / "out.xlsx"]
    done = subprocess.run(command, capture_output=True, text=True, env=own_environment(), check=True)
    assert f"Total: {rows.totals[0].position_value:,.2f} EUR" in done.stderr
    written = sheets((tmp_path / "out.xlsx").read_bytes())["Results"][1:]
    assert [row[COLUMNS.index("price")].value for row in written] == pytest.approx([row.result.price for row in rows])


@pytest.mark.parametrize("files", [{"market": ("a.csv", "1")}, {"file": ("a", HEADER), "other": ("b", HEADER)}])
def test_a_form_holds_one_book(server, files):
    response = server.http.post("/v1/batches", files=files)
    assert (response.status_code, "Send one book" in response.text) == (422, True)


@pytest.mark.parametrize("remote", [False, True])
def test_an_interrupted_batch_keeps_its_finished_rows(server, tmp_path, remote):
    (book := tmp_path / "book.csv").write_text(HEADER + QUICK(1, "EUR") + ENDLESS)
    command = [*SNELL, "batch", book, "--out", tmp_path / "out.csv"]
    if remote:
        command += ["--url", server.url]
    with (
        (log := tmp_path / "log").open("w") as errors,
        subprocess.Popen(command, stderr=errors, env=own_environment()) as process,
    ):
        try:
            until(lambda: re.search(r"[5-9]\d% \|", log.read_text()), 50)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["status"], bool(row["price"])) for row in rows] == [("succeeded", True), ("cancelled", False)]


def test_a_book_asks_for_what_is_beside_the_price(server):
    book = (
        "label,type,right,strike,maturity,steps,spot,rate,vol,qty,buckets,decision,solve for,solve price,scenarios\n"
        'A,vanilla,put,100,1,4,95,5%,0.5:25%|1:24%,10,vega,yes,,,"[{""label"": ""=down"", ""spot"": -0.1}]"\n'
        "B,vanilla,put,100,1,4,95,5%,20%,,,,/model/volatility,12,\n"
    )
    path = server.http.post("/v1/batches?wait=60", content=book).headers["Location"]
    first, second = csv.DictReader(io.StringIO(server.http.get(f"{path}/results?format=csv").text))
    assert (first["exercise_today"], first["exercise_when"]) == ("false", "below")
    assert [item.partition(":")[0] for item in first["vega_buckets"].split("|")] == ["0.5", "1"]
    assert first["scenario_changes"].startswith("'=down:")
    assert float(second["solution_low"]) < float(second["solution"]) < float(second["solution_high"])
    sheets = openpyxl.load_workbook(io.BytesIO(server.http.get(f"{path}/results?format=xlsx").content))
    assert [sheets[name].max_row for name in ("Buckets", "Scenarios", "Boundaries")] == [3, 2, 6]
    assert sheets["Scenarios"]["C2"].data_type == "s"
    assert sheets["Scenarios"]["G2"].value == pytest.approx(10 * sheets["Scenarios"]["E2"].value)


def test_a_total_allows_for_each_gap_and_names_the_rows_that_it_leaves_out(server):
    book = (
        "label,type,right,strike,window,lag,maturity,steps,spot,rate,vol,qty,engine,training_paths,pricing_paths,"
        "max_seconds,solve for,solve price\n"
        "wide,moving_average,call,floating,5,8,0.2,20,100,5%,30%,-10,lsm,1000,4000,,,\n"
        "unsolved,moving_average,call,floating,20,0,1,200,100,5%,30%,10,,,,0.001,vol,5\n"
        "invalid,vanilla,put,-1,,,1,5,36,6%,20%,1,,,,,,\n"
    )
    path = server.http.post("/v1/batches?wait=60", content=book).headers["Location"]
    [total], wide = (
        server.http.get(f"{path}/totals").json()["items"],
        server.http.get(f"{path}/results").json()["items"][0],
    )
    gap = wide["result"]["upper"]["value"] - wide["result"]["lower"]["value"]
    assert (total["position_value"], total["left_out"]) == (wide["position_value"], [1, 2])
    assert total["std_error"] == pytest.approx(10 * wide["result"]["std_error"])
    assert total["uncertainty"] == pytest.approx(10 * (wide["result"]["std_error"] + gap))
    done = subprocess.run([*SNELL, "batch", "-"], input=book, capture_output=True, text=True, env=own_environment())
    assert (
        f"± {total['uncertainty']:.2f}, over 1 of the rows; 2 more have no price or no quantity: unsolved, invalid"
        in done.stderr
    )
