"""Contracts with scenarios whose true values are known, and whose price takes more paths than a scenario may run."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.common import Json
from tests.cases import grid, request
from tests.oracles import closed_forms, grids

_MOVES: list[Json] = [
    {"spot": -0.03},
    {"spot": 0.005},
    {"volatility": -0.1},
    {"volatility": 0.01},
    {"volatility": 0.1},
    {"rate": 0.01},
]
_GEOMETRIC: Json = {"averaging": "geometric", "exercise": {"style": "european"}}


class Ladder(NamedTuple):
    name: str
    request: Json
    value_in: Callable[[float, float, float], float]  # of the spot, the rate and the volatility
    moves: list[Json] = _MOVES

    def value_after(self, spot: float = 0.0, rate: float = 0.0, volatility: float = 0.0) -> float:
        return float(self.value_in(100 * (1 + spot), 0.05 + rate, 0.3 + volatility))


def _geometric(strike: str | float, fixings: slice, spot: float, rate: float, volatility: float) -> float:
    times = grid(0.5, 20)[fixings]
    weights = np.ones(len(times))
    return float(closed_forms.geometric_average_option("call", strike, weights, times, 0.5, spot, rate, volatility))


def _window_three(spot: float, rate: float, volatility: float) -> float:
    return float(grids.window_three("call", spot, 0.5, 20, rate, volatility, points=3_201))


def _window_two(spot: float, rate: float, volatility: float) -> float:
    return float(grids.fixed_window_two("put", spot, 100, 0.5, 20, rate, volatility, points=2_401))


def ladders() -> list[Ladder]:
    def contract(kind: str, tolerance: float, **terms: object) -> Json:
        return dict(request(kind, years=0.5, method={"tolerance": tolerance}, **terms))

    return [
        Ladder(
            "European geometric window 8, lag 4",
            contract("moving_average", 0.0005, window=8, lag=4, **_GEOMETRIC),
            partial(_geometric, "floating", slice(-12, -4)),
        ),
        Ladder(
            "European geometric Asian call, at 100",
            contract("asian", 0.0005, **_GEOMETRIC),
            partial(_geometric, 100, slice(1, None)),
        ),
        Ladder("Window 3 call, floating", contract("moving_average", 0.00002, window=3), _window_three),
        Ladder(
            "Window 2 put, at 100", contract("moving_average", 0.0004, window=2, strike=100, right="put"), _window_two
        ),
    ]
