"""Quantities, formulas, a month-ahead index, and several factors."""

import datetime as dt

import numpy as np
import pytest
from scipy import optimize, stats

import snell
from snell.intake.parsing import parse_request
from snell.methods.planning.stepping import stepped_market
from snell.models.simulator import Simulator
from tests.cases import (
    assert_brackets,
    assert_narrow,
    assert_passes,
    assert_prices,
    assert_same_price,
    digits,
    grid,
    references,
    request,
)
from tests.oracles import closed_forms, grids

SEASONS = {"times": [0, 0.25, 0.75, 1], "values": [30, 36, 25, 30]}
GAS = {"type": "mean_reverting", "forward": SEASONS, "rate": 0.03, "volatility": 0.7, "reversion": 4}
FORWARDS = np.interp(grid(1, 12), SEASONS["times"], SEASONS["values"])
MONTHS = {
    "dates": ["2027-01-01", "2027-02-01", "2027-03-01", "2027-04-01"],
    "values": [30, 33, 28, 26],
    "interpolation": "flat",
}
FACTORS = [
    {"volatility": {"dates": ["2027-01-01", "2027-02-10"], "values": [1.2, 0.6]}, "reversion": 25},
    {"volatility": 0.3},
    {"volatility": 0.5, "reversion": 3},
]
THREE = {
    "type": "multi_factor",
    "forward": MONTHS,
    "rate": 0.03,
    "factors": FACTORS,
    "correlations": [[1, 0.2, 0.4], [0.2, 1, -0.3], [0.4, -0.3, 1]],
}
OIL = {"type": "black_scholes", "spot": 80, "volatility": 0.3, "dividend_yield": 0.03, "correlation": [0.1, 0.5, 0.0]}
WINTER = {"valuation_date": "2027-01-20", "expiry": "2027-03-05", "calendar": "daily"}
JANUARY = {"dates": [f"2027-01-{day:02}" for day in range(1, 21)], "values": [78 + day / 10 for day in range(20)]}
LIMITS = [
    {"daily_max": 3, "total_min": 10, "total_max": 20.5},
    {"daily_min": 1, "daily_max": 4, "total_min": 31, "total_max": 39, "taken": 5},
    {"daily_max": 2, "total_min": 17.5},
    {"daily_max": 2, "total_max": 0.5},
    {"daily_min": 0.5, "daily_max": 2, "total_min": 16, "total_max": 19, "shortfall_penalty": 2},
    {"daily_max": 1, "total_min": 14.5, "shortfall_penalty": 3},
    {"daily_min": 2, "daily_max": 2},
]


def swing(quantities, model=GAS, **terms):
    return request("swing", **{"strike": 31, "years": 1, "steps": 12, **terms}, quantities=quantities, model=model)


def indexed(formula, model=THREE | {"index": OIL}, quantities=None, **terms):
    terms = {
        "strike": "floating",
        "schedule": WINTER,
        "formula": formula,
        "past_months": {"2026-12": 77},
        "past_fixings": JANUARY,
    } | terms
    return swing(quantities or {"daily_max": 1}, model, **terms)


@pytest.mark.parametrize("case", references("gas"))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


@pytest.mark.parametrize(("least", "most"), [(0, 4), (3, 7), (5, 12)])
def test_whole_days_give_the_digits_of_the_counts(least, most):
    counted = request(
        "swing", strike=31, years=1, steps=12, model=GAS, min_exercises=least, max_exercises=most, volume=2.5
    )
    stated = swing({"daily_max": 2.5, "total_min": 2.5 * least, "total_max": 2.5 * most})
    assert digits(snell.price(stated)) == digits(snell.price(counted))


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_against_a_grid_of_volumes_and_intrinsic_against_a_linear_programme(limits):
    result = snell.price(swing(limits))
    assert_prices(result, grids.swing_of_quantities(FORWARDS, 31, grid(1, 12), 0.03, 0.7, 4, **limits), 5e-4)

    full = {"daily_min": 0, "total_min": 0, "total_max": 1e9, "taken": 0, "shortfall_penalty": 1e6} | limits
    gains, ones = (FORWARDS[1:] - 31) * np.exp(-0.03 * np.array(grid(1, 12)[1:])), np.ones(12)
    best = optimize.linprog(
        [*-gains, full["shortfall_penalty"] * np.exp(-0.03)],
        [[*ones, 0], [*-ones, -1]],
        [full["total_max"] - full["taken"], full["taken"] - full["total_min"]],
        bounds=[(full["daily_min"], full["daily_max"])] * 12 + [(0, None)],
    )
    assert (result.intrinsic, result.extrinsic) == pytest.approx((-best.fun, result.price + best.fun), abs=1e-6)
    volumes = np.array(result.exercise.expected_volume)
    assert full["daily_min"] <= volumes.min() <= volumes.max() <= full["daily_max"]
    assert (
        "shortfall_penalty" in limits
        or full["total_min"] - 1e-6 <= volumes.sum() + full["taken"] <= full["total_max"] + 1e-6
    )


def weekdays(year, month):
    days = np.arange(f"{year}-{month:02}", f"{year}-{month + 1:02}", dtype="datetime64[D]")
    return days[np.is_busday(days)]


def test_a_forced_strip_on_a_formula_is_worth_its_forwards():
    """Valued in the middle of January, which is then partly fixed. Oil's forward is flat."""
    formula = {"months": 2, "slope": 0.35, "constant": 2}
    case = indexed(
        formula,
        quantities={"daily_min": 1, "daily_max": 1},
        exercise={"first_step": "2027-02-01"},
        method={"tolerance": 0.01},
    )
    fixed = dict(zip(JANUARY["dates"], JANUARY["values"], strict=True))
    january = np.mean([fixed.get(str(day), 80) for day in weekdays(2027, 1)])
    gains = [33 - 2 - 0.35 * (77 + january) / 2] * 28 + [28 - 2 - 0.35 * (january + 80) / 2] * 5
    value = gains @ np.exp(-0.03 * np.arange(12, 45) / 365)
    result = snell.price(case)
    assert_prices(result, value)
    assert result.intrinsic == pytest.approx(value)


def test_a_formula_s_lag_blocks_and_multiplier():
    """Quarters start in February, so January reads August and September. The rest read November and December."""
    formula = {"months": 2, "lag_months": 1, "fixed_months": 3, "first_month": 2, "slope": 0.35}
    months = {f"2026-{month:02}": 50 + month**2 / 4 for month in range(6, 13)}
    case = indexed(formula, quantities={"daily_min": 1, "daily_max": 1}, past_months=months, multiplier=1.1)
    forwards = np.repeat([30, 33, 28], [11, 28, 5])
    strikes = (
        0.35 * np.repeat([months["2026-08"] + months["2026-09"], months["2026-11"] + months["2026-12"]], [11, 33]) / 2
    )
    value = (1.1 * forwards - strikes) @ np.exp(-0.03 * np.arange(1, 45) / 365)
    result = snell.price(case | {"method": {"tolerance": 0.01}})
    assert_prices(result, value)
    assert result.intrinsic == pytest.approx(value)


def test_a_floor_that_meets_its_cap_is_a_fixed_strike():
    limits = {"daily_max": 1, "total_min": 20}
    pinned = indexed({"months": 1, "floor": 31, "cap": 31}, quantities=limits, method={"tolerance": 0.02})
    assert_same_price(
        snell.price(pinned), snell.price(swing(limits, THREE, schedule=WINTER, method={"tolerance": 0.02}))
    )


def test_a_capped_formula_against_plain_monte_carlo():
    case = indexed(
        {"months": 1, "slope": 0.38, "floor": 29, "cap": 31},
        model=THREE | {"index": OIL | {"volatility": 0.6}},
        method={"tolerance": 0.005},
    )
    market, _ = stepped_market(parse_request(case))
    gas, oil = (market.unit * each for each in Simulator(market, (1, 0), False).simulate((3,), 100_000, True).prices)
    days, fixed = (
        np.datetime64("2027-01-20") + np.arange(45),
        dict(zip(JANUARY["dates"], JANUARY["values"], strict=True)),
    )
    means = {
        month: np.mean(
            [
                oil[(day - days[0]).astype(int)] if day > days[0] else np.full(100_000, fixed[str(day)])
                for day in weekdays(2027, month)
            ],
            axis=0,
        )
        for month in (1, 2)
    } | {0: 77}
    strikes = [np.clip(0.38 * means[day.item().month - 1], 29, 31) for day in days]
    paid = sum(np.maximum(gas[step] - strikes[step], 0) * market.discount[step] for step in range(1, 45))
    result = snell.price(case)
    assert result.converged
    assert result.price == pytest.approx(paid.mean(), abs=4 * np.hypot(stats.sem(paid), result.std_error))


def factor_loads(times, delivery):
    """How far each factor's shock at these times moves the log forward for this delivery time."""
    sizes = np.array([np.where(times < 21 / 365, 1.2, 0.6), 0 * times + 0.3, 0 * times + 0.5])
    return sizes * np.exp(-np.outer([25, 0, 3], delivery - times))


def covariance(first, second, until):
    """Of the log forwards for two delivery times, as seen at `until`, by the midpoint rule."""
    times = (np.arange(20_000) + 0.5) * until / 20_000
    loads = [factor_loads(times, delivery) for delivery in (first, second)]
    return np.einsum("ft,fg,gt->", loads[0], THREE["correlations"], loads[1]) * until / 20_000


def test_simulated_means_and_covariances_are_the_model_s():
    market, _ = stepped_market(
        parse_request(request(window=1, schedule=WINTER, model=THREE | {"index": {"type": "month_ahead"}}))
    )
    spot, index = (
        market.unit * each for each in Simulator(market, (1, -1), False).simulate((1,), 100_000, False).prices
    )
    for step, forward, ahead in ((11, 30, 33), (12, 33, 28), (44, 28, 26)):
        assert spot[step].mean() == pytest.approx(forward, abs=4 * stats.sem(spot[step]))
        assert index[step].mean() == pytest.approx(ahead, abs=4 * stats.sem(index[step]))
    logs = np.log(spot) - np.log(spot).mean(axis=1, keepdims=True)
    for early, late in ((10, 10), (15, 30), (44, 44)):
        products = logs[early] * logs[late]
        assert products.mean() == pytest.approx(
            covariance(early / 365, late / 365, early / 365), abs=4 * stats.sem(products)
        )
    march = [(dt.date(2027, 3, day) - dt.date(2027, 1, 20)).days / 365 for day in range(1, 32)]
    together = 33 * 28 * np.mean([np.exp(covariance(35 / 365, day, 35 / 365)) for day in march])
    assert (spot[35] * index[35]).mean() == pytest.approx(together, abs=4 * stats.sem(spot[35] * index[35]))


@pytest.mark.parametrize(
    "method",
    [{"tolerance": 0.005}, {"engine": "lsm", "training_paths": 3_000, "pricing_paths": 2_000}],
    ids=["auto", "lsm"],
)
def test_a_european_under_three_factors(method):
    case = request("vanilla", strike=29, schedule=WINTER, exercise={"style": "european"}, model=THREE, method=method)
    years = 44 / 365
    result = snell.price(case)
    assert_brackets(
        result, closed_forms.black("call", 28, 29, covariance(years, years, years), np.exp(-0.03 * years)), 1e-6
    )
    assert_narrow(result, method.get("tolerance", 0.15))


def test_an_index_has_its_own_correlation_with_each_factor():
    """A European on gas less the day's oil is an exchange of two lognormals."""
    years, oil = 44 / 365, OIL | {"spot": 28, "volatility": 0.6}
    times = (np.arange(20_000) + 0.5) * years / 20_000
    shared = 0.6 * years * np.dot(oil["correlation"], factor_loads(times, years).mean(axis=1))
    case = request(window=1, schedule=WINTER, exercise={"style": "european"}, model=THREE | {"index": oil})
    value = closed_forms.margrabe(
        "call", 28, 28, covariance(years, years, years), 0.36 * years, shared, np.exp(-0.03 * years)
    )
    assert_prices(snell.price(case | {"method": {"tolerance": 0.01}}), value, 1e-6)


@pytest.mark.parametrize("kind", ["moving_average", "asian", "lookback_warrant", "share_repurchase"])
def test_two_like_factors_are_one_under_every_contract(kind):
    one = {"type": "mean_reverting", "forward": 100, "rate": 0.03, "volatility": 0.5, "reversion": 4}
    two = {
        "type": "multi_factor",
        "forward": 100,
        "rate": 0.03,
        "factors": [{"volatility": size, "reversion": 4} for size in (0.3, 0.4)],
    }
    results = [snell.price(request(kind, steps=10, model=model, method={"tolerance": 0.005})) for model in (one, two)]
    assert_same_price(*results)


def test_an_option_on_a_future_needs_no_reversion():
    future = {"type": "mean_reverting", "forward": 100, "rate": 0.05, "volatility": 0.3}
    assert_prices(
        snell.price(request("vanilla", model=future)),
        grids.bermudan("call", 100, 100, grid(0.2, 20), 0.05, 0.3, 0.05),
        1e-4,
    )


def test_a_hedge_for_quantities():
    limits = LIMITS[4]

    def value(pillar, size):
        forwards = np.interp(
            grid(1, 12), SEASONS["times"], np.array(SEASONS["values"]) + size * (np.arange(4) == pillar)
        )
        return grids.swing_of_quantities(forwards, 31, grid(1, 12), 0.03, 0.7, 4, **limits)

    result = snell.price(swing(limits) | {"buckets": ["delta"]})
    for pillar, bucket in enumerate(result.buckets["delta"]):
        assert bucket.hedge == pytest.approx((value(pillar, 0.2) - value(pillar, -0.2)) / 0.4, abs=5 * bucket.std_error)
        assert bucket.std_error < 0.03


@pytest.mark.parametrize("limits", [LIMITS[1], LIMITS[2], LIMITS[4]], ids=str)
def test_the_trigger_for_quantities_against_a_grid(limits):
    """Each is at least 2.7 % below the strike."""
    decision = snell.price(swing(limits) | {"decision": True}).decision
    trigger = grids.trigger_of_quantities(FORWARDS, 31, grid(1, 12), 0.03, 0.7, 4, **limits)
    assert (decision.exercise_when, decision.trigger) == ("above", pytest.approx(trigger, rel=0.003))


@pytest.mark.parametrize(
    ("limits", "when", "volumes"),
    [
        ({"daily_min": 1, "daily_max": 4, "total_max": 22, "taken": 10}, "never", (1, 1)),
        ({"daily_max": 4, "total_max": 10, "taken": 10}, "never", (0, 0)),
        ({"daily_max": 4, "total_max": 1.5}, "above", (0, 1.5)),
        ({"daily_max": 4, "total_min": 47}, "above", (3, 4)),
        ({"daily_max": 4, "total_min": 48}, "always", (4, 4)),
    ],
)
def test_the_nomination_keeps_within_the_totals(limits, when, volumes):
    decision = snell.price(swing(limits, method={"tolerance": 0.01}) | {"decision": True}).decision
    assert (decision.exercise_when, (decision.least_volume, decision.most_volume)) == (when, volumes)


@pytest.mark.parametrize(
    ("case", "error"),
    [
        (
            swing({"daily_max": 2, "total_min": 30, "taken": 5}),
            "total_min: .* 5 taken . 12 dates × `daily_max` of 2 = 29",
        ),
        (swing({"daily_min": 2, "daily_max": 3, "total_max": 20}), "total_max: .* = 24"),
        (swing({"daily_max": 2}, volume=3), "/contract/volume"),
        (swing({"daily_max": 2, "shortfall_penalty": 1}), "shortfall_penalty"),
        (indexed({"months": 2}), "past_months: The average of 2026-11 is missing"),
        (indexed({"months": 1}, past_fixings=[80]), "past_fixings: The fixing of 2027-01-01"),
        (indexed({"months": 1}, past_months={"2026-12": 77, "2027-01": 80}), "past_months/2027-01"),
        (indexed({"months": 1}, window=3), "/contract/window"),
        (indexed({"months": 1, "calendar": "daily"}, schedule=WINTER | {"calendar": "weekdays"}), "formula/calendar"),
        (indexed({"months": 1}, model=THREE | {"index": OIL | {"correlation": 0.3}}), "index/correlation: Give a list"),
        (
            indexed({"months": 1}, model=THREE | {"index": OIL | {"correlation": [0.9, 0.9, -0.9]}}),
            "index/correlation: No index",
        ),
        (request(schedule=WINTER, model={"index": {"type": "month_ahead"}}), "/model/index/type"),
        (swing({"daily_max": 1}, THREE | {"correlations": [[1, 0], [0, 1]]}, schedule=WINTER), "/model/correlations"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(case, error):
    with pytest.raises(snell.InvalidRequestError, match=error):
        parse_request(case)


def test_a_stored_formula_reads_the_same_again():
    parsed = parse_request(indexed({"months": 1}))
    assert parse_request(parsed.to_json()).contract.strikes.months == parsed.contract.strikes.months
