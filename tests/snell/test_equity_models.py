"""Cash dividends, jumps, Heston and local volatility."""

from functools import partial
from itertools import product

import numpy as np
import pytest

import snell
from snell.intake.parsing import parse_request
from tests.cases import (
    DIVIDENDS,
    HESTON,
    JUMPS,
    LOCAL,
    MARKET,
    SURFACE,
    assert_agree,
    assert_brackets,
    assert_estimates,
    assert_greeks,
    assert_narrow,
    assert_passes,
    assert_prices,
    assert_same_price,
    codes,
    digits,
    grid,
    references,
    request,
)
from tests.oracles import closed_forms, smiles

EUROPEAN = {"style": "european"}
MODELS = {
    "dividends": MARKET | {"dividends": DIVIDENDS},
    "Bates with dividends": HESTON | {"jumps": JUMPS, "dividends": DIVIDENDS},
    "local volatility with dividends": LOCAL | {"dividends": DIVIDENDS},
}


@pytest.mark.parametrize("case", references("dividends", "smile", "repurchase"))
def test_reference(case):
    assert_passes(case, snell.price(case["request"]))


@pytest.mark.parametrize(
    "model",
    [
        HESTON | {"long_variance": 0.09, "vol_of_variance": 0},
        LOCAL | {"surface": SURFACE | {"values": [[0.3] * 5] * 2}},
        MARKET | {"jumps": JUMPS | {"intensity": 1e-9}},
    ],
    ids=["no volatility of variance", "a flat surface", "hardly a jump"],
)
@pytest.mark.parametrize("kind", ["moving_average", "asian"])
def test_each_model_has_black_scholes_as_a_limit(kind, model):
    assert_same_price(snell.price(request(kind, model=model)), snell.price(request(kind)))


def test_jumps_that_never_come_and_dividends_already_paid_change_no_digit():
    model = {"jumps": JUMPS | {"intensity": 0}, "dividends": [{"time": -0.1, "amount": 2}, {"time": 0, "amount": 2}]}
    assert digits(snell.price(request(model=model))) == digits(snell.price(request()))


@pytest.mark.parametrize("right", ["call", "put"])
def test_dividends_on_and_between_dates_against_a_grid(right):
    value = smiles.bermudan_with_dividends(right, 100, 100, grid(1, 4), 0.05, 0.3, {0.5: 4, 0.9: 7})
    model = {"dividends": [{"time": 0.9, "amount": 7}, {"time": 0.5, "amount": 4}]}
    result = snell.price(request("vanilla", right=right, years=1, steps=4, model=model))
    assert_prices(result, value, 2e-5)
    assert result.run.steps == 5


def test_a_dividend_never_takes_the_spot_below_zero():
    model = {"dividends": [{"time": 0.1, "amount": 500}]}
    result = snell.price(request("vanilla", right="put", exercise=EUROPEAN, model=model))
    assert_brackets(result, 100 * np.exp(-0.01), 1e-8)
    assert "dividends_near_spot" in codes(result)


@pytest.mark.parametrize(
    "jumps", [JUMPS, {"intensity": 0.01, "mean": -1, "volatility": 0}, {"intensity": 20, "mean": 0, "volatility": 0.05}]
)
def test_merton_against_its_series(jumps):
    case = request("vanilla", right="put", strike=90, years=0.5, steps=1, exercise=EUROPEAN, model={"jumps": jumps})
    assert_prices(snell.price(case), smiles.merton("put", 90, 0.5, case["model"]))


@pytest.mark.parametrize(
    "changes",
    [
        {"correlation": 0.6},
        {"correlation": -1},
        {"variance": 0},
        {"reversion": 0},
        {"reversion": 40, "vol_of_variance": 2},
    ],
)
def test_heston_at_its_edges_against_its_transform(changes):
    case = request(
        "vanilla", years=0.5, steps=1, exercise=EUROPEAN, model=HESTON | changes, method={"tolerance": 0.005}
    )
    assert_prices(snell.price(case), smiles.heston("call", 100, 0.5, case["model"]))


def test_the_stepping_error_is_counted_and_falls_with_the_tolerance():
    model = HESTON | {
        "variance": 0.04,
        "long_variance": 0.04,
        "reversion": 0.5,
        "vol_of_variance": 1,
        "correlation": -0.9,
    }
    case, value = request("vanilla", years=2, steps=1, model=model), smiles.heston("call", 100, 2, model)
    coarse, fine = (
        snell.price(case | {"method": {"tolerance": tolerance, "training_paths": 2_048, "pricing_paths": 20_000}})
        for tolerance in (0.5, 0.01)
    )
    assert coarse.run.steps < fine.run.steps
    assert coarse.run.stepping_error > fine.run.stepping_error > 0
    for result in (coarse, fine):
        assert result.interval.high - result.upper.value > result.run.stepping_error
        assert_brackets(result, value)
    assert_narrow(fine, 0.01)


def test_local_volatility_reprices_a_surface_between_its_quotes_too():
    price = partial(smiles.shifted, spot=100, rate=0.05, shift=200, volatility=0.08)
    model = LOCAL | {"surface": smiles.surface_of(price, [0.25, 1, 3], list(range(60, 151, 10)), 100, 0.05)}
    result = snell.price(request("vanilla", strike=113, years=1, steps=1, model=model))
    assert_prices(result, price("call", 113, 1), 2e-5)
    assert result.calibration.max_error < 1e-4


def test_rounded_quotes_are_accepted():
    surface = smiles.surface_of(partial(smiles.heston, model=HESTON), [0.1, 0.5], list(range(80, 121, 2)), 100, 0.05)
    model = LOCAL | {"surface": surface | {"values": np.round(surface["values"], 3).tolist()}}
    result = snell.price(request("vanilla", right="put", strike=95, years=0.5, steps=1, model=model))
    assert_prices(result, smiles.heston("put", 95, 0.5, HESTON), 0.003)  # what half a rounding is worth
    assert (result.calibration.max_error < 0.001, codes(result)) == (True, [])


@pytest.mark.parametrize(
    ("values", "error"),
    [
        (
            [[0.3, 0.3, 0.6, 0.3, 0.3], [0.4] * 5],
            r"values/0/2: .* strike 100, .* 90 and 0.3 at strike 110: a spread or butterfly",
        ),
        ([[0.8] * 5, [0.3] * 5], r"values/0/\d: .* at time 0.5: a calendar"),
        ([[30] * 5] * 2, "values/0/0"),
        ([[0.3] * 5, [0.3] * 4], "values/1: Give one volatility"),
    ],
)
def test_a_bad_surface_is_refused_by_its_quotes(values, error):
    with pytest.raises(snell.InvalidRequestError, match=error):
        parse_request(request(model=LOCAL | {"surface": SURFACE | {"values": values}}))


def pairs():
    """`make test` has each contract under one model, and the moving average under all."""
    kinds = "moving_average", "asian", "vanilla", "lookback_warrant", "reset_warrant", "swing", "share_repurchase"
    for (row, kind), (column, name) in product(enumerate(kinds), enumerate(MODELS)):
        is_quick = row == 0 or row % len(MODELS) == column
        yield pytest.param(kind, MODELS[name], id=f"{kind}-{name}", marks=[] if is_quick else [pytest.mark.slow])


@pytest.mark.parametrize(("kind", "model"), list(pairs()))
def test_every_contract_has_one_price_under_each_engine(kind, model):
    case = request(
        kind, steps=8, model=model, method={"tolerance": 0.01}, **({"levels": [96]} if kind == "reset_warrant" else {})
    )
    auto, few = snell.price(case), {"training_paths": 8_000, "pricing_paths": 6_000}
    assert auto.converged
    for method, width in [
        ({"engine": "lsm"}, 0.07),
        # With jumps this martingale is loose and its noise has a heavy tail: 10 to 32 % over twenty seeds.
        ({"dual": "regression_later"}, 0.5 if "jumps" in model else 0.15),
        *[({"engine": "laguerre"}, 0.07)] * ("window" in case["contract"]),
    ]:
        other = snell.price(case | {"method": method | few})
        assert_agree(auto, other)
        assert_narrow(other, width)
        assert other.lower.value + 4 * other.lower.std_error > 0.97 * auto.price


def test_heston_s_greeks_against_its_transform():
    def value(spot=0.0, volatility=0.0, years=0.0):
        moved = {name: (HESTON[name] ** 0.5 + volatility) ** 2 for name in ("variance", "long_variance")}
        return smiles.heston("put", 100, 0.25 - years, HESTON | moved | {"spot": 100 + spot, "jumps": JUMPS})

    names, model = ["delta", "gamma", "vega", "theta"], HESTON | {"jumps": JUMPS}
    result = snell.price(
        request("vanilla", right="put", years=0.25, steps=6, exercise=EUROPEAN, model=model, greeks=names)
    )
    expected = {
        greek: (value(**{name: size}) - value(**{name: -size})) / (2 * size)
        for greek, name, size in (("delta", "spot", 0.1), ("vega", "volatility", 1e-3), ("theta", "years", 1e-3))
    }
    expected["gamma"] = (value(0.5) + value(-0.5) - 2 * value()) / 0.25
    assert_greeks(result, expected, slack=0, theta=0.1)


def test_on_a_surface_a_european_s_greeks_are_black_s_at_its_quote():
    """The quotes stay at their strikes when the spot moves."""

    def value(spot=0.0, volatility=0.0):
        return closed_forms.black_scholes("put", 100 + spot, 90, 0.5, 0.05, 0.318 + volatility)

    case = request(
        "vanilla", right="put", strike=90, years=0.5, steps=2, exercise=EUROPEAN, model=LOCAL, greeks=["delta", "vega"]
    )
    result = snell.price(case | {"buckets": ["vega"]})
    vega = (value(volatility=1e-4) - value(volatility=-1e-4)) / 2e-4
    assert_greeks(result, {"delta": (value(0.01) - value(-0.01)) / 0.02, "vega": vega}, slack=0)
    for bucket, expected in zip(result.buckets["vega"], (0, vega), strict=True):
        assert_estimates(bucket, expected, 0.01 * vega)


@pytest.mark.parametrize(("time", "amount"), [(0.15, 2), (0.1, 2), (0.25, 5)])
def test_a_flat_surface_is_fitted_around_a_dividend(time, amount):
    surface = {"times": [0.25], "strikes": [70, 80, 90, 95, 100, 105, 110, 120, 130], "values": [[0.25] * 9]}
    model = LOCAL | {"surface": surface, "dividends": [{"time": time, "amount": amount}]}
    value = closed_forms.black_scholes("call", 100 - amount * np.exp(-0.05 * time), 100, 0.25, 0.05, 0.25)
    assert_prices(snell.price(request("vanilla", years=0.25, steps=1, exercise=EUROPEAN, model=model)), value, 1e-4)


def test_where_the_spot_has_no_finite_variance_a_put_is_priced_and_a_call_is_doubted():
    model = HESTON | {"long_variance": 0.09, "reversion": 0.3, "vol_of_variance": 1.5, "correlation": 0.8}
    put, call = (
        snell.price(
            request(
                "vanilla",
                right=right,
                years=5,
                steps=1,
                exercise=EUROPEAN,
                model=model,
                method={"tolerance": 0.05, "max_seconds": seconds},
            )
        )
        for right, seconds in (("put", 60), ("call", 1))
    )
    assert_prices(put, smiles.heston("put", 100, 5, model))
    assert ("heavy_tails" in codes(call), call.converged) == (True, False)


def test_heston_s_vega_with_no_volatility_of_variance_is_black_scholes_s():
    models = HESTON | {"long_variance": 0.09, "vol_of_variance": 0}, MARKET
    ours, theirs = (
        snell.price(request("vanilla", right="put", steps=8, model=model, greeks=["vega"])).greeks["vega"]
        for model in models
    )
    assert ours.value == pytest.approx(theirs.value, abs=4 * np.hypot(ours.std_error, theirs.std_error))
    assert ours.std_error < 0.01 * ours.value


def test_the_continuous_limit_exercises_just_before_a_dividend():
    schedule = {"valuation_date": "2027-01-01", "dates": [f"2027-{month:02}-01" for month in (4, 7, 10)]}
    model = {"dividends": [{"date": "2027-08-20", "amount": 8}], "rate": {"dates": ["2027-12-01"], "values": [0.05]}}
    result = snell.price(request("vanilla", strike=90, schedule=schedule, model=model, method={"continuous": True}))
    value = smiles.bermudan_with_dividends("call", 100, 90, [0, 231 / 365 - 1e-6, 273 / 365], 0.05, 0.3, {231 / 365: 8})
    assert_estimates(result.continuous, value, 0.01, 5e-4)
