"""Warrants with a few resets: Sobol points up to the last one, and a grid after it."""

import numpy as np
from scipy.stats import norm, qmc

from tests.oracles.grids import one_factor


def warrant(right, spot, strike, times, last_reset, window, rate, volatility, dividend_yield, *, reset, points):
    """Today's spot is a fixing, and exercise starts at the last reset. `reset` maps the best average to a strike."""
    sign, drift = 1 if right == "call" else -1, rate - dividend_yield - volatility**2 / 2
    rest = np.array(times[last_reset:]) - times[last_reset]
    per_strike = one_factor(
        lambda step, x: sign * (np.exp(drift * rest[step] + x) - 1),
        rest,
        rate,
        volatility,
        range(len(rest)),
        points=points,
    )
    lengths, values = np.diff(times[: last_reset + 1]), []
    sobol = qmc.Sobol(last_reset, bits=40, rng=points)
    for _ in range(points // 200):
        moves = drift * lengths + volatility * np.sqrt(lengths) * norm.ppf(sobol.random(2**18))
        prices = spot * np.exp(np.column_stack([np.zeros(len(moves)), moves.cumsum(axis=1)]))
        averages = np.lib.stride_tricks.sliding_window_view(prices, window, axis=1).mean(axis=-1)
        final = sign * np.minimum(sign * strike, sign * reset(sign * (sign * averages).min(axis=1)))
        held = final * per_strike(np.log(prices[:, -1] / final))
        values.append(np.maximum(held, sign * (prices[:, -1] - final)).mean())
    return float(np.exp(-rate * times[last_reset]) * np.mean(values))
