"""The time of day, a settlement lag, and what the calendars know."""

import datetime as dt

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from tests.cases import assert_prices, codes, request
from tests.oracles import closed_forms

WEEK = {"valuation_date": "2027-03-01", "expiry": "2027-03-05"}  # Monday to Friday


def schedule_of(**schedule):
    return parse_request(request("vanilla", schedule=schedule)).contract.schedule


@pytest.mark.parametrize(("now", "days"), [("10:00", [0.25, 1.25]), ("16:00", [1, 2]), ("22:00", [0.75, 1.75])])
def test_before_the_fixing_time_today_is_step_one(now, days):
    assert schedule_of(**WEEK, valuation_time=now, fixing_time="16:00").grid()[1:3] * 365 == pytest.approx(days)


def test_an_option_that_expires_this_afternoon_has_time_value():
    schedule = WEEK | {"expiry": "2027-03-01", "valuation_time": "10:00", "fixing_time": "16:00"}
    assert_prices(
        snell.price(request("vanilla", schedule=schedule)),
        closed_forms.black_scholes("call", 100, 100, 0.25 / 365, 0.05, 0.3),
    )


def test_a_history_needs_today_s_fixing_only_once_it_is_made():
    history = {"dates": ["2027-02-25", "2027-02-26"], "values": [99, 101]}
    morning, evening = (
        request(window=2, past_fixings=history, schedule=WEEK | {"valuation_time": now, "fixing_time": "16:00"})
        for now in ("09:00", "17:00")
    )
    assert parse_request(morning).contract.known_fixings == [99, 101]
    with pytest.raises(snell.InvalidRequestError, match="2027-03-01 is missing"):
        parse_request(evening)


def test_payment_comes_business_days_after_exercise():
    case = request("vanilla", schedule=WEEK, exercise={"style": "european"}, settlement_days=2, model={"rate": 0.2})
    assert_prices(
        snell.price(case), closed_forms.black_scholes("call", 100, 100, 4 / 365, 0.2, 0.3) * np.exp(-0.2 * 4 / 365)
    )
    today = snell.price(request("vanilla", right="put", strike=200, schedule=WEEK, settlement_days=1))
    assert today.price == pytest.approx(100 * np.exp(-0.05 / 365))


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"settlement_days": 2}, "settlement_days"),
        ({"schedule": WEEK | {"valuation_time": "10:00"}}, "schedule/fixing_time"),
        ({"schedule": WEEK | {"valuation_time": "25:00", "fixing_time": "16:00"}}, "schedule/valuation_time"),
    ],
)
def test_refusals(terms, field):
    with pytest.raises(snell.InvalidRequestError, match=f"/contract/{field}"):
        parse_request(request("vanilla", **terms))


def test_chicago_has_no_fixing_on_a_public_holiday_but_has_one_on_a_half_day():
    dates = schedule_of(valuation_date="2027-01-04", expiry="2027-12-01", calendar="XCME").step_dates()
    assert (dt.date(2027, 1, 18) in dates, dt.date(2027, 11, 26) in dates) == (False, True)


@pytest.mark.parametrize(
    ("calendar", "year", "warned"), [("XNSE", 2036, True), ("XNSE", 2028, False), ("XNYS", 2036, False)]
)
def test_past_the_years_that_a_calendar_knows_it_says_so(calendar, year, warned):
    schedule = {"valuation_date": f"{year}-07-17", "expiry": f"{year}-07-21", "calendar": calendar}
    assert ("calendar_incomplete" in codes(snell.price(request("vanilla", schedule=schedule)))) == warned
