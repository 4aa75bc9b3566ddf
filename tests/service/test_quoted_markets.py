"""Forward quotes and the forms of a surface, in books and on the page's form."""

import pytest

import snell
from snell_service.cli.summary import summarise
from snell_service.forms.ticket import read_ticket
from tests.service.test_desk_books import read, refusal
from tests.service.test_gas_books import SWING, book, request_of
from tests.snell.test_forward_quotes import QUOTES, quotes, strip

CELL = "Jan-28:35|Feb-28:34.5|Q1-28:34|Cal-28:31"
PUT = {"Type": "vanilla", "Right": "put", "Strike": 100, "Maturity": 0.25, "Steps": 2, "Spot": 100, "Rate": "2%"}
TICKET = {"/contract/type": "vanilla", "/contract/right": "put", "/contract/strike": "100", "/model/rate": "2"}
TICKET |= {"/contract/schedule/maturity": "0.25", "/contract/schedule/steps": "2", "/model/spot": "100"}
GAS = {key: text for key, text in TICKET.items() if "schedule" not in key and "spot" not in key}
GAS |= {"/contract/schedule/valuation_date": "2027-12-31", "/contract/schedule/expiry": "2028-03-31"}
GAS |= {"/model/volatility": "50", "/model/type": "mean_reverting"}


def model_of(row, **tables):
    return request_of(row, **tables).to_json()["model"]


@pytest.mark.parametrize(
    ("cell", "table"),
    [
        (CELL, ""),
        ("Jan 28:35; feb-2028:34.5; Q1 2028:34; CAL28:31", ""),
        ("@TTF", "Contract,Price\nJan-28,35\nFeb-28,34.5\nQ1-28,34\nCal-28,31"),
        ("@TTF", "Hub,Contract,Price\nTTF,Jan-28,35\nTTF,Feb-28,34.5\nTTF,Q1-28,34\nTTF,Cal-28,31\nNBP,Q1-28,80"),
    ],
)
def test_products_become_quotes(cell, table):
    assert model_of(SWING | {"Forward": cell}, **({"prices" if "Hub" in table else "TTF": table} if table else {}))[
        "forward"
    ] == quotes(QUOTES)


def test_a_table_with_no_month_and_several_curves():
    table = "Contract,TTF,NBP\nWin-27,35,80\n2028-01-03/2028-01-09,36,81"
    forward = model_of(SWING | {"Forward": "@TTF", "Forward tick": 0.05}, prices=table)["forward"]
    assert forward == quotes({"Win-27": 35, ("2028-01-03", "2028-01-09"): 36}, tick=0.05)


@pytest.mark.parametrize(
    "table", ["Month,Price\nJan-28,35\nFeb-28,34", "Quarter,Month,Price\nQ1-28,Jan-28,35\nQ1-28,Feb-28,34"]
)
def test_plain_months_are_still_a_flat_curve(table):
    forward = model_of(SWING | {"Forward": "@TTF"}, TTF=table)["forward"]
    assert forward == {"dates": ["2028-01-01", "2028-02-01"], "values": [35, 34], "interpolation": "flat"}


@pytest.mark.parametrize(
    ("cells", "why"),
    [
        ({"Forward": "2028-01-28:35|Q1-28:34"}, "does not say which days"),
        ({"Forward": CELL + "|Mar-28:33"}, "Q1-28 is quoted at 34"),
        ({"Forward": CELL, "Forward interpolation": "linear"}, "flat within each"),
        ({"Rate": "Q1-28:3%"}, "only a forward curve"),
    ],
)
def test_what_is_refused_of_products(cells, why):
    assert why in refusal(book(SWING | cells))


def test_a_reverting_volatility_by_month():
    volatility = model_of(SWING | {"Vol": "Jan-28:90%|Mar-28:50%"})["volatility"]
    assert volatility == {"dates": ["2028-01-01", "2028-03-01"], "values": [0.9, 0.5]}


@pytest.mark.parametrize("text", [CELL, "Contract\tPrice\nJan-28\t35\nFeb-28\t34.5\nQ1-28\t34\nCal-28\t31\n"])
def test_products_on_the_page(text):
    request, faults, *_ = read_ticket(GAS | {"/model/forward": text, "/model/forward/interpolation": "flat"})
    assert (request["model"]["forward"], faults) == (quotes(QUOTES), [])


@pytest.mark.parametrize("text", ["22 - 19\n21 20 -", "22\t\t19\n21\t20\t\n", "22||19; 21|20|-"])
def test_a_grid_with_missing_quotes(text):
    grid = {"/model/surface/times": "3M 1Y", "/model/surface/moneyness": "90% | 100% | 110%"}
    request, faults, *_ = read_ticket(TICKET | grid | {"/model/surface/values": text})
    values = [[0.22, None, 0.19], [0.21, 0.2, None]]
    assert (request["model"]["surface"], faults) == (
        {"times": [0.25, 1], "moneyness": [0.9, 1, 1.1], "values": values},
        [],
    )


def test_a_grid_by_delta_in_a_book():
    row = PUT | {"Surface times": "0.25", "Surface deltas": "75%|50%|25%", "Surface values": "22% 20% -"}
    assert model_of(row)["surface"] == {"times": [0.25], "deltas": [0.75, 0.5, 0.25], "values": [[0.22, 0.2, None]]}


OPTIONS = [
    {"time": 0.25, "strike": 90, "volatility": 0.22},
    {"time": 0.25, "strike": 100, "bid": 0.195, "ask": 0.205},
    {"time": 0.25, "strike": 110, "price": 0.9, "right": "call"},
]
TABLE = "Expiry,Strike,Vol (%),Bid (%),Ask (%),Price,C/P\n3M,90,22,,,,\n3M,100,,19.5,20.5,,\n0.25,110,,,,0.9,C"


@pytest.mark.parametrize("cell", ["3M 90 22%; 3M 100 bid 19.5% ask 0.205; 0.25 110 call price 0.9", "@SPX"])
def test_option_quotes_in_a_book(cell):
    tables = {"SPX": TABLE} if cell[0] == "@" else {}
    assert model_of(PUT | {"Surface quotes": cell}, **tables)["surface"] == {"quotes": OPTIONS}


@pytest.mark.parametrize(
    "text",
    [
        "3M\t90\t22\n3M 100 bid 19.5 ask 20.5\n0.25 110 price 0.9 right call",
        TABLE.replace(",", "\t").replace(" (%)", ""),
    ],
)
def test_option_quotes_on_the_page(text):
    request, faults, *_ = read_ticket(TICKET | {"/model/surface/quotes": text})
    assert (request["model"]["surface"], faults) == ({"quotes": OPTIONS}, [])


@pytest.mark.parametrize(
    ("cell", "why"),
    [
        ("3M 100 19% 21%", "a value with no heading"),
        ("3M", "the strike is missing"),
        ("3M 90% 20%", 'under "strike": "90%" is a percentage'),
        ("3M 90 20%; 3M 100 price 4", 'In "3M 100 price 4", `right`'),
    ],
)
def test_what_is_refused_of_option_quotes(cell, why):
    assert why in refusal(book(PUT | {"Surface quotes": cell}))


def test_a_tenor_counts_from_each_row_s_valuation_date():
    row = {key: cell for key, cell in PUT.items() if key not in ("Maturity", "Steps")}
    row |= {"Expiry": "2028-03-01", "Surface quotes": "3M 100 20%"}
    rows = read(book(*(row | {"Valuation date": day} for day in ("2028-01-03", "2028-01-04")))).rows
    assert [str(each.request.model.surface.quotes[0].date) for each in rows] == ["2028-04-03", "2028-04-04"]


def test_the_summary_shows_the_curve_that_was_built():
    text = summarise(snell.price(strip(quotes(QUOTES)) | {"buckets": ["delta"]}))
    assert "Jan-28 35; Feb-28 34.5; Mar-28 32.5323 (from Q1-28)\n" in text
    assert "\n  Apr-28 to Dec-28 " in text


def test_the_summary_shows_the_quotes_that_the_fit_moved():
    request = request_of(PUT | {"Surface quotes": "3M 90 22%; 3M 95 21%; 3M 100 22%; 3M 105 19%; 3M 110 19%; 3M 120"})
    text = summarise(snell.price(request.to_json() | {"method": {"tolerance": 0.1}}))
    assert "; 1 gave no volatility" in text
    assert "100 at 0.25 y from 22.00% to" in text
