"""Factors whose loading depends on the delivery date: `seasonal_peak` and `loading`."""

import datetime as dt

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from snell.methods.planning.stepping import stepped_market
from snell.models.simulator import Simulator
from tests.cases import assert_brackets, assert_estimates, assert_greeks, assert_prices, codes, request
from tests.oracles.closed_forms import black
from tests.oracles.loadings import factor_covariance, swing_on_two_factors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TODAY, PEAK = dt.date(2027, 1, 4), dt.date(2027, 2, 1)
FAST, SEASONAL = {"volatility": 0.9, "reversion": 20}, {"volatility": 0.4, "seasonal_peak": str(PEAK)}
MONTHLY = [dt.date(2027, month, 15) for month in range(1, 13)]
TIMES = np.array([0, *((day - TODAY).days / 365 for day in MONTHLY)])
FORWARDS = 30 + 2 * np.cos(2 * np.pi * TIMES)
ON_AND_OFF = np.array([0, 0, 1, 0.5, 0, -1, -1.5, 0, 0, 1, 1, -0.5, 0])  # zero on the first date and on the last
EUROPEAN = {"style": "european"}


def cosine(days):
    return np.cos(2 * np.pi * np.array([(day - PEAK).days for day in days]) / 365.25)


def by_time(values):
    return {"times": TIMES.tolist(), "values": np.asarray(values, float).tolist()}


def model(*factors, **fields):
    return {"type": "multi_factor", "forward": 30, "rate": 0.03, "factors": list(factors), **fields}


def on(days, **fields):
    return {"valuation_date": str(TODAY), "dates": list(map(str, days)), **fields}


def european(market, days=MONTHLY[:7], strike=31, **fields):
    return request("vanilla", strike=strike, schedule=on(days), exercise=EUROPEAN, model=market, **fields)


def swing(*factors, least=3, most=6, **fields):
    market = model(*factors, forward=by_time(FORWARDS))
    return request(
        "swing", strike=30, schedule=on(MONTHLY), min_exercises=least, max_exercises=most, model=market, **fields
    )


def july_call(volatilities=(0.4, 0.9), forward=30, strike=31, years=TIMES[7]):
    """Black's price under SEASONAL and FAST, correlated by 0.5. July's loading is about −0.95."""
    loadings = np.array([cosine(MONTHLY)[6], 1])
    variance = loadings @ factor_covariance(volatilities, (0, 20), [[1, 0.5], [0.5, 1]], years) @ loadings
    return black("call", forward, strike, variance, np.exp(-0.03 * years))


CORRELATED = model(SEASONAL, FAST, correlations=[[1, 0.5], [0.5, 1]])


def test_a_european_and_its_greeks_are_black_s():
    result = snell.price(european(CORRELATED, greeks=["delta", "gamma", "vega", "factor_vega", "theta"]))
    assert_prices(result, july_call())
    h, volatilities = 1e-3, np.array([0.4, 0.9])
    vegas = [(july_call(volatilities + move) - july_call(volatilities - move)) / (2 * h) for move in h * np.eye(2)]
    expected = {
        "delta": (july_call(forward=30 + h) - july_call(forward=30 - h)) / (2 * h),
        "gamma": (july_call(forward=30 + h) - 2 * july_call() + july_call(forward=30 - h)) / h**2,
        "vega": sum(vegas),
        "factor_vega.0": vegas[0],
        "theta": (july_call(years=TIMES[7] - h) - july_call(years=TIMES[7] + h)) / (2 * h),
    }
    assert_greeks(result, expected)
    assert_estimates(result.greeks["factor_vega.1"], vegas[1], 0.015 * vegas[0], 1e-3 * vegas[1])


def test_far_out_of_the_money_after_the_loading_has_changed_sign():
    assert_brackets(snell.price(european(CORRELATED, strike=70, method={"tolerance": 0.05})), july_call(strike=70))


def test_scenarios_and_solving():
    result = snell.price(european(CORRELATED) | {"scenarios": [{"spot": 0.1, "volatility": 0.05}]})
    assert result.scenarios[0].price == pytest.approx(july_call((0.45, 0.95), 33), rel=0.005)  # the tolerance
    wanted = {"for": "/model/factors/0/volatility", "price": july_call((0.5, 0.9))}
    solution = snell.price(european(CORRELATED) | {"solve": wanted}).solution
    assert solution.value == pytest.approx(0.5, abs=solution.high - solution.low)
    assert solution.high - solution.low < 0.005


@pytest.mark.parametrize("engine", ["auto", "lsm"])
def test_when_every_factor_has_a_loading(engine):
    case = european(model(SEASONAL), method={"engine": engine}, greeks=["factor_vega"] if engine == "auto" else [])
    result = snell.price(case)
    assert_brackets(result, july_call((0.4, 0)))
    if engine == "auto":
        assert list(result.greeks) == ["factor_vega.0"]
        assert_greeks(result, {"factor_vega.0": (july_call((0.401, 0)) - july_call((0.399, 0))) / 0.002})


def test_a_price_whose_loadings_are_all_zero_is_its_forward():
    result = snell.price(european(model({"volatility": 0.4, "loading": by_time(ON_AND_OFF)}), MONTHLY, strike=28))
    assert_prices(result, 2 * np.exp(-0.03 * TIMES[-1]), 1e-6)


@pytest.mark.parametrize(
    ("loading", "in_july"),
    [
        (-0.5, -0.5),
        ({"dates": ["2026-07-15", "2027-07-05", "2027-07-25"], "values": [3, 1, -2]}, -0.5),
        ({"dates": ["2027-01-01", "2027-07-15", "2027-07-16"], "values": [1, -0.5, 2], "interpolation": "flat"}, -0.5),
    ],
)
def test_the_forms_of_a_loading(loading, in_july):
    market = stepped_market(parse_request(european(model(FAST, {"volatility": 0.4, "loading": loading}))))[0]
    assert market.factors.loadings[0, :, -1] == pytest.approx([1, in_july])


@pytest.mark.parametrize("day_count", ["ACT/360", "BUS/252"])
def test_a_peak_follows_the_calendar_under_any_day_count(day_count):
    case = european(model(FAST, SEASONAL))
    case["contract"]["schedule"] = on(MONTHLY, day_count=day_count)
    assert stepped_market(parse_request(case))[0].factors.loadings[0, 1, 1:] == pytest.approx(cosine(MONTHLY))


def test_the_continuous_limit_keeps_a_peak():
    case = european(CORRELATED, MONTHLY[6:7], method={"continuous": True})
    assert_estimates(snell.price(case).continuous, july_call(), 0.01 * july_call())


def test_a_forced_swing_is_worth_its_forwards():
    result = snell.price(swing(FAST, SEASONAL, least=12, most=12))
    assert_prices(result, (FORWARDS[1:] - 30) @ np.exp(-0.03 * TIMES[1:]))


SWINGS = {
    "a peak": ([FAST, SEASONAL], [np.ones(13), cosine([TODAY, *MONTHLY])]),
    "all zero on some dates": (
        [FAST | {"loading": by_time(ON_AND_OFF**2)}, {"volatility": 0.4, "loading": by_time(ON_AND_OFF)}],
        [ON_AND_OFF**2, ON_AND_OFF],
    ),
}


@pytest.mark.parametrize(("factors", "loadings"), SWINGS.values(), ids=SWINGS)
def test_a_swing_against_a_grid(factors, loadings):
    value = swing_on_two_factors(FORWARDS, 30, TIMES, 0.03, (0.9, 0.4), (20, 0), np.array(loadings), 3, 6)
    assert_prices(snell.price(swing(*factors, method={"tolerance": 0.01})), value, 2e-4)


@pytest.mark.parametrize("factors", [factors for factors, _ in SWINGS.values()], ids=SWINGS)
def test_a_strip_of_options_is_nominated_at_its_strike(factors):
    market = model(*factors, forward=by_time(FORWARDS))
    case = request("swing", strike=30, schedule=on(MONTHLY[:4]), quantities={"daily_max": 2}, model=market)
    _, taking = snell.price(case | {"decision": True}).decision.nomination
    assert (taking.from_price, taking.volume) == pytest.approx((30, 2), rel=1e-3)


def test_a_boundary_where_the_loadings_pass_through_zero():
    market = model({"volatility": 0.4, "loading": by_time(ON_AND_OFF)})
    case = request("vanilla", right="put", strike=31, schedule=on(MONTHLY[:6]), model=market) | {"decision": True}
    result = snell.price(case)
    value = swing_on_two_factors(
        np.full(7, -30), -31, TIMES[:7], 0.03, (1e-3, 0.4), (0, 0), np.array([0 * ON_AND_OFF, ON_AND_OFF]), 0, 1, 401
    )
    assert_prices(result, value, 2e-4)
    assert result.decision.exercise_when == "never"


def test_the_shocks_that_keep_the_curve_keep_it_for_every_delivery():
    market = stepped_market(parse_request(swing({"volatility": 0.4}, SEASONAL)))[0]
    simulator, shocks = Simulator(market, np.ones(1), False), np.zeros((13, 2, 1), np.float32)
    shocks[1, :, 0] = simulator.shocks_that_keep_curves(1)
    spot, seasonal = simulator.follow(shocks, np.ones(1)).states[:, 1, 0]
    loadings = np.array([np.ones(12), cosine(MONTHLY)]).T
    halves = (loadings**2).sum(axis=1) * 0.4**2 * TIMES[1] / 2
    level = np.log(spot * market.unit / FORWARDS[1]) + halves[0] - loadings[0, 1] * seasonal
    assert [level, seasonal] == pytest.approx(np.linalg.lstsq(loadings, halves)[0], abs=1e-7)


OIL = {"type": "black_scholes", "spot": 30, "volatility": 0.3, "dividend_yield": 0.03}


@pytest.mark.parametrize("with_oil", [False, True])
@pytest.mark.parametrize("factors", [[FAST, SEASONAL], [SEASONAL], [FAST]], ids=["both", "seasonal", "fast"])
def test_the_month_ahead_loads_on_its_own_days(factors, with_oil):
    """In April the spot's loading is positive, and May's are mostly negative."""
    indices, slopes = {"gas": {"type": "month_ahead"}}, {"gas": 1}
    if with_oil:
        indices["oil"], slopes["oil"] = OIL | {"correlation": [0.3] * len(factors)}, 0.1
    case = request(
        "swing",
        strike="floating",
        schedule={"valuation_date": "2027-03-31", "expiry": "2027-05-03", "calendar": "daily"},
        exercise={"first_step": "2027-05-01"},
        formula={"months": 1, "slopes": slopes},
        model=model(*factors, indices=indices),
    )
    market, step = stepped_market(parse_request(case))[0], 15
    paths = Simulator(market, np.ones(len(market.assets)), False).simulate((1,), 4, False)
    spot, seasonal = paths.states[0, step], paths.states[1, step] if SEASONAL in factors else np.zeros(4)
    covariance = factor_covariance(
        (0.9 * (FAST in factors), 0.4 * (SEASONAL in factors)), (20, 0), np.eye(2), step / 365
    )
    now = np.array([1, cosine([dt.date(2027, 4, 15)])[0]])
    fast = np.log(spot) + now @ covariance @ now / 2 - now[1] * seasonal
    may = [dt.date(2027, 5, day) for day in range(1, 32)]
    loads = np.column_stack([np.exp(-20 * np.arange(16, 47) / 365), cosine(may)])
    logs = loads @ [fast, seasonal] - np.einsum("df,fg,dg->d", loads, covariance, loads)[:, None] / 2
    assert paths.prices[1][step] == pytest.approx(np.exp(logs).mean(axis=0), rel=1e-9)


def test_an_option_struck_at_the_month_ahead_is_margrabe_s():
    """The strike is 15 June's price for July. July's loadings are all −1, so that price is lognormal."""
    loading = {"dates": ["2027-01-01", "2027-07-01"], "values": [0.5, -1], "interpolation": "flat"}
    market = model({"volatility": 0.3}, {"volatility": 0.2, "loading": loading}, index={"type": "month_ahead"})
    case = request(window=1, schedule=on(MONTHLY[:6]), exercise=EUROPEAN, model=market)
    assert_prices(snell.price(case), black("call", 30, 30, (1.5 * 0.2) ** 2 * TIMES[6], np.exp(-0.03 * TIMES[6])))


def test_a_negative_loading_turns_the_correlation_with_an_index():
    case = request(window=1, schedule=on(MONTHLY[:7]), exercise=EUROPEAN)
    case["model"] = model(SEASONAL, index=OIL | {"correlation": [0.6]})
    own = 0.4 * cosine(MONTHLY)[6]
    variance = (own**2 + 0.3**2 - 2 * 0.6 * own * 0.3) * TIMES[7]
    assert_prices(snell.price(case), black("call", 30, 30, variance, np.exp(-0.03 * TIMES[7])))


def test_a_loading_that_ends_early_is_warned_of():
    quick = {"training_paths": 256, "pricing_paths": 256}
    short = {"volatility": 0.4, "loading": {"dates": ["2027-01-01", "2027-02-01"], "values": [1, -1]}}
    short["loading"]["interpolation"] = "flat"
    [warning] = [each for each in snell.price(swing(FAST, short, method=quick)).warnings if "curve" in each.code]
    assert warning.code == "curve_too_short" and "/model/factors/1/loading ends on 2027-02-28" in warning.message
    whole = short | {"loading": by_time(ON_AND_OFF)}
    assert "curve_too_short" not in codes(snell.price(swing(FAST, whole, method=quick)))


@pytest.mark.parametrize(
    ("factor", "pointer", "advice"),
    [
        (SEASONAL, "/0/seasonal_peak", "`loading` by `times`"),
        (FAST | {"loading": {"dates": ["2027-01-01"], "values": [1]}}, "/0/loading/dates", "give `times`"),
        (SEASONAL | {"loading": 1}, "/0/loading", "remove one of the two"),
        ({"volatility": 1, "loading": -100}, "", "Keep volatility"),
    ],
)
def test_refusals(factor, pointer, advice):
    with pytest.raises(snell.InvalidRequestError) as refusal:
        parse_request(request("vanilla", model=model(factor)))
    [error] = refusal.value.errors
    assert error["pointer"] == f"/model/factors{pointer}" and advice in error["detail"]
