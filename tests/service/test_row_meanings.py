"""A column that bears on a row's direction, size, currency, dates or market is used or refused, and never carried."""

import pytest

from snell.spec.answers.groups import currency_of, underlying_of
from tests.service.test_desk_books import HEADER, PUT, as_csv, as_workbook, codes, read, refusal, requests

ROW = dict(zip(HEADER, PUT, strict=True))
DATED = {"maturity": "", "steps": "", "valuation_date": "2027-01-04", "expiry": "2027-03-26"}
FLOATING = {"type": "moving_average", "strike": "floating", "window": 3}


def book(*changes, above=()):
    """A put for each change of its cells. A valid row comes last, so that the others fail alone."""
    rows = [ROW | {"label": f"t{number}"} | change for number, change in enumerate([*changes, {}])]
    header = list(dict.fromkeys(name for row in rows for name in row))
    return as_csv(*above, header, *([f'"{row.get(name, "")}"' for name in header] for row in rows))


def outcomes(*changes, above=(), **market):
    """Each row's quantity, or its faults as text."""
    rows = read(book(*changes, above=above), **market).rows[:-1]
    return [row.failure().message if row.faults else row.quantity for row in rows]


def currencies(data):
    return [currency_of(row.columns) for row in read(data).rows]


@pytest.mark.parametrize(
    ("heading", "bought", "sold"),
    [
        ("Action", "Buy to Open", "SELL_TO_OPEN"),
        ("Action", "Buy to cover", "Sell short"),
        ("Action", "YOU BOUGHT OPENING TRANSACTION PUT (XYZ)", "YOU SOLD CLOSING TRANSACTION PUT (XYZ)"),
        ("Instruction", "BUYTOCLOSE", "SELLTOOPEN"),
        ("Trans Code", "BTO", "STC"),
        ("TransactionType", "BuyToClose", "SellToOpen"),
        ("Side", "BOT", "SLD"),
        ("Trade side", "B", "S"),
        ("BuySellInd", "B", "S"),
        ("Position type", "Long", "Written"),
        ("Bought/Sold", "Bought", "Sold"),
        ("Kauf/Verkauf", "Kauf", "Verkauf"),
        ("Sign", "+", "-"),
        ("Short?", "N", "Y"),
        ("IsBuy", "TRUE", "FALSE"),
    ],
)
def test_a_side_is_used_however_it_is_written(heading, bought, sold):
    assert outcomes({"Qty": 4, heading: bought}, {"Qty": 3, heading: sold}, {"Qty": -2, heading: sold}) == [4, -3, -2]
    assert "row says buy" in outcomes({"Qty": -4, heading: bought}, {"Qty": 3, heading: sold})[0]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"Side": "Pay"}, "neither buy nor sell"),
        ({"Side": "Close long"}, "neither buy nor sell"),
        ({"Pay/Receive": "Receive"}, "leaves open"),
        ({"P/R": "R"}, "leaves open"),
        ({"Action": "Writ."}, "leaves open"),
        ({"$/pt": 50}, "`Contract size`"),
        ({"Multiplicator": 50}, "`Contract size`"),
        ({"Leg": "Pay"}, "leaves open"),
        ({"Dr/Cr": "Cr"}, "leaves open"),
        ({"Trade side": "2"}, "leaves open"),
        ({"Client side": "Buy"}, "leaves open"),
        ({"Seller": "Acme"}, "leaves open"),
        ({"Sold": 4}, "leaves open"),
        ({"Anything": "Sell to Open"}, "head that column `Buy/Sell`"),
        ({"Description": "Sold 4 XYZ 40 put"}, "head that column `Buy/Sell`"),
        ({"Anything": "Bought", "Qty": -4}, "the row is a sale"),
        ({"Side": "Sell", "Qty": "+4"}, "the row says sell"),
        ({"Side": "Buy", "Action": "STO"}, 'but "Action" says'),
        ({"Contract size": 0}, "is not a size"),
        ({"Contract size": "10 MW"}, "is not a size"),
        ({"Contract size": 100, "Point value": 50}, "different sizes"),
        ({"Lot size": 50, "Qty": 150}, "could be lots of 50, or units"),
        ({"Tick value": 12.5}, "`Contract size`"),
        ({"Price scale": 0.1}, "`Contract size`"),
        ({"Filled": 3}, "what is held"),
        ({"Contracts": 40}, "what is held"),
        ({"Status": "Cancelled"}, "no longer held"),
        ({"Multiplier": 1.05}, "does not belong here"),
        (FLOATING | {"Multiplier": 100}, "looks like a contract's size"),
        ({"strike": "€40", "spot": "$36"}, "Nothing is converted"),
        ({"strike": "40p", "Ccy": "GBP"}, "Nothing is converted"),
        ({"strike": "£40", "Ccy": "GBp"}, "Nothing is converted"),
        ({"strike": "40 EUR/MWh", "spot": "36 EUR/therm"}, "Nothing is converted"),
        ({"Strike ccy": "EUR", "Underlying ccy": "USD"}, "Nothing is converted"),
        ({"Ccy": "GBP", "Price unit": "p/therm"}, "Nothing is converted"),
        ({"Smooth": "@Skew"}, "names a table"),
        ({"Curve": "Skew"}, "names a table"),
        ({"Zeros": "3M:3%|1Y:4%"}, "looks like a curve"),
        ({"Dvd": "3%"}, "`dividend_yield`"),
        ({"Underlying": 36.5, "spot": ""}, "give it under `spot`"),
    ],
    ids=str,
)
def test_a_cell_that_leaves_the_row_in_doubt_fails_it(cells, cause):
    assert cause in outcomes({"Qty": 4} | cells, Skew="1M,20%\n1Y,25%")[0]


def test_a_row_without_a_side_fails_beside_sales_unless_quantities_have_signs():
    assert '"Assigned" does not' in outcomes({"Qty": 4, "Action": "Assigned"}, {"Qty": 4, "Action": "STO"})[0]
    assert outcomes({"Qty": 4, "Action": "New"}, {"Qty": -4, "Action": "STO"}) == [4, -4]


def test_a_side_may_be_a_setting():
    assert outcomes({"Qty": 4}, above=[["Action", "Sell to Open"]]) == [-4]


def test_a_name_is_never_taken_for_a_side():
    names = {"Underlying": "BTC", "Commodity": "LNG", "Exchange": "STO", "Trader": "Short", "Notes": "Sold 2 on Monday"}
    assert outcomes(names | {"Qty": 4}) == [4]
    assert outcomes(*(names | {"Qty": count, "Strategy": "Short put"} for count in (4, -4))) == [4, -4]


def test_a_title_or_a_sheet_that_says_sold_is_not_passed_over():
    header, row = [*HEADER, "Qty"], [*PUT, 4]
    for data in (as_csv(header, row, ["Short puts"], row), as_workbook(Bought=[header, row], Sold=[header, row])):
        bought, sold = read(data).rows
        assert bought.quantity == 4
        assert "does not say sell" in sold.failure().message


def test_a_desk_s_harmless_columns_are_carried():
    own = {"Account": "A-17", "Order #": "9001", "Order": "17", "State": "NY", "Level": "2", "Version": "3"}
    own |= {"Counterparty": "Long & Short LLP", "Trader": "@jsmith", "Book": "B", "Premium": "$3.10", "Desk": "Credit"}
    own |= {"Notes": "sold to us by phone", "Prev MTM": "-1200", "Delta": "-0.4", "Rating": "Buy", "Action": "New"}
    own |= {"Date": "2026-01-05", "Time": "09:30", "Average price": "3.1", "Stock price": "35.9", "Status": "Live"}
    own |= {"Premium ccy": "EUR", "Ccy": "USD", "Surface": "XYZ close", "Fee per lot": "0.65", "Underlying": "NOK"}
    found = read(book(own | {"Qty": -4}))
    assert (found.rows[0].quantity, found.rows[0].columns, codes(found)) == (-4, own | {"Qty": "-4"}, [])
    assert found.rows[0].request == requests(read(book({})))[0]
    assert (currency_of(own), underlying_of(own)) == ("USD", "NOK")


@pytest.mark.parametrize(
    "size", ["Contract size", "Point value", "Lot size", "Multiplier", "ContractMultiplier", "Contract size (bbl)"]
)
def test_a_size_multiplies_the_quantity(size):
    sold = {"Lots": 3, "B/S": "S"}
    assert outcomes(sold | {size: 50}, sold | {size: "1000.5" if "size" in size else 1}) == [
        -150,
        -3001.5 if "size" in size else -3,
    ]
    assert outcomes(sold, above=[[size, 50]]) == [-150]


def test_a_multiplier_on_a_floating_strike_stays_the_contract_s_own():
    [row, _] = read(book(FLOATING | {"Qty": 2, "Multiplier": 1.05, "Contract size": "100 shares"})).rows
    assert (row.request.contract.multiplier, row.quantity) == (1.05, 200)


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([{"Side": "Sell"}], "quantity_missing"),
        ([{"Contract size": 100}], "quantity_missing"),
        ([{"Qty": 1, "Contract size": 100}, {"Qty": 1}], "contract_size_assumed"),
        ([{"Qty": 1, "Volume": 1250}], "volume_not_used"),
        ([DATED | {"expiry": "2027-03-26 08:00"}], "time_of_day_not_used"),
    ],
)
def test_what_could_not_be_used_gets_a_warning(rows, code):
    assert codes(read(book(*rows))) == [code]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"CurrencyPrimary": "usd"}, {"CurrencyPrimary": "JPY"}, ["USD", "JPY"]),
        ({"Cur.": "GBP"}, {"Cur.": "GBp"}, ["GBP", "GBX"]),
        ({"Ccy": "ZAc"}, {"Ccy": "USc"}, ["ZAC", "USX"]),
        ({"Fee ccy": "USD", "TRADECCY": "EUR"}, {"Fee ccy": "USD", "TRADECCY": "CHF"}, ["EUR", "CHF"]),
        ({"Ccy": "EUR/MWh"}, {"Ccy": "Canadian dollar", "strike": "$40"}, ["EUR", "CANADIAN DOLLAR"]),
        ({"Anything": "USD"}, {"Anything": "JPY"}, ["USD", "JPY"]),
        ({"Unit": "EUR/MWh"}, {"Unit": "p/therm"}, ["EUR", "GBX"]),
        ({"strike": "€40"}, {"spot": "36 CHF"}, ["EUR", "CHF"]),
        ({"strike": "£40"}, {"strike": "40p"}, ["GBP", "GBX"]),
        ({"strike": "$40", "spot": "C$36"}, {}, ["CAD", None]),
        ({"Point value": "$50"}, {"Point value": "€10"}, ["$", "EUR"]),
        ({"Premium": "¥300"}, {"Premium": "£2"}, ["¥", "GBP"]),
    ],
    ids=str,
)
def test_rows_in_different_currencies_are_kept_apart(first, second, expected):
    assert currencies(book(first, second))[:2] == expected
    assert [(each.contract.strike, each.model.spot) for each in requests(read(book(first, second)))] == [(40, 36)] * 3


def test_a_heading_a_sheet_or_a_format_may_give_the_currency():
    def headed(strike, spot="spot"):
        return [{"strike": strike, "spot": spot}.get(name, name) for name in HEADER]

    def formats(workbook):
        workbook["Book"]["D2"].number_format, workbook["Book"]["D3"].number_format = "[$€-407]0.00", '"£"0.00'

    assert currencies(as_csv(headed("Strike (GBp)"), PUT, headed("Strike USD"), PUT)) == ["GBX", "USD"]
    assert "Nothing is converted" in refusal(as_csv(headed("Strike (GBp)", "Spot (GBP)"), PUT))
    assert currencies(as_workbook(USD=[HEADER, PUT], JPY=[HEADER, PUT])) == ["USD", "JPY"]
    assert currencies(as_workbook(formats, Book=[HEADER, PUT, PUT])) == ["EUR", "GBP"]
    assert read(as_csv(headed("Strike (USD)"), PUT)).carried == []  # one currency needs no column


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"Symbol": "XYZ 19MAR27 40 P", "UnderlyingSymbol": "XYZ.N"}, "XYZ.N"),
        ({"Symbol": "AAPL  270319C00260000"}, "AAPL"),
        ({"Underlying": "101.5", "Ticker": "SAP"}, "SAP"),
        ({"Underlying": "7203"}, "7203"),
        ({"Underlying": "52"}, None),
        ({"Underlying last": "52", "Market": "NYSE"}, None),
    ],
)
def test_an_underlying_is_a_name_and_never_a_price(columns, name):
    assert underlying_of(columns) == name


def test_a_row_s_own_market_or_dates_never_lose_to_a_setting():
    above = [["Spot", 36], ["Expiry", "2027-03-26"], ["Right", "put"], ["Underlying", "XYZ"]]
    row = DATED | {"spot": "", "expiry": "", "right": "", "Qty": 1}
    agreeing = row | {"Stock price": 36, "Last trade date": "26-Mar-27", "CP flag": "P"}
    differing = [agreeing | each for each in ({"Stock price": 37}, {"Last trade date": "2027-06-18"}, {"CP flag": "C"})]
    same, *failed = outcomes(agreeing, *differing, above=above)
    assert same == 1
    assert all(f"`{name}`" in each for name, each in zip(("spot", "expiry", "right"), failed, strict=True))
    assert underlying_of(read(book(agreeing, above=above)).rows[0].columns) == "XYZ"


def test_call_or_put_under_type_is_the_right():
    plain, moved = requests(read(book({})))[0], {"type": "Put", "right": ""}
    for data in (book(moved), book(moved, above=[["Type", "vanilla"]]), book(moved | {"Contract type": "Vanilla"})):
        assert requests(read(data))[0] == plain
    for doubt in ({"Product": "Asian"}, {"window": 3}):
        assert "column type: This field is required" in outcomes(moved | doubt)[0]


def test_times_of_day_count_when_the_valuation_and_the_expiry_both_have_one():
    expected = requests(read(book(DATED | {"valuation_time": "06:30", "fixing_time": "16:00"})))[0]
    stamped = {"valuation_date": "2027-01-04T06:30Z", "expiry": "2027-03-26 16:00:00+00:00"}
    for cells in (stamped, {"valuation_time": "06:30", "expiry": "26 Mar 2027 4:00 PM"}):
        assert requests(read(book(DATED | cells)))[0] == expected
    assert "on one clock" in outcomes(DATED | stamped | {"valuation_date": "2027-01-04 06:30+01:00"})[0]
    assert "`Valuation time`" in outcomes(DATED | {"expiry": "2027-01-04 16:00"})[0]


def test_repeated_trades_are_named_with_where_they_are():
    [warning] = read(as_workbook(Book=[HEADER, PUT], Copy=[HEADER, ["b", *PUT[1:]], PUT])).warnings
    assert warning.code == "trades_repeated"
    assert '"a" (row 2 of "Book", row 3 of "Copy")' in warning.message
    [warning] = read(as_workbook(Book=[HEADER[1:], PUT[1:]], Copy=[HEADER[1:], PUT[1:]])).warnings
    assert 'the rows of "Copy", which are those of "Book"' in warning.message
    assert codes(read(book({"Deal #": 7}, {"Deal #": 7}))) == ["trades_repeated"]


@pytest.mark.parametrize(
    ("doubtful", "plain", "cause"),
    [
        ({"Status": "Closed"}, {"Status": "Open"}, "no longer held"),
        ({"Action": "Expired"}, {"Action": "Expired", "expiry": "2027-01-04"}, "no longer held"),
        ({"Active": "No"}, {"Active": "Yes"}, "no longer held"),
        ({"Deleted": "Y"}, {"Deleted": "N"}, "no longer held"),
        ({"Close date": "2026-12-28"}, {"Close date": ""}, "no longer held"),
        ({"Termination date": "2026-12-28"}, {"Termination date": "2027-03-26"}, "no longer held"),
        ({"Unit": "1000 bbl"}, {"Unit": "bbl"}, "whole quantity"),
        ({"Unit": "MMBtu/day"}, {"Unit": "MMBtu"}, "whole quantity"),
        ({"Qty": 5_000, "UoM": "bbl", "Contract size": 1_000}, {"UoM": "bbl", "Contract size": 1}, "could be lots"),
        ({"K/V": "V"}, {"K/V": ""}, "leaves open"),
        ({"Symbol": "XYZ   270326C00040000"}, {"Symbol": "XYZ   270326P00040000"}, "another right"),
        ({"Symbol": "XYZ 26MAR27 45 P"}, {"Symbol": "XYZ 26MAR27 40 P"}, "another strike"),
        ({"Symbol": "XYZ270416P00040000"}, {"Symbol": "XYZ270327P00040000"}, "another expiry"),
    ],
)
def test_a_row_that_may_be_gone_or_another_trade_fails_and_one_that_agrees_does_not(doubtful, plain, cause):
    failed, read_as = outcomes(DATED | {"Qty": 5} | doubtful, DATED | {"Qty": 5} | plain)
    assert (cause in failed, read_as) == (True, 5)


@pytest.mark.parametrize("cells", [{"Long": "", "Short": 5}, {"Amount": -5}])
def test_a_number_that_may_be_the_missing_quantity_gets_a_warning(cells):
    assert "quantity_missing" in codes(read(book(cells)))


GAS = "Valuation date,2026-08-18,Rate,4%,Vol,60%,Strike,3,Right,call\nType,Quantity,Style,Expiry,Forward,Daily max,"
CURVE = "Aug-26:2.82|Sep-26:3.05"


@pytest.mark.parametrize(
    ("heading", "row", "cause"),
    [
        ("Contract month", f"vanilla,1,european,2026-08-26,{CURVE},,Sep-26,", "the future's price"),
        ("Delivery", f"vanilla,1,european,2026-08-26,{CURVE},,2026-09-01,", "the future's price"),
        ("Delivery", f"asian,1,european,2026-09-30,{CURVE},,Sep-26,", "would start on 2026-08-19"),
        ("Pricing month", f"asian,1,european,2026-08-31,{CURVE},,Aug-26,", "would start on 2026-08-19"),
        ("Product", f"swing,1,,2026-09-30,{CURVE},2000,Sep-26,", "would flow from 2026-08-19"),
        ("Contract month", "vanilla,1,european,2026-08-26,3.05,,Sep-26,", None),
        ("Contract month", f"vanilla,1,european,2026-09-18,{CURVE},,Sep-26,", None),
        ("Delivery", f"asian,1,european,2026-09-30,{CURVE},,Sep-26,2026-09-01", None),
        ("Delivery", f"swing,1,,2026-09-30,{CURVE},2000,Q3-26,", None),
        ("Info delivery", f"swing,1,,2026-09-30,{CURVE},2000,Sep-26,", None),
    ],
)
def test_a_product_in_a_column_of_its_own_must_be_what_the_row_describes(heading, row, cause):
    [first, _] = read(f"{GAS}{heading},Start date\n{row}\nvanilla,1,european,2026-08-26,3.05,,,\n".encode()).rows
    assert cause in first.failure().message if cause else not first.faults


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,,2026-09-30,3,2000,daily", set()),
        ("1,,2026-09-30,3,2000,", {"calendar_assumed"}),
        ("200000,,2026-09-30,3,2000,weekdays", {"quantity_looks_like_gas"}),
        ("200000,,2026-09-30,3,1,daily", set()),
    ],
)
def test_a_swing_with_no_calendar_or_with_gas_as_its_quantity_gets_a_warning(cells, expected):
    warnings = read(f"{GAS}Calendar\nswing,{cells}\n".encode()).warnings
    assert {each.code for each in warnings} - {"settings_applied"} == expected
