"""Tables of quotes as desks keep them, read into a request for a calibration."""

import datetime as dt
import io
import math

import openpyxl
import pytest

from snell.errors import InvalidRequestError
from snell_service.books.cells import Hints
from snell_service.books.quotes.request import Reading, request_from
from snell_service.cli.terminal import note

SHARE = {"type": "heston", "spot": 100.0, "rate": 0.03}
GAS = {"rate": 0.03, "forward": 30.0}
STRIKES, VOLATILITIES = (90, 100, 110), ((0.25, 0.22, 0.2), (0.24, 0.225, 0.21))
QUOTES = [
    {"time": time, "strike": strike, "volatility": value}
    for time, row in zip((0.2, 1), VOLATILITIES, strict=True)
    for strike, value in zip(STRIKES, row, strict=True)
]


def read(*files, ignore=(), only=None, **options):
    contents = [(f"{place}.csv", each.encode() if isinstance(each, str) else each) for place, each in enumerate(files)]
    return request_from(contents, options, Reading(Hints(), ignore, only or {}), note)


def listed(header, row):
    """A table of QUOTES. `row` is a format that may use t, k, v, and d and p for days and per cents."""
    values = [(each["time"], each["strike"], each["volatility"]) for each in QUOTES]
    return "\n".join([header, *(row.format(t=t, k=k, v=v, d=round(365 * t), p=f"{100 * v:g}") for t, k, v in values)])


PLAIN = listed("expiry,strike,vol", "{t},{k},{v}")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").encode("utf-16"),
        f"Closing quotes\n\n{PLAIN}\nSource: our broker\n",
        listed("Days,K,Implied vol (%)", "{d},{k},{p}"),
        listed("Tenor,Strike,IV,Open interest", "{d}D,{k},{p}%,7"),
        listed(",Expiry (days),Strike,Vol", "{d}{k},{d},{k},{p}"),
        "Years,90,100,110\n0.2,0.25,0.22,0.2\n1,0.24,0.225,0.21",
        "Strike \\ Days,73,365\n90,25%,24%\n100,22%,22.5%\n110,20%,21%",
        ";73D;1Y\n90;25;24\n100;22;22,5\n110;20;21",
    ],
)
def test_lists_and_grids_in_any_spelling_give_the_same_quotes(text):
    quotes = read(text, **SHARE)["surface"]["quotes"]
    assert sorted(quotes, key=lambda each: (each["time"], each["strike"])) == QUOTES


def test_grids_by_moneyness_and_by_delta():
    values = [list(row) for row in VOLATILITIES]
    surface = read(",90%,100%,110%\n73D,25,22,20\n1Y,24,22.5,21", **SHARE)["surface"]
    assert surface == {"times": [0.2, 1], "moneyness": [0.9, 1, 1.1], "values": values}
    surface = read("Years,25P,ATM,25C\n0.2,25,22,20\n1,24,22.5,21", **SHARE)["surface"]
    assert surface == {"times": [0.2, 1], "deltas": [0.25, 0.5, 0.75], "values": [row[::-1] for row in values]}


def test_the_market_may_come_from_columns_and_from_above_the_header():
    text = "Spot,101\nDate: 2027-01-04\n" + listed("Tenor,Strike,Vol,Rate (%)", "{d}D,{k},{v},{t}")
    request = read(text, type="heston")
    assert request["market"] == {"spot": 101, "rate": {"times": [0.2, 1], "values": [0.002, 0.01]}}
    assert (request["valuation_date"], request["surface"]["quotes"][-1]["date"]) == ("2027-01-04", "2028-01-04")


@pytest.mark.parametrize("given", [{}, {"rate": 0.05}, {"rate": 0.05, "spot": 99.0}])
def test_the_model_has_the_tables_forwards(given):
    text = listed("Texp,Strike,Bid,Ask,Fwd", "{t},{k},{v},{v}1,10{t}")
    market = read(text, type="heston", **given)["market"]

    def at(name, place):
        return value["values"][place] if isinstance(value := market.get(name, 0), dict) else value

    forwards = [
        market["spot"] * math.exp((at("rate", n) - at("dividend_yield", n)) * t) for n, t in enumerate((0.2, 1))
    ]
    assert forwards == pytest.approx([100.2, 101])


def test_prices_of_calls_and_puts():
    rows = [(t, k, 12 * t + max(100 - k, 0)) for t in (0.5, 1) for k in STRIKES]
    expected = [{"time": t, "strike": k, "price": price, "right": "call"} for t, k, price in rows]
    for header, row in (("Years,Strike,C/P,Premium", "{},{},C,{}"), ("Years,Strike,Call,Put", "{},{},{},")):
        assert (
            read("\n".join([header, *(row.format(*each) for each in rows)]), **SHARE)["surface"]["quotes"] == expected
        )


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        (listed("T,K,Vol,Repo rate", "{t},{k},{v},1%"), {}, 'column "Repo rate": This column cannot be used'),
        (listed("T,K,Vol,Kind", "{t},{k},{v},American"), {}, 'column "Kind"'),
        (listed("T,K,Vol,Ticker", "{t},{k},{v},X{d}"), {}, "--only COLUMN=VALUE"),
        (listed("T,K,Vol", "{t},{k},{v},5"), {}, "stray separator"),
        (listed("T,K,Vol,IV", "{t},{k},{v},{v}"), {}, "gives the same as"),
        (listed("T,K,Vol,Rate", "{t},{k},{v},3%"), {}, "--rate gives this too"),
        (listed("T,K,Vol,Rate", "{t},{k},{v},3"), {"rate": None}, "reads as 300 %"),
        (listed("T,K,Vol,Spot", "{t},{k},{v},{k}"), {"spot": None}, "differs from row 2"),
        (listed("T,K,Type,Bid,Ask", "{t},{k},C,1,2"), {}, "prices or volatilities"),
        (listed("Expiry,K,Vol", "{d},{k},{v}"), {}, "have no unit"),
        (listed("Expiry,K,Vol", "20280104,{k},{v}"), {}, "--date"),
        (listed("Expiry,T,K,Vol", "20280104,{t},{k},{v}"), {"valuation_date": "2027-01-04"}, "is not the time from"),
        (",90,100\n0.5,0.2,0.2\n1,0.2,0.2", {}, "Cannot tell the strikes"),
        (PLAIN.replace("0.22\n", "#N/A\n"), {}, 'row 3, column "vol"'),
        (PLAIN.replace("0.22\n", "-0.22\n"), {}, "row 3: `volatility`"),
        (PLAIN, {"spot": 4000.0}, "far from the spot"),
        (PLAIN, {"type": None}, "--type heston"),
        (PLAIN, {"factors": 2}, "--factors: "),
        (PLAIN, {"parameters": {"jumps/mean": 0}}, "--fix jumps/mean: "),
        (PLAIN, {"ignore": ["Weight"]}, "No column is headed"),
        ("", {}, "has no header"),
    ],
)
def test_what_could_be_misread_is_refused(text, options, complaint):
    with pytest.raises(InvalidRequestError) as refused:
        read(text, **SHARE | options)
    assert complaint in str(refused.value)


def test_it_says_which_columns_were_used(capsys):
    text = listed("T,K,Vol,Ticker,Weight,Call", "{t},{k},{v},A,1,5") + "\n1,100,0.9,B,1,5"
    assert read(text, ignore=["weight"], only={"ticker": "a"}, **SHARE)["surface"]["quotes"] == QUOTES
    assert 'used "T", "K", "Vol", "Ticker". Not used: "Weight", "Call".' in capsys.readouterr().err


def test_a_workbook_may_hold_options_on_futures_and_their_curve():
    book = openpyxl.Workbook()
    book.active.append(["Delivery", "Expiry", "Volatility"])
    book.active.append([dt.datetime(2028, 1, 1), dt.datetime(2027, 12, 27), 0.45])
    book.active.append(["Q2-28", dt.datetime(2028, 3, 27), 0.3])
    book.active["A2"].number_format, book.active["C2"].number_format = "mmm-yy", "0%"
    curve = book.create_sheet("Curve")
    for row in (["Product", "Price"], ["Q1-28", 31.125], ["Q2-28", 27]):
        curve.append(row)
    book.save(data := io.BytesIO())
    request = read(data.getvalue(), rate=0.03, valuation_date="2027-06-01")
    assert request["options"][0] == {"delivery": "Jan-2028", "expiry": "2027-12-27", "volatility": 0.45}
    assert request["market"]["forward"]["quotes"][0] == {"delivery": "Q1-28", "price": 31.125}


def test_a_spot_history_may_be_newest_first_with_blanks():
    history = read("Date;Price\n15/01/2026;3,1\n14/01/2026;\n02/01/2026;3,25", **GAS)["history"]
    assert history == {"spot": {"dates": ["2026-01-02", "2026-01-14", "2026-01-15"], "prices": [3.25, None, 3.1]}}


def test_futures_by_delivery_have_a_row_for_each_day():
    text = "Date,Contract,Settle\n2027-01-05,Q2-27,3.2\n2027-01-04,Q2-27,3.1\n2027-01-05,Q3-27,3.3"
    future = {"delivery": "Q2-27", "dates": ["2027-01-04", "2027-01-05"], "prices": [3.1, 3.2]}
    assert read(text, **GAS)["history"] == {"deliveries": [future]}


def test_futures_by_rank_take_their_own_products_expiries_and_give_the_curve():
    prices = "date,NG01,NG02\n2027-01-27,3.1,3.2\n2027-01-28,3.25,3.3"
    expiries = "Code,Delivery,Last trade\nNG,Mar-27,2027-02-24\nNG,Feb-27,2027-01-27\nNG,Apr-27,2027-03-29\n"
    request = read(prices, expiries + "CL,Feb-27,2027-01-20", rate=0.03)
    assert [each["delivery"] for each in request["history"]["futures"]["contracts"]] == ["Feb-27", "Mar-27", "Apr-27"]
    curve = [{"delivery": "Mar-27", "price": 3.25}, {"delivery": "Apr-27", "price": 3.3}]
    assert (request["valuation_date"], request["market"]["forward"]) == ("2027-01-28", {"quotes": curve})
    for files, complaint in (([prices], "their expiries"), ([prices.replace("02", "03", 1), expiries], "Rank 2")):
        with pytest.raises(InvalidRequestError, match=complaint):
            read(*files, **GAS)
