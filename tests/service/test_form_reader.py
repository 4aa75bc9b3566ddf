"""What is typed or pasted on the page is read as it was meant, or refused."""

import json
import random

import pytest

from snell.intake.parsing import parse_request
from snell_service.books.cells import Hints
from snell_service.forms.calibration import calibration_form, calibration_presets
from snell_service.forms.controls import form
from snell_service.forms.numbers import numbers_of
from snell_service.forms.sweeps import sweep_of
from snell_service.forms.ticket import Ticket, read_ticket
from snell_service.inputs.presets import presets
from tests.interface.kinds import KINDS

TICKET = {
    "/contract/type": "asian",
    "/contract/right": "call",
    "/contract/strike": "100",
    "/model/rate": "5",
    "/model/volatility": "30",
}
TICKET |= {"/contract/schedule/maturity": "1", "/contract/schedule/steps": "4", "/model/spot": "100"}
CURVE = {"times": [0.25, 1], "values": [0.2, 0.4]}


@pytest.mark.parametrize(
    "text",
    [
        "0.25\t20\n1\t40\n",
        "Months\tVol\n3\t20\n12\t40%",
        "3M\t1Y\n20\t40",
        "3M\t20\t\n\t\t\n1Y\t40\t",
        "Months\t3\t12\nVol\t20\t40",
        "0,25:20 1:40",
    ],
)
def test_a_curve_down_or_across(text):
    request, faults, *_ = read_ticket(TICKET | {"/model/volatility": text})
    assert (request["model"]["volatility"], faults) == (CURVE, [])


@pytest.mark.parametrize(
    ("pointer", "text", "why"),
    [
        ("/model/volatility", "Month\tBid\tAsk\nJan-27\t30\t31\nFeb-27\t35\t36", "3 columns"),
        ("/model/volatility", "Jan-27:30:31", "more than one value"),
        ("/model/volatility", "0.5\t1\n20\t25", "down or across"),
        ("/contract/past_fixings", "99\n\n101", "empty cell"),
        ("/contract/past_fixings", "Date\tVolume\n2027-01-04\t99", 'headed "Volume"'),
        ("/model/rate", "Tenor\tDiscount factor\n6M\t0.98\n1Y\t0.96", 'headed "Discount factor"'),
        ("/model/rate", "Tenor\tRate (bp)\n6M\t35\n1Y\t40", 'headed "Rate (bp)"'),
        ("/model/dividends", "Years\tYield\n0.5\t2\n1\t2", 'headed "Yield"'),
        ("/model/volatility", "Strike\tVol\n90\t22\n110\t19", 'headed "Strike"'),
        ("/scenarios", "Shock\t\n-10\t", "not a heading"),
        ("/scenarios", "Label\tSpot\n-10\t", "Nothing is moved"),
        ("/contract/schedule/maturity", "2027-03-04", "Business days"),
    ],
)
def test_what_could_be_misread_is_refused(pointer, text, why):
    [fault] = read_ticket(TICKET | {pointer: text}).faults
    assert (fault["pointer"], why in fault["detail"]) == (pointer, True)


@pytest.mark.parametrize(
    ("others", "strike"), [({}, None), ({"/model/rate": "5.5"}, None), ({"/model/rate": "5,5"}, 1e5)]
)
def test_in_a_browser_with_decimal_commas_only_commas_settle_a_number(others, strike):
    texts = {"/browser_decimal": "comma", "/contract/strike": "100.000", "/model/spot": "99000"}
    request, faults, *_ = read_ticket(TICKET | texts | others)
    assert (request["contract"].get("strike"), len(faults)) == (strike, strike is None)


def test_a_downloaded_history_and_deliveries_by_their_days_are_read_as_in_a_book():
    ticket = {pointer: text for pointer, text in TICKET.items() if "schedule" not in pointer and "spot" not in pointer}
    ticket |= {
        "/contract/schedule/valuation_date": "2027-01-05",
        "/contract/schedule/expiry": "2027-02-19",
        "/contract/past_fixings": "Date\tOpen\tClose\tVolume\n2027-01-05\t9\t101\t7000\n2027-01-04\t8\t99\t8000",
        "/model/type": "mean_reverting",
        "/model/reversion": "2",
        "/model/forward": "Start\tEnd\tPrice\n2027-01-05\t2027-01-31\t101\n2027-02-01\t2027-02-28\t103",
    }
    request, faults, *_ = read_ticket(ticket)
    assert faults == []
    assert list(request["contract"]["past_fixings"].values) == [99, 101]
    assert [each["price"] for each in request["model"]["forward"]["quotes"]] == [101, 103]


def test_a_fault_in_one_field_hides_none_in_another():
    texts = {"/contract/strike": "abc", "/contract/last_fixing_step": "9", "/model/volatility": "-1", "/greeks": "nu"}
    pointers = {fault["pointer"] for fault in read_ticket(TICKET | texts).faults}
    assert pointers == {"/contract/strike", "/contract/last_fixing_step", "/model/volatility", "/greeks/0"}


def test_a_date_that_cannot_be_read_is_not_also_reported_as_missing():
    ticket = {pointer: text for pointer, text in TICKET.items() if "schedule" not in pointer}
    ticket |= {"/contract/schedule/valuation_date": "2027-01-04", "/contract/schedule/expiry": "31/31/2027"}
    assert [fault["pointer"] for fault in read_ticket(ticket).faults] == ["/contract/schedule/expiry"]


@pytest.mark.parametrize(
    ("pointer", "text", "is_doubted"),
    [
        ("/model/rate", "0.06", True),
        ("/model/rate", "0.06%", False),
        ("/contract/strike", "100.000", True),
        ("/contract/strike", "100.125", False),
        ("/model/rate", "0", False),
        ("/model/rate", "0.5", False),
        ("/model/rate", "Pillar\tValue\n1\t0.03\n2\t0.035", True),
        ("/model/volatility", "1.2", True),
        ("/method/tolerance", "0.05", False),
        ("/scenarios", "Label\tVolatility\nup\t0.05", True),
        ("/scenarios", "Label\tVolatility\nup\t0.05\nmore\t5", False),
    ],
)
def test_a_decimal_in_a_field_of_per_cents_is_doubted(pointer, text, is_doubted):
    ticket = read_ticket(TICKET | {pointer: text})
    assert (ticket.faults, [each["pointer"] for each in ticket.doubts]) == ([], [pointer] * is_doubted)


@pytest.mark.parametrize(
    ("pointer", "text"), [("/scenarios", '[{"volatility": 5}]'), ("/model/rate", json.dumps(CURVE))]
)
def test_a_field_in_per_cent_takes_no_json_which_would_be_in_decimals(pointer, text):
    [fault] = read_ticket(TICKET | {pointer: text}).faults
    assert (fault["pointer"], "this field is in %" in fault["detail"]) == (pointer, True)


@pytest.mark.parametrize("request_", [*presets().values(), *KINDS.values()], ids=[*presets(), *KINDS])
def test_a_sweep_moves_each_number_of_a_trade_and_nothing_else(request_):
    parsed = parse_request(request_)
    ticket, numbers = Ticket({}, [], [], parsed, Hints(), set()), numbers_of(parsed)
    assert len({each.label for each in numbers}) == len(numbers)
    for number in numbers[:: 1 + len(numbers) // 25]:
        ends = {"/sweep/from": f"{number.value:.12e}", "/sweep/to": f"{number.value + 8:.12e}"}
        same, moved, *_ = sweep_of(ticket, {"/sweep/input": number.pointer} | ends).requests
        for part in ("contract", "model"):
            assert same[part] == parsed.to_json()[part], number
        assert (moved["contract"], moved["model"]) != (same["contract"], same["model"]), number


ODD = [
    "",
    "\t",
    "x\ty\n1\t2",
    "1e999",
    "9" * 400,
    "-",
    "[1]",
    "[[1]]",
    '{"a": 1}',
    "a=",
    "@x",
    "0",
    "5%",
    "\ud800",
    "1\t\n\t2",
]
ODD += ["\t1\t2\n1\t2\t3", "a\tb\tc\n1\t2\t3", "Date\tClose\tOpen\n\t\t\nx"]
ODD += ["Label\tSpot\nx\t1e400", "Name\tSpot\n\t", "Parameter\tMin\na/b\t1", "Volatility\tLoading\n1\t:", "Date\ta\n1"]


def test_no_text_gets_a_500(server):
    pointers = [f"/{field['path']}" for group in form() for field in group["fields"] if "path" in field]
    of_fits = [f"/{field['path']}" for group in calibration_form() for field in group["fields"]]
    fits, choose = list(calibration_presets().values()), random.Random(1)
    for _ in range(400):
        texts = TICKET | {pointer: choose.choice(ODD) for pointer in choose.sample(pointers, 3)}
        answer = server.http.post("/page/read", content=json.dumps(texts))
        assert answer.status_code in (200, 422), texts
        answer.json(parse_constant=pytest.fail)
    for text in ODD:
        texts = TICKET | {"/sweep/input": "/model/spot", "/sweep/from": "1", "/sweep/to": text}
        assert server.http.post("/page/sweep", content=json.dumps(texts)).status_code in (200, 422), texts
        for pointer in of_fits:
            texts = {f"/{name}": each for name, each in choose.choice(fits).items()} | {pointer: text}
            answer = server.http.post("/page/calibration", files={"texts": (None, json.dumps(texts))})
            assert answer.status_code in (200, 422), texts
