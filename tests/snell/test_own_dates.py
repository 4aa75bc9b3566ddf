"""A trade written with its own dates: what is read, what is refused, and what is said to be assumed."""

import datetime as dt
import math

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from tests.cases import MARKET, assert_brackets, assert_holds, assert_same_price, codes, references, request

TODAY, START, EXPIRY = dt.date(2027, 3, 10), dt.date(2027, 2, 15), dt.date(2027, 3, 31)
DAYS = [day for number in range(120) if (day := dt.date(2027, 1, 4) + dt.timedelta(number)).weekday() < 5]
HISTORY = {day: 95.0 + number % 11 for number, day in enumerate(DAYS)}
OWN = [HISTORY[day] for day in DAYS if START <= day <= TODAY]
EUROPEAN = {"style": "european"}


def dated(kind, *, today=TODAY, start=START, schedule=None, **terms):
    given = {"valuation_date": today, "start_date": start, **(schedule or {"expiry": EXPIRY})}
    return request(kind, schedule={name: day for name, day in given.items() if day}, **terms)


def years(day, today=TODAY):
    return (day - today).days / 365


@pytest.mark.parametrize("case", references("dates"))
def test_references(case):
    assert_holds(case)


@pytest.mark.parametrize(
    ("schedule", "days"),
    [
        ({"expiry": "2027-04-09", "frequency": "weekly"}, ["03-12", "03-19", "03-25", "04-02", "04-09"]),  # Good Friday
        ({"expiry": "2027-06-15", "frequency": "monthly"}, ["03-15", "04-15", "05-14", "06-15"]),
        ({"expiry": "2027-05-28", "frequency": "monthly"}, ["03-31", "04-30", "05-28"]),  # before Memorial Day
        ({"expiry": "2027-08-30", "frequency": "monthly", "start_date": "2027-06-01"}, ["06-30", "07-30", "08-30"]),
    ],
)
def test_fixing_days_count_back_from_expiry(schedule, days):
    terms = parse_request(dated("vanilla", start=None, schedule=schedule | {"calendar": "XNYS"})).contract
    assert [f"{day:%m-%d}" for day in terms.schedule.step_dates()[1:]] == days


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (dated("asian"), "past_fixings: 18 fixings are missing: 2027-02-15, .* up to 2027-03-10"),
        (dated("asian", past_fixings=OWN[1:]), "17 of 18 fixings.* 2027-02-15 is missing"),
        (dated("share_repurchase", past_fixings={day: 99 for day in DAYS if day.day != 23}), "2027-02-23 is missing"),
        (dated("moving_average", past_fixings={day: 99 for day in DAYS if day < TODAY}), "give `valuation_time`"),
        (dated("asian", past_fixings=OWN, last_fixing_step="2027-03-01"), "lists 18 prices.* 11 fixings"),
        (dated("asian", past_fixings=HISTORY, schedule={"dates": [EXPIRY]}), "start_date: .* list every fixing day"),
        (dated("asian", start=None, first_fixing_step=START, schedule={"dates": [EXPIRY]}), "began on 2027-02-15"),
        (dated("vanilla", start=dt.date(2027, 4, 1)), "start_date: This is after expiry"),
        (dated("vanilla", expiry_price=100, settlement_days=2), "expiry_price: This is for a trade"),
        (dated("asian", past_fixings=HISTORY | {START: -37.63}), "2027-02-15 is -37.63, and the trade reads it"),
        (dated("lookback_warrant", past_fixings=HISTORY, last_reset_step=DAYS[0]), "last_reset_step: This is before"),
        (dated("swing", exercises_made=4), "exercises_made: Use at most"),
        (dated("share_repurchase", start=None, prepaid=True), "prepaid: What is prepaid is a `notional`"),
        (dated("share_repurchase", start=None, notional=1e6, discount_per_share=95), "discount_per_share: This could"),
    ],
)
def test_refusals(case, message):
    with pytest.raises(snell.InvalidRequestError, match=message):
        snell.price(case)


WINDOW = {"strike": "floating", "window": 3, "past_fixings": HISTORY}
TOTALS = {"daily_max": 10, "total_max": 200}


@pytest.mark.parametrize(
    ("case", "code"),
    [
        (dated("asian", past_fixings=HISTORY), None),
        (dated("asian", past_fixings=HISTORY | {DAYS[0]: -37.63}), None),
        (dated("swing", quantities=TOTALS | {"taken": 181}), "taken_out_of_range"),
        (dated("swing", quantities=TOTALS | {"taken": 17, "daily_min": 1}), "taken_out_of_range"),
        (dated("swing", start=dt.date(2027, 3, 15), exercises_made=1), "taken_out_of_range"),
        (dated("asian", past_fixings=HISTORY, start=None), "history_start_assumed"),
        (dated("asian", past_fixings=HISTORY, start=None, first_fixing_step=START), None),
        (dated("asian", past_fixings=[80, *OWN]), "history_start_assumed"),
        (dated("asian", past_fixings=OWN, start=None), None),
        (dated("share_repurchase", past_fixings=HISTORY, start=None), "history_start_assumed"),
        (dated("moving_average", start=None, **WINDOW), None),
        (dated("moving_average", start=None, schedule={"dates": DAYS[48:52]}, **WINDOW), "history_start_assumed"),
        (dated("swing", start=None, reset_every=5, **WINDOW), "history_start_assumed"),
        (dated("swing"), "nothing_taken_assumed"),
        (dated("swing", exercises_made=0), None),
        (dated("swing", quantities=TOTALS), "nothing_taken_assumed"),
        (dated("swing", quantities=TOTALS | {"taken": 100}), None),
        (dated("swing", quantities=TOTALS, exercise={"first_step": "2027-03-15"}), None),
        (dated("lookback_warrant", past_fixings=HISTORY, last_reset_step=5), "step_counted_from_today"),
        (dated("vanilla", start=None, schedule={"dates": [EXPIRY]}), "american_only_on_dates"),
        (dated("vanilla", schedule={"expiry": EXPIRY, "frequency": "weekly"}), "american_only_on_dates"),
        (dated("vanilla", schedule={"expiry": EXPIRY, "frequency": "weekly"}, exercise=EUROPEAN), None),
    ],
)
def test_what_is_assumed_is_said(case, code):
    assert codes(snell.price(case | {"method": {"tolerance": 0.02}})) == ([code] if code else [])


def test_a_request_keeps_its_history_and_can_be_priced_again_tomorrow():
    history = {"dates": list(map(str, HISTORY)), "values": list(HISTORY.values())}
    stored = parse_request(dated("asian", past_fixings=history)).to_json()
    assert stored["contract"]["past_fixings"] == history
    stored["contract"]["schedule"]["valuation_date"] = "2027-03-11"
    assert snell.price(stored).used.fixings.count == 19


@pytest.mark.parametrize("today", DAYS[29:44])
def test_a_held_strike_keeps_the_rhythm_that_it_has_had_since_the_start(today):
    """With every day forced, the value is the sum of discounted forwards less the expected strikes."""
    days, window, every = [day for day in DAYS if START <= day <= EXPIRY], 3, 4
    means = [HISTORY[day] if day <= today else 100 * math.exp(0.05 * years(day, today)) for day in days]
    value = 0.0
    for number, day in enumerate(days, 1):
        if day > today and number >= window:
            reset = number - (number - window) % every
            value += math.exp(-0.05 * years(day, today)) * (means[number - 1] - np.mean(means[reset - window : reset]))
    case = dated("swing", today=today, reset_every=every, quantities={"daily_min": 1, "daily_max": 1}, **WINDOW)
    result = snell.price(case | {"method": {"absolute_tolerance": 0.01}})
    assert_brackets(result, value, 1e-6)
    assert result.interval.high - result.interval.low < 0.05


def test_a_decaying_average_weighs_each_past_fixing_by_its_real_age():
    days = [day for day in DAYS if START <= day <= EXPIRY]
    weights = np.exp([-20 * years(EXPIRY, day) for day in days])
    means = [HISTORY[day] if day <= TODAY else 100 * math.exp(0.05 * years(day)) for day in days]
    result = snell.price(dated("asian", strike=50, decay=20, exercise=EUROPEAN, past_fixings=HISTORY))
    assert_brackets(result, math.exp(-0.05 * years(EXPIRY)) * (np.average(means, weights=weights) - 50), 1e-6)
    assert result.std_error < 1e-4


def test_exercises_made_count_toward_both_limits():
    made = snell.price(dated("swing", max_exercises=5, min_exercises=4, exercises_made=2))
    assert made.price == snell.price(dated("swing", start=None, max_exercises=3, min_exercises=2)).price
    assert snell.price(dated("swing", exercises_made=3)).price == 0


def test_the_continuous_limit_of_a_trade_that_has_not_begun_averages_nothing_before_its_start():
    late = {"start": dt.date(2027, 9, 1), "schedule": {"expiry": "2027-09-08"}, "exercise": EUROPEAN}
    result = snell.price(dated("asian", **late) | {"method": {"continuous": True}})
    assert result.continuous.value == pytest.approx(result.price, rel=0.005)


@pytest.mark.parametrize(
    ("case", "strike"),
    [
        (dated("asian", strike="floating", past_fixings=HISTORY), np.mean(OWN)),
        (dated("moving_average", **WINDOW), np.mean(OWN[-3:])),
        (dated("moving_average", exercise=EUROPEAN, **WINDOW), None),
        (dated("swing", lag=2, exercises_made=0, **WINDOW), np.mean(OWN[-4:-1])),
        (dated("lookback_warrant", past_fixings=HISTORY, last_reset_step=EXPIRY), 96),
        (dated("reset_warrant", right="put", levels=[102, 106], past_fixings=HISTORY, last_reset_step=EXPIRY), 102),
        (dated("share_repurchase", past_fixings=HISTORY, discount=0.1, discount_per_share=2), 0.9 * np.mean(OWN) - 2),
    ],
)
def test_the_strike_in_force(case, strike):
    assert snell.price(case | {"method": {"tolerance": 0.1}}).used.strike == pytest.approx(strike)


@pytest.mark.parametrize(
    ("averaging", "mean"), [("arithmetic", np.mean(OWN)), ("geometric", np.exp(np.log(OWN).mean()))]
)
def test_the_fixings_that_were_read_are_shown_with_their_average(averaging, mean):
    case = dated("asian", past_fixings=HISTORY, averaging=averaging, method={"tolerance": 0.1})
    used = snell.price(case).used.fixings
    assert (used.count, used.first, used.last, used.average) == (18, START, TODAY, pytest.approx(mean))


def test_a_formula_shows_each_month_and_where_it_came_from():
    terms = {"formula": {"months": 2, "slope": 0.5}, "past_months": {"2027-01": 90}, "past_fixings": HISTORY}
    case = dated("swing", strike="floating", schedule={"expiry": "2027-04-02"}, exercises_made=0, **terms)
    used = snell.price(case).used
    february, march = ([HISTORY[day] for day in DAYS if day.month == month and day <= TODAY] for month in (2, 3))
    assert [tuple(month.model_dump().values()) for month in used.months] == [
        ("2027-01", 90, 0, 0),
        ("2027-02", pytest.approx(np.mean(february)), 20, 0),
        ("2027-03", pytest.approx(np.mean(march)), 8, 15),
    ]
    assert (used.fixings.count, used.strike) == (28, pytest.approx(0.5 * (90 + np.mean(february)) / 2))
    assert (used.exercise_dates.count, used.exercise_dates.next) == (17, dt.date(2027, 3, 11))


UNPAID = {"today": dt.date(2027, 4, 1), "settlement_days": 3}  # paid on Monday, four days on
DISCOUNT = math.exp(-0.05 * 4 / 365)
AVERAGE = np.mean([HISTORY[day] for day in DAYS if START <= day <= EXPIRY])


@pytest.mark.parametrize(
    ("case", "value", "warnings"),
    [
        (dated("asian", strike=90, past_fixings=HISTORY, **UNPAID), DISCOUNT * (AVERAGE - 90), []),
        (dated("asian", strike=110, past_fixings=HISTORY, **UNPAID), 0, []),
        (dated("asian", strike="floating", past_fixings=HISTORY, **UNPAID), DISCOUNT * (HISTORY[EXPIRY] - AVERAGE), []),
        (dated("vanilla", expiry_price=108, **UNPAID), DISCOUNT * 8, []),
        (dated("vanilla", strike=97, **UNPAID), DISCOUNT * 3, ["expiry_price_assumed"]),
        (
            dated("share_repurchase", notional=1e3, prepaid=True, past_fixings=HISTORY, **UNPAID),
            1e3 * (1 - DISCOUNT * HISTORY[EXPIRY] / AVERAGE),
            [],
        ),
        (
            dated("share_repurchase", discount=0.2, past_fixings=HISTORY, **UNPAID),
            DISCOUNT * (0.8 * AVERAGE - HISTORY[EXPIRY]),  # a loss, which the bank cannot decline
            [],
        ),
        (
            dated("swing", quantities=TOTALS | {"total_min": 150, "taken": 120, "shortfall_penalty": 2}, **UNPAID),
            -60 * DISCOUNT,
            [],
        ),
        (dated("asian", strike=90, today=dt.date(2027, 4, 6), settlement_days=3), 0, []),
    ],
)
def test_after_expiry_a_trade_is_worth_what_is_still_to_be_paid(case, value, warnings):
    result = snell.price(case)
    assert (result.price, codes(result)) == (pytest.approx(value), ["expired", *warnings])
    assert (result.interval.low, result.interval.high, result.converged) == (result.price, result.price, True)


def test_once_the_last_fixing_is_made_the_spot_no_longer_matters():
    evening = {"expiry": EXPIRY, "valuation_time": "18:00", "fixing_time": "16:30"}
    result = snell.price(dated("asian", strike="floating", today=EXPIRY, schedule=evening, past_fixings=HISTORY))
    assert (result.price, codes(result)) == (pytest.approx(HISTORY[EXPIRY] - AVERAGE), ["expired"])


def test_after_expiry_only_the_rate_moves_the_price():
    model = MARKET | {"rate": {"times": [0.5, 1], "values": [0.05, 0.06]}}
    case = dated("vanilla", expiry_price=108, model=model, greeks=["delta", "vega", "rho", "theta"], **UNPAID)
    beside = {"buckets": ["delta", "rho"], "scenarios": [{"spot": 0.5}, {"rate": 0.01}], "decision": True}
    result, value = snell.price(case | beside), 8 * DISCOUNT
    assert [each.value for each in result.greeks.values()] == pytest.approx(
        [0, 0, -4 / 365 * value, 0.05 * value], 1e-4
    )
    assert [each.value for each in result.buckets["rho"]] == pytest.approx([-4 / 365 * value, 0], 1e-4)
    assert [each.change for each in result.scenarios] == pytest.approx([0, value * math.expm1(-0.01 * 4 / 365)])


def buy_back(**terms):
    return request("share_repurchase", years=1, steps=12, **terms)


def test_with_a_fixed_end_prepaying_gives_the_bank_the_interest_on_the_notional():
    plain, prepaid = (
        snell.price(buy_back(notional=1e6, exercise=EUROPEAN, greeks=["rho"], prepaid=each)) for each in (False, True)
    )
    assert_brackets(prepaid, plain.price + 1e6 * -math.expm1(-0.05), 4 * plain.std_error / prepaid.price)
    assert prepaid.std_error < 20
    assert prepaid.greeks["rho"].value == pytest.approx(plain.greeks["rho"].value + 1e6 * math.exp(-0.05), rel=0.005)


def test_an_amount_off_each_share():
    plain, less = (snell.price(buy_back(shares=10, exercise=EUROPEAN, discount_per_share=each)) for each in (0, 2))
    assert less.price - plain.price == pytest.approx(-20 * math.exp(-0.05), abs=1e-3)
    # With one fixing, and that already made, P is known: 100 less 10 % is 100 less 10.
    known = {"years": 0, "steps": 0, "notional": 900, "past_fixings": [100], "model": {"spot": 81}}
    assert snell.price(request("share_repurchase", discount_per_share=10, **known)).price == pytest.approx(90)
    floored = buy_back(notional=1e3, discount_per_share=90, floor=95, cap=95)
    assert_same_price(snell.price(floored), snell.price(buy_back(shares=1e3 / 95, floor=95, cap=95)))


def test_either_tolerance_will_do():
    tight = {"tolerance": 1e-6, "max_seconds": 20}
    result = snell.price(request(method=tight | {"absolute_tolerance": 0.02}))
    assert result.converged and 1e-6 * result.price < result.interval.high - result.interval.low <= 0.02
    result = snell.price(request(method=tight | {"absolute_tolerance": 1e-4, "pricing_paths": 256}))
    assert not result.converged and "absolute tolerance of 0.0001" in result.warnings[0].message


@pytest.mark.parametrize(("on_holiday", "codes"), [(104, ["prices_on_holidays"]), (101, [])])
def test_a_new_price_on_a_holiday_puts_the_calendar_in_doubt(on_holiday, codes):
    """New York is shut on 18 January 2027. A history that only repeats Friday's price agrees with that."""
    schedule = {"start_date": "2027-01-15", "valuation_date": "2027-01-19", "expiry": "2027-01-22", "calendar": "XNYS"}
    history = {"dates": ["2027-01-15", "2027-01-18", "2027-01-19"], "values": [101, on_holiday, 99]}
    contract = {"type": "asian", "right": "put", "strike": 100, "schedule": schedule, "past_fixings": history}
    result = snell.price(
        {"contract": contract, "model": {"type": "black_scholes", "spot": 99, "rate": 0, "volatility": 0.3}}
    )
    assert ([each.code for each in result.warnings], result.used.fixings.average) == (codes, 100)
