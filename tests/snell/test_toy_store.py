"""A contract with three moves a step needs only its own rules: the engine does not know it."""

import numpy as np
import pytest
from scipy.stats import norm

import snell
from snell.contracts import CONTRACTS
from snell.contracts.base import Contract
from snell.levels.rules import Move, Rules
from snell.models.drivers import Linear
from tests.cases import assert_brackets, request

CAPACITY, HELD, FEE = 3, 1, 0.4
STEPS, YEARS, RATE, VOLATILITY, REVERSION = 12, 1.0, 0.05, 0.8, 9.0
FORWARDS = 30 + 4 * np.sin(np.arange(STEPS + 1))
TIMES = np.linspace(0, YEARS, STEPS + 1)


class StoreRules(Rules):
    """A level is the inventory. Each day the holder buys one unit, waits or sells one, and must end as it began."""

    starts = ((HELD, 1.0),)

    def moves(self, date, levels):
        if date == 0:
            return [Move(levels)]
        return [
            Move(levels + 1, volume=-1, cash=[-1, -FEE], allowed=levels < CAPACITY),
            Move(levels),
            Move(levels - 1, volume=1, cash=[1, -FEE], allowed=levels > 0),
        ]

    def final_money(self, levels):
        return np.where(levels == HELD, 0.0, -np.inf)

    def daily_range(self, date):
        return -1.0, 1.0


class Store(Contract):
    rules = StoreRules()

    def __init__(self, terms, market):
        super().__init__(terms, market)
        self.payoff = Linear(0.0, self.rows.loads({self.spot: 1.0}))


def by_dynamic_programme(volatility=VOLATILITY, bump=0.0):
    """On a grid of the factor, with a transition matrix."""
    kept, step = np.exp(-REVERSION * YEARS / STEPS), YEARS / STEPS
    factor = np.linspace(-7, 7, 1_401) * volatility / np.sqrt(2 * REVERSION)
    chances = norm.pdf(factor, kept * factor[:, None], volatility * np.sqrt((1 - kept**2) / (2 * REVERSION)))
    chances *= np.exp(-RATE * step) / chances.sum(axis=1, keepdims=True)
    value = np.full((CAPACITY + 3, len(factor)), -1e9)  # with one inventory too low and one too high
    value[1 + HELD] = 0.0
    for date in range(STEPS, 0, -1):
        variance = volatility**2 * (1 - kept ** (2 * date)) / (2 * REVERSION)
        spot = FORWARDS[date] * (1 + bump) * np.exp(factor - variance / 2)
        value[1:-1] = np.max([value[2:] - spot - FEE, value[1:-1], value[:-2] + spot - FEE], axis=0) @ chances.T
    return value[1 + HELD, len(factor) // 2]


@pytest.fixture
def store(monkeypatch):
    """It borrows the fields of a swing."""
    monkeypatch.setitem(CONTRACTS, "swing", Store)
    forward = {"times": TIMES.tolist(), "values": FORWARDS.tolist()}
    model = {"type": "mean_reverting", "forward": forward, "rate": RATE, "volatility": VOLATILITY}
    return request("swing", years=YEARS, steps=STEPS, strike=30, model=model | {"reversion": REVERSION})


def test_both_bounds_meet_the_dynamic_programme(store):
    result, value = snell.price(store), by_dynamic_programme()
    assert_brackets(result, value, 1e-5)
    assert result.converged
    assert result.interval.high - result.interval.low < 0.002 * value
    assert result.intrinsic == pytest.approx(by_dynamic_programme(volatility=1e-9), rel=1e-7)
    plan = result.exercise.intrinsic_volume
    assert (sum(plan), min(plan), max(plan)) == (0, -1, 1)


def test_the_published_engine_brackets_it_too(store):
    result = snell.price(store | {"method": {"engine": "lsm", "training_paths": 10_000, "pricing_paths": 10_000}})
    assert_brackets(result, value := by_dynamic_programme(), 1e-5)
    assert result.upper.value - result.lower.value < 0.02 * value


def test_greeks_freeze_its_moves(store):
    result = snell.price(store | {"greeks": ["vega"], "buckets": ["delta"]})
    vega = (by_dynamic_programme(VOLATILITY + 0.01) - by_dynamic_programme(VOLATILITY - 0.01)) / 0.02
    assert result.greeks["vega"].value == pytest.approx(vega, abs=4 * result.greeks["vega"].std_error)
    assert result.greeks["vega"].std_error < 0.01 * vega
    delta = (by_dynamic_programme(bump=0.001) - by_dynamic_programme(bump=-0.001)) / (0.002 * FORWARDS[0])
    buckets = result.buckets["delta"]
    error = np.hypot.reduce([each.std_error for each in buckets])
    assert sum(each.value for each in buckets) == pytest.approx(delta, abs=4 * error)
    assert error < 0.1 * delta
