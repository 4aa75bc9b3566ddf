import numpy as np
import pytest

import snell
from tests.cases import grid, request
from tests.oracles import closed_forms, grids

ALL = ["delta", "gamma", "vega", "rho", "theta"]
EUROPEAN = {"style": "european"}


def differences(value, **steps):
    """First derivatives by each keyword of `value`, and gamma."""
    slopes = {name: (value(**{name: step}) - value(**{name: -step})) / (2 * step) for name, step in steps.items()}
    step = steps["delta"]
    return slopes | {"gamma": (value(delta=step) + value(delta=-step) - 2 * value()) / step**2}


def assert_greeks(result, expected):
    """Within four standard errors, and the bias of a finite bump."""
    for name, value in expected.items():
        greek, bias = result.greeks[name], 0.02 if name == "gamma" else 0.003
        assert greek.value == pytest.approx(value, abs=4 * greek.std_error + bias * abs(value)), name


@pytest.mark.parametrize(
    ("spot", "strike", "years", "steps", "rate", "volatility"),
    [(36, 40, 1, 50, 0.06, 0.2), (100, 100, 0.5, 25, 0.05, 0.3)],
)
def test_bermudan_put_against_a_grid(spot, strike, years, steps, rate, volatility):
    def value(delta=0, vega=0, rho=0, theta=0):
        times = [0, *(np.array(grid(years, steps)[1:]) - theta)]
        return grids.bermudan("put", spot + delta, strike, times, rate + rho, volatility + vega, points=2_401)

    model = {"spot": spot, "rate": rate, "volatility": volatility}
    result = snell.price(
        request("vanilla", right="put", strike=strike, years=years, steps=steps, model=model, greeks=ALL)
    )
    expected = differences(value, delta=spot / 200, vega=0.002, rho=0.001, theta=0.001)
    for name, within in {"delta": 0.01, "vega": 0.01, "rho": 0.01, "gamma": 0.05}.items():
        assert result.greeks[name].value == pytest.approx(expected[name], rel=within), name
    assert_greeks(result, {"theta": expected["theta"]})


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
            "call", [30 + delta] * 13, 30, grid(1, 12), 0.03 + rho, 0.7 + vega, 4, least=2, most=5, points=4_801
        )

    model = {"type": "mean_reverting", "forward": 30, "rate": 0.03, "volatility": 0.7, "reversion": 4}
    case = request("swing", strike=30, years=1, steps=12, min_exercises=2, max_exercises=5, model=model, greeks=ALL)
    assert_greeks(snell.price(case), differences(value, delta=0.3, vega=0.01, rho=0.002))


def test_delta_to_each_asset_against_margrabe():
    def value(delta=0, index_delta=0):
        return closed_forms.margrabe("call", 100 + delta, 95 + index_delta, 0.09 * 0.2, 0.04 * 0.2, 0.03 * 0.2, 1)

    index = {"type": "black_scholes", "spot": 95, "volatility": 0.2, "correlation": 0.5}
    result = snell.price(request(window=1, exercise=EUROPEAN, model={"index": index}, greeks=["delta", "gamma"]))
    assert_greeks(result, differences(value, delta=0.01, index_delta=0.01))


@pytest.mark.parametrize("kind", ["moving_average", "asian"])
def test_an_unseasoned_floating_strike_is_proportional_to_spot(kind):
    result = snell.price(request(kind, strike="floating", greeks=["delta", "gamma"]))
    gap = (result.upper.value - result.lower.value) / 100
    assert result.greeks["delta"].value == pytest.approx(
        result.price / 100, abs=gap + 4 * result.greeks["delta"].std_error
    )
    assert result.greeks["gamma"].value == 0


def test_a_seasoned_floating_strike_is_not():
    def value(delta=0):
        return grids.floating_asian("call", 100 + delta, 0.2, 20, 0.05, 0.3, american=True, past=[98] * 10)

    result = snell.price(request("asian", strike="floating", past_fixings=[98] * 10, greeks=["delta", "gamma"]))
    assert_greeks(result, differences(value, delta=0.5))
    assert result.greeks["delta"].value > 3 * result.price / 100
    assert result.greeks["gamma"].value > 4 * result.greeks["gamma"].std_error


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


def test_greeks_do_not_change_the_price():
    assert snell.price(request(greeks=ALL)).price == snell.price(request()).price
