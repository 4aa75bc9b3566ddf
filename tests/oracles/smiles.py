"""Europeans with jumps, a stochastic variance or a shifted lognormal, and Bermudans with cash dividends."""

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.stats import poisson

from tests.oracles.closed_forms import black
from tests.oracles.grids import gaussian_nodes
from tests.oracles.ladders import larger


def merton(right, strike, years, model):
    jumps, forward = model["jumps"], model["spot"] * np.exp(model["rate"] * years)
    growth, expected = np.exp(jumps["mean"] + jumps["volatility"] ** 2 / 2), jumps["intensity"] * years
    return np.exp(-model["rate"] * years) * sum(
        poisson.pmf(count, expected)
        * black(
            right,
            forward * np.exp(-expected * (growth - 1)) * growth**count,
            strike,
            model["volatility"] ** 2 * years + count * jumps["volatility"] ** 2,
        )
        for count in range(80)
    )


def heston(right, strike, years, model):
    """By Lewis's integral. With `jumps` it is Bates's model."""
    kappa, xi, rho = model["reversion"], model["vol_of_variance"], model["correlation"]
    jumps, forward = (
        model.get("jumps", {"intensity": 0, "mean": 0, "volatility": 0}),
        model["spot"] * np.exp(model["rate"] * years),
    )

    def integrand(u):
        s = 0.5 + 1j * u
        b = kappa - rho * xi * s
        d = np.sqrt(b * b + xi * xi * (u * u + 0.25))
        g, fade = (b - d) / (b + d), np.exp(-d * years)
        exponent = kappa * model["long_variance"] * ((b - d) * years - 2 * np.log((1 - g * fade) / (1 - g)))
        exponent = (exponent + model["variance"] * (b - d) * (1 - fade) / (1 - g * fade)) / xi**2
        one, mean = (np.expm1(power * jumps["mean"] + (power * jumps["volatility"]) ** 2 / 2) for power in (s, 1))
        return np.exp(
            exponent + jumps["intensity"] * years * (one - s * mean) + 1j * u * np.log(forward / strike)
        ).real / (u * u + 0.25)

    covered = np.sqrt(forward * strike) / np.pi * quad(integrand, 0, np.inf, limit=2_000, epsabs=1e-11)[0]
    return np.exp(-model["rate"] * years) * ((forward if right == "call" else strike) - covered)


def shifted(right, strike, years, spot, rate, shift, volatility):
    """The spot plus a shift that grows at the rate is lognormal."""
    growth = np.exp(rate * years)
    return black(right, (spot + shift) * growth, strike + shift * growth, volatility**2 * years, 1 / growth)


def surface_of(price, times, strikes, spot, rate):
    """The implied volatilities of price(right, strike, years)."""

    def implied(years, strike):
        forward = spot * np.exp(rate * years)
        right = "call" if strike > forward else "put"
        wanted = price(right, strike, years)
        return brentq(
            lambda vol: black(right, forward, strike, vol**2 * years, np.exp(-rate * years)) - wanted, 0.01, 3
        )

    return {"times": times, "strikes": strikes, "values": [[implied(t, k) for k in strikes] for t in times]}


def bermudan_with_dividends(right, spot, strike, times, rate, volatility, dividends, points=1_601):
    """`times` starts at today, and all are exercise dates. `dividends` maps times to amounts."""
    sign, (nodes, weights) = 1 if right == "call" else -1, gaussian_nodes(points // 2 + 1)
    logs = np.log(spot) + np.linspace(-1, 1, points // 4 * 2 + 1) * (6 * volatility * np.sqrt(times[-1]) + 1)
    every, held = sorted({*times, *dividends}), 0 * logs
    for later, earlier in zip(every[:0:-1], every[-2::-1], strict=True):
        moves = (rate - volatility**2 / 2) * (later - earlier) + volatility * np.sqrt(later - earlier) * nodes
        prices = np.maximum(np.exp(logs[:, None] + moves) - dividends.get(later, 0), 1e-9)
        values = CubicSpline(logs, held)(np.log(prices).clip(logs[0], logs[-1]))
        values = np.maximum(values, sign * (prices - strike)) if later in times else values
        held = np.exp(-rate * (later - earlier)) * values @ weights
    return max(float(held[len(held) // 2]), sign * (spot - strike))


def repurchase(spot, times, rate, volatility, discount, first, points=1_601):
    """Of one share. Per unit of spot, the value depends on the average over the spot alone."""
    (nodes, weights), ratio = (
        gaussian_nodes(points // 2 + 1),
        np.exp(np.linspace(-1, 1, points // 4 * 2 + 1) * (5 * volatility * np.sqrt(times[-1]) + 0.1)),
    )
    held = None
    for step in range(len(times) - 1, 0, -1):
        years = times[step] - times[step - 1]
        growth = np.exp((rate - volatility**2 / 2) * years + volatility * np.sqrt(years) * nodes)
        moved = ((step - 1) * ratio[:, None] / growth + 1) / step
        values = (1 - discount) * moved - 1
        if held is not None:
            kept = CubicSpline(ratio, held)(moved.clip(ratio[0], ratio[-1]))
            values = np.maximum(values, kept) if step >= first else kept
        held = values @ (weights * growth) * np.exp(-rate * years)
    return spot * float(held[len(held) // 2])


def under_local_volatility(right, strike, times, spot, rate, volatility, points=1_601):
    """By Crank and Nicolson's finite differences. All `times` after today are exercise dates."""
    reach = 9 * volatility(np.array(spot)) * np.sqrt(times[-1]) + 0.5
    logs = np.log(spot) + np.linspace(-reach, reach, points)
    spacing, variance = logs[1] - logs[0], volatility(np.exp(logs)) ** 2
    below, above = (variance / (2 * spacing**2) + side * (rate - variance / 2) / (2 * spacing) for side in (-1, 1))
    below[[0, -1]] = above[[0, -1]] = 0.0
    payoff = (1 if right == "call" else -1) * (np.exp(logs) - strike)
    values = np.zeros(points)
    for years in np.diff(times)[::-1]:
        values, count = larger(values, payoff), int(np.ceil(points / 4 * years / times[-1])) + 8
        half = years / count / 2
        bands = np.array([np.roll(-half * above, 1), 1 + half * (below + above + rate), np.roll(-half * below, -1)])
        for step in range(count + 2):  # four implicit half steps come first, to damp the kink
            implicit = solve_banded((1, 1), bands, values)
            values = implicit if step < 4 else 2 * implicit - values
    return float(values[points // 2])
