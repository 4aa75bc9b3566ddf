"""A day's change is that of two separate prices, its cash is what was paid, and its parts add up."""

import math
from statistics import fmean, median

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from snell.spec.changes.earlier import as_data
from snell_worker.records import Entry
from tests.cases import HESTON, JUMPS, LOCAL, request
from tests.days import ASIAN, CLOSES, HISTORY, PUT, SWING, THEN, TODAY, USUAL, TwoDays, gas, schedule, share, swing

FEW = {"training_paths": 512, "pricing_paths": 512}
SHORT = "2027-03-05"
EUROPEAN = {"exercise": {"style": "european"}}
OLD_GAS, NEW_GAS = gas(32, 31, 29), gas(32.6, 31.4, 29.1)


def option(kind="vanilla", expiry=SHORT, **terms):
    days = schedule(expiry, **({} if kind == "vanilla" else {"start_date": "2027-02-01"}))
    history = {} if kind == "vanilla" else {"past_fixings": HISTORY}
    return {"type": kind, "right": "call", "strike": 100, "schedule": days, **history, **terms}


def on_share(contract, **more):
    return TwoDays(contract, share(THEN), share(TODAY), **more)


def closes(first, last):
    return [price for day, price in CLOSES.items() if first <= day <= last]


def taking(old, new, limits, *, state=None, expiry=SHORT, today=TODAY, then=THEN, **terms):
    """A swing whose `quantities` were `old` and are now `new`."""
    contract = swing({"daily_max": 100} | limits | new, expiry, today, **terms)
    return TwoDays(contract, OLD_GAS, NEW_GAS, old if state is None else state, {"quantities": old}, then)


def months(taken, **terms):
    return {"periods": [{"every": "month", "min": 2_000, "taken": taken, **terms}]}


def store(old, new, expiry=SHORT, **terms):
    contract = {"type": "storage", "schedule": schedule(expiry, calendar="daily"), "capacity": 600, "inventory": new}
    contract |= {"injection": 100, "withdrawal": 100, "injection_cost": 0.2, "injection_fuel": 0.01, **terms}
    return TwoDays(contract, OLD_GAS, NEW_GAS, {"inventory": old}, {"inventory": old})


def oil(day):
    return {"index": {"type": "black_scholes", "spot": CLOSES[day], "volatility": 0.3, "correlation": 0.4}}


FORMULA = {"strike": "floating", "formula": {"months": 1, "slope": 0.3}, "past_fixings": HISTORY}
FEBRUARY_END = {"then": "2027-02-27", "today": "2027-02-28"}
DATED_SURFACE = {"dates": [TODAY, "2027-03-19"], "moneyness": [0.9, 1, 1.1], "values": [[0.33, 0.3, 0.29]] * 2}
DATED_RATE = {"dates": [THEN, "2027-03-01"], "values": [0.03, 0.04]}
DIVIDEND = {"dividends": [{"date": TODAY, "amount": 2}, {"date": "2027-03-01", "amount": 1}]}

# Each with the cash that it paid in between, worked out by hand.
CASES = {
    "window": (on_share(option("moving_average", strike="floating", window=5, lag=2)), 0),
    "fixings without dates": (
        on_share(
            option("asian", past_fixings=closes("2027-02-01", TODAY), schedule=schedule(SHORT)),
            old_terms={"past_fixings": closes("2027-02-01", THEN)},
        ),
        0,
    ),
    "steps as numbers": (
        on_share(option("lookback_warrant", window=3, last_reset_step=4), old_terms={"last_reset_step": 5}),
        0,
    ),
    "a week ago": (TwoDays(option("asian"), share("2027-02-10"), share(TODAY), then="2027-02-10"), 0),
    "weekly fixings": (
        on_share(option("asian", schedule=schedule("2027-03-26", start_date="2027-02-01", frequency="weekly"))),
        0,
    ),
    "fixing still to come": (
        on_share(
            option(
                "asian", schedule=schedule(SHORT, start_date="2027-02-01", valuation_time="09:00", fixing_time="16:00")
            )
        ),
        0,
    ),
    "dividend and a past pillar": (
        TwoDays(option(), share(THEN, rate=DATED_RATE, **DIVIDEND), share(TODAY, spot=98.5, **DIVIDEND)),
        0,
    ),
    "jumps": (TwoDays(option(), share(THEN, jumps=JUMPS), share(TODAY, jumps=JUMPS)), 0),
    "Heston": (TwoDays(option(), HESTON, HESTON | {"spot": 101, "variance": 0.085}), 0),
    "surface": (TwoDays(option(), LOCAL | {"surface": DATED_SURFACE}, LOCAL | {"spot": 101}), 0),
    "another type of model": (TwoDays(option(), share(THEN), HESTON), 0),
    "expires today": (on_share(option(expiry=TODAY)), 0),
    "expired on the earlier day": (on_share(option(expiry=THEN, strike=97)), CLOSES[THEN] - 97),
    "expired in between": (
        TwoDays(option("asian", THEN, strike=90, **EUROPEAN), share("2027-02-12"), share(TODAY), then="2027-02-12"),
        fmean(closes("2027-02-01", THEN)) - 90,
    ),
    "expired and not yet paid": (on_share(option("asian", THEN, strike=90, settlement_days=3)), 0),
    "paid since": (
        on_share(option("asian", "2027-02-12", strike=90, settlement_days=2)),
        fmean(closes("2027-02-01", "2027-02-12")) - 90,
    ),
    "took gas": (taking({"taken": 800}, {"taken": 860}, {"total_max": 1_500}), 60 * 2.6),
    "paid next month": (
        taking({"taken": 800}, {"taken": 900}, {"total_max": 1_500}, payment_day=20),
        100 * 2.6 * math.exp(-0.03 * 31 / 365),
    ),
    "counted": (
        TwoDays(
            option("swing", strike="floating", window=3, max_exercises=4, exercises_made=2, volume=50),
            share(THEN),
            share(TODAY),
            {"taken": 50},
            {"exercises_made": 1},
        ),
        50 * (CLOSES[TODAY] - fmean(closes("2027-02-15", TODAY))),
    ),
    "formula": (
        taking({"taken": 800}, {"taken": 900}, {"total_max": 1_500}, **FORMULA)._replace(
            old_model=OLD_GAS | oil(THEN), new_model=NEW_GAS | oil(TODAY)
        ),
        100 * (32.6 - 0.3 * fmean(closes("2027-01-01", "2027-01-31"))),
    ),
    "a formula's month has finished": (
        TwoDays(
            then="2027-02-25",
            contract=swing(
                {"daily_max": 100, "total_max": 1_500, "taken": 800},
                SHORT,
                "2027-02-28",
                **FORMULA | {"past_fixings": [], "past_months": {"2027-01": 99, "2027-02": 101}},
            ),
            state={"taken": 800, "past_fixings": HISTORY},
            old_terms={"past_fixings": HISTORY, "past_months": {"2027-01": 99}},
            old_model=OLD_GAS | oil(THEN),
            new_model=NEW_GAS | oil(TODAY),
        ),
        0,
    ),
    "only a period is limited": (
        taking(months(1_000), months(1_100), {}, state={"taken": 1_000}, expiry="2027-03-25"),
        260,
    ),
    "a month ends short": (
        taking(
            months(1_700, shortfall_penalty=3),
            months(1_750, shortfall_penalty=3),
            {},
            state={"taken": 1_700},
            **FEBRUARY_END,
        ),
        50 * 2.6 - 250 * 3,
    ),
    "the shortfall goes to make-up": (
        taking(
            months(1_700) | {"make_up": {"balance": 10, "paid_share": 0.8}},
            months(1_750) | {"make_up": {"balance": 260, "paid_share": 0.8}},
            {},
            state={"taken": 1_700, "make_up_balance": 10},
            **FEBRUARY_END,
        ),
        50 * 2.6 - 0.8 * 30 * 250,
    ),
    "the last delivery": (
        taking({"taken": 800}, {"taken": 900}, {"total_min": 1_000, "shortfall_penalty": 2}, expiry=TODAY),
        100 * 2.6,  # the penalty stays in the price until it is paid
    ),
    "injected": (store(200, 280), -80 * (32.6 * 1.01 + 0.2)),
    "what was left is sold": (store(200, 100, TODAY, end_inventory="sold"), 200 * 32.6),
}


def codes(result):
    return {each.code for each in result.warnings}


def assert_adds_up(explain):
    parts = sum(part["value"] for part in explain.parts.to_json().values())
    assert parts == pytest.approx(
        explain.change.value + explain.cash.value, rel=1e-9, abs=1e-9 * abs(explain.previous_price.value)
    )


@pytest.mark.parametrize(("days", "cash"), CASES.values(), ids=CASES)
def test_the_change_is_that_of_two_prices_and_the_cash_is_what_was_paid(days, cash):
    method = FEW | {"tolerance": 0.01}
    checked = parse_request(days.explained(**method))
    assert as_data(checked.as_it_was.contract) == as_data(parse_request(days.earlier()).contract)
    result, earlier = snell.price(days.explained(**method)), snell.price(days.earlier(**method, seed=2))
    explain = result.explain
    error = math.hypot(explain.previous_price.std_error, earlier.uncertainty)
    assert explain.previous_price.value == pytest.approx(earlier.price, abs=4 * error + 1e-9)
    assert explain.previous_price.value + explain.change.value == pytest.approx(result.price, rel=1e-9, abs=1e-9)
    assert (explain.cash.value, explain.cash.std_error) == (pytest.approx(cash, rel=1e-6), 0)
    assert_adds_up(explain)
    assert not codes(result) & {"parts_merged", "cash_estimated", "taken_out_of_range"}
    assert 1.25 * len(result.model_dump_json(exclude_none=True)) <= Entry.of(checked).result_bytes


@pytest.mark.parametrize("days", USUAL.values(), ids=USUAL)
def test_the_change_agrees_with_two_tighter_prices_and_leaves_todays_digits_alone(days):
    before, after = (snell.price(each(tolerance=1e-4, seed=7)) for each in (days.earlier, days.today))
    result = snell.price(days.explained(**FEW))
    error = math.hypot(result.explain.change.std_error, before.uncertainty, after.uncertainty)
    assert result.explain.change.value == pytest.approx(after.price - before.price, abs=4 * error)
    assert result.price == snell.price(days.today(**FEW)).price


# Without steering both are near 0.8. A swing's varies too much between seeds to test here; docs/validation.md has it.
@pytest.mark.parametrize(("days", "most"), [(PUT, 1 / 3), (ASIAN, 1 / 2)], ids=["put", "seasoned Asian"])
def test_the_change_is_more_precise_than_two_separate_prices_on_as_many_paths(days, most):
    def share_of_error(**method):
        result, alone = snell.price(days.explained(**method)), snell.price(days.earlier(**method))
        return result.explain.change.std_error / math.hypot(result.std_error, alone.std_error)

    assert median(share_of_error(training_paths=1_024, pricing_paths=2_048, seed=seed) for seed in range(5)) < most


def test_each_part_of_a_european_is_that_of_blacks_formula_in_the_stated_order():
    def black(days, spot, volatility, rate, dividend_yield):
        years, normal = days / 365, lambda x: math.erfc(-x / math.sqrt(2)) / 2
        forward, deviation = spot * math.exp((rate - dividend_yield) * years), volatility * math.sqrt(years)
        score = math.log(forward / 100) / deviation + deviation / 2
        return math.exp(-rate * years) * (forward * normal(score) - 100 * normal(score - deviation))

    new = share(TODAY, volatility=0.33, rate=0.06, dividend_yield=0.02)
    parts = snell.price(TwoDays(option(**EUROPEAN), share(THEN), new).explained()).explain.parts.to_json()
    steps = [(17, 100, 0.3, 0.04, 0), (16, 100, 0.3, 0.04, 0), (16, 100, 0.3, 0.04, 0), (16, 101.1, 0.3, 0.04, 0)]
    steps += [(16, 101.1, 0.33, 0.04, 0), (16, 101.1, 0.33, 0.06, 0), (16, 101.1, 0.33, 0.06, 0.02)]
    for (name, part), true in zip(parts.items(), np.diff([black(*each) for each in steps]), strict=True):
        assert part["value"] == pytest.approx(true, abs=4 * part["std_error"]), name


def test_a_market_that_did_not_move_leaves_only_time_and_a_fixing_is_its_own_part():
    still = ASIAN._replace(new_model=ASIAN.old_model, contract=option("asian", strike=0, **EUROPEAN))
    parts = snell.price(still.explained(**FEW)).explain.parts
    assert [part.value for part in (parts.spot, parts.volatility, parts.rates, parts.other)] == [0] * 4
    weight = math.exp(-0.04 * 16 / 365) / len(closes("2027-02-01", SHORT))
    assert parts.fixings.value == pytest.approx(
        weight * (CLOSES[TODAY] - CLOSES[THEN]), abs=4 * parts.fixings.std_error
    )


def test_a_dividend_that_goes_ex_is_no_move_of_the_spot():
    days = TwoDays(option(), share(THEN, **DIVIDEND), share(THEN, spot=98, **DIVIDEND))
    assert snell.price(days.explained(**FEW)).explain.parts.spot.value == 0


def test_without_dates_only_the_market_is_compared():
    plain = request("vanilla", steps=4, method=FEW)
    result = snell.price(plain | {"previous": {"model": plain["model"] | {"spot": 99}}})
    assert result.explain.parts.spot == result.explain.change
    assert result.explain.change.value == pytest.approx(0.54, abs=0.02)


def test_cash_over_a_weekend_is_an_estimate_unless_it_is_given():
    days = taking({"taken": 600}, {"taken": 750}, {"total_max": 1_500}, then="2027-02-14")
    guessed = snell.price(days.explained(**FEW))
    assert "cash_estimated" in codes(guessed)
    assert 0 < guessed.explain.cash.std_error < guessed.explain.cash.value == pytest.approx(150 * 2.6)
    given = snell.price(days._replace(state={"taken": 600, "cash": 400}).explained(**FEW))
    assert (given.explain.cash.to_json(), "cash_estimated" in codes(given)) == ({"value": 400, "std_error": 0}, False)
    assert given.explain.parts.fixings.value == pytest.approx(guessed.explain.parts.fixings.value + 10)


def test_gas_from_before_todays_curve_begins_is_priced_on_the_earlier_curve():
    days = taking(
        {"taken": 600}, {"taken": 700}, {"total_max": 1_500}, expiry="2027-02-28", then="2027-02-27", today="2027-03-01"
    )
    march = {"forward": {"dates": ["2027-03-01"], "values": [40], "interpolation": "flat"}}
    assert snell.price(days._replace(new_model=NEW_GAS | march).explained(**FEW)).explain.cash.value == pytest.approx(
        100 * 2
    )


@pytest.mark.parametrize(
    ("days", "code"),
    [
        (taking({}, {"taken": 900}, {"total_max": 1_500}), "nothing_taken_assumed"),
        (taking({"taken": 700}, {"taken": 900}, {"total_max": 1_500}), "taken_out_of_range"),
        (taking({}, {}, {}), "cash_estimated"),
        (TwoDays(option(), share(THEN, rate=0.9), share(TODAY)), "rate_looks_like_percentage"),
        (
            on_share(option("moving_average", window=3, past_fixings=[99, 100, 101], schedule=schedule(SHORT))),
            "history_start_assumed",
        ),
    ],
    ids=["no taken", "too much taken", "no limit", "that day's slip", "short list"],
)
def test_what_is_left_open_or_looks_wrong_gets_a_warning(days, code):
    assert code in codes(snell.price(days.explained(**FEW)))


@pytest.mark.parametrize(
    ("body", "pointer", "said"),
    [
        (PUT._replace(then="2027-02-18").explained(), "/previous/valuation_date", "after"),
        (PUT.today() | {"previous": {"model": PUT.old_model}}, "/previous/valuation_date", "required"),
        (
            request() | {"previous": {"valuation_date": THEN, "model": PUT.old_model}},
            "/previous/valuation_date",
            "needs",
        ),
        (PUT._replace(state={"taken": 5}).explained(), "/previous/taken", "only to a swing"),
        (
            PUT._replace(old_model=share(THEN, rate=DATED_RATE | {"dates": ["2027-01-04", TODAY]})).explained(),
            "/previous/model/rate/dates/0",
            "Start",
        ),
        (PUT.explained() | {"solve": {"for": "/model/spot", "price": 4}}, "/solve", "`previous`"),
        (SWING._replace(state={"taken": 950}).explained(), "/previous/taken", "more than the 900"),
        (
            on_share(option("moving_average", window=3, past_fixings=[99, 100, 101])).explained(),
            "/previous",
            "/contract/past_fixings is refused",
        ),
        (
            taking(
                {},
                months(100, shortfall_penalty=3),
                {"total_max": 5_000, "taken": 1_900},
                state={"taken": 1_700},
                then="2027-02-26",
                today="2027-03-01",
            ).explained(),
            "/previous/periods_taken",
            "does not follow",
        ),
        (
            CASES["the shortfall goes to make-up"][0]._replace(state={"taken": 1_700}).explained(),
            "/previous/make_up_balance",
            "has ended",
        ),
        (PUT.today() | {"scenarios": [{"spot": 0.1, "model": PUT.old_model}]}, "/scenarios/0/spot", "replaced"),
        (PUT.today() | {"scenarios": [{"model": share(THEN) | oil(THEN)}]}, "/scenarios/0/model/index", "no average"),
    ],
)
def test_a_refusal_names_the_field(body, pointer, said):
    with pytest.raises(snell.InvalidRequestError) as refusal:
        parse_request(body)
    [fault] = refusal.value.errors
    assert (fault["pointer"], said in fault["detail"]) == (pointer, True)


def test_a_scenarios_model_is_priced_as_a_request_on_it_would_be():
    own = share(TODAY)
    factors = {
        "type": "multi_factor",
        "forward": 101,
        "rate": 0.04,
        "factors": [{"volatility": 0.2}, {"volatility": 0.5, "reversion": 9}],
    }
    others = [
        own | {"spot": 99},
        HESTON,
        own | DIVIDEND,
        own | {"jumps": JUMPS},
        LOCAL,
        factors,
        own | {"volatility": 4},
    ]
    base = {"contract": option(right="put"), "model": own, "method": {"tolerance": 0.01, "antithetic": True}}
    result = snell.price(base | {"scenarios": [{"model": each} for each in (*others, own)]})
    for model, scenario in zip(others, result.scenarios, strict=False):
        alone = snell.price(base | {"model": model})
        error = math.hypot(scenario.std_error, alone.uncertainty, result.uncertainty)
        assert scenario.change == pytest.approx(alone.price - result.price, abs=4 * error)
    assert (result.scenarios[-1].change, result.scenarios[-1].std_error) == (0, 0)
    assert [each.message[:14] for each in result.warnings] == ["In scenario 7:"]
