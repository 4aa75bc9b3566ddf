"""Histories as they are downloaded, names that several tables share, tables by month, and surfaces."""

import datetime as dt
import io

import openpyxl
import pytest

from snell.errors import InvalidRequestError, describe
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from tests.cases import ROOT

BOOKS = ROOT / "tests/data/books"
PUT = {"Type": "vanilla", "Right": "put", "Strike": 100, "Valuation date": "2027-01-15", "Expiry": "2027-03-15"}
PUT |= {"Spot": 100, "Rate": 0}
AVERAGE = PUT | {"Type": "moving_average", "Window": 2, "Vol": 0.3, "Fixings": "@Oil"}
AVERAGE |= {"Valuation date": "2027-01-14", "Spot": 72}
SWING = PUT | {"Type": "swing", "Spot": "", "Forward": 30, "Vol": 0.6, "Reversion": 3, "Calendar": "daily"}
STRIP = SWING | {"Max exercises": 2}


def read(row, above="", **tables):
    text = above + ",".join(row) + "\n" + ",".join(map(str, row.values()))
    return read_book(text.encode(), Hints(), market={f"{name}.csv": each.encode() for name, each in tables.items()})


def read_file(name, *market, hints=None):
    files = {each: (BOOKS / each).read_bytes() for each in market}
    return read_book((BOOKS / name).read_bytes(), hints or Hints(), market=files)


def refusal(*row, **tables):
    with pytest.raises(InvalidRequestError) as caught:
        read(*row, **tables)
    return "; ".join(map(describe, caught.value.errors))


def model_of(book):
    return book.rows[0].request.to_json()["model"]


def fixings_of(book):
    history = book.rows[0].request.contract.past_fixings
    return {day.day: price for day, price in history.by_date.items()}


def codes(book):
    return [each.code for each in book.warnings]


def test_a_price_does_not_decide_the_order_of_dates():
    assert str(read_file("price_blocks_date_order.csv").rows[0].request.contract.schedule.expiry) == "2027-03-19"
    with pytest.raises(InvalidRequestError, match="ambiguous"):
        read_file("metal_book.csv", "metal_curve.csv")
    book = read_file("metal_book.csv", "metal_curve.csv", hints=Hints(date_order="mdy"))
    assert model_of(book)["forward"]["dates"][2] == "2027-03-01"


def test_a_remark_does_not_decide_the_decimal_mark():
    table = "Month;Price;Comment\nJan-27;1.250;firm\nFeb-27;1.260;thin\nMar-27;1.270;0,5"
    assert "ambiguous" in refusal(STRIP | {"Forward": "@TTF"}, TTF=table)


PLAIN = {
    "FRED": "observation_date,DCOILWTICO\n2027-01-01,.\n2027-01-12,\n2027-01-13,71\n2027-01-14,72",
    "EIA": "Oil Spot Price\n09:41:07 GMT-0500\nSource: a survey\n"
    "Day,Oil Dollars per Barrel\n01/14/2027,72\n01/13/2027,71",
    "ECB": 'DATE,TIME PERIOD,US dollar/Euro\n2027-01-12,"12 Jan 2027"\n'
    "2027-01-13,13 Jan 2027,71\n2027-01-14,14 Jan 2027,72",
    "ECB's rates": "Date,Oil,CYP,JPY,\n2027-01-14,72,N/A,160.1,\n2027-01-13,71,N/A,160.2,",
    "a volume": "Date,Price,Vol.\n2027-01-13,71,12.40M\n2027-01-14,72,985.1K",
    "a change": "Date,Oil price,Volume,Change %\n2027-01-13,71,1200,0.5%\n2027-01-14,72,1300,1.4%",
    "times of day": "Date,Close\n1/13/2027 16:00:00,71\n1/14/2027 16:00:00,72",
    "a weekday": "Day,Date,Price\nWed,2027-01-13,71\nThu,2027-01-14,72",
    "units": "Date,Price,Volume\n,USD/bbl,-\n2027-01-13,71,5\n2027-01-14,72,6",
    "pandas": ",Date,Close\n0,2027-01-13,71\n1,2027-01-14,72",
    "faults on other days": "Date,Price\n2027-01-04,#REF!\n2027-01-05,1\n2027-01-05,2\n2027-01-13,71\n2027-01-13,71\n"
    "2027-01-14,72\nAverage,71.5\nDownloaded on Friday",
}
WITH_OTHER_PRICES = {
    "Yahoo": "Date,Open,High,Low,Close,Adj Close,Volume\n2027-01-12,null,null,null,null,null,null\n"
    "2027-01-13,1,2,3,71,61,1000\n2027-01-14,1,2,3,72,62,1000",
    "yfinance": "Price,Close,High,Low,Open,Volume\nTicker,CL=F,CL=F,CL=F,CL=F,CL=F\nDate,,,,,\n"
    "2027-01-13 00:00:00-05:00,71,1,2,3,10\n2027-01-14 00:00:00-05:00,72,1,2,3,10",
    "Investing.com": '"Date","Price","Open","High","Low","Vol.","Change %"\n'
    '"01/14/2027","72.00","1","2","3","","1.41%"\n'
    '"01/13/2027","71.00","1","2","3","12.40M","-0.20%"',
    "in German": "Datum;Zuletzt;Eröffn.;Hoch;Tief;Vol.;+/- %\n14.01.2027;72,00;1;2;3;1,2M;1,41%\n"
    "13.01.2027;71,00;1;2;3;980,5K;0,1%",
    "Stooq": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>\n"
    "CL.F,D,20270113,000000,1,2,3,71,10,0\nCL.F,D,20270114,000000,1,2,3,72,10,0",
    "Nasdaq": "Date,Close/Last,Volume,Open,High,Low\n01/14/2027,$72.00,N/A,$1,$2,$3\n01/13/2027,$71.00,10,$1,$2,$3",
    "several tickers": "Date,Ticker,Open,Close\n2027-01-13,Oil,1,71\n2027-01-13,Gas,1,3\n2027-01-14,Oil,1,72",
    "no close": "Date,Close,Adj Close\n2027-01-13,,71\n2027-01-14,,72",
    "only adjusted": "Date,Open,Adj Close\n2027-01-13,1,71\n2027-01-14,1,72",
}


@pytest.mark.parametrize("style", PLAIN | WITH_OTHER_PRICES)
def test_a_history_as_it_is_downloaded(style):
    book = read(AVERAGE, Oil=(PLAIN | WITH_OTHER_PRICES)[style])
    assert fixings_of(book) == {13: 71, 14: 72}
    assert codes(book) == (["price_column_chosen"] if style in WITH_OTHER_PRICES else [])


def test_another_of_a_days_prices_is_named_outright():
    assert '"@Oil!Adj Close"' in read(AVERAGE, Oil=WITH_OTHER_PRICES["Yahoo"]).warnings[0].message
    book = read(AVERAGE | {"Fixings": "@Oil!Adj Close"}, Oil=WITH_OTHER_PRICES["Yahoo"])
    assert (fixings_of(book), codes(book)) == ({13: 61, 14: 62}, [])


@pytest.mark.parametrize("headings", ["Last,Settle", "Open,High"])
def test_prices_that_do_not_show_the_fixing_are_refused(headings):
    why = refusal(AVERAGE, Oil=f"Date,{headings}\n2027-01-13,71,70\n2027-01-14,72,70")
    assert all(f'"@Oil!{each}"' in why for each in headings.split(","))


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ("2027-01-14,.", 'Row 3 of "Oil" has "." for 2027-01-14'),
        ("2027-01-14,72..5", 'Row 3 of "Oil" has "72..5" for 2027-01-14'),
        ("2027-01-14,72\n2027-01-14,73", 'Rows 3 and 4 of "Oil" give 2027-01-14 different prices'),
        ("2027-01-14,", "The fixing of 2027-01-14 is missing"),
    ],
)
def test_a_gap_that_the_trade_reads_is_named(rows, why):
    assert why in refusal(AVERAGE, Oil=f"Date,Price\n2027-01-13,71\n{rows}")


def test_an_unreadable_price_is_no_holiday_where_the_history_gives_the_fixing_days():
    row = AVERAGE | {"Expiry": "", "Dates": "2027-02-15|2027-03-15", "Window": 3}
    table = "Date,Price\n2027-01-05,{}\n2027-01-11,69\n2027-01-12,70\n2027-01-13,{}\n2027-01-14,72"
    assert 'has "7l" for 2027-01-13' in refusal(row, Oil=table.format(68, "7l"))
    assert fixings_of(read(row, Oil=table.format("7l", "."))) == {11: 69, 12: 70, 14: 72}


def test_a_curve_needs_every_row():
    assert "row 3 must hold" in refusal(STRIP | {"Forward": "@TTF"}, TTF="Month,Price\nJan-27,30\nFeb-27,.\nMar-27,31")


@pytest.mark.parametrize("name", ["same_name.xlsx", "first_try_book.xlsx", "surface_sheet.xlsx", "ttf_q.xlsx"])
def test_a_desks_workbook(name):
    assert read_file(name).faults() == []


MARKET = {
    "Closes": "Date,SAP,BMW\n2027-01-13,71,1\n2027-01-14,72,2",
    "Cash": "Underlying,Ex-date,Pay date,Amount\nSAP,2027-02-10,2027-02-12,2.5",
    "Vols": "Tenor,SAP,BMW\n1M,20%,1%\n1Y,25%,1%",
    "Quotes": "Underlying,Spot,Div yield\nSAP,72,1%\nBMW,3,2%",
    "Smiles": "Underlying,Expiry,70,80\nSAP,1Y,22%,21%\nBMW,1Y,5%,5%",
}


def test_the_column_says_which_table_of_a_name_is_meant():
    row = AVERAGE | dict.fromkeys(("Fixings", "Dividends", "Vol", "Spot", "Div yield"), "@SAP")
    book = read(row, **MARKET)
    model = model_of(book)
    assert fixings_of(book) == {13: 71, 14: 72}
    assert model["dividends"] == [{"date": "2027-02-10", "amount": 2.5}]
    assert (model["spot"], model["dividend_yield"], model["volatility"]["values"]) == (72, 0.01, [0.2, 0.25])
    surface = model_of(read(row | {"Vol": "", "Surface": "@SAP"}, **MARKET))["surface"]
    assert [each["volatility"] for each in surface["quotes"]] == [0.22, 0.21]


@pytest.mark.parametrize(
    "tables",
    [
        {"TTF": "Month,EUR/MWh\nJan-27,30\nFeb-27,31", "Vols": "Month,TTF\nJan-27,0.6\nFeb-27,0.5"},
        {"TTF": "Month,Forward,Vol\nJan-27,30,60%\nFeb-27,31,50%"},
        {"Gas": "Hub,Month,Price,Vol\nTTF,Jan-27,30,60%\nTTF,Feb-27,31,50%\nNBP,Jan-27,80,1%"},
        {
            "A": "Month,TTF\nJan-27,30\nFeb-27,31",
            "B": "Date,TTF\n2027-01-13,3",
            "Vol": "Month,TTF\nJan-27,0.6\nFeb-27,0.5",
        },
    ],
)
def test_one_name_for_forwards_and_volatilities(tables):
    model = model_of(read(STRIP | {"Forward": "@TTF", "Vol": "@TTF"}, **tables))
    assert (model["forward"]["values"], model["volatility"]["values"]) == ([30, 31], [0.6, 0.5])


def test_a_name_that_the_column_does_not_settle():
    tables = {"Xetra": MARKET["Closes"], "Milan": MARKET["Closes"].replace("71", "81")}
    assert 'as "@Xetra!SAP" or "@Milan!SAP"' in refusal(AVERAGE | {"Fixings": "@SAP"}, **tables)
    assert fixings_of(read(AVERAGE | {"Fixings": "@Milan!SAP"}, **tables))[13] == 81


def test_two_tables_that_could_both_be_the_curve_are_refused():
    tables = {"TTF": "Month,Price\nJan-27,30", "Forwards": "Month,TTF,NBP\nJan-27,35,80"}
    assert 'as "@Forwards!TTF" or "@TTF!Price"' in refusal(STRIP | {"Forward": "@TTF"}, **tables)


def test_past_prices_are_not_taken_for_dividends():
    tables = {name: MARKET[name] for name in ("Closes", "Cash")}
    assert 'No table has dividends for "BMW"' in refusal(PUT | {"Vol": 0.2, "Dividends": "@BMW"}, **tables)


@pytest.mark.parametrize("name", ["Sheet1", "BMW"])
def test_daily_prices_are_not_taken_for_dividends_whatever_their_table_is_called(name):
    table = {name: "Date,BMW\n2027-01-13,71\n2027-01-14,72"}
    assert 'No table has dividends for "BMW"' in refusal(PUT | {"Vol": 0.2, "Dividends": "@BMW"}, **table)


def test_a_sheet_with_a_grid_does_not_hide_a_history_of_its_name():
    row = AVERAGE | {"Fixings": "@SAP", "Vol": "", "Surface": "@SAP"}
    assert fixings_of(read(row, SAP="Expiry,70,80\n3M,24%,20%", Prices=MARKET["Closes"])) == {13: 71, 14: 72}


def test_a_price_is_not_read_under_another_columns_dates():
    table = "Date,Open,Date,Close\n2027-01-13,1,2027-01-12,71\n2027-01-14,2,2027-01-13,72"
    assert "second column of dates" in refusal(AVERAGE, Oil=table)


def test_a_market_workbook_goes_by_its_files_name():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["Series", "Number of series"])
    workbook.active.append(["Daily oil", 1])
    sheet = workbook.create_sheet("Data 1")
    for row in (["Sourcekey", "X"], ["Date", "Oil spot"], [dt.date(2027, 1, 13), 71], [dt.date(2027, 1, 14), 72]):
        sheet.append(row)
    workbook.save(saved)
    text = ",".join(AVERAGE) + "\n" + ",".join(map(str, AVERAGE.values()))
    assert fixings_of(read_book(text.encode(), Hints(), market={"Oil.xlsx": saved.getvalue()})) == {13: 71, 14: 72}


def test_a_cells_format_does_not_move_a_curve():
    dates, months = (read_file(f"ttf_{each}_format.xlsx") for each in ("dates", "month"))
    assert model_of(dates) == model_of(months)
    book = read_file("months_by_first_day_book.csv", "months_by_first_day.csv")
    assert (model_of(book)["forward"]["interpolation"], codes(book)) == ("flat", ["dates_read_as_months"])


def test_first_days_among_products():
    table = "Contract,Price\n2027-01-01,30\n2027-02-01,31\nQ2-27,28\nWin-27,31\nCal-28,29"
    quotes = model_of(read(STRIP | {"Forward": "@TTF"}, TTF=table))["forward"]["quotes"]
    assert [each["delivery"] for each in quotes] == ["Jan-27", "Feb-27", "Q2-27", "Win-27", "Cal-28"]


def test_days_that_are_shown_as_months_are_still_days():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    row = STRIP | {"Forward": "@TTF"}
    workbook.active.append(list(row))
    workbook.active.append(list(row.values()))
    sheet, days = workbook.create_sheet("TTF"), [dt.date(2027, 1, 1), dt.date(2027, 2, 15), dt.date(2027, 4, 1)]
    for number, day in enumerate(days, 1):
        sheet.append([day, 30 + number])
        sheet.cell(number, 1).number_format = "mmm-yy"
    workbook.save(saved)
    assert model_of(read_book(saved.getvalue(), Hints()))["forward"]["dates"] == list(map(str, days))


@pytest.mark.parametrize(
    ("table", "missing"),
    [
        ("Month,DCQ\nJan-27,5\nMar-27,4\nApr-27,3", "Feb-27"),
        ("Date,DCQ\n2027-01-01,5\n2027-02-01,4\n2027-04-01,3", "Mar-27"),
        ("Month,DCQ\nJan-27,5\nFeb-27,4\nMar-27,3", None),
        ("Month,DCQ\nJan-27,5\nApr-27,4\nOct-27,3", None),
        ("From,DCQ\nJan-27,5\nMar-27,4", None),
    ],
)
def test_a_terms_table_that_skips_a_month(table, missing):
    for row in (SWING | {"Daily max": "@Terms"}, STRIP | {"Strike": "@Terms"}):
        warnings = read(row, Terms=table).warnings
        assert [f"no row for {missing}," in each.message for each in warnings] == ([True] if missing else [])


BY_STRIKE = {
    "quotes": [
        {"date": day, "strike": strike, "volatility": volatility}
        for day, row in (("2027-04-15", (0.24, 0.2)), ("2028-01-15", (0.23, 0.21)))
        for strike, volatility in zip((90, 110), row, strict=True)
    ]
}
GRID = {"dates": ["2027-04-15", "2028-01-15"], "values": [[0.24, 0.2], [0.23, 0.21]]}


@pytest.mark.parametrize(
    ("table", "surface"),
    [
        ("Expiry,90,110\n3M,24%,20%\n1Y,23%,21%", BY_STRIKE),
        ("Implied vols\n,,90,110\n,2027-04-15,24,20\n,2028-01-15,23,21", BY_STRIKE),
        ("Strike;3M;1Y\n90;0,24;0,23\n110;0,2;0,21", BY_STRIKE),
        ("Expiry,Strike,Vol,Fwd\n3M,90,24%,1\n3M,110,20%,1\n1Y,90,23%,1\n1Y,110,21%,1", BY_STRIKE),
        ("Expiry,90%,110%\n3M,24%,20%\n1Y,23%,21%", GRID | {"moneyness": [0.9, 1.1]}),
        ("Expiry,90%,ATM\n3M,24%,20%\n1Y,23%,21%", GRID | {"moneyness": [0.9, 1]}),
        ("Moneyness,3M,1Y\n110,20%,21%\n90,24%,23%", GRID | {"moneyness": [0.9, 1.1]}),
        ("Tenor,25P,25C\n3M,20%,24%\n1Y,21%,23%", GRID | {"deltas": [0.25, 0.75]}),
        ("Delta,3M,1Y\n25%,24%,23%\n75%,20%,21%", GRID | {"deltas": [0.25, 0.75]}),
    ],
)
@pytest.mark.parametrize("heading", ["Surface", "Surface values"])
def test_a_surface_in_a_table(heading, table, surface):
    model = model_of(read(PUT | {heading: "@SPX"}, SPX=table))
    model["surface"].get("quotes", []).sort(key=lambda each: (each["date"], each["strike"]))
    assert (model["type"], model["surface"]) == ("local_volatility", surface)


SURFACE = "Expiry,90,110\n3M,24%,20%\n1Y,23%,21%"


@pytest.mark.parametrize(
    ("cells", "table", "why"),
    [
        ({"Vol": 0.2}, SURFACE, "beside a flat volatility"),
        ({"Surface strikes": "90|110"}, SURFACE, "gives the whole surface"),
        ({"Spot": 5000}, SURFACE, "may not be strikes"),
        ({"Surface": "SPX", "Vol": 0.2}, SURFACE, '"SPX" names a table'),
        ({"Surface": "", "Vol": "@SPX"}, SURFACE, "name it in a column headed `Surface`"),
        ({}, SURFACE + "\nBMW\n" + SURFACE, '"3M" is in row 2 too'),
        ({}, SURFACE.replace("20%", "2o%"), 'In row 2 of "SPX"'),
        ({}, "Expiry,10,25,50,75,90\n3M,24%,22%,20%,20%,21%", "look like deltas"),
        ({}, "Expiry,25%,75%\n3M,24%,20%", "could be deltas"),
        ({}, "Expiry,90%,110%,Forward\n3M,24%,20%,101", "start its heading with `Info`"),
        ({}, "Tenor,Vol\n3M,24%", "holds no surface"),
    ],
)
def test_what_is_refused_of_a_surface(cells, table, why):
    assert why in refusal(PUT | {"Surface": "@SPX"} | cells, SPX=table)


def test_a_rows_own_volatility_or_surface_replaces_the_setting_of_the_other():
    assert model_of(read(PUT | {"Surface": "@SPX"}, "Vol,20%\n", SPX=SURFACE))["type"] == "local_volatility"
    assert model_of(read(PUT | {"Vol": 0.2}, "Surface,@SPX\n", SPX=SURFACE))["type"] == "black_scholes"
    with pytest.raises(InvalidRequestError, match="beside a flat volatility"):
        read_file("surface_col.xlsx")
