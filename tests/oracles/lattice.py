"""A lattice for warrants with a short window, in the style of Kao and Lyuu.

A node holds the price, the latest moves (which give the window) and the strike so far. Moves have
Gaussian weights on an even grid, which converges much faster than their binomial ones.
"""

import numpy as np

from tests.oracles.grids import one_factor

_SPACING, _BRANCHES = 0.25, 41


def warrant(right, spot, strikes, times, last_reset, window, rate, volatility, dividend_yield, *, follows, early):
    """`strikes` runs from the first strike to the most favourable. Today's spot is a fixing.

    With `follows` the strike takes the average's value (a lookback) and `strikes` is only a grid for
    it; otherwise those are the reset levels. `early` allows exercise before the last reset.
    """
    assert window in (2, 3)
    sign, dt = 1 if right == "call" else -1, times[1]
    strikes, drift = np.array(strikes, float), rate - dividend_yield - volatility**2 / 2
    moves = np.arange(_BRANCHES) - _BRANCHES // 2
    weights = np.exp(-((moves * _SPACING) ** 2) / 2)
    weights *= np.exp(-rate * dt) / weights.sum()
    tick, reach = _SPACING * volatility * np.sqrt(dt), int(6 * np.sqrt(last_reset) / _SPACING)
    nodes = np.arange(-reach, reach + 1)

    def price(step, node):
        return spot * np.exp(drift * step * dt + tick * node)

    # Afterwards it is a Bermudan, whose value per unit of strike is one curve.
    rest = np.array(times[last_reset:]) - times[last_reset]
    curve = one_factor(
        lambda step, x: sign * (np.exp(drift * rest[step] + x) - 1), rest, rate, volatility, range(len(rest))
    )
    final = strikes * curve(np.log(price(last_reset, nodes)[:, None] / strikes))
    values = np.repeat(final[:, None], _BRANCHES, axis=1)  # [node, latest move, strike]

    for step in range(last_reset, 0, -1):
        if early or step == last_reset:
            values = np.maximum(values, sign * (price(step, nodes)[:, None, None] - strikes))
        before = np.zeros_like(values)
        for branch, (move, weight) in enumerate(zip(moves, weights, strict=True)):
            arrived = values[np.clip(nodes + move + reach, 0, 2 * reach), branch]
            total = price(step, nodes + move) + price(step - 1, nodes)
            average = (total[:, None] + (window == 3) * price(step - 2, nodes[:, None] - moves)) / window
            place = np.interp(-sign * average, -sign * strikes, np.arange(len(strikes))) * (step >= window - 1)
            place = np.maximum((place if follows else np.floor(place))[..., None], np.arange(len(strikes)))
            low = np.minimum(place.astype(int), len(strikes) - 2)
            rows = np.arange(len(nodes))[:, None, None]
            before += weight * (arrived[rows, low] * (low + 1 - place) + arrived[rows, low + 1] * (place - low))
        values = before
    return max(float(values[reach, 0, 0]), sign * (spot - strikes[0]) * early)
