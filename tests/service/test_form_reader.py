"""Ranges pasted on the page are read as they were meant, or refused."""

import pytest

from snell_service.forms.ticket import read_ticket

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
        ("/contract/schedule/maturity", "2027-03-04", "Business days"),
    ],
)
def test_what_could_be_misread_is_refused(pointer, text, why):
    [fault] = read_ticket(TICKET | {pointer: text}).faults
    assert (fault["pointer"], why in fault["detail"]) == (pointer, True)
