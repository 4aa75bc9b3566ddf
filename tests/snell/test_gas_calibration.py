"""Fitting `multi_factor`: the options' volatilities, what real files hold, the warnings and the refusals."""

import copy
import datetime as dt
from functools import cache
from statistics import NormalDist

import numpy as np
import pytest

import snell
from snell.calibration.calibrator import calibrate_request
from snell.errors import InvalidRequestError
from snell.spec.calibration.request import parse_calibration
from tests import gas_markets as markets
from tests.gas_markets import SEASONAL, THREE, TODAY, TWO, month, request, true_values

OPTIONS = markets.options(TWO, months=12)


def fit(**fields):
    return calibrate_request(parse_calibration(request(**fields)))


def fixed(model):
    """The fields of a request that fixes every parameter, so that it only measures."""
    values = {name: value for name, value in true_values(model).items() if "peak" not in name}
    seasonal = {"seasonal": {"peak": str(model["peak"])}} if "peak" in model else {}
    return {"factors": len(model["factors"]), "parameters": values, **seasonal}


def messages(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


@cache
def _history():
    return markets.history(TWO, seed=1, years=2, ranks=8)


@pytest.fixture
def past():
    return copy.deepcopy(_history())


@pytest.mark.parametrize("model", [TWO, THREE, SEASONAL])
def test_option_volatilities_equal_a_sum_over_days(model):
    result = fit(options=markets.options(model, months=10, early=True), **fixed(model))
    assert result.fit.max_error < 2e-4
    assert {each.status for each in result.fit.parameters.values()} == {"fixed"}


def test_an_option_on_a_year_of_a_steep_curve_agrees_with_its_exact_price():
    expiry, days = dt.date(2027, 12, 28), np.arange(dt.date(2028, 1, 1).toordinal(), dt.date(2029, 1, 1).toordinal())
    curve = np.where(days < dt.date(2028, 4, 1).toordinal(), 60.0, 20.0)
    life, reversions = (expiry - TODAY).days / 365, np.array(TWO["factors"])[:, 1]
    joint = reversions[:, None] + reversions
    spread = markets.covariance(TWO) * -np.expm1(-joint * life) / joint
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    states = np.linalg.cholesky(spread) @ np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    exposures = markets.moves_with_factors(TWO, days, expiry.toordinal())
    variances = np.einsum("di,ij,dj->d", exposures, spread, exposures)
    futures = curve @ np.exp(exposures @ states - variances[:, None] / 2) / curve.sum()
    call = np.maximum(futures - 1, 0) @ np.outer(weights, weights).ravel() / weights.sum() ** 2
    implied = 2 * NormalDist().inv_cdf((1 + call) / 2) / life**0.5
    forward = {"dates": ["2027-03-01", "2028-04-01"], "values": [60, 20], "interpolation": "flat"}
    option = {"delivery": "Cal-28", "expiry": str(expiry), "volatility": implied}
    assert fit(options=[option], market={"forward": forward, "rate": 0}, **fixed(TWO)).fit.max_error < 0.001
    assert fit(options=[option], **fixed(TWO)).fit.max_error > 0.01  # the curve's weights matter


def test_exact_options_alone_give_no_sure_answer():
    result = fit(options=markets.options(THREE, months=12))
    assert result.fit.max_error < 0.005
    assert result.fit.parameters["factors/0/volatility"].status == "undetermined"
    assert "daily spot prices" in messages(result, "parameter_undetermined")
    assert messages(result, "fast_factor_unseen")


def test_more_parameters_than_quotes_are_undetermined_and_the_model_still_prices():
    result = fit(options=OPTIONS[:1], factors=3, seasonal={})
    assert {each.status for each in result.fit.parameters.values()} == {"undetermined"}
    schedule = {"valuation_date": str(TODAY), "expiry": "2027-03-19"}
    contract = {"type": "swing", "right": "call", "strike": 30, "max_exercises": 2, "schedule": schedule}
    assert snell.price({"contract": contract, "model": result.model, "method": {"tolerance": 0.2}}).price > 0


def test_parameters_are_fixed_and_bounded():
    given = {"factors/1/reversion": 0.2, "correlations/0/1": 0.3, "factors/0/reversion": {"max": 4}}
    result = fit(options=markets.options(TWO, months=12, early=True), parameters=given)
    assert [each["reversion"] for each in result.model["factors"]] == [4, 0.2]
    assert result.fit.parameters["factors/0/reversion"].status == "at_bound"
    assert "factors/0/reversion" in messages(result, "parameter_at_bound")


def test_a_quote_that_the_model_cannot_match_is_named():
    quotes = [*OPTIONS[:5], OPTIONS[5] | {"volatility": 0.8}, *OPTIONS[6:]]
    assert "Sep-27" in messages(fit(options=quotes, factors=1), "poor_fit")


def test_at_the_time_limit_nothing_is_claimed():
    result = fit(options=OPTIONS, factors=3, max_seconds=1e-6)
    assert result.warnings[0].code == "time_limit"
    assert {each.status for each in result.fit.parameters.values()} == {"undetermined"}


def test_each_rank_is_listed_and_rolls_are_no_moves(past):
    result = fit(history=past, **fixed(TWO))
    assert [each.rank for each in result.fit.quotes] == list(range(9))
    assert all(each.quote == pytest.approx(each.model, rel=0.15) for each in result.fit.quotes)
    assert {warning.code for warning in result.warnings} == {"history_left_out"}
    assert "moves across a gap: 1" in messages(result, "history_left_out")


def test_contracts_beyond_the_calendar_follow_on(past):
    whole = fit(history=past, **fixed(TWO)).fit
    del past["futures"]["contracts"][-8:]
    assert fit(history=past, **fixed(TWO)).fit == whole


def test_futures_by_name_measure_as_futures_by_rank(past):
    futures, named = past["futures"], {}
    for day, row in zip(futures["dates"], futures["prices"], strict=True):
        trading = [each["delivery"] for each in futures["contracts"] if each["last_trade"] >= day]
        for delivery, price in zip(trading, row, strict=False):
            series = named.setdefault(delivery, {"delivery": delivery, "dates": [], "prices": []})
            series["dates"].append(day)
            series["prices"].append(price)
    by_name = fit(history={"deliveries": list(named.values())}, **fixed(TWO)).fit.quotes
    by_rank = fit(history={"futures": futures}, **fixed(TWO)).fit.quotes
    assert [each.quote for each in by_name] == pytest.approx([each.quote for each in by_rank], rel=0.03)
    assert [each.model for each in by_name] == pytest.approx([each.model for each in by_rank], rel=0.01)


def test_spikes_and_impossible_prices_neither_dominate_nor_vanish(past):
    spot = past["spot"]
    calm = fit(history={"spot": spot}, **fixed(TWO)).fit.quotes[0].quote
    spot["prices"][300] *= 8
    spot["prices"][100:102] = 0, -1.5
    result = fit(history={"spot": spot}, **fixed(TWO))
    assert calm < result.fit.quotes[0].quote < 1.15 * calm
    assert spot["dates"][300] in messages(result, "spikes_capped")
    assert f"zero or negative prices: 2 ({spot['dates'][100]}" in messages(result, "history_left_out")
    assert fit(history={"spot": spot, "spike_limit": 1000}, **fixed(TWO)).fit.quotes[0].quote > 2 * calm
    later = fit(history={"spot": spot, "since": spot["dates"][310]}, **fixed(TWO))
    assert not messages(later, "spikes_capped")


def delayed(contract):
    return contract | {"last_trade": str(np.busday_offset(contract["last_trade"], 2))}


def test_one_wrong_roll_is_left_out_and_many_are_refused(past):
    contracts = past["futures"]["contracts"]
    contracts[12] = delayed(contracts[12])
    assert "On 2 days" in messages(fit(history=past, **fixed(TWO)), "rolls_doubtful")
    contracts[13:] = map(delayed, contracts[13:])
    with pytest.raises(InvalidRequestError, match="last_trade"):
        fit(history=past, **fixed(TWO))


def futures_with(change):
    futures = _history()["futures"]
    return {"history": {"futures": futures | {"contracts": change(futures["contracts"])}}}


def spot_of(prices):
    return {"history": {"spot": {"dates": _history()["spot"]["dates"][:30], "prices": prices}}}


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({}, "Give `options`, `history` or both"),
        ({"options": OPTIONS, "valuation_date": None}, "Give today's date"),
        ({"options": [OPTIONS[0] | {"volatility": 55}]}, "write 0.55"),
        ({"options": [OPTIONS[0] | {"expiry": str(month(2))}]}, "starts to deliver"),
        ({"options": [OPTIONS[0] | {"expiry": str(TODAY)}]}, "expires after today"),
        ({"options": OPTIONS[:1] * 2}, "listed twice"),
        ({"options": OPTIONS, "parameters": {"factors/2/reversion": 0}}, "use one of"),
        ({"options": OPTIONS, "parameters": {"factors/0/reversion": 0}}, "fastest first"),
        ({"options": OPTIONS, "parameters": {"correlations/0/1": {"min": 2}}}, "from -1 to 1"),
        (
            {"options": OPTIONS, "factors": 3}
            | {"parameters": {f"correlations/{pair}": -0.9 for pair in ("0/1", "0/2", "1/2")}},
            "No three factors",
        ),
        ({"options": OPTIONS, "factors": 1, "seasonal": {}}, "needs a plain one"),
        ({"history": {}}, "Give `spot`, `futures` or `deliveries`"),
        (spot_of([3] * 29), "each of the 30 dates"),
        (spot_of([3] * 30), "at least 15 changes"),
        (spot_of([None] * 30), "at least 15 changes"),
        (spot_of([3] * 30) | {"option_noise": 0.01}, "no effect"),
        ({"history": {"deliveries": [{"delivery": "Jan-28"} | spot_of([0] * 30)["history"]["spot"]]}}, "15 changes"),
        (
            {"history": {"futures": _history()["futures"] | {"prices": [[]] * len(_history()["spot"]["dates"])}}},
            "15 changes",
        ),
        ({"history": _history() | {"since": "2030-01-01"}}, "none is from `since`"),
        (futures_with(lambda contracts: contracts[:5] + contracts[6:]), "does not follow on"),
        (futures_with(lambda contracts: contracts[5:]), "add the earlier contracts"),
        (futures_with(lambda contracts: contracts[:20]), "add the later contracts"),
    ],
)
def test_mistakes_are_refused_with_the_fix(fields, text):
    with pytest.raises(InvalidRequestError) as refusal:
        fit(**fields)
    assert text in str(refusal.value)
