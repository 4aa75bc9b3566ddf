"""Fitting Heston's and Bates's models. QuantLib's prices generate the quotes."""

import datetime as dt
import functools
import json
import math

import numpy as np
import pytest
import QuantLib

import snell
from snell.calibration.calibrator import calibrate_request
from snell.calibration.heston.fourier import FINE, log_prices
from snell.calibration.heston.targets import Targets, targets_of
from snell.errors import InvalidRequestError
from snell.spec.calibration.request import parse_calibration
from snell.spec.market.black import implied_deviations
from tests.oracles.heston import geometric_option

NAMES = ["variance", "reversion", "long_variance", "vol_of_variance", "correlation"]
NAMES += ["jumps/intensity", "jumps/mean", "jumps/volatility"]
HESTON, BATES = (0.04, 2.0, 0.06, 0.7, -0.65), (0.03, 2.0, 0.04, 0.5, -0.6, 0.4, -0.15, 0.12)
RATE, TODAY = 0.03, QuantLib.Date(4, 1, 2027)
DAYS, SCORES = (7, 30, 91, 182, 365, 730), tuple(np.linspace(-2.2, 1.6, 9).tolist())


def quantlib_volatilities(values, days, strikes, dividends=()):
    """On a spot of 100. `dividends` are pairs of a day and an amount, and are priced by finite differences."""
    QuantLib.Settings.instance().evaluationDate = TODAY
    curves = [QuantLib.FlatForward(TODAY, each, QuantLib.Actual365Fixed()) for each in (RATE, 0.0)]
    market = *map(QuantLib.YieldTermStructureHandle, curves), QuantLib.QuoteHandle(QuantLib.SimpleQuote(100))
    if len(values) == len(BATES):
        engine = QuantLib.BatesEngine(QuantLib.BatesModel(QuantLib.BatesProcess(*market, *values)), 1e-11, 100_000)
    elif dividends:
        cash = QuantLib.DividendVector([TODAY + day for day, _ in dividends], [amount for _, amount in dividends])
        model = QuantLib.HestonModel(QuantLib.HestonProcess(*market, *values))
        engine = QuantLib.FdHestonVanillaEngine(model, cash, 40, 150, 30)
    else:
        model = QuantLib.HestonModel(QuantLib.HestonProcess(*market, *values))
        engine = QuantLib.AnalyticHestonEngine(model, 1e-11, 100_000)
    net = 100 - sum(amount * math.exp(-RATE * day / 365) for day, amount in dividends)
    forward, prices = net * math.exp(RATE * days / 365), []
    for strike in strikes:
        payoff = QuantLib.PlainVanillaPayoff(QuantLib.Option.Put if strike < forward else QuantLib.Option.Call, strike)
        option = QuantLib.VanillaOption(payoff, QuantLib.EuropeanExercise(TODAY + days))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return implied_deviations(np.array(strikes) / forward, np.array(prices) / net) / math.sqrt(days / 365)


@functools.cache
def exact_quotes(values, days, scores):
    quotes = []
    for each in days:
        strikes = (100 * np.exp(RATE * each / 365 + np.array(scores) * 0.2 * math.sqrt(each / 365))).tolist()
        volatilities = quantlib_volatilities(values, each, strikes).tolist()
        quotes += [(each / 365, strike, value) for strike, value in zip(strikes, volatilities, strict=True)]
    return quotes


def request(values=HESTON, days=DAYS, scores=SCORES, noise=0.0, seed=0, **fields):
    random = np.random.default_rng(seed)
    quotes = [
        {"time": time, "strike": strike, "volatility": value + random.normal(0, noise)}
        for time, strike, value in exact_quotes(values, days, scores)
    ]
    kind = "bates" if len(values) == len(BATES) else "heston"
    return {"type": kind, "market": {"spot": 100, "rate": RATE}, "surface": {"quotes": quotes}} | fields


def calibrate(data, **options):
    result = calibrate_request(parse_calibration(data), **options)
    json.dumps(result.model, allow_nan=False)
    assert all(each.low <= each.value <= each.high for each in result.fit.parameters.values())
    assert all(0 < each.model < math.inf for each in result.fit.quotes)
    return result


def said(result, code):
    return " ".join(each.message for each in result.warnings if each.code == code)


def fitted(result):
    return [each.value for each in result.fit.parameters.values()]


def volatilities(values, years, log_strikes):
    zeros = np.zeros(len(log_strikes))
    targets = Targets(np.array([years]), zeros.astype(int), zeros + 0.3, log_strikes, log_strikes, zeros)
    return targets.volatilities(np.array(values, float), FINE)


HARD = [
    (HESTON, 1),
    (HESTON, 30 * 365),
    ((0.04, 0.5, 0.04, 5.0, -0.9), 365),
    ((0.09, 0.3, 0.09, 1.5, 0.8), 3650),  # moments above the first explode
    ((0.2, 50.0, 0.05, 3.0, -0.5), 14),
    (BATES, 1),
    (BATES, 1825),
    ((0.02, 1.0, 0.02, 0.3, -0.5, 5.0, -0.1, 0.005), 30),  # jumps of one size make the integrand oscillate
]


@pytest.mark.parametrize(("values", "days"), HARD)
def test_the_pricer_agrees_with_quantlib(values, days):
    log_strikes = np.linspace(-2, 2, 7) * min(math.sqrt(values[0] * days / 365), 0.5)
    expected = quantlib_volatilities(values, days, (100 * np.exp(RATE * days / 365 + log_strikes)).tolist())
    assert volatilities(values, days / 365, log_strikes).values == pytest.approx(expected, abs=1e-6)


def test_the_pricer_agrees_with_the_oracle():
    model = dict(zip(NAMES, HESTON, strict=False)) | {"spot": 1, "rate": 0}
    expected = [geometric_option(right, strike, [1], [0, 2], model) for right, strike in (("put", 0.5), ("call", 1.3))]
    prices = log_prices(np.array(HESTON), np.array([2.0]), np.zeros(2, int), np.log([0.5, 1.3]))
    assert np.exp(prices.logs) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("values", "days"), HARD)
def test_the_slopes_are_those_of_the_volatilities(values, days):
    log_strikes, years = np.linspace(-5, 4, 7) * min(math.sqrt(values[0] * days / 365), 0.5), days / 365
    slopes = volatilities(values, years, log_strikes).slopes
    for bump in np.diag(values) * 1e-4:
        up, down = (volatilities(values + side * bump, years, log_strikes).values for side in (1, -1))
        assert slopes @ bump == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-9)


def test_far_wings_keep_their_volatility():
    """Prices 20 deviations from the money are about 1e-90. Without vol_of_variance, their volatility is known."""
    log_strikes = np.linspace(-20, 20, 41) * 0.2 / math.sqrt(365)
    assert volatilities((0.04, 1, 0.04, 0, 0), 1 / 365, log_strikes).values == pytest.approx(0.2, abs=1e-8)
    smile = volatilities(HESTON, 1 / 365, np.linspace(-0.4, -0.05, 200)).values
    assert (np.diff(smile) < 0).all()
    assert np.abs(np.diff(smile, 3)).max() < 1e-6


@pytest.mark.parametrize("values", [HESTON, BATES])
def test_exact_quotes_give_back_their_parameters(values):
    result = calibrate(request(values))
    assert fitted(result) == pytest.approx(values, rel=1e-3)
    assert list(result.fit.parameters) == NAMES[: len(values)]
    assert (result.fit.max_error < 1e-6, result.warnings) == (True, [])
    assert all(each.low < true < each.high for each, true in zip(result.fit.parameters.values(), values, strict=True))


def coverage(values, seeds, **shape):
    """The share of seeds on which each parameter's range holds it."""
    fits = (calibrate(request(values, seed=seed, **shape)).fit.parameters.values() for seed in range(seeds))
    return np.mean([[p.low <= true <= p.high for p, true in zip(fit, values, strict=True)] for fit in fits], axis=0)


def test_ranges_hold_the_true_parameters():
    assert coverage(HESTON, 10, noise=0.003).mean() >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "shape"),
    [
        (HESTON, {"noise": 0.003}),
        (HESTON, {"noise": 0.003, "days": (30, 182, 730), "scores": (-1.2, 0, 1.2)}),
        (HESTON, {"noise": 0.003, "days": (182,)}),
        (BATES, {"noise": 0.002}),
        (BATES, {"noise": 0.005, "days": (91, 182, 365, 730)}),
    ],
)
def test_each_range_holds_on_nine_seeds_in_ten(values, shape):
    shares = coverage(values, 100, **shape)
    print(shape, shares)
    assert shares.min() >= 0.9


@pytest.mark.parametrize("values", [HESTON, BATES])
def test_the_fitted_model_reprices_a_quote(values):
    result = calibrate(request(values, noise=0.002))
    quote = result.fit.quotes[20]
    contract = {"type": "vanilla", "right": "put", "strike": quote.strike, "schedule": {"times": [quote.time]}}
    contract["exercise"] = {"style": "european"}
    price = snell.price({"contract": contract, "model": result.model, "method": {"tolerance": 0.01}}).price
    strike = np.array([quote.strike / 100 * math.exp(-RATE * quote.time)])
    implied = implied_deviations(strike, np.array([price / 100]))[0] / math.sqrt(quote.time)
    assert implied == pytest.approx(quote.model, abs=0.001)


def test_cash_dividends_are_as_close_as_the_warning_says():
    dividends, strikes = [(45 + 91 * n, 1.0) for n in range(8)], [65.0, 85.0, 100.0, 125.0]
    expected = quantlib_volatilities(HESTON, 730, strikes, dividends)
    market = {"spot": 100, "rate": RATE, "dividends": [{"time": day / 365, "amount": cash} for day, cash in dividends]}
    data = {"type": "heston", "market": market, "surface": {"times": [2], "strikes": strikes}}
    data["surface"]["values"] = [expected.tolist()]
    result = calibrate(data | {"parameters": dict(zip(NAMES, HESTON, strict=False))})
    assert "about 0.16 points" in said(result, "dividends_approximated")
    assert result.fit.max_error < 0.0016
    assert result.model["dividends"] == market["dividends"]


@pytest.mark.parametrize(
    ("data", "name", "advice"),
    [
        (lambda: request(days=(182,)), "reversion", "One expiry cannot"),
        (lambda: request(scores=(0,), noise=0.002), "correlation", "strikes on both sides"),
        (lambda: request(BATES, days=(365, 730, 1095), noise=0.003), "jumps/intensity", "Only short expiries"),
        (lambda: request(noise=0.002, type="bates"), "jumps/intensity", "show no jumps"),
        (lambda: request(days=(7, 14, 21), noise=0.003), "long_variance", "long options"),
        (lambda: request(days=(91,), scores=(0,)), "long_variance", "One expiry cannot"),
    ],
)
def test_what_the_quotes_cannot_fix_is_named_with_the_data_that_would(data, name, advice):
    result = calibrate(data())
    assert result.fit.parameters[name].status == "undetermined"
    [message] = [each.message for each in result.warnings if f"determine `{name}`" in each.message]
    assert advice in message


def test_distinct_fits_that_are_equally_good_are_reported():
    """With no other source of a smile, jumps up and jumps down fit a symmetric one equally well."""
    fixed = {"reversion": 0, "long_variance": 0, "vol_of_variance": 0, "correlation": 0, "jumps/volatility": 0}
    surface = {"times": [0.1], "moneyness": np.exp(np.linspace(-0.2, 0.2, 9)).tolist()}
    surface["values"] = [[0.32, 0.28, 0.24, 0.21, 0.2, 0.21, 0.24, 0.28, 0.32]]
    result = calibrate({"type": "bates", "market": {"spot": 100, "rate": 0}, "surface": surface, "parameters": fixed})
    assert "Another start" in said(result, "several_fits")
    assert result.fit.parameters["jumps/mean"].low < 0 < result.fit.parameters["jumps/mean"].high


def test_parameters_may_be_fixed_or_bounded():
    result = calibrate(request(parameters={"reversion": 3, "correlation": {"min": -0.5}}))
    reversion, correlation = (result.fit.parameters[name] for name in ("reversion", "correlation"))
    assert (reversion.status, reversion.std_error, result.model["reversion"]) == ("fixed", None, 3)
    assert (correlation.status, correlation.value) == ("at_bound", pytest.approx(-0.5, abs=1e-3))
    assert "`correlation` stopped at its lower bound of -0.5" in said(result, "parameter_at_bound")


@pytest.mark.parametrize(
    "parameters",
    [{"vol_of_variance": 0}, {"reversion": 0}, {"variance": 0}, {"correlation": -1}, {"jumps/intensity": 0}],
)
def test_parameters_may_be_fixed_at_their_limits(parameters):
    assert calibrate(request(days=(91, 365), type="bates", parameters=parameters)).fit.rms_error < 0.05


def test_a_flat_surface_is_matched():
    surface = {
        "times": [0.1, 0.5, 2],
        "moneyness": [0.9, 1, 1.1],
        "values": [[0.25] * 3, [0.25, None, 0.25], [0.25] * 3],
    }
    result = calibrate(request(surface=surface))
    assert (len(result.fit.quotes), result.fit.max_error < 1e-4) == (8, True)
    assert result.fit.parameters["correlation"].status == "undetermined"


def test_a_poor_fit_is_reported():
    assert "loosen `parameters`" in said(calibrate(request(parameters={"vol_of_variance": 0})), "poor_fit")


def test_the_middle_of_bid_and_ask_is_fitted_and_other_quotes_are_counted():
    data = request()
    for quote in data["surface"]["quotes"]:
        middle = quote.pop("volatility")
        quote |= {"bid": middle - 0.01, "ask": middle + 0.01}
    data["surface"]["quotes"].append({"time": 1, "strike": 10, "ask": 1.5})
    result = calibrate(data)
    assert fitted(result) == pytest.approx(HESTON, rel=1e-3)
    assert said(result, "quotes_left_out").startswith("1 of the 55 quotes")
    assert result.fit.quotes[0].ask - result.fit.quotes[0].bid == pytest.approx(0.02)


def dated(**fields):
    data = request(**fields)
    for quote in data["surface"]["quotes"]:
        quote["date"] = str(dt.date(2027, 1, 4) + dt.timedelta(round(365 * quote.pop("time"))))
    return data


def test_dates_become_years_by_the_day_count():
    result = calibrate(dated(valuation_date="2027-01-04"))
    assert fitted(result) == pytest.approx(HESTON, rel=1e-3)
    assert result.fit.quotes[0].date == dt.date(2027, 1, 11)
    for fields, years in [
        ({"day_count": "ACT/360"}, 7 / 360),
        ({"day_count": "BUS/252", "holidays": ["2027-01-06"]}, 4 / 252),
    ]:
        assert targets_of(parse_calibration(dated(valuation_date="2027-01-04", **fields))).years[0] == years


def test_threads_change_no_digit():
    one, two = (calibrate(request(BATES, noise=0.002), threads=count) for count in (1, 2))
    assert (one.model, one.fit) == (two.model, two.fit)


def test_the_time_limit_returns_the_best_so_far():
    result = calibrate(request(BATES, max_seconds=1e-6))
    assert (result.warnings[0].code, len(result.fit.quotes)) == ("time_limit", 54)


def test_progress_rises_and_may_cancel():
    seen = []
    calibrate(request(), progress=seen.append)
    assert (seen == sorted(seen), len(seen) > 5, seen[-1]) == (True, True, 1)
    with pytest.raises(ZeroDivisionError):
        calibrate(request(), progress=lambda _: 1 / 0)


IN_PER_CENT = {"times": [1], "strikes": [90, 100], "values": [[18, 17]]}
DATED_CASH = {"spot": 100, "rate": 0, "dividends": [{"date": "2027-06-01", "amount": 1}]}


@pytest.mark.parametrize(
    ("fields", "pointer", "text"),
    [
        ({"parameters": {"kappa": 2}}, "/parameters/kappa", "Use one of variance, reversion"),
        ({"parameters": {"jumps/mean": 0}}, "/parameters/jumps~1mean", "'bates'"),
        ({"parameters": {"correlation": -70}}, "/parameters/correlation", "from -1 to 1"),
        ({"parameters": {"reversion": {"max": 500}}}, "/parameters/reversion/max", "from 0 to 200"),
        ({"parameters": {"reversion": {"max": 0}}}, "/parameters/reversion", "nothing to search"),
        ({"parameters": {"reversion": {"min": 3, "max": 1}}}, "/parameters/reversion/min", "less than `max`"),
        ({"parameters": {"variance": 0, "reversion": 0}}, "/parameters/variance", "stay at 0"),
        (
            {"type": "bates", "parameters": {"jumps/intensity": 50, "jumps/mean": -4}},
            "/parameters/jumps~1mean",
            "out of range",
        ),
        ({"market": DATED_CASH}, "/valuation_date", "`market.dividends` has dates"),
        ({"market": {"spot": 100, "rate": 3}}, "/market/rate", "write 0.03"),
        ({"market": {"spot": 100, "rate": 0, "variance": 0.04}}, "/market/variance", "does not belong"),
        ({"day_count": "ACT/360"}, "/day_count", "nothing has dates"),
        ({"calendar": "XNYS"}, "/calendar", "BUS/252"),
        ({"surface": IN_PER_CENT}, "/surface/values", "write 0.3"),
    ],
)
def test_refusals(fields, pointer, text):
    with pytest.raises(InvalidRequestError) as caught:
        parse_calibration(request() | fields)
    [fault] = caught.value.errors
    assert (fault["pointer"], text in fault["detail"]) == (pointer, True), fault


@pytest.mark.parametrize(
    ("fields", "text"), [({}, "`surface` has dates"), ({"valuation_date": "2030-01-04"}, "Every expiry is over")]
)
def test_dates_need_an_earlier_valuation_date(fields, text):
    with pytest.raises(InvalidRequestError, match=text):
        parse_calibration(dated(**fields))
