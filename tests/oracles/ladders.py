"""Greeks and exercise triggers from fine grids.

Each contract gives what exercising and holding are worth at step 1, against the spot then. Today's value is their
maximum, integrated over a fixed grid, so it is smooth in today's spot.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from tests.oracles.grids import gaussian_nodes


class Market(NamedTuple):
    times: tuple  # of the steps after today
    rate: float
    volatility: float
    dividend_yield: float = 0.0

    def drift(self, years):
        return (self.rate - self.dividend_yield - self.volatility**2 / 2) * years


def larger(first, second):
    """The maximum, averaged over each cell of the last axis, so that it changes smoothly as its kink crosses one."""
    gain = first - second
    width = np.minimum(np.abs(np.gradient(gain, axis=-1)), 1e3) + 1e-300
    return np.maximum(first, second) + np.maximum(width / 2 - np.abs(gain), 0) ** 2 / (2 * width)


class FirstStep(NamedTuple):
    spots: np.ndarray  # evenly spaced in their logarithm
    exercised: np.ndarray
    held: np.ndarray
    later_triggers: tuple = ()

    def value(self, market, spot):
        years = market.times[0]
        density = np.exp(-((np.log(self.spots / spot) - market.drift(years)) ** 2) / (2 * market.volatility**2 * years))
        return np.exp(-market.rate * years) * density @ larger(self.exercised, self.held) / density.sum()

    def trigger(self, near):
        gain = self.exercised - self.held
        at = np.flatnonzero((gain[1:] > 1e-9) != (gain[:-1] > 1e-9))
        roots = self.spots[at] - gain[at] * np.diff(self.spots)[at] / np.diff(gain)[at]
        return float(roots[np.abs(np.log(roots / near)).argmin()]) if at.size else None


def _spots(market, points):
    reach = 6 * market.volatility * np.sqrt(market.times[-1]) + 1.0
    return 100 * np.exp(np.linspace(-reach, reach, points))


def swing(market, right, strike, least=0, most=1, points=8_001):
    """With a fixed strike. One right makes it a Bermudan."""
    spots, sign = _spots(market, points), 1 if right == "call" else -1
    spacing, payoff, triggers = np.log(spots[1] / spots[0]), sign * (spots - strike), []
    values = np.array([np.full(points, 0.0 if used >= least else -1e7) for used in range(most + 1)])
    for years in np.diff(market.times)[::-1]:
        values[:-1] = larger(values[:-1], payoff + values[1:])
        deviation = market.volatility * np.sqrt(years)
        moves = spacing * np.arange(-(reach := int(8 * deviation / spacing)), reach + 1)
        weights = np.exp(-((moves - market.drift(years)) ** 2) / (2 * deviation**2))
        weights *= np.exp(-market.rate * years) / weights.sum()
        values = np.array([np.correlate(np.pad(row, reach, mode="edge"), weights) for row in values])
        triggers.insert(0, FirstStep(spots, payoff + values[1], values[0]).trigger(strike))
    return FirstStep(spots, payoff + values[1], values[0], tuple(triggers[1:]))


def _per_spot(market, step, count=2_001):
    """Growths of the spot over a step, and their weights for a value that is per unit of spot."""
    (nodes, weights), years = gaussian_nodes(count, 7.0), market.times[step - 1] - market.times[step - 2]
    growth = np.exp(market.drift(years) + market.volatility * np.sqrt(years) * nodes)
    return growth, weights * growth * np.exp(-market.rate * years)


def floating_asian(market, right, past):
    sign, spots = 1 if right == "call" else -1, _spots(market, 16_001)
    ratio = _spots(market, 601) / 100
    held = CubicSpline(ratio, 0 * ratio)
    for step in range(len(market.times), 1, -1):
        (growth, weights), newest = _per_spot(market, step), 1 / (len(past) + step)
        moved = np.clip((1 - newest) * ratio[:, None] / growth + newest, ratio[0], ratio[-1])
        held = CubicSpline(ratio, larger(sign * (1 - moved), held(moved)) @ weights)
    average = (sum(past) + spots) / (len(past) + 1)
    return FirstStep(spots, sign * (spots - average), spots * held(np.clip(average / spots, ratio[0], ratio[-1])))


def floating_window_three(market, right, past):
    """Holding is worth the spot times a function of the fixing before it, over it."""
    sign, spots = 1 if right == "call" else -1, _spots(market, 16_001)
    ratio = np.exp(np.linspace(-0.2, 0.2, 401))
    held = CubicSpline(ratio, 0 * ratio)
    for step in range(len(market.times), 1, -1):
        growth, weights = _per_spot(market, step)
        payoff = sign * (1 - (1 + (1 + ratio[:, None]) / growth) / 3)
        held = CubicSpline(ratio, larger(payoff, held(1 / growth)) @ weights)
    payoff = sign * (spots - (sum(past[-2:]) + spots) / 3)
    return FirstStep(spots, payoff, spots * held(np.clip(past[-1] / spots, ratio[0], ratio[-1])))


def greeks(first_step, market, spots):
    """For each spot: the value of holding on today, and its Greeks. `first_step` takes a market."""
    base, tick = first_step(market), 2e-4

    def values(at, **changes):
        moved = market._replace(**changes)
        return np.array([at.value(moved, spot) for spot in spots])

    def ladder(at, moved):
        return np.array([[at.value(moved, spot * (1 + side * tick)) for spot in spots] for side in (-1, 0, 1)])

    def either_side(field, size):
        markets = [market._replace(**{field: getattr(market, field) + side * size}) for side in (-1, 1)]
        return np.array([ladder(first_step(each), each) for each in markets])

    def slope(sides, size):
        return (sides[-1] - sides[0]) / (2 * size)

    here, step, small = ladder(base, market), tick * np.array(spots), 0.004 * market.volatility
    rate_step, years = min(2e-4, max(abs(market.rate) / 20, 2e-5)), 0.01 * market.times[0]
    by_volatility = either_side("volatility", small)
    return {
        "value": here[1],
        "delta": slope(here, step),
        "gamma": (here[0] + here[2] - 2 * here[1]) / step**2,
        "vega": slope(by_volatility, small)[1],
        "rho": slope(either_side("rate", rate_step), rate_step)[1],
        "theta": slope([values(base, times=(market.times[0] - side * years,)) for side in (-1, 1)], years),
        "vanna": slope(slope(by_volatility, small), step),
        "volga": (by_volatility[:, 1].sum(axis=0) - 2 * here[1]) / small**2,
        "dividend_rho": slope(either_side("dividend_yield", rate_step), rate_step)[1],
    }
