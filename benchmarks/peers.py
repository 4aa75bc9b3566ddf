"""The same two contracts, priced by StOpt and QuantLib."""

import math
from typing import Any

import numpy as np
import QuantLib as ql  # noqa: N813


def stopt_window_ten() -> tuple[float, float]:
    """Longstaff-Schwartz on spot and average with 16 × 16 local linear cells. The price is in-sample."""
    from pystopt.regression import LocalLinearRegression

    paths, steps, window, dt, rate, volatility = 1_000_000, 50, 10, 0.004, 0.05, 0.3
    spots = np.random.default_rng(1).standard_normal((steps, paths))
    spots *= volatility * math.sqrt(dt)
    spots += (rate - volatility**2 / 2) * dt
    spots = 100 * np.exp(np.cumsum(spots, axis=0, out=spots), out=spots)
    average = spots[-window:].mean(axis=0)
    cash = np.maximum(spots[-1] - average, 0)
    for row in range(steps - 2, window - 2, -1):
        cash *= math.exp(-rate * dt)
        average += (spots[row - window + 1] - spots[row + 1]) / window
        payoff = spots[row] - average
        regression = LocalLinearRegression(False, np.array([spots[row], average]), np.array([16, 16], np.int32))
        cash = np.where((payoff > 0) & (payoff >= regression.getAllSimulations(cash)), payoff, cash)
    cash *= math.exp(-rate * dt * window)
    return float(cash.mean()), float(cash.std() / math.sqrt(paths))


def _put(bermudan: bool) -> tuple[Any, Any]:
    """Spot 36, strike 40, 6 %, 20 %, one year. Rates are scaled so that 50 dates fall 10 days apart."""
    today, basis, stretch = ql.Date(4, 1, 2027), ql.Actual365Fixed(), 365 / 500
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(36.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06 * stretch, basis)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2 * stretch**0.5, basis)),
    )
    dates = [today + 10 * step for step in range(1, 51)]
    exercise = ql.BermudanExercise(dates) if bermudan else ql.AmericanExercise(today, dates[-1])
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40.0), exercise), process


def quantlib_monte_carlo_put() -> tuple[float, float]:
    option, process = _put(bermudan=False)
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process,
            "pseudorandom",
            timeSteps=50,
            antitheticVariate=True,
            polynomOrder=3,
            requiredTolerance=0.002,
            nCalibrationSamples=20_000,
            seed=1,
        )
    )
    return option.NPV(), option.errorEstimate()


def quantlib_finite_difference_put() -> tuple[float, float]:
    option, process = _put(bermudan=True)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 200, 400))
    return option.NPV(), 0.0


def quantlib_heston_put(size: int) -> tuple[float, float]:
    """Spot and strike 10, rate 10 %, and 30 dates three days apart, on a grid of 3 × 2 × 1 times `size`."""
    today, basis = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(today, each, basis)) for each in (0.1, 0.0))
    process = ql.HestonProcess(rate, dividends, ql.QuoteHandle(ql.SimpleQuote(10.0)), 0.0625, 5, 0.16, 0.9, 0.1)
    exercise = ql.BermudanExercise([today + 3 * step for step in range(1, 31)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 10.0), exercise)
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), 3 * size, 2 * size, size))
    return option.NPV(), 0.0
