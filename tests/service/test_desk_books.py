"""Books as desks keep them: joined, with settings, positions, tables and columns of their own, in CSV or a workbook."""

import datetime as dt
import io
import json
import zipfile

import openpyxl
import pytest

import snell
from snell.pricing.pricer import price_request
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.inputs.limits import WORKBOOK_BYTES
from tests.cases import ROOT

BOOKS = ROOT / "tests/data/books"
HEADER = ["label", "type", "right", "strike", "maturity", "steps", "spot", "rate", "volatility"]
PUT = ["a", "vanilla", "put", 40, 1, 5, 36, 0.06, 0.2]
DATED = "type,right,strike,window,past_fixings,valuation_date,expiry,spot,rate,volatility\n"


def as_csv(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def as_workbook(change=None, **sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(out)
    return out.getvalue()


def read(data, **market):
    tables = {f"{name}.csv": text.encode() for name, text in market.items()}
    return read_book(data if isinstance(data, bytes) else data.encode(), Hints(), market=tables)


def refusal(data, **market):
    with pytest.raises(snell.InvalidRequestError) as raised:
        read(data, **market)
    return str(raised.value)


def requests(book):
    return [row.request for row in book.rows]


def codes(holder):
    return [warning.code for warning in holder.warnings]


@pytest.mark.parametrize(("name", "expected"), json.loads((BOOKS / "expected.json").read_text()).items())
def test_a_sample_book_is_priced_right_or_refused_where_it_is_ambiguous(name, expected):
    try:
        book = read((BOOKS / name).read_bytes())
    except snell.InvalidRequestError as error:
        assert expected["or_refused"]
        assert all("row" in fault for fault in error.errors)
        return
    results = [row.request and price_request(row.request) for row in book.rows]
    for result, price in zip(results, expected.get("prices") or [None] * len(results), strict=True):
        if result is None:
            assert expected["or_refused"]
        elif price is None:
            assert any(code.endswith("looks_like_percentage") for code in codes(result))
        else:
            assert result.price == pytest.approx(price, rel=0.003)
    for heading, cells in expected.get("columns", {}).items():
        assert [row.columns[heading] for row in book.rows] == cells


def test_each_header_governs_the_rows_below_it():
    swapped = [[row[i] for i in (0, 1, 2, 6, 4, 5, 3, 7, 8)] for row in (HEADER, PUT)]
    book = read(as_csv(HEADER, PUT, ["Total", "", "", 40], ["Second desk"], *swapped))
    assert requests(book) == requests(read(as_csv(HEADER, PUT, PUT)))
    assert 'row 3 "Total 40", row 4 "Second desk"' in book.warnings[0].message


def test_a_setting_fills_only_the_empty_cells_of_rows_that_have_the_field():
    rows = [*HEADER, "div"], [*PUT, ""], [*PUT, "1%"]
    book = read(as_csv(["Dividend yield", "3%"], ["Window: 5"], *rows))
    assert [each.model.dividend_yield for each in requests(book)] == [0.03, 0.01]
    assert codes(book) == ["settings_applied", "settings_unused"]
    assert "looks like a setting" in refusal(as_csv(["Borrow cost", "1%"], *rows))


@pytest.mark.parametrize("heading", ["Strke", "Volatilty", "Barrier", "Knock-out level", "Repo", "Quanto FX vol"])
def test_a_heading_that_could_change_the_price_is_never_ignored(heading):
    assert "Unknown column" in refusal(as_csv([*HEADER, heading], [*PUT, 1]))
    assert read(as_csv([*HEADER, f"Info {heading}"], [*PUT, 1])).carried == [f"Info {heading}"]


@pytest.mark.parametrize(
    ("quantity", "side", "signed"),
    [(5, "", 5), (-5, "", -5), (5, "Sell", -5), (-5, "S", -5), (-5, "Buy", None), (5, "maybe", None), ("x", "", None)],
)
def test_a_position_has_one_sign_or_fails(quantity, side, signed):
    [row, _] = read(as_csv([*HEADER, "Qty", "B/S"], [*PUT, quantity, side], PUT)).rows
    assert (row.quantity, bool(row.faults)) == (signed, signed is None)


def with_cells(**cells):
    return as_csv([*HEADER, *cells], [*PUT, *cells.values()])


DOUBTS = {
    "a sale under another heading": (with_cells(Qty=10, Remark="Sell"), "head that column `Buy/Sell`"),
    "a tick's size": (with_cells(**{"Lots": 2, "Tick size": 0.01}), "could change the price"),
    "a yield called q": (with_cells(q="3%"), "did you mean `dividend_yield`"),
    "another payoff": (with_cells(Product="Digital"), "not what the row's fields describe"),
    "another style": (with_cells(Product="European"), "not what the row's fields describe"),
    "a setting beside the header": (as_csv([*HEADER, "", "Dividend yield", "3%"], PUT), "move it to a row above"),
    "a setting on a sheet": (as_workbook(Book=[HEADER, PUT], Inputs=[["Dividend yield", 0.03]]), "like a setting"),
    "trades with no header": (as_workbook(Book=[HEADER, PUT], More=[PUT]), "looks like a trade"),
}


@pytest.mark.parametrize(("book", "cause"), DOUBTS.values(), ids=DOUBTS)
def test_what_would_change_the_result_is_never_passed_over(book, cause):
    assert cause in refusal(book)


def test_a_table_s_units_are_used_or_refused():
    book = as_csv(HEADER, PUT).replace("0.06", "@R")
    assert requests(read(book, R="Months,Rate %\n3,1\n12,5")) == requests(read(book.replace("@R", "0.25:1%|1:5%")))
    assert "basis points" in refusal(book, R="Tenor,Rate (bp)\n3M,1")
    assert "does not say so" in refusal(book.replace("rate", "Rate %"), R="3M,0.1\n1Y,0.1")
    gas = "type,right,strike,valuation_date,expiry,forward,reversion,rate,vol\nvanilla,C,9,2027-01-15,1M,@F,2,0,0.5"
    assert "Row 2 of" in refusal(gas, F="Jan-27,30\nFeb-27,\nMar-27,50")


@pytest.mark.parametrize("maturity", ["2027-02-15", "15-Feb-27", "1M"])
def test_a_maturity_may_be_a_date_or_a_tenor_under_settings_kept_in_two_rows(maturity):
    rows = ["Valuation date", "Div"], ["2027-01-15", "3%"], ["Ccy", "EUR"], HEADER, [*PUT[:4], maturity, "", *PUT[6:]]
    [row] = read(as_csv(*rows, ["Second book"])).rows
    assert (str(row.request.contract.schedule.expiry), row.request.model.dividend_yield) == ("2027-02-15", 0.03)
    assert row.columns == {"Currency": "EUR"}


def test_a_percent_sign_that_a_format_only_quotes_is_read_as_it_is_shown():
    def dress(book):
        book["Book"]["H2"].number_format = '0.00"%"'

    assert requests(read(as_workbook(dress, Book=[HEADER, PUT])))[0].model.rate == 0.0006


def test_tenors_and_months_become_dates():
    header = "type,right,strike,valuation_date,expiry,forward,reversion,rate,volatility\n"
    row = "vanilla,P,30,2027-01-15,2027-02-26,Jan-27:31|Feb-27:29,2,1W:3%|3M:4%,50%"
    model = requests(read(header + row))[0].model
    assert list(map(str, model.rate.dates)) == ["2027-01-22", "2027-04-15"]
    assert list(map(str, model.forward.dates)) == ["2027-01-01", "2027-02-01"]
    assert (model.forward.values, model.forward.interpolation) == ([31, 29], "flat")


TABLES = {
    "named for its file": ("ttf", "Date,Close\n2027-01-15,31\n2027-01-14,30\n2027-01-13,29\n2027-01-12,28"),
    "values first, with notes": ("ttf", "Close,Date,Note\n29,2027-01-13,ok\n30,2027-01-14,\n31,2027-01-15,late"),
    "a column each": ("all", "Date;NBP;TTF\n13.01.2027;70,5;29,0\n14.01.2027;71,5;30,0\n15.01.2027;72,5;31,0"),
    "a name in each row": ("all", "TTF,2027-01-13,29\nNBP,2027-01-14,7\nTTF,2027-01-14,30\nTTF,2027-01-15,31"),
}


@pytest.mark.parametrize(("name", "table"), TABLES.values(), ids=TABLES)
def test_rows_take_the_fixings_that_they_need_from_one_history(name, table):
    row = "moving_average,put,floating,{},{},2027-01-15,2027-01-29,31,3%,50%\n".format
    named = requests(read(DATED + row(2, "@TTF") + row(3, "@ttf"), **{name: table}))
    listed = requests(read(DATED + row(2, "30|31") + row(3, "29|30|31")))
    assert [price_request(each).price for each in named] == [price_request(each).price for each in listed]
    assert "2027-01-11" in refusal(DATED + row(5, "@TTF"), **{name: table})
    assert 'No tables are called "THE"' in refusal(DATED + row(2, "@THE"), **{name: table})


def test_a_workbook_reads_like_its_csv():
    def dress(book):
        book["Trades"]["J3"].number_format = "0.0%"
        book["Trades"].merge_cells("H3:H4")
        book["Old"].sheet_state = "hidden"

    today, expiry = dt.datetime(2027, 1, 15), dt.date(2027, 1, 29)
    trade = ["Asian", "C", 30.125, None, None, today, expiry, 31.25, "@Rates", 0.5]
    data = as_workbook(
        dress,
        Trades=[["Gas desk"], DATED.strip().split(","), trade, trade],
        Rates=[["Tenor", "Rate (%)"], ["1M", 3], ["1Y", 3.125]],
        Old=[HEADER, PUT],
    )
    row = "asian,call,30.125,,,2027-01-15,2027-01-29,31.25,1M:3%|1Y:3.125%,0.5\n"
    assert requests(read(data)) == requests(read(DATED + 2 * row))
    assert codes(read(data)) == ["rows_skipped", "sheets_skipped"]


@pytest.mark.parametrize("cell", ["=0.01+0.02", "#N/A", "#DIV/0!"])
def test_a_cell_with_no_value_fails_its_row_and_takes_no_default(cell):
    assert "row 2, column div" in refusal(as_workbook(Book=[[*HEADER, "dividend_yield"], [*PUT, cell]]))


def test_a_workbook_that_is_damaged_or_unpacks_too_large_is_refused():
    data = as_workbook(Book=[HEADER, PUT])
    assert "not a workbook that can be read" in refusal(data[:-50])
    with zipfile.ZipFile(larger := io.BytesIO(data), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(WORKBOOK_BYTES))
    assert "past the limit of 64 MiB" in refusal(larger.getvalue())


def test_dividends_in_a_cell_or_a_table_and_a_notional_that_only_some_rows_have():
    text = (
        "type,right,strike,Notional,valuation date,expiry,spot,rate,vol,dividends\n"
        "vanilla,put,100,5m,2027-01-15,2027-06-15,100,3%,20%,2027-03-01:1.5|2027-06-01:2\n"
        "share repurchase,,,1000000,2027-01-15,2027-06-15,100,3%,20%,@ACME\n"
    )
    book = read_book(text.encode(), Hints(), market={"ACME.csv": b"Ex date,Amount\n2027-03-01,1.5\n2027-06-01,2\n"})
    vanilla, buy_back = book.rows
    assert vanilla.request.model.dividends == buy_back.request.model.dividends
    assert [each.amount for each in vanilla.request.model.dividends] == [1.5, 2]
    assert (vanilla.columns, buy_back.request.contract.notional, book.carried) == (
        {"Notional": "5m"},
        1e6,
        ["Notional"],
    )


def test_a_gas_contract_with_its_months_and_its_curve_in_tables():
    text = (
        "type,right,strike,daily max,take or pay,formula months,formula slope,past months,"
        "valuation date,expiry,calendar,forward,rate,vol,reversion,index model\n"
        "swing,call,floating,100,4000,1,0.98,@Closes,2027-01-31,2027-03-31,daily,@TTF,3%,70%,6,month ahead\n"
    )
    market = {"Closes.csv": b"Dec-26,31\nJan-27,30.5\n", "TTF.csv": b"Jan-27,30\nFeb-27,33\nMar-27,28\n"}
    [row] = read_book(text.encode(), Hints(), market=market).rows
    assert row.request.contract.past_months == {"2026-12": 31, "2027-01": 30.5}
    assert (row.request.contract.quantities.total_min, row.request.model.forward.interpolation) == (4000, "flat")
