"""Heston's model: Europeans on geometric averages by Fourier inversion, and Bermudans by finite differences."""

import numpy as np
import QuantLib
from numpy.polynomial.legendre import leggauss

_PIECES = 4  # of each step, so that the complex logarithm never leaves its principal branch


def _log_moment(model, times, powers):
    """ln E exp(Σ powers[i] × the return over step i), by the Riccati equation from the last step back."""
    kappa, xi, rho = model["reversion"], model["vol_of_variance"], model["correlation"]
    carry, constant, load = model["rate"] - model.get("dividend_yield", 0), 0.0, 0.0
    for years, power in zip(np.diff(times)[::-1], powers[::-1], strict=True):
        pull = kappa - rho * xi * power
        root = np.sqrt(pull**2 - xi**2 * (power**2 - power) + 0j)
        low, fade = (pull - root) / xi**2, np.exp(-root * years / _PIECES)
        for _ in range(_PIECES):
            shrink = 1 - (load - low) * xi**2 * (1 - fade) / (2 * root)
            constant = constant + kappa * model["long_variance"] * (low * years / _PIECES - 2 * np.log(shrink) / xi**2)
            load = low + (load - low) * fade / shrink
        constant = constant + power * carry * years
    return constant + load * model["variance"]


def geometric_option(right, strike, weights, times, model):
    """`weights` are of the fixings at times[1:]. A "floating" `strike` pays the last price against the average."""
    spot, behind = model["spot"], np.cumsum((np.array(weights) / np.sum(weights))[::-1])[::-1]
    first, second, level = (
        (np.ones(len(behind)), behind, 1.0) if strike == "floating" else (behind, 0 * behind, strike / spot)
    )
    # Where the variance keeps touching zero the transform dies away very slowly, so the panels grow slowly too.
    edges = np.append(0, np.geomspace(0.25, 1e7 if strike == "floating" else 3e4, 1_500))
    nodes, shares = leggauss(6)
    u, du = ((np.diff(edges) / 2)[:, None] * each for each in (nodes + 1, shares))
    u, du = (u + edges[:-1, None]).ravel(), du.ravel()
    powers = [(0.5 + 1j * u) * a + (0.5 - 1j * u) * b for a, b in zip(first, second, strict=True)]
    least = (
        (np.exp(_log_moment(model, times, powers) + (0.5 - 1j * u) * np.log(level)).real / (u * u + 0.25)) @ du / np.pi
    )
    own = np.exp(_log_moment(model, times, first if right == "call" else second).real) * (
        1 if right == "call" else level
    )
    return float(spot * np.exp(-model["rate"] * times[-1]) * (own - least))


def bermudan(right, strike, days, model, points=400):
    """`days` from today are the exercise dates."""
    today = QuantLib.Settings.instance().evaluationDate = QuantLib.Date(4, 1, 2027)
    rate, dividend_yield = (
        QuantLib.YieldTermStructureHandle(QuantLib.FlatForward(today, model.get(name, 0.0), QuantLib.Actual365Fixed()))
        for name in ("rate", "dividend_yield")
    )
    names = ("variance", "reversion", "long_variance", "vol_of_variance", "correlation")
    spot = QuantLib.QuoteHandle(QuantLib.SimpleQuote(model["spot"]))
    process = QuantLib.HestonProcess(rate, dividend_yield, spot, *(model[name] for name in names))
    payoff = QuantLib.PlainVanillaPayoff(QuantLib.Option.Call if right == "call" else QuantLib.Option.Put, strike)
    engine, values = QuantLib.FdHestonVanillaEngine(QuantLib.HestonModel(process), points, points, points // 3, 2), []
    for dates in (days, days[-1:]):
        option = QuantLib.VanillaOption(payoff, QuantLib.BermudanExercise([today + day for day in dates]))
        option.setPricingEngine(engine)
        values.append(option.NPV())
    # The same grid's error on the European, which is known exactly, is taken out.
    return values[0] - values[1] + geometric_option(right, strike, [1], [0, days[-1] / 365], model)
