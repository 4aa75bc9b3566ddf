"""A fitted model from a file, in the market of a request or of a book's row."""

import json

import pytest

from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.pricing.plausibility import _stale_market
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.inputs.model_files import combine

FITTED = {"variance": 0.04, "reversion": 2, "long_variance": 0.06, "vol_of_variance": 0.5, "correlation": -0.5}
CURVE = {"times": [0.05, 0.3], "values": [0.8, 0.13]}
SHARE = {"type": "heston", "spot": 100, "rate": 0, "dividend_yield": CURVE, "market_date": "2027-03-01", **FITTED}
GAS = {"type": "multi_factor", "forward": 3, "rate": 0.04, "factors": [{"volatility": 0.5, "reversion": 1}]}
CASH = [{"date": "2027-04-01", "amount": 4}]


def test_the_requests_market_is_kept_and_no_dividend_counts_twice():
    market = {"spot": 110, "rate": 0.03, "dividends": CASH}
    model, notes = combine({"type": "black_scholes", "volatility": 0.2, **market}, SHARE)
    assert model == {"type": "heston", **FITTED, **market}
    assert "Not used from the request: `volatility`." in notes
    assert combine({"spot": 110}, SHARE)[0] == SHARE | {"spot": 110}
    assert combine(None, SHARE)[0] == SHARE
    assert combine({"index": {"type": "month_ahead"}}, GAS)[0] == GAS | {"index": {"type": "month_ahead"}}


@pytest.mark.parametrize(
    ("own", "filed", "field"),
    [
        ({"spot": 3}, GAS, "spot"),
        ({"forward": 3}, SHARE, "forward"),
        ({"dividend": CASH}, SHARE, "dividend"),
        ({"dividends": CASH}, SHARE | {"rate": CURVE, "dividend_yield": 0}, "rate"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(own, filed, field):
    with pytest.raises(InvalidRequestError) as raised:
        combine(own, filed)
    assert raised.value.errors[0]["pointer"] == f"/model/{field}"


def test_another_days_market_gets_a_warning():
    def messages(today):
        schedule = {"valuation_date": today, "expiry": "2027-06-18"}
        contract = {"type": "vanilla", "right": "call", "strike": 96, "schedule": schedule}
        return [each.message for each in _stale_market(parse_request({"contract": contract, "model": SHARE}))]

    assert messages("2027-03-01") == []
    assert all(words in messages("2027-03-08")[0] for words in ("2027-03-01", "`dividend_yield`", "7 days"))


def test_a_row_replaces_the_files_market_without_counting_a_dividend_twice():
    lines = ["type,right,strike,valuation_date,expiry,model,spot,dividends,dividend_yield"]
    lines += [
        f"vanilla,call,96,2027-03-08,2027-06-18,@fit,99,{end}" for end in (",", "2027-04-01:4,0", "2027-04-01:4,")
    ]
    stale, fresh, twice = read_book(
        "\n".join(lines).encode(), Hints(), market={"fit.json": json.dumps(SHARE).encode()}
    ).rows
    assert "count twice" in twice.faults[0]["detail"]
    assert [row.request.model.market_date is None for row in (stale, fresh)] == [False, True]
