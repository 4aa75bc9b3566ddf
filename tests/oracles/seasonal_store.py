"""A store with concave ratchets and an empty end, on a grid of a reverting factor and an independent seasonal one.

It tries only some flows, and draws straight lines under a concave value, so it is low, and rises as `cells` grows.
"""

import datetime as dt

import numba
import numpy as np

from tests.oracles.stores import Store

_PARTS = 2  # of a full flow that are tried
_REACH = 4.5  # deviations
_WALK_SPACING = 3  # daily deviations between the seasonal factor's points. It moves one point at a time


def two_factor_value(request, cells, spacing=0.35):
    """Of the model's first two factors. `spacing` is that of the reverting one's points, in daily deviations."""
    store, (reverting, seasonal) = Store(request), request["model"]["factors"][:2]
    days, decay = len(store.days), reverting["reversion"] / 365
    kept, daily = np.exp(-decay), reverting["volatility"] * np.sqrt(-np.expm1(-2 * decay) / (2 * decay) / 365)
    variances = daily**2 * np.cumsum(kept ** (2 * np.arange(days)))
    count = int(_REACH * np.sqrt(variances[-1]) / (spacing * daily))
    x = spacing * daily * np.arange(-count, count + 1)
    moves = np.exp(-(((x - kept * x[:, None]) / daily) ** 2) / 2)
    moves /= moves.sum(axis=1, keepdims=True)
    walk, width = seasonal["volatility"] / np.sqrt(365), int(_REACH * np.sqrt(days) / _WALK_SPACING)
    y, chance = _WALK_SPACING * walk * np.arange(-width, width + 1), 0.5 / _WALK_SPACING**2
    peak = dt.date.fromisoformat(seasonal["seasonal_peak"])

    held, later = np.zeros(1), np.zeros((1, len(y), len(x)))
    table = np.linspace(0, store.capacity, 100_001)
    for row in reversed(range(days)):
        loading = np.cos(2 * np.pi * (store.days[row] - peak).days / 365.25)
        logs = x + loading * y[:, None] - (variances[row] + (loading * walk) ** 2 * (row + 1)) / 2
        buying, selling = store.unit_prices(store.forward[row] * np.exp(logs).ravel(), store.discount[row])
        top = np.interp(held[-1], store.after_full_flows(row, table)[0], table)  # from which the end can be reached
        openings = np.linspace(0, top, cells + 1) if row else np.array([store.inventory])
        down, up = store.after_full_flows(row, openings)
        shares = np.arange(1, _PARTS + 1)[:, None] / _PARTS
        closings = np.vstack([openings, openings + shares * (down - openings), openings + shares * (up - openings)])
        values = _best(openings, closings.clip(0, held[-1]), held, later.reshape(len(held), -1), buying, selling)
        values = (values.reshape(-1, len(x)) @ moves.T).reshape(len(openings), len(y), len(x))
        values[:, 1:-1] += chance * np.diff(values, 2, axis=1)
        held, later = openings, values
    return float(later[0, width, count])


@numba.njit(cache=True)
def _best(openings, closings, held, later, buying, selling):
    out = np.full((len(openings), len(buying)), -np.inf)
    for row in range(len(openings)):
        for closing in closings[:, row]:
            place = closing / held[-1] * (len(held) - 1) if held[-1] else 0.0
            low = min(int(place), len(held) - 1)
            high, taken = min(low + 1, len(held) - 1), openings[row] - closing
            price = selling if taken > 0 else buying
            for k in range(len(price)):
                value = later[low, k] + (place - low) * (later[high, k] - later[low, k]) + taken * price[k]
                out[row, k] = max(out[row, k], value)
    return out
