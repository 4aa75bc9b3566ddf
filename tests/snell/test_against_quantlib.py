"""Dates, curves, vanillas, European Asians and swings, checked by QuantLib."""

import pytest
import QuantLib as ql  # noqa: N813

import snell
from snell.intake.parsing import parse_request
from tests.cases import HESTON, assert_prices, digits, request

TODAY, BASIS = ql.Date(4, 1, 2027), ql.Actual365Fixed()
DATES = [TODAY + 30 * month for month in range(1, 13)]
SCHEDULE = {"valuation_date": TODAY.ISO(), "dates": [date.ISO() for date in DATES]}
NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)
BOTH = pytest.mark.parametrize("right", ["call", "put"])
FINITE_DIFFERENCE_ERROR = 1e-4


@pytest.fixture(autouse=True)
def _today():
    ql.Settings.instance().evaluationDate = TODAY


def process(rate=0.05, dividends=0.07, volatility=0.3):
    def zeros(curve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, curve, BASIS) if isinstance(curve, float) else curve)

    surface = ql.BlackConstantVol(TODAY, NYSE, volatility, BASIS) if isinstance(volatility, float) else volatility
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    return ql.BlackScholesMertonProcess(spot, zeros(dividends), zeros(rate), ql.BlackVolTermStructureHandle(surface))


def payoff(right, strike=102.0):
    return ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)


def value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def ours(kind, right, model=None, **terms):
    model = model or {"dividend_yield": 0.07}
    return snell.price(request(kind, right=right, strike=102, schedule=SCHEDULE, model=model, **terms))


@BOTH
def test_bermudan(right):
    option = ql.VanillaOption(payoff(right), ql.BermudanExercise(DATES))
    expected = value(option, ql.FdBlackScholesVanillaEngine(process(), 1_440, 800))
    assert_prices(ours("vanilla", right), expected, FINITE_DIFFERENCE_ERROR)


@BOTH
def test_bermudan_and_european_on_curves(right):
    pillars = [TODAY + days for days in (45, 200, 400)]
    rates, dividends, volatilities = [0.02, 0.06, 0.05], [0.08, 0.03, 0.04], [0.4, 0.3, 0.33]

    def discounts(zeros):
        factors = [
            ql.InterestRate(zero, BASIS, ql.Continuous, ql.Annual).discountFactor(TODAY, date)
            for zero, date in zip(zeros, pillars, strict=True)
        ]
        return ql.DiscountCurve([TODAY, *pillars], [1.0, *factors], BASIS)

    market = process(discounts(rates), discounts(dividends), ql.BlackVarianceCurve(TODAY, pillars, volatilities, BASIS))
    dates, times = [date.ISO() for date in pillars], [(date - TODAY) / 365 for date in pillars]
    model = {
        "rate": {"dates": dates, "values": rates},
        "dividend_yield": {"times": times, "values": dividends},
        "volatility": {"dates": dates, "values": volatilities},
    }
    bermudan = value(
        ql.VanillaOption(payoff(right), ql.BermudanExercise(DATES)), ql.FdBlackScholesVanillaEngine(market, 1_440, 800)
    )
    assert_prices(ours("vanilla", right, model), bermudan, FINITE_DIFFERENCE_ERROR)
    european = value(ql.VanillaOption(payoff(right), ql.EuropeanExercise(DATES[-1])), ql.AnalyticEuropeanEngine(market))
    assert_prices(ours("vanilla", right, model, exercise={"style": "european"}), european)


@BOTH
@pytest.mark.parametrize("averaging", ["arithmetic", "geometric"])
def test_seasoned_european_asian(right, averaging):
    kind, running, engine = {
        "arithmetic": (ql.Average.Arithmetic, 95.0 + 104.0, ql.ChoiAsianEngine),
        "geometric": (ql.Average.Geometric, 95.0 * 104.0, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine),
    }[averaging]
    option = ql.DiscreteAveragingAsianOption(kind, running, 2, DATES, payoff(right), ql.EuropeanExercise(DATES[-1]))
    result = ours("asian", right, averaging=averaging, past_fixings=[95, 104], exercise={"style": "european"})
    assert_prices(result, value(option, engine(process())), 1e-5)


@pytest.mark.parametrize(("right", "least", "most"), [("put", 0, 4), ("call", 3, 6)])
def test_fixed_strike_swing(right, least, most):
    forward = ql.VanillaForwardPayoff(ql.Option.Call if right == "call" else ql.Option.Put, 102.0)
    option = ql.VanillaSwingOption(forward, ql.SwingExercise(DATES), least, most)
    expected = value(option, ql.FdSimpleBSSwingEngine(process(), 720, 800))
    assert_prices(ours("swing", right, min_exercises=least, max_exercises=most), expected, FINITE_DIFFERENCE_ERROR)


@pytest.mark.parametrize(
    ("name", "calendar"),
    [("XNYS", NYSE), ("XLON", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)), ("weekdays", ql.WeekendsOnly())],
)
@pytest.mark.parametrize("day_count", ["ACT/365F", "ACT/360", "BUS/252"])
def test_business_days_and_day_counts(name, calendar, day_count):
    expiry = ql.Date(30, 6, 2028)
    schedule = {"valuation_date": TODAY.ISO(), "expiry": expiry.ISO(), "calendar": name, "day_count": day_count}
    resolved = parse_request(request(schedule=schedule)).contract.schedule
    days = list(calendar.businessDayList(TODAY, expiry))
    counter = {"ACT/365F": BASIS, "ACT/360": ql.Actual360(), "BUS/252": ql.Business252(calendar)}[day_count]
    assert [date.isoformat() for date in resolved.step_dates()] == [day.ISO() for day in days]
    assert resolved.grid() == pytest.approx([counter.yearFraction(TODAY, day) for day in days])


def test_dates_stand_for_steps_and_come_back_in_the_result():
    schedule = {"valuation_date": "2027-02-01", "expiry": "2027-02-19", "calendar": "XTAI", "holidays": ["2027-02-16"]}
    by_date = {
        "first_fixing_step": "2027-02-12",
        "last_fixing_step": "2027-02-18",
        "exercise": {"first_step": "2027-02-13"},
    }
    by_step = {"first_fixing_step": 2, "last_fixing_step": 5, "exercise": {"first_step": 3}}
    dated, stepped = (snell.price(request("asian", schedule=schedule, **terms)) for terms in (by_date, by_step))
    assert digits(dated) == digits(stepped)
    assert [date.day for date in dated.exercise.dates] == [15, 17, 18, 19]  # after the lunar new year


@BOTH
def test_bermudan_with_cash_dividends(right):
    days, amounts = [TODAY + 100, TODAY + 290], [3.0, 5.0]
    engine = ql.FdBlackScholesVanillaEngine(process(dividends=0.0), ql.DividendVector(days, amounts), 1_440, 800)
    expected = value(ql.VanillaOption(payoff(right), ql.BermudanExercise(DATES)), engine)
    dividends = [{"date": day.ISO(), "amount": amount} for day, amount in zip(days, amounts, strict=True)]
    assert_prices(ours("vanilla", right, {"dividends": dividends}), expected, FINITE_DIFFERENCE_ERROR)


def test_bermudan_and_european_under_heston():
    flat = process(dividends=0.0)
    parameters = [HESTON[name] for name in ("variance", "reversion", "long_variance", "vol_of_variance", "correlation")]
    model = ql.HestonModel(
        ql.HestonProcess(flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable(), *parameters)
    )
    european = value(ql.VanillaOption(payoff("put"), ql.EuropeanExercise(DATES[-1])), ql.AnalyticHestonEngine(model))
    assert_prices(ours("vanilla", "put", HESTON, exercise={"style": "european"}), european)
    bermudan = value(
        ql.VanillaOption(payoff("put"), ql.BermudanExercise(DATES)), ql.FdHestonVanillaEngine(model, 180, 200, 60)
    )
    assert_prices(ours("vanilla", "put", HESTON), bermudan, 3 * FINITE_DIFFERENCE_ERROR)
