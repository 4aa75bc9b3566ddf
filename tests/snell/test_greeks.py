from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq

import snell
from tests.cases import assert_estimates, assert_greeks, assert_passes, codes, grid, references, request
from tests.oracles import closed_forms, grids, ladders

ALL = ["delta", "gamma", "vega", "rho", "theta"]
EVERY = [*ALL, "vanna", "volga", "dividend_rho"]
EUROPEAN = {"style": "european"}


def differences(value, **steps):
    """First derivatives by each keyword of `value`, and gamma."""
    slopes = {name: (value(**{name: step}) - value(**{name: -step})) / (2 * step) for name, step in steps.items()}
    step = steps["delta"]
    return slopes | {"gamma": (value(delta=step) + value(delta=-step) - 2 * value()) / step**2}


@pytest.mark.parametrize("case", references("greeks"))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


def put_and_grid(spot, market, names=EVERY, **contract):
    model = {"spot": spot, "rate": market.rate, "volatility": market.volatility}
    case = request("vanilla", right="put", schedule={"times": market.times}, model=model, greeks=names, **contract)
    truth = ladders.greeks(partial(ladders.swing, right="put", strike=100), market, [spot])
    return case, {name: truth[name][0] for name in names}


@pytest.mark.parametrize(
    "method", [{}, {"engine": "lsm", "training_paths": 2_000, "pricing_paths": 2_000}], ids=["auto", "lsm"]
)
def test_every_greek_of_a_bermudan_put_against_a_grid(method):
    case, truth = put_and_grid(90, ladders.Market(grid(1, 20)[1:], 0.06, 0.2), method=method)
    result = snell.price(case)
    assert_greeks(result, truth)
    for name, within in {"delta": 0.01, "vega": 0.02, "rho": 0.02, "gamma": 0.05}.items():
        assert result.greeks[name].value == pytest.approx(truth[name], rel=within), name


@pytest.mark.slow
def test_a_daily_put_just_outside_the_exercise_region_has_a_vega():
    """It is 2.25. A volatility of 24.97 % puts the spot on the boundary, so bumps of 0.2 % would give 1.39."""
    case, truth = put_and_grid(79.7, ladders.Market(grid(0.5, 126)[1:], 0.05, 0.25), ["vega"])
    result = snell.price(case)
    assert_estimates(result.greeks["vega"], truth["vega"], 0.05, 1e-3 * truth["vega"])


def test_on_today_s_boundary_the_errors_reach_both_sides():
    market = ladders.Market(grid(1, 10)[1:], 0.06, 0.2)
    first_step = ladders.swing(market, "put", 100)
    spot = brentq(lambda spot: first_step.value(market, spot) - (100 - spot), 70, 95)
    case, holding = put_and_grid(spot, market, ["delta", "vega"])
    result = snell.price(case)
    assert "greek_at_boundary" in codes(result)
    for name, exercising in {"delta": -1, "vega": 0}.items():
        for side in (exercising, holding[name]):
            assert result.greeks[name].value == pytest.approx(side, abs=2 * result.greeks[name].std_error)


@pytest.mark.parametrize(("right", "spot"), [("put", 70), ("call", 140)])
def test_at_a_rate_of_zero_rho_is_the_european_s(right, spot):
    def value(delta=0, rho=0):
        return closed_forms.black_scholes(right, spot + delta, 100, 1, rho, 0.3)

    case = request("vanilla", right=right, years=1, model={"spot": spot, "rate": 0}, greeks=ALL)
    assert_greeks(snell.price(case), differences(value, delta=0.01, rho=1e-5))


def test_theta_on_a_saturday_in_business_time():
    def value(delta=0, theta=0):
        return closed_forms.black_scholes("call", 100 + delta, 100, 19 / 252 - theta, 0.05, 0.3)

    schedule = {"valuation_date": "2027-03-06", "expiry": "2027-04-02", "day_count": "BUS/252"}
    result = snell.price(request("vanilla", schedule=schedule, greeks=ALL))
    assert_greeks(result, differences(value, delta=0.01, theta=1e-5))
    assert result.greeks["theta"].std_error < 0.03 * abs(result.greeks["theta"].value)


@pytest.mark.parametrize(("spot", "delta"), [(99, 0), (100, 0.5), (101, 1)])
def test_on_expiry_day_only_the_strike_has_no_delta(spot, delta):
    result = snell.price(request("vanilla", years=0, steps=0, model={"spot": spot}, greeks=ALL))
    assert result.greeks["delta"].value == pytest.approx(delta)
    assert (result.greeks["delta"].std_error > 0) == ("greek_undefined" in codes(result)) == (spot == 100)


def test_a_tighter_tolerance_tightens_every_greek():
    case = request("vanilla", right="put", steps=12, greeks=ALL)
    loose, tight = (snell.price(case | {"method": {"tolerance": tolerance}}).greeks for tolerance in (0.004, 0.0004))
    assert all(tight[name].std_error < 0.7 * loose[name].std_error for name in ALL)


def test_a_greek_on_too_few_paths_says_so():
    case = request(
        lag=6, past_fixings=[100] * 11, greeks=["gamma", "volga"], method={"training_paths": 128, "pricing_paths": 128}
    )
    assert "greek_imprecise" in codes(snell.price(case))


def test_seasoned_geometric_asian_against_its_closed_form():
    def value(delta=0, vega=0, rho=0, theta=0):
        times = np.array(grid(0.2, 20)[1:]) - theta
        return closed_forms.geometric_average_option(
            "call", 100, [1] * 23, times, 0.2 - theta, 100 + delta, 0.05 + rho, 0.3 + vega, past=[96, 99, 100]
        )

    result = snell.price(
        request("asian", averaging="geometric", past_fixings=[96, 99, 100], exercise=EUROPEAN, greeks=ALL)
    )
    assert_greeks(result, differences(value, delta=0.01, vega=1e-4, rho=1e-4, theta=1e-4))


def test_mean_reverting_swing_against_a_grid():
    def value(delta=0, vega=0, rho=0):
        return grids.mean_reverting_swing(
            "call", [30 + delta] * 13, 30, grid(1, 12), 0.03 + rho, 0.7 + vega, 4, least=2, most=5, points=2_401
        )

    model = {"type": "mean_reverting", "forward": 30, "rate": 0.03, "volatility": 0.7, "reversion": 4}
    case = request("swing", strike=30, years=1, steps=12, min_exercises=2, max_exercises=5, model=model, greeks=ALL)
    assert_greeks(snell.price(case), differences(value, delta=0.8, vega=0.01, rho=0.002), 0.005)


@pytest.mark.parametrize("rho", [0.5, -1.0])
def test_the_index_s_greeks_against_margrabe(rho):
    def value(delta=0, index_delta=0, index_vega=0, correlation=0):
        other = 0.2 + index_vega
        covariance = (rho + correlation) * 0.3 * other * 0.2
        return closed_forms.margrabe("call", 100 + delta, 95 + index_delta, 0.09 * 0.2, other**2 * 0.2, covariance, 1)

    index = {"type": "black_scholes", "spot": 95, "volatility": 0.2, "correlation": rho}
    names = ["delta", "gamma", "index_vega", "correlation"]
    result = snell.price(request(window=1, exercise=EUROPEAN, model={"index": index}, greeks=names))
    assert_greeks(result, differences(value, delta=0.01, index_delta=0.01, index_vega=1e-4, correlation=1e-4))


@pytest.mark.parametrize("kind", ["moving_average", "asian"])
def test_an_unseasoned_floating_strike_is_proportional_to_spot(kind):
    result = snell.price(request(kind, strike="floating", greeks=["delta", "gamma"]))
    gap = (result.upper.value - result.lower.value) / 100
    assert result.greeks["delta"].value == pytest.approx(
        result.price / 100, abs=gap + 4 * result.greeks["delta"].std_error
    )
    assert result.greeks["delta"].std_error < 0.01 * result.greeks["delta"].value
    assert result.greeks["gamma"].value == 0


def test_a_seasoned_floating_strike_is_not():
    def value(delta=0):
        return grids.floating_asian("call", 100 + delta, 0.2, 20, 0.05, 0.3, american=True, past=[98] * 10)

    result = snell.price(request("asian", strike="floating", past_fixings=[98] * 10, greeks=["delta", "gamma"]))
    assert_greeks(result, differences(value, delta=0.5), 0.02)
    assert result.greeks["delta"].value > 3 * result.price / 100
    assert result.greeks["gamma"].value > 4 * result.greeks["gamma"].std_error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "terms"), [("lookback_warrant", {"strike_limit": 90}), ("reset_warrant", {"levels": [97, 94]})]
)
def test_warrants_against_repricing(kind, terms):
    def price(**model):
        return snell.price(request(kind, model=model, method={"tolerance": 0.0005}, **terms))

    greeks = snell.price(request(kind, greeks=ALL, **terms)).greeks
    for name, field, centre, step in (("delta", "spot", 100, 1), ("vega", "volatility", 0.3, 0.02)):
        up, down = price(**{field: centre + step}), price(**{field: centre - step})
        error = np.hypot(greeks[name].std_error, np.hypot(up.std_error, down.std_error) / (2 * step))
        assert greeks[name].value == pytest.approx((up.price - down.price) / (2 * step), abs=4 * error)


def test_exercise_today_has_the_payoff_s_greeks():
    greeks = snell.price(request("vanilla", right="put", strike=300, greeks=ALL)).greeks
    assert [greek.value for greek in greeks.values()] == pytest.approx([-1, 0, 0, 0, 0], abs=1e-9)


def test_nothing_beside_the_price_changes_it():
    more = {"greeks": ALL, "buckets": ["vega"], "scenarios": [{"spot": 0.1}], "decision": True}
    assert snell.price(request() | more).price == snell.price(request()).price


@pytest.mark.parametrize("later", [0.2, 0.2005])
def test_vega_where_almost_no_forward_variance_is_left(later):
    def value(delta=0, vega=0):
        return closed_forms.black_scholes("call", 100 + delta, 100, 1, 0.05, later + vega)

    model = {"volatility": {"times": [0.25, 1], "values": [0.4, later]}}
    result = snell.price(
        request("vanilla", years=1, steps=4, exercise=EUROPEAN, model=model, greeks=["vega"]) | {"buckets": ["vega"]}
    )
    vega = differences(value, delta=1, vega=1e-5)["vega"]
    # A volatility that cannot fall leaves only tiny bumps, so the stated errors are far wider than the misses.
    assert_greeks(result, {"vega": vega}, vega=0.5)
    assert result.greeks["vega"].value == pytest.approx(vega, rel=0.05)
    for bucket, expected in zip(result.buckets["vega"], (0, vega), strict=True):
        assert bucket.value == pytest.approx(expected, abs=4 * bucket.std_error)


def test_without_volatility_vega_is_its_limit():
    greeks = snell.price(request("vanilla", years=1, steps=4, model={"volatility": 0}, greeks=["delta", "vega"])).greeks
    assert (greeks["delta"].value, greeks["vega"].value) == pytest.approx((1, 0), abs=0.01)
