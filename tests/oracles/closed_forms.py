"""Europeans whose underlying is lognormal."""

import numpy as np
from scipy.stats import norm


def black(right, forward, strike, variance, discount=1.0):
    sign = 1 if right == "call" else -1
    if variance == 0:
        return discount * max(sign * (forward - strike), 0)
    d1 = (np.log(forward / strike) + variance / 2) / np.sqrt(variance)
    d2 = d1 - np.sqrt(variance)
    return discount * sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * d2))


def black_scholes(right, spot, strike, years, rate, volatility, dividend_yield=0.0):
    forward = spot * np.exp((rate - dividend_yield) * years)
    return black(right, forward, strike, volatility**2 * years, np.exp(-rate * years))


def margrabe(right, forward, other_forward, variance, other_variance, covariance, discount):
    """The option to give up the other asset for the first."""
    return black(right, forward, other_forward, variance + other_variance - 2 * covariance, discount)


def geometric_average_option(
    right, strike, weights, times, years, spot, rate, volatility, dividend_yield=0.0, past=(), multiplier=1.0
):
    """`weights` covers the `past` fixings and then those at `times`. `strike` may be "floating"."""
    weights = np.array(weights) / np.sum(weights)
    times, coming = np.array(times), weights[len(past) :]
    drift = rate - dividend_yield - volatility**2 / 2
    mean = weights[: len(past)] @ np.log(past) + coming @ (np.log(spot) + drift * times)
    variance = volatility**2 * coming @ np.minimum.outer(times, times) @ coming
    average, discount = np.exp(mean + variance / 2), np.exp(-rate * years)
    if strike != "floating":
        return black(right, average, strike, variance, discount)
    forward = multiplier * spot * np.exp((rate - dividend_yield) * years)
    return margrabe(right, forward, average, volatility**2 * years, variance, volatility**2 * coming @ times, discount)
