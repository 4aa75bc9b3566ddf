"""What must hold for any valid request."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import snell
from tests.cases import assert_not_above

FEW = {"training_paths": 512, "pricing_paths": 1_024}
SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
FEW_OR_MANY = pytest.mark.parametrize("examples", [25, pytest.param(200, marks=pytest.mark.slow)])


def between(low, high):
    return st.integers(0, 1_000).map(lambda n: low + (high - low) * n / 1_000)


@st.composite
def assets(draw, unit):
    volatility = draw(st.sampled_from([0, 1e-5, 0.05, 0.3, 0.9]))
    if draw(st.booleans()):
        return {
            "type": "black_scholes",
            "spot": unit,
            "volatility": volatility,
            "dividend_yield": draw(between(-0.05, 0.2)),
        }
    forward = {"times": [0, 1], "values": [unit, unit * draw(between(0.7, 1.4))]}
    return {"type": "mean_reverting", "forward": forward, "volatility": volatility, "reversion": draw(between(0, 20))}


@st.composite
def requests(draw):
    kind = draw(st.sampled_from(["moving_average", "asian", "vanilla", "lookback_warrant", "reset_warrant", "swing"]))
    right, steps, prices = draw(st.sampled_from(["call", "put"])), draw(st.integers(1, 12)), between(80, 125)
    contract = {
        "type": kind,
        "right": right,
        "strike": draw(prices),
        "schedule": {"maturity": draw(between(0.01, 2)), "steps": steps},
    }
    if kind in ("moving_average", "asian", "swing") and draw(st.booleans()):
        contract |= {"strike": "floating", "multiplier": draw(between(0.9, 1.1))}
    model = draw(assets(100)) | {"rate": draw(between(-0.05, 0.15))}
    engines = ["auto", "auto", "lsm"]
    if kind != "vanilla" and (kind != "swing" or contract["strike"] == "floating"):
        past = draw(st.lists(prices, max_size=4))
        contract |= {"past_fixings": past, "averaging": draw(st.sampled_from(["arithmetic", "geometric"]))}
        if draw(st.booleans()):
            model["index"] = draw(assets(95)) | {"correlation": draw(between(-1, 1))}
        if kind == "asian":
            contract |= {"decay": draw(between(0, 10)), "first_fixing_step": draw(st.integers(1, steps))}
        else:
            contract["window"] = window = draw(st.integers(1, steps + len(past)))
            engines.append("laguerre")
            if kind.endswith("warrant"):
                contract["last_reset_step"] = draw(st.integers(max(window - len(past), 0), steps))
            else:
                contract["lag"] = draw(st.integers(0, steps + len(past) - window))
    if kind == "reset_warrant":
        contract["levels"] = [contract["strike"] * (1 + (0.03 if right == "put" else -0.03) * n) for n in (1, 2)]
    if kind == "swing":
        contract |= {"max_exercises": draw(st.integers(1, 5)), "min_exercises": draw(st.integers(0, 1))}
    method = FEW | {"engine": draw(st.sampled_from(engines)), "seed": draw(st.integers(0, 9))}
    method |= {
        "dual": draw(st.sampled_from(["one_step", "one_step", "regression_later"])),
        "antithetic": draw(st.booleans()),
    }
    return {"contract": contract, "model": model, "method": method}


def with_exercise(case, **exercise):
    return snell.price(case | {"contract": case["contract"] | {"exercise": exercise}})


def in_another_currency(data, factor, name=""):
    if isinstance(data, dict):
        return {
            key: in_another_currency(value, factor, name if key == "values" else key) for key, value in data.items()
        }
    if isinstance(data, list):
        return [in_another_currency(item, factor, name) for item in data]
    money = name in ("spot", "forward", "strike", "levels", "past_fixings") and data != "floating"
    return data * factor if money else data


@FEW_OR_MANY
def test_every_number_is_finite_and_the_bounds_are_ordered(examples):
    @settings(SEEDED, max_examples=examples)
    @given(requests())
    def check(case):
        result = snell.price(case | {"greeks": ["delta", "gamma", "vega", "rho", "theta"]})
        json.dumps(result.to_json(), allow_nan=False)
        slack = 1e-9 * abs(result.price)
        assert result.interval.low <= result.lower.value <= result.price + slack
        assert result.price - slack <= result.upper.value <= result.interval.high
        assert all(0 <= chance <= 1 for chance in result.exercise.probability)
        assert result.price >= 0 or case["contract"].get("min_exercises")

    check()


@FEW_OR_MANY
def test_a_longer_lockout_is_worth_no_more_and_a_european_least(examples):
    @settings(SEEDED, max_examples=examples)
    @given(requests(), st.data())
    def check(case, data):
        lockout = data.draw(st.integers(0, case["contract"]["schedule"]["steps"]))
        american, locked = with_exercise(case), with_exercise(case, first_step=lockout)
        assert_not_above(locked, american)
        assert_not_above(with_exercise(case, style="european"), locked)

    check()


@FEW_OR_MANY
def test_the_price_scales_with_the_currency_unit(examples):
    @settings(SEEDED, max_examples=examples)
    @given(requests(), st.sampled_from([1e-6, 0.37, 1e5]))
    def check(case, factor):
        plain, scaled = snell.price(case), snell.price(in_another_currency(case, factor))
        width = plain.interval.high - plain.interval.low
        assert scaled.price / factor == pytest.approx(plain.price, abs=width + 1e-6 * abs(plain.price) + 1e-9)

    check()
