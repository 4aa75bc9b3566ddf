"""What a store's terms mean, which are refused, and which get a warning."""

import random
import re

import pytest

import snell
from snell.intake.parsing import parse_request
from tests.cases import codes
from tests.oracles import stores
from tests.stores import fortnight, random_store

FEW = {"method": {"training_paths": 128, "pricing_paths": 128}}
SCHEDULE = fortnight()["contract"]["schedule"]


def steps(*rows):
    inventories, values = zip(*rows, strict=True)
    return {"inventories": list(inventories), "values": list(values), "interpolation": "flat"}


@pytest.mark.parametrize(
    ("terms", "pointer", "text"),
    [
        (
            {"inventory_limits": [{"start": "2027-12-27", "min": 800}]},
            "inventory_limits/0/min",
            "On 2027-12-27 the store can hold at most 744, which is 56 short of the 800 asked for. It holds 333 today, "
            "and injecting at the full rate on 3 dates moves 411; lower it",
        ),
        (
            {"withdrawal": 100, "inventory_limits": [{"start": "2028-01-03", "min": 700}]},
            "end_inventory",
            "On 2028-01-07 the store cannot get below 300, which is 300 above the 0 asked for. It must hold at least "
            "700 on 2028-01-03, and withdrawing at the full rate on 4 dates moves 400; raise it",
        ),
        (
            {"end_inventory": 400, "outages": [{"start": "2027-12-01", "end": "2028-02-01", "injection": 0}]},
            "end_inventory",
            "no date until then allows injecting",
        ),
        (
            {"end_inventory": 500, "inventory_limits": [{"start": "2028-01-01", "end": "2028-01-31", "max": 400}]},
            "inventory_limits/0/max",
            "On 2028-01-07, `end_inventory` asks for at least 500 and `inventory_limits/0/max` for at most 400",
        ),
        ({"capacity": 1e9, "inventory": 1e9, "end_inventory": "sold"}, "inventory", "the rates in one unit"),
        ({"inventory": 1001}, "inventory", "at most the `capacity`, which is 1000"),
        ({"inventory_limits": [{"start": "2028-01-01"}]}, "inventory_limits/0/min", "a `min`, a `max` or both"),
        ({"inventory_limits": [{"start": "2028-02-01", "min": 1}]}, "inventory_limits/0/start", "after expiry"),
        ({"outages": [{"start": "2028-01-01"}]}, "outages/0/injection", "For a full stop both are 0"),
        ({"outages": [{"start": "2028-01-02", "end": "2028-01-01", "injection": 0}]}, "outages/0/end", "before"),
        ({"outages": [{"start": "2028-01-01", "injection": 50}]}, "outages/0/injection", "at most 1"),
        (
            {"schedule": SCHEDULE | {"start_date": "2027-04-01"}, "outages": [{"start": "2027-01-02", "injection": 0}]},
            "outages/0",
            "before the store begins",
        ),
        (
            {"schedule": {"maturity": 1, "steps": 12}, "outages": [{"start": "2028-01-02", "injection": 0}]},
            "outages",
            "Dates need a schedule with a `valuation_date`",
        ),
        ({"injection": steps((500, 10), (1000, 5))}, "injection/inventories/0", "no rate below 500"),
        ({"injection": steps((0, 10), (0, 5))}, "injection/inventories/1", "increasing order"),
        ({"injection": {"inventories": [0, 5], "values": [1]}}, "injection/values", "one for each"),
        ({"end_inventory": "free"}, "end_inventory", "sold"),
    ],
)
def test_refusals(terms, pointer, text):
    with pytest.raises(snell.InvalidRequestError, match=re.escape(f"/contract/{pointer}: ") + ".*" + re.escape(text)):
        parse_request(fortnight(**terms))


def test_it_has_no_continuous_limit_and_no_index():
    with pytest.raises(snell.InvalidRequestError, match="no continuous limit"):
        parse_request(fortnight() | {"method": {"continuous": True}})
    with pytest.raises(snell.InvalidRequestError, match="has no average"):
        parse_request(fortnight() | {"model": fortnight()["model"] | {"index": {"type": "month_ahead"}}})


@pytest.mark.parametrize("seed", range(12))
def test_a_store_with_no_slack_is_priced_and_one_that_is_just_short_is_refused(seed):
    """It must flow at the full rate on every date, and the target is the sum of those flows as a user would add it."""
    draw, request = random.Random(seed), random_store(seed)
    terms = {name: value for name, value in request["contract"].items() if name not in ("inventory_limits", "exercise")}
    fills = seed % 4 < 2
    terms |= {"inventory": draw.uniform(0, 0.1) * terms["capacity"] if fills else terms["capacity"]}
    for name in ("injection", "withdrawal"):  # slow enough not to reach an end
        rate = terms[name]
        terms[name] = rate / 9 if isinstance(rate, float) else rate | {"values": [each / 9 for each in rate["values"]]}
    store, held = stores.Store(request | {"contract": terms}), terms["inventory"]
    for row in range(len(store.days)):
        held = float(store.after_full_flows(row, held)[fills])
    tight = request | FEW | {"contract": terms | {"end_inventory": held}}
    result = snell.price(tight)
    assert result.intrinsic == pytest.approx(stores.intrinsic(tight).value, rel=5e-4)
    assert result.exercise.expected_inventory[-1] == pytest.approx(held, abs=1e-8 * terms["capacity"])
    if "flat" not in str(terms):  # under steps, stopping just short of one can reach further
        beyond = held + (2e-6 if fills else -2e-6) * terms["capacity"]
        with pytest.raises(snell.InvalidRequestError, match="end_inventory"):
            parse_request(request | {"contract": terms | {"end_inventory": beyond}})


@pytest.mark.parametrize(
    "terms",
    [
        {"capacity": 1.4, "injection": 0.1, "end_inventory": 1.4},
        {"capacity": 100, "injection": 7.1428571428, "end_inventory": 100},
        # 0.7 + 0.1 is below 0.8 in binary, but the step must count as reached.
        {"capacity": 2, "inventory": 0.7, "injection": steps((0, 0.1), (0.8, 0.09)), "end_inventory": 1.97},
        {"capacity": 9, "inventory": 0.7, "injection": steps((0, 0.1), (0.8, 0.6)), "end_inventory": 8.6},
    ],
)
def test_rounding_alone_refuses_nothing(terms):
    result = snell.price(fortnight(**{"inventory": 0, "withdrawal": 1} | terms) | FEW)
    assert result.exercise.expected_inventory[-1] == pytest.approx(terms["end_inventory"])
    assert result.lower.value - 4 * result.lower.std_error <= result.upper.value < 0


def test_live_inventories_may_have_a_hole():
    """From 500 up only 20 can be injected, so on the day before the limit it must hold 450 to 500, or 530 or more."""
    limits = [{"start": "2027-12-29", "min": 550}]
    request = fortnight(injection=steps((0, 100), (500, 20)), inventory_limits=limits)
    result, true = snell.price(request), stores.true_value(request, fineness=2)
    assert (
        result.converged
        and result.interval.low <= true.high
        and true.low <= result.upper.value + 4 * result.upper.std_error
    )


def test_a_limit_on_a_day_with_no_flow_binds_the_flow_before():
    weekdays = SCHEDULE | {"calendar": "weekdays"}
    result = snell.price(fortnight(schedule=weekdays, inventory_limits=[{"start": "2028-01-02", "max": 10}]) | FEW)
    held = dict(zip(map(str, result.exercise.dates), result.exercise.expected_inventory, strict=True))
    assert held["2027-12-31"] <= 10
    assert codes(result) == ["no_flow_at_weekends"]
    with pytest.raises(snell.InvalidRequestError, match="On 2027-12-25 the store cannot get below 333"):
        parse_request(fortnight(schedule=weekdays, inventory_limits=[{"start": "2027-12-25", "max": 10}]))


def test_nothing_flows_before_the_first_step_and_overlapping_outages_leave_the_smaller_share():
    outages = [{"start": "2027-12-28", "injection": share} for share in (0.5, 0.25)]
    result = snell.price(fortnight(exercise={"first_step": "2027-12-28"}, outages=outages) | FEW)
    assert (str(result.exercise.dates[0]), result.used.store.injection) == ("2027-12-28", 137 / 4)


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"inventory": None, "schedule": SCHEDULE | {"start_date": "2027-04-01"}}, "inventory_assumed"),
        ({"injection": {"inventories": [0, 0.7, 1], "values": [100, 100, 50]}}, "quantity_looks_like_share"),
        ({"injection": {"inventories": [0, 70, 100], "values": [100, 100, 50]}}, "quantity_looks_like_share"),
        ({"inventory_limits": [{"start": "2028-01-01", "min": 0.8}]}, "quantity_looks_like_share"),
        ({"injection": {"inventories": [0, 700], "values": [1, 0.5]}}, "quantity_looks_like_share"),
        ({"injection": steps((0, 100), (600_000, 50))}, "rate_far_from_capacity"),
        ({"schedule": SCHEDULE | {"frequency": "weekly"}, "inventory": 100}, "rates_are_per_date"),
        ({"inventory_limits": [{"start": "2027-12-01", "end": "2027-12-31", "min": 400}]}, "inventory_outside_limit"),
        ({"inventory_limits": [{"start": "2027-12-25", "min": 470.0005}]}, "limit_nearly_met"),
        ({"injection_fuel": 0.75}, "fuel_looks_like_percentage"),
        ({"withdrawal_cost": 25}, "cost_far_from_spot"),
        ({"withdrawal": 150_000}, "rate_far_from_capacity"),
    ],
)
def test_warnings(terms, code):
    assert code in codes(snell.price(fortnight(**terms) | FEW))


def test_loadings_by_month_that_are_joined_by_lines_get_the_same_warning_as_prices():
    request, loading = fortnight(), {"dates": ["2027-12-01", "2028-01-01", "2028-02-01"], "values": [1, -1, 1]}
    factors = [{"volatility": 1, "reversion": 30}, {"volatility": 0.2, "loading": loading}]
    model = {"type": "multi_factor", "rate": 0, "forward": request["model"]["forward"], "factors": factors}
    assert "monthly_curve_is_linear" in codes(snell.price(request | FEW | {"model": model}))


@pytest.mark.parametrize("today", ["2028-01-07", "2028-01-20", "2028-03-01"])
def test_from_its_last_flow_on_it_is_worth_nothing_and_says_what_it_leaves_out(today):
    request = fortnight(schedule=SCHEDULE | {"valuation_date": today}, end_inventory="sold", payment_day=20)
    result = snell.price(request | {"greeks": ["delta"], "decision": True})
    assert (result.price, result.exercise.expected_inventory, codes(result)) == (0, [], ["expired"])
    assert "`inventory` of 333" in result.warnings[0].message


@pytest.mark.parametrize(
    "terms",
    [
        {"injection": 0, "withdrawal": 0, "end_inventory": 333},
        {"injection": 0},
        {"injection": 1e9, "withdrawal": 1e9},
        {"capacity": 1e12},
        {"withdrawal": {"inventories": [0, 1000], "values": [0, 500]}, "end_inventory": "sold"},
        {"injection": {"inventories": [0, 400, 401], "values": [900, 900, 1]}},
        {"injection": steps((0, 100), (1000, 0))},
        {"schedule": SCHEDULE | {"valuation_date": "2028-01-06"}, "inventory": 50},
        {"outages": [{"start": "2028-01-07", "injection": 0, "withdrawal": 0}], "end_inventory": "sold"},
    ],
    ids=str,
)
def test_odd_stores_against_the_grid(terms):
    request = fortnight(**terms)
    result = snell.price(request | {"decision": True, "method": {"training_paths": 256, "pricing_paths": 256}})
    if request["contract"]["capacity"] > 1e6:  # the grid could not span it, and it cannot fill past this anyway
        request = fortnight(capacity=3_000, withdrawal={"inventories": [0, 400], "values": [90, 210]})
    true = stores.true_value(request, fineness=1)
    assert result.lower.value - 4 * result.lower.std_error <= true.high + 1e-6
    assert result.upper.value + 4 * result.upper.std_error >= true.low - 1e-6
    assert result.interval.high - result.interval.low <= 0.01 * abs(true.value) + 1e-6
    assert result.intrinsic == pytest.approx(stores.intrinsic(request).value, rel=5e-4, abs=1e-6)
