"""Backward induction on one-dimensional grids, with expectations by fine quadrature."""

import numpy as np
from scipy.interpolate import CubicSpline


def gaussian_nodes(count=801, reach=8.0):
    nodes = np.linspace(-reach, reach, count)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def bell(squared_scores):
    """The normal density, up to a factor. Its far tails are held above the subnormal numbers, which are very slow."""
    return np.exp(-np.minimum(squared_scores, 600) / 2)


def one_factor(payoff, times, rate, volatility, exercise, *, reversion=0.0, least=0, most=1, points=1201):
    """The value today against the factor X, for up to `most` exercises of payoff(step, X) at the steps in `exercise`.

    dX = −reversion X dt + volatility dW. Returns a spline.
    """
    reach = 7 * volatility * np.sqrt(times[-1]) + volatility**2 * times[-1] + 0.3
    x = np.linspace(-reach, reach, points)
    impossible = -1e9
    values = np.array([np.full(points, 0.0 if used >= least else impossible) for used in range(most + 1)])
    kernels = {}
    for step in range(len(times) - 1, 0, -1):
        if step in exercise:
            values[:-1] = np.maximum(values[:-1], payoff(step, x) + values[1:])
        dt = round(times[step] - times[step - 1], 9)
        if dt not in kernels:
            variance = volatility**2 * (-np.expm1(-2 * reversion * dt) / (2 * reversion) if reversion else dt)
            density = bell((x[:, None] - np.exp(-reversion * dt) * x) ** 2 / variance)
            kernels[dt] = np.exp(-rate * dt) * density / density.sum(axis=0)
        values = values @ kernels[dt]
    return CubicSpline(x, values[0])


def bermudan(right, spot, strike, times, rate, volatility, dividend_yield=0.0, exercise=None, **options):
    """A vanilla, or with `least` and `most` a fixed-strike swing. `times` starts at today."""
    sign, drift = 1 if right == "call" else -1, rate - dividend_yield - volatility**2 / 2
    exercise = range(len(times)) if exercise is None else exercise

    def payoff(step, x):
        return sign * (spot * np.exp(drift * times[step] + x) - strike)

    held = float(one_factor(payoff, times, rate, volatility, exercise, **options)(0.0))
    return max(held, sign * (spot - strike)) if 0 in exercise else held


def mean_reverting_swing(right, forwards, strike, times, rate, volatility, reversion, **options):
    sign = 1 if right == "call" else -1

    def payoff(step, x):
        variance = volatility**2 * -np.expm1(-2 * reversion * times[step]) / (2 * reversion)
        return sign * (forwards[step] * np.exp(x - variance / 2) - strike)

    steps = range(1, len(times))
    return float(one_factor(payoff, times, rate, volatility, steps, reversion=reversion, **options)(0.0))


def swing_of_quantities(forwards, strike, times, rate, volatility, reversion, **limits):
    """A call, on equal steps. Any multiple of half a unit may be taken each day."""
    _, values, weights = _first_nomination(forwards, strike, times, rate, volatility, reversion, **limits)
    return float(values.max(axis=0) @ weights)


def trigger_of_quantities(forwards, strike, times, rate, volatility, reversion, **limits):
    """The spot at step 1 above which it is best to take at least half way from `daily_min` to `daily_max`."""
    spots, values, _ = _first_nomination(forwards, strike, times, rate, volatility, reversion, **limits)
    middle = len(values) // 2
    return float(np.interp(0, values[middle] - values[middle - 1], spots))


def _first_nomination(
    forwards,
    strike,
    times,
    rate,
    volatility,
    reversion,
    *,
    daily_max,
    daily_min=0,
    total_min=0,
    total_max=np.inf,
    taken=0,
    shortfall_penalty=1e6,
):
    """The spots of step 1, the value of each volume there, [volumes, spots], and the spots' discounted chances."""

    def variance(years):
        return volatility**2 * -np.expm1(-2 * reversion * years) / (2 * reversion)

    years, x = times[1], np.linspace(-1, 1, 701) * 6 * volatility / np.sqrt(2 * reversion)
    density = bell((x[:, None] - np.exp(-reversion * years) * x) ** 2 / variance(years))
    weights = np.exp(-rate * years) * density / density.sum(axis=0)
    totals = taken + np.arange(2 * daily_max * len(times) + 1) / 2
    at_expiry = np.where(totals > total_max, -1e9, -shortfall_penalty * np.maximum(total_min - totals, 0))
    held, halves = np.outer(at_expiry, np.ones(len(x))), range(int(2 * daily_min), int(2 * daily_max) + 1)
    for step in range(len(times) - 1, 0, -1):
        spots = forwards[step] * np.exp(x - variance(times[step]) / 2)
        values = np.array([np.roll(held, -half, axis=0) + half / 2 * (spots - strike) for half in halves])
        held = values.max(axis=0) @ weights
    return spots, values[:, 0], weights[:, len(x) // 2]


def repurchase_with_limits(spot, times, rate, volatility, discount, first, floor=0, cap=np.inf, points=601):
    """Of a notional of 1, on equal steps. The grid is of the spot and of the average, each in its logarithm."""
    years, x = times[1], np.linspace(-1, 1, points) * 5.5 * volatility * np.sqrt(times[-1])
    density = bell((x - x[:, None] - (rate - volatility**2 / 2) * years) ** 2 / (volatility**2 * years))
    weights = np.exp(-rate * years) * density / density.sum(axis=1, keepdims=True)
    prices, held = spot * np.exp(x), None
    for step in range(len(times) - 1, 0, -1):
        averages = ((step - 1) * prices + prices[:, None]) / step  # [this step's spot, the average before it]
        values = 1 - prices[:, None] / np.clip((1 - discount) * averages, floor, cap)
        if held is not None:
            kept = np.array([np.interp(average, prices, row) for average, row in zip(averages, held, strict=True)])
            values = np.maximum(values, kept) if step >= first else kept
        held = weights @ values
    return float(held[points // 2, 0])


def _growth(dt, rate, volatility, dividend_yield, count):
    nodes, weights = gaussian_nodes(count)
    growth = np.exp((rate - dividend_yield - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * nodes)
    return growth, weights * growth * np.exp(-rate * dt)  # values are per unit of spot, which grows too


def window_two(right, spot, years, steps, rate, volatility, dividend_yield=0.0, points=20_001):
    """Floating strike. The continuation value per unit of spot is one number."""
    sign = 1 if right == "call" else -1
    growth, weights = _growth(years / steps, rate, volatility, dividend_yield, points)
    held = 0.0
    for step in range(steps, 0, -1):
        held = weights @ np.maximum(sign * (1 - 1 / growth) / 2 if step >= 2 else 0 * growth, held)
    return spot * held


def window_three(right, spot, years, steps, rate, volatility, dividend_yield=0.0, points=1_201):
    """Floating strike. The continuation value per unit of spot depends on the latest return alone."""
    sign = 1 if right == "call" else -1
    growth, weights = _growth(years / steps, rate, volatility, dividend_yield, points)
    payoff = sign * (1 - (1 + 1 / growth + 1 / np.outer(growth, growth)) / 3)
    held = np.zeros(len(growth))
    for step in range(steps, 0, -1):
        held = np.maximum(payoff * (step >= 3), held) @ weights
    return spot * held[0]


def fixed_window_two(right, spot, strike, years, steps, rate, volatility, dividend_yield=0.0, points=1_201):
    """Fixed strike, American from step 2. The continuation value depends on the spot alone."""
    sign, dt = 1 if right == "call" else -1, years / steps
    x = np.linspace(-1, 1, points) * (7 * volatility * np.sqrt(years) + volatility**2 * years + abs(rate) * years)
    density = bell((x - x[:, None] - (rate - dividend_yield - volatility**2 / 2) * dt) ** 2 / (volatility**2 * dt))
    weights = np.exp(-rate * dt) * density / density.sum(axis=1, keepdims=True)
    payoff, held = sign * (spot * (np.exp(x) + np.exp(x)[:, None]) / 2 - strike), np.zeros(points)
    for step in range(steps, 0, -1):
        held = (weights * np.maximum(payoff * (step >= 2), held)).sum(axis=1)
    return float(held[points // 2])


def floating_asian(
    right, spot, years, steps, rate, volatility, dividend_yield=0.0, *, american, past=(), decay=0.0, points=601
):
    """The value per unit of spot depends on average / spot alone."""
    sign, dt = 1 if right == "call" else -1, years / steps
    growth, weights = _growth(dt, rate, volatility, dividend_yield, points)
    reach = 5 * volatility * np.sqrt(years) + 0.3
    ratio = np.exp(np.linspace(-reach, reach, 4 * points // 3))
    ages = np.exp(decay * dt * np.arange(1 - len(past), steps + 1))
    held = np.zeros(len(ratio))
    for step in range(steps, 0, -1):
        newest = ages[len(past) + step - 1] / ages[: len(past) + step].sum()
        moved = (1 - newest) * ratio[:, None] / growth + newest
        payoff = sign * (1 - moved) if american or step == steps else 0
        held = np.maximum(payoff, CubicSpline(ratio, held)(np.clip(moved, ratio[0], ratio[-1]))) @ weights
    today = np.average(past, weights=ages[: len(past)]) / spot if len(past) else 1.0
    return spot * max(float(CubicSpline(ratio, held)(today)), sign * (1 - today) * american)
