"""The workbook that is laid out for reading."""

import datetime as dt
import io
import subprocess

import openpyxl
import pytest

from benchmarks.server import SNELL, own_environment
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.books.previous.matching import Matched
from snell_service.books.report import report
from snell_service.books.report.contents import Contents, terms_in
from snell_service.cli.book_pricing import _price_here
from tests.cases import ENDLESS, QUICK
from tests.service.test_previous_books import CALL, NOW, THEN, csv_of, matched

RISK = {"underlying": "SAP", "greeks": "delta", "scenarios": "-10%"}
GAS = {"label": "gas", "underlying": "TTF", "spot": "", "forward": "Mar-27:100|Apr-27:99", "reversion": 5}
GAS |= {"buckets": "delta"}


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def report_of(found):
    rows, book = _price_here(found, lambda _: None), found.book
    terms = [row.request and terms_in(row.request) for row in book.rows]
    return rows, opened(report(Contents("book.csv", rows, terms, book.carried, book.warnings, rows.day)))


def alone(*rows):
    return Matched.alone(read_book(csv_of(NOW, rows), Hints()))


def table(sheet):
    headings, *lines = sheet.values
    return [dict(zip(headings, line, strict=True)) for line in lines]


def text_of(sheet):
    return "\n".join(str(value) for line in sheet.values for value in line if value is not None)


def test_the_first_sheet_has_the_value_the_risk_the_change_and_every_problem(monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "/nowhere/to/write")
    far = {"label": "far", "strike": 1e4, "greeks": ""}
    then = [RISK, GAS, RISK | CALL, RISK | far]
    rows, book = report_of(matched(then, [RISK, GAS, RISK | far, {"label": "bad", "vol": "x"}]))
    assert book.sheetnames == ["Summary", "Trades", "Hedges", "Scenarios", "Change by trade"]
    lines = {}
    for name, *values in book["Summary"].values:
        lines.setdefault(str(name).strip(), []).append(values)
    [total], [day] = rows.totals, rows.day.items
    assert lines["EUR"][0][:4] == [pytest.approx(total.position_value), pytest.approx(total.uncertainty), 3, "bad"]
    assert lines["SAP, EUR"][0][0] == pytest.approx(rows[0].position_greeks["delta"])
    assert "Left out of delta, cash delta: far" in lines
    assert lines["Change in value"][0][0] == pytest.approx(day.change.value)
    assert lines["Less cash received"][0][0] == pytest.approx(-31)
    assert rows[2].result.warnings
    for message in (rows[3].error.message, *(each.message for each in (*rows.warnings, *rows[2].result.warnings))):
        assert message in text_of(book["Summary"])

    hedge = next(line for line in table(book["Hedges"]) if line["Underlying"] == "TTF")
    assert (hedge["Trade"], hedge["Month"]) == ("Net", dt.datetime(2027, 3, 1))
    assert hedge["To sell"] == pytest.approx(total.underlyings[1].hedges.months[0].hedge)
    scenario = table(book["Scenarios"])[-1]
    assert scenario["Change in value"] == pytest.approx(10 * rows[2].result.scenarios[0].change)
    assert sum(line["Change"] for line in table(book["Change by trade"])) == pytest.approx(day.change.value)


def test_own_columns_come_first_as_real_cells_and_text_stays_text():
    own = {"Desk": "=1+1", "Info code": "007", "Order ref": 123, "Trade date": "2027-03-01", "Info fee": 1.25}
    own |= {"Info unused": "", "Info size": "1.250", "Comment": "#N/A", "Description": "bell\x07"}
    [row], book = report_of(alone(own | {"label": "=cmd()"}))
    assert table(sheet := book["Trades"]) == [
        {"Trade": "=cmd()", "quantity": 10, "ccy": "EUR", "Desk": "=1+1", "Info code": "007", "Order ref": "123"}
        | {"Trade date": dt.datetime(2027, 3, 1), "Info fee": 1.25, "Info size": "1.250", "Comment": "#N/A"}
        | {"Description (book)": "bell\ufffd", "Description": "American put", "Strike": 100}
        | {"Expiry": dt.datetime(2027, 3, 19), "Position": 10, "Price": row.result.price}
        | {"± price": pytest.approx(row.result.uncertainty), "Value": pytest.approx(row.position_value)}
        | {"± value": pytest.approx(10 * row.result.uncertainty)}
    ]
    assert [cell.value for cell in sheet[1]][:4] == ["Trade", "quantity", "ccy", "Desk"]
    assert {cell.data_type for each in book for line in each for cell in line} == {"s", "n", "d"}
    assert (sheet.freeze_panes, sheet.print_title_rows, sheet.page_setup.fitToHeight) == ("B2", "$1:$1", 0)


def test_books_with_no_quantities_are_shown_for_one_unit():
    unit = RISK | {"quantity": ""}
    rows, book = report_of(matched([unit, unit | {"label": "B"}], [unit]))
    assert "no quantities" in text_of(book["Summary"])
    [trade] = table(book["Trades"])
    assert ("Value" in trade, trade["Delta"]) == (False, pytest.approx(rows[0].result.greeks["delta"].value))
    assert table(book["Change by trade"])[0]["Change"] == pytest.approx(rows[0].result.explain.change.value)


def test_the_service_reports_on_an_unfinished_batch_and_says_so(server):
    path = server.http.post("/v1/batches", json={"requests": [ENDLESS, QUICK | {"contract": {}}]}).headers["Location"]
    try:
        response = server.http.get(f"{path}/results?format=report")
    finally:
        server.http.delete(path)
    assert "Retry-After" in response.headers
    assert response.headers["Content-Disposition"].endswith('-report.xlsx"')
    assert "Not finished: 1 trade is still to be priced" in text_of(opened(response.content)["Summary"])
    assert "Stopped early" in text_of(opened(server.http.get(f"{path}/results?format=report").content)["Summary"])
    assert server.http.get(f"{path}/results?format=report&limit=1").status_code == 422


def test_the_command_and_the_service_write_the_same_report(server, tmp_path):
    files = {"file": csv_of(NOW, [RISK]), "previous": csv_of(THEN, [RISK, CALL])}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)

    def run(*flags):
        command = [*SNELL, "batch", "file", "--previous", "previous", *flags]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=own_environment())

    done = run("--report", "report.xlsx")
    assert (done.returncode, done.stdout) == (0, "")
    path = server.http.post("/v1/batches?wait=60", files=files).headers["Location"]
    theirs = opened(server.http.get(f"{path}/results?format=report").content)
    ours = openpyxl.load_workbook(tmp_path / "report.xlsx")
    ours["Summary"]["A2"] = theirs["Summary"]["A2"] = "the name of the file or the batch"
    assert [list(sheet.values) for sheet in ours] == [list(sheet.values) for sheet in theirs]
    assert "ends in .xlsx" in run("--report", "report.csv").stderr
    assert "the same file" in run("--report", "a.xlsx", "--out", "a.xlsx").stderr
    assert "an earlier book" in run("--out", "previous").stderr


@pytest.mark.slow
def test_the_largest_book_has_every_trade_and_one_line_for_a_warning_that_all_share():
    found = alone(RISK | {"strike": 1e4})
    [row], terms = _price_here(found, lambda _: None), terms_in(found.book.rows[0].request)
    rows = [row.model_copy(update={"index": index, "label": f"T{index}"}) for index in range(20_000)]
    book = opened(report(Contents("large", rows, [terms] * len(rows), found.book.carried, [], None)))
    assert (book["Trades"].max_row, book["Summary"].max_row < 40) == (20_001, True)
    assert "and 19,988 more" in text_of(book["Summary"])
