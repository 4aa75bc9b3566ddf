"""Swings with periods, banks and daily limits by date."""

import copy
import datetime as dt

import numpy as np
import pytest

import snell
from snell.engine.blocks import Purpose
from snell.engine.forward import Plan, run_forward
from snell.engine.martingales import Martingale
from snell.intake.parsing import parse_request
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import start_runtime
from tests.cases import assert_agree, assert_brackets, assert_holds, assert_not_above, codes, references
from tests.oracles.term_sheets import TermSheet
from tests.term_sheets import covers, term_sheet

MODEL = {"type": "mean_reverting", "rate": 0.05, "volatility": 1.2, "reversion": 30, "forward": 30}
FEW = {"training_paths": 512, "pricing_paths": 1_024}
BANKS = "make_up", "carry_forward"
TWO_WEEKS = [
    {"start": "2028-01-25", "end": "2028-01-31", "min": 10, "max": 13},
    {"start": "2028-02-01", "end": "2028-02-07", "min": 10},
]


def swing(today="2028-01-24", contract=None, model=None, **quantities):
    schedule = {"valuation_date": today, "start_date": "2028-01-25", "expiry": "2028-02-07", "calendar": "daily"}
    terms = {"type": "swing", "right": "call", "strike": 30, "schedule": schedule, **(contract or {})}
    quantities = copy.deepcopy({"daily_max": 2, **quantities})
    return {"contract": terms | {"quantities": quantities}, "model": MODEL | (model or {})}


@pytest.mark.parametrize(
    "case", references("swing terms", slow=("monthly penalties", "break-even against the quoted curve, reversion 5"))
)
def test_references(case):
    method = case["request"].get("method", {}) | {"max_seconds": 240}  # a busy machine must not decide it
    assert_holds(case | {"request": case["request"] | {"method": method}})


# Sheet 5 has only totals, like sheet 0, on quantities so fine that it takes longer than all the others together.
@pytest.mark.parametrize("seed", [*range(5), pytest.param(5, marks=pytest.mark.slow), *range(6, 10)])
def test_random_term_sheets(seed):
    request, value = term_sheet(seed)
    result = snell.price(request | {"method": FEW})
    assert_brackets(result, value, 3e-5)
    # No lattice is exact for a bank that starts below a period's minimum, so its upper bound is looser.
    has_own_start = any("above" in request["contract"]["quantities"].get(bank, {}) for bank in BANKS)
    assert result.interval.high - result.interval.low < (0.02 if has_own_start else 0.005) * result.extrinsic
    assert result.intrinsic == pytest.approx(TermSheet(request).value(volatility=1e-9, points=41), abs=1e-6)


@pytest.mark.slow
@pytest.mark.timeout(3_600)
def test_a_hundred_random_term_sheets():
    misses = [covers(seed).miss for seed in range(100)]
    assert misses.count(0) >= 93
    assert max(misses) <= 1


def odd(request, seed):
    """With every quantity moved a little, so that none is a multiple of another."""
    noise, looser = (
        np.random.default_rng(seed),
        ("daily_max", "max", "total_max", "balance", "max_used", "max_recovered"),
    )

    def moved(value, name):
        if isinstance(value, dict):
            return {key: moved(inner, name if key == "values" else key) for key, inner in value.items()}
        if isinstance(value, list):
            return [moved(each, name) for each in value]
        if name in (*looser, "min", "total_min"):
            return value * (1 + noise.uniform(0, 0.05) * (1 if name in looser else -1))
        return value

    return request | {"contract": request["contract"] | {"quantities": moved(request["contract"]["quantities"], "")}}


@pytest.mark.parametrize("seed", range(10, 22))
def test_simulated_plans_keep_every_limit_on_every_path(seed):
    request = odd(term_sheet(seed, points=41)[0], seed) | {"method": {"training_paths": 128, "pricing_paths": 128}}
    with start_runtime(1, None) as runtime:
        priced, plan = Priced.of(parse_request(request), runtime, None, TimeBudget(60, 1.0, False)), Plan({})
    problem, policy = priced.problem, priced.answer.policy
    paths = priced.draw(policy.scheme, Purpose.PRICING, 9, 256).simulate(problem, 0)
    run_forward(problem, policy, Martingale(), paths, False, lambda: None, plan)
    volumes = [plan.taken[step].volume * problem.contract.volume for step in problem.contract.terms.exercise_steps]
    sheet = TermSheet(request)
    assert {sheet.broken_limit(each) for each in np.transpose(volumes)} == {None}
    assert sheet.broken_limit(np.transpose(volumes)[0] + 1e3)


@pytest.mark.parametrize(
    "quantities",
    [
        {"daily_max": {"dates": ["2028-01-25", "2028-01-29", "2028-02-03"], "values": [101, 67, 89]}, "total_max": 577},
        {"daily_max": 17, "periods": [each | {"min": 77, "max": 103} for each in TWO_WEEKS], "total_max": 181},
        pytest.param(
            {
                "daily_max": 13,
                "periods": [each | {"min": 57, "max": 83} for each in TWO_WEEKS],
                "make_up": {"balance": 9},
            },
            marks=pytest.mark.slow,
        ),
    ],
    ids=["daily limits", "periods", "make-up"],
)
def test_quantities_that_no_grid_holds(quantities):
    request = swing(**quantities)
    result = snell.price(request | {"method": FEW})
    assert_brackets(result, TermSheet(request).value(points=241), 1e-4)
    assert result.upper.value - result.lower.value < 0.015 * result.extrinsic


def test_limits_that_the_upper_bound_rounds_do_not_raise_the_price():
    """One day is left, and the penalty makes the holder take all of it."""
    period = {"start": "2028-01-25", "end": "2028-02-07", "min": 200_000, "taken": 123_456.7, "shortfall_penalty": 20}
    result = snell.price(swing("2028-02-06", daily_max=10_000, periods=[period]))
    assert result.price == pytest.approx(-66_543.3 * 20 * np.exp(-0.05 / 365), abs=4 * result.std_error)
    assert result.upper.value - result.lower.value < 10


def test_the_lower_bound_is_never_clearly_below_the_best_fixed_plan():
    forward = {"dates": ["2028-01-01", "2028-02-01"], "values": [28, 33], "interpolation": "flat"}
    periods = [each | {"min": 8.37} for each in TWO_WEEKS]
    banks = {"make_up": {"balance": 0.71, "above": 9.13}, "carry_forward": {"balance": 1.234}}
    result = snell.price(
        swing(periods=periods, model={"forward": forward, "volatility": 0.01}, **banks) | {"method": FEW}
    )
    assert result.lower.value + 2 * result.lower.std_error >= result.intrinsic


def test_whole_quantities_leave_nothing_to_gain_from_fractions():
    """The upper bound's lattice counts on this."""
    banks = {"make_up": {"balance": 1, "max_recovered": 2}, "carry_forward": {"max_used": 1, "above": 11}}
    sheet = TermSheet(swing(periods=TWO_WEEKS, **banks))
    assert sheet.value(step=0.5, points=121) == pytest.approx(sheet.value(points=121), rel=1e-12)


def test_a_period_that_cannot_bind_changes_nothing():
    plain = snell.price(swing(daily_min=1, total_max=20))
    loose = snell.price(swing(daily_min=1, total_max=20, periods=[TWO_WEEKS[0] | {"min": 7, "max": 14}]))
    assert (loose.lower, loose.upper) == (plain.lower, plain.upper)
    assert loose.periods[0].expected_take == pytest.approx(sum(plain.exercise.expected_volume[:7]))


def test_one_period_over_the_whole_life_is_the_total():
    terms = {"min": 15.5, "max": 21, "shortfall_penalty": 0.7}
    period = snell.price(swing(periods=[{"start": "2028-01-25", "end": "2028-02-07", **terms}]))
    total = snell.price(swing(total_min=15.5, total_max=21, shortfall_penalty=0.7))
    assert_agree(period, total)
    assert period.converged
    assert period.intrinsic == pytest.approx(total.intrinsic, abs=1e-7)


@pytest.mark.parametrize("bank", BANKS)
def test_a_bank_never_lowers_the_value(bank):
    without, limited, full = (
        snell.price(swing(periods=TWO_WEEKS, **terms) | {"method": FEW})
        for terms in ({}, {bank: {"max_recovered" if bank == "make_up" else "max_used": 1}}, {bank: {"balance": 2}})
    )
    assert_not_above(without, limited)
    assert limited.interval.high < full.interval.low


def test_a_repeating_period_is_its_listed_periods():
    terms = {"min": 9, "shortfall_penalty": 1}
    listed = [{"start": "2028-01-01", "end": "2028-01-31", "taken": 3}, {"start": "2028-02-01", "end": "2028-02-29"}]
    repeating, each = (
        snell.price(swing("2028-01-26", periods=periods))
        for periods in ([{"every": "month", "taken": 3, **terms}], [period | terms for period in listed])
    )
    assert (repeating.lower, repeating.periods) == (each.lower, each.periods)


@pytest.mark.parametrize(
    ("period", "bounds"),
    [
        ({"every": "quarter"}, ["2028-01-01", "2028-03-31"]),
        ({"every": "season"}, ["2027-10-01", "2028-03-31"]),
        ({"every": "year", "first_month": 2}, ["2027-02-01", "2028-01-31", "2028-02-01", "2029-01-31"]),
    ],
)
def test_where_repeating_periods_begin_and_end(period, bounds):
    result = snell.price(swing(periods=[period | {"max": 9}]) | {"method": FEW})
    assert [str(day) for each in result.periods for day in (each.start, each.end)] == bounds


def test_a_penalty_falls_due_at_its_period_s_end_and_not_at_the_last_delivery():
    period = {"start": "2028-01-25", "end": "2029-01-23", "min": 1_028, "shortfall_penalty": 1e3}
    result = snell.price(swing(periods=[period], contract={"strike": 0}))
    gas = 60 * np.exp(-0.05 * np.arange(1, 15) / 365).sum()
    assert result.intrinsic == pytest.approx(gas - 1e6 * np.exp(-0.05), rel=1e-9)
    assert result.price == pytest.approx(result.intrinsic, rel=1e-5)


def test_what_a_result_says_of_each_period():
    """With no volatility the plan is known: gas is dear in the first week, and cheap in the second."""
    forward = {"dates": ["2028-01-01", "2028-02-01"], "values": [31, 1], "interpolation": "flat"}
    banks = {"make_up": {"balance": 1, "paid_share": 0.5}, "carry_forward": {"max_used": 1}}
    first, second = snell.price(swing(periods=TWO_WEEKS, model={"forward": forward, "volatility": 0}, **banks)).periods
    names = "expected_take", "shortfall_probability", "expected_shortfall", "make_up_balance", "carry_forward_balance"
    assert [getattr(first, name) for name in names] == pytest.approx([13, 0, 0, 0, 2], abs=1e-6)
    assert [getattr(second, name) for name in names] == pytest.approx([0, 1, 9, 9, 1], abs=1e-6)
    assert (first.mean_strike, first.max, second.max) == (30, 13, None)


def test_a_firm_minimum_that_needs_carry_forward_still_to_be_earned():
    request = swing(periods=[TWO_WEEKS[0], TWO_WEEKS[1] | {"min": 16}], carry_forward={})
    result = snell.price(request)
    assert_brackets(result, TermSheet(request).value(), 3e-5)
    assert result.converged


def test_carry_forward_is_kept_for_a_firm_minimum_that_the_total_leaves_no_room_for():
    periods = [TWO_WEEKS[0] | {"shortfall_penalty": 9}, TWO_WEEKS[1]]
    request = swing(periods=periods, carry_forward={"balance": 4}, total_max=14)
    result = snell.price(request)
    assert_brackets(result, TermSheet(request).value(), 3e-5)
    assert result.interval.high - result.interval.low < 0.005 * result.extrinsic


@pytest.mark.parametrize(
    "changes",
    [
        {"method": {"engine": "lsm", "training_paths": 4_096, "pricing_paths": 2_048}},
        {"method": {"dual": "regression_later", "training_paths": 8_192, "pricing_paths": 2_048}},
        {"method": {"antithetic": True}},
    ],
    ids=["lsm", "regression later", "antithetic"],
)
def test_other_methods_bracket_it_too(changes):
    request = swing(periods=TWO_WEEKS, make_up={})
    result = snell.price(request | changes)
    assert_brackets(result, TermSheet(request).value(points=241), 1e-4)
    assert result.interval.high - result.interval.low < 0.15 * result.extrinsic


def test_steps_between_dates_leave_the_periods_as_they_are():
    """A dividend of almost nothing between two dates adds a step there."""
    lognormal = {"type": "black_scholes", "spot": 30, "rate": 0.05, "volatility": 0.8}
    plain, stepped = (
        snell.price(swing(periods=TWO_WEEKS, make_up={}) | {"model": model, "method": FEW})
        for model in (
            lognormal,
            lognormal | {"dividends": [{"time": days / 365, "amount": 1e-9} for days in (0.5, 7.5)]},
        )
    )
    assert stepped.run.steps == plain.run.steps + 2
    assert_agree(plain, stepped)
    assert stepped.upper.value - stepped.lower.value < 0.005 * stepped.extrinsic


def test_greeks_and_hedges_against_the_dynamic_programme():
    def at(volatility=1.2, january=30.0, february=30.0):
        forward = {"dates": ["2028-01-01", "2028-02-01"], "values": [january, february], "interpolation": "flat"}
        model = {"forward": forward, "volatility": volatility, "rate": 0.2}
        return swing(periods=TWO_WEEKS, make_up={"paid_share": 0.1}, contract={"payment_day": 20}, model=model)

    def slope(name, middle, bump):
        return np.subtract(*(TermSheet(at(**{name: middle + size})).value() for size in (bump, -bump))) / (2 * bump)

    result = snell.price(at() | {"greeks": ["vega", "delta"], "buckets": ["delta"], "scenarios": [{"spot": 0.02}]})
    vega = result.greeks["vega"]
    assert vega.value == pytest.approx(slope("volatility", 1.2, 0.05), abs=4 * vega.std_error + 0.002 * vega.value)
    assert vega.std_error < 0.01 * vega.value
    for bucket, name, paid in zip(result.buckets["delta"], ("january", "february"), (27, 56), strict=True):
        assert bucket.hedge == pytest.approx(slope(name, 30, 0.1), abs=4 * bucket.hedge_std_error)
        assert bucket.hedge_std_error < 0.01 * bucket.hedge
        assert bucket.forward_hedge == pytest.approx(bucket.hedge * np.exp(0.2 * paid / 365))
    moved = result.scenarios[0].interval
    assert moved.low - 0.01 < TermSheet(at(january=30.6, february=30.6)).value() < moved.high + 0.01


def test_the_nomination_is_the_break_even_of_tomorrow_s_dynamic_programme():
    """Each step's price is where one more unit's earnings equal what the room that it uses is worth."""
    periods = [TWO_WEEKS[0] | {"min": 5, "max": 8, "taken": 0}, TWO_WEEKS[1]]
    nomination = snell.price(swing(periods=periods, make_up={}) | {"decision": True}).decision.to_json()["nomination"]
    after = [
        TermSheet(swing("2028-01-25", periods=[periods[0] | {"taken": taken}, periods[1]], make_up={})).value()
        for taken in (0, 1, 2)
    ]
    assert [each["volume"] for each in nomination] == [0, 1, 2]
    assert nomination[0]["from_price"] is None
    assert [each["from_price"] for each in nomination[1:]] == pytest.approx(30 - np.diff(after), abs=0.03)


@pytest.mark.parametrize(
    ("changes", "pointer", "says"),
    [
        (
            {"periods": [TWO_WEEKS[1] | {"min": 15}]},
            "periods/0/min",
            "2028-02-01 to 2028-02-07.*7 dates × `daily_max` of 2 = 14",
        ),
        ({"daily_min": 2, "periods": TWO_WEEKS}, "periods/0/max", "at least 0 taken . 7 dates × `daily_min` of 2 = 14"),
        ({"periods": TWO_WEEKS, "total_max": 19}, "total_max", "at least 0 taken . 20 by the limits of the periods"),
        ({"periods": TWO_WEEKS, "total_min": 28}, "total_min", "at most 0 taken . 27 by the limits"),
        ({"periods": [TWO_WEEKS[0], TWO_WEEKS[1] | {"start": "2028-01-31"}]}, "periods/1", "crosses"),
        ({"periods": [{"start": "2028-03-01", "end": "2028-03-31", "min": 1}]}, "periods/0", "No delivery falls"),
        ({"periods": [TWO_WEEKS[1] | {"taken": 1}]}, "periods/0/taken", "nothing is taken yet"),
        ({"periods": [{"start": "2028-02-01", "min": 1}]}, "periods/0/end", "both `start` and `end`"),
        ({"periods": [TWO_WEEKS[0], TWO_WEEKS[1] | {"min": 18}], "carry_forward": {}}, "periods/1/min", "is at most 3"),
        ({"periods": TWO_WEEKS, "carry_forward": {"balance": 1}, "total_max": 18}, "total_max", "= 19, after today's"),
        (
            {"periods": [{"start": "2027-02-01", "end": "2027-02-07", "min": 1}]},
            "periods/0",
            "before the first delivery",
        ),
        ({"periods": [{"every": "month", "max": 9, "taken": 1}]}, "periods/0/taken", "nothing is taken yet"),
        ({"total_min": 5, "make_up": {}}, "make_up", "give `periods`"),
        ({"daily_max": {"dates": ["2028-01-26"], "values": [2]}}, "daily_max/dates/0", "delivery of 2028-01-25"),
        ({"daily_min": {"dates": ["2028-01-01", "2028-02-02"], "values": [1, 3]}}, "daily_min", "On 2028-02-02"),
        (
            {"daily_max": {"dates": ["2028-01-01"], "values": [2], "interpolation": "linear"}},
            "daily_max/interpolation",
            "flat",
        ),
    ],
)
def test_limits_that_cannot_be_met_are_refused_with_the_arithmetic(changes, pointer, says):
    with pytest.raises(snell.InvalidRequestError, match=says) as refusal:
        snell.price(swing(**changes))
    assert refusal.value.errors[0]["pointer"] == f"/contract/quantities/{pointer}"


def test_a_contract_too_large_for_memory_is_refused_with_what_would_fit():
    def lasting(days):
        periods = [{"every": "month", "min": 20}, {"every": "year", "min": 1}]
        request = swing(periods=periods, make_up={}, carry_forward={}, total_max=days)
        request["contract"]["quantities"]["periods"][0]["shortfall_penalty"] = 1
        request["contract"]["schedule"]["expiry"] = str(dt.date(2028, 1, 24) + dt.timedelta(days))
        return request

    with pytest.raises(snell.InvalidRequestError, match=r"about [\d,]+ of its 9,000 dates fit") as refusal:
        parse_request(lasting(9_000))
    parse_request(lasting(int(str(refusal.value).split("about ")[1].split()[0].replace(",", "")) * 9 // 10))


@pytest.mark.parametrize(
    ("today", "first", "code"),
    [
        ("2028-01-27", {"min": 5}, "nothing_taken_assumed"),
        ("2028-01-27", {"taken": 7}, "taken_out_of_range"),
        ("2028-01-31", {"taken": 7}, "period_is_over"),
        ("2028-01-27", {"taken": 0, "min": 5}, None),
        ("2028-02-02", {"taken": 7}, None),
    ],
)
def test_warnings_about_what_a_period_has_taken(today, first, code):
    second = TWO_WEEKS[1] | ({"taken": 3} if today > "2028-02" else {})
    result = snell.price(swing(today, periods=[TWO_WEEKS[0] | first, second]) | {"method": FEW | {"tolerance": 1}})
    assert codes(result) == ([code] if code else [])


@pytest.mark.parametrize(
    ("today", "changes", "code"),
    [
        ("2028-01-24", {"daily_max": {"dates": ["2027-01-01", "2027-02-01"], "values": [2, 3]}}, "curve_too_short"),
        ("2028-01-24", {"daily_max": 1_000, "periods": [{"every": "month", "min": 0.8}]}, "quantity_looks_like_share"),
        ("2028-02-02", {"periods": [each | {"taken": 3} for each in TWO_WEEKS], "make_up": {}}, "bank_balance_assumed"),
    ],
)
def test_warnings_about_terms_that_look_like_slips(today, changes, code):
    assert codes(snell.price(swing(today, **changes) | {"method": FEW | {"tolerance": 1}})) == [code]


def test_periods_that_began_together_have_taken_the_same():
    periods = [{"every": "quarter", "max": 20, "taken": 4}, {"every": "month", "max": 10, "taken": 1}]
    with pytest.raises(snell.InvalidRequestError, match="began together, but have taken 4 and 1"):
        snell.price(swing("2028-01-26", periods=periods))
