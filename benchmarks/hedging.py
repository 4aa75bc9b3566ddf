"""Greeks along spot ladders that cross the exercise boundary, and the boundary itself, beside fine grids."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import snell
from benchmarks.common import Json, table
from benchmarks.honesty import on_every_core
from tests.oracles import ladders

NAMES = ("delta", "gamma", "vega", "rho", "theta", "vanna", "volga", "dividend_rho")
_RUNGS = (-12.0, -4, -2, -1, -0.4, 0, 0.4, 1, 2, 4, 12)  # first-step deviations from the trigger
_SHARES = {"gamma": 0.05, "vega": 0.02, "rho": 0.02}
_FLOOR = 0.1  # of the ladder's largest


class Ladder(NamedTuple):
    name: str
    market: Any
    terms: Json
    first_step: Callable[..., Any]

    def request(self, spot: float) -> Json:
        times, rate, volatility, dividend_yield = self.market
        contract = {"schedule": {"times": list(times)}, "exercise": {"first_step": 1}, **self.terms}
        model = {"spot": spot, "rate": rate, "volatility": volatility, "dividend_yield": dividend_yield}
        return {"contract": contract, "model": {"type": "black_scholes", **model}}

    def spots(self) -> list[float]:
        trigger = self.first_step(self.market).trigger(100)
        return [
            trigger * float(np.exp(rung * self.market.volatility * self.market.times[0] ** 0.5 / 2)) for rung in _RUNGS
        ]


def _market(years: float, steps: int, *inputs: float) -> Any:
    return ladders.Market(tuple(years * (step + 1) / steps for step in range(steps)), *inputs)


def _vanilla(name: str, right: str, market: Any) -> Ladder:
    return Ladder(
        name,
        market,
        {"type": "vanilla", "right": right, "strike": 100},
        partial(ladders.swing, right=right, strike=100),
    )


def all_ladders() -> list[Ladder]:
    asian: Json = {"right": "call", "past": [100.0] * 10}
    window: Json = {"right": "call", "past": [100.0, 99.0, 101.0]}
    swing: Json = {"right": "put", "strike": 100}
    floating = {"right": "call", "strike": "floating"}
    return [
        _vanilla("Put, 50 dates in a year", "put", _market(1, 50, 0.06, 0.2)),
        _vanilla("Daily put, half a year", "put", _market(0.5, 126, 0.05, 0.25)),
        _vanilla("Quarterly put, a date tomorrow", "put", ladders.Market((1 / 365, 0.25, 0.5, 0.75, 1.0), 0.06, 0.2)),
        _vanilla("Put at a rate of 0.2 %", "put", _market(1, 24, 0.002, 0.25)),
        _vanilla("Call with a yield of 7 %", "call", _market(2, 24, 0.03, 0.3, 0.07)),
        Ladder(
            "Seasoned floating Asian call",
            _market(0.25, 20, 0.05, 0.3, 0.02),
            {"type": "asian", "past_fixings": asian["past"], **floating},
            partial(ladders.floating_asian, **asian),
        ),
        Ladder(
            "Seasoned window of 3",
            _market(0.08, 20, 0.05, 0.3),
            {"type": "moving_average", "window": 3, "past_fixings": window["past"], **floating},
            partial(ladders.floating_window_three, **window),
        ),
        Ladder(
            "Swing put of 2 to 6 in 16",
            _market(1, 16, 0.08, 0.25, 0.04),
            {"type": "swing", "min_exercises": 2, "max_exercises": 6, **swing},
            partial(ladders.swing, least=2, most=6, **swing),
        ),
    ]


class Compared(NamedTuple):
    misses: dict[str, Any]  # for each Greek along the ladder: absolute for delta, else relative
    scores: dict[str, Any]  # in stated errors
    trigger_miss: float  # the worst, as a share of spot


def compare(ladder: Ladder, seed: int = 1) -> Compared:
    spots = ladder.spots()
    truth = ladders.greeks(ladder.first_step, ladder.market, spots)
    results = [
        snell.price(ladder.request(spot) | {"greeks": NAMES, "method": {"seed": seed + rung}}, threads=1).greeks or {}
        for rung, spot in enumerate(spots)
    ]
    misses, scores = {}, {}
    for name in NAMES:
        miss = np.array([each[name].value for each in results]) - truth[name]
        sizes = np.maximum(np.abs(truth[name]), _FLOOR * np.abs(truth[name]).max())
        misses[name] = miss if name == "delta" else miss / sizes
        scores[name] = miss / np.array([each[name].std_error for each in results])
    return Compared(misses, scores, trigger_miss(ladder, seed))


def trigger_miss(ladder: Ladder, seed: int = 1) -> float:
    grid, result = (
        ladder.first_step(ladder.market),
        snell.price(ladder.request(100) | {"decision": True, "method": {"seed": seed}}, threads=1),
    )
    assert result.decision is not None
    found, known = [result.decision.trigger], [grid.trigger(100)]
    if result.exercise.boundary:
        found, known = result.exercise.boundary, [*known, *grid.later_triggers, 100]
    return float(np.abs(np.array(found, np.float64) - known).max() / 100)


def greeks() -> str:
    cases = all_ladders()
    outcomes, rows = on_every_core(compare, cases), []
    for case, (misses, scores, trigger) in zip(cases, outcomes, strict=True):
        worst = {name: np.abs(each).max() for name, each in misses.items()}
        within = np.mean(np.abs(list(scores.values())) <= 2)
        shares = [f"{100 * worst[name]:.1f} %" for name in _SHARES]
        rows.append([case.name, f"{worst['delta']:.4f}", *shares, f"{100 * within:.0f} %", f"{100 * trigger:.2f} %"])
    listing = table(["Contract", "Delta", "Gamma", "Vega", "Rho", "Within two errors", "Boundary"], rows)
    pooled = np.abs([score for each in outcomes for score in each.scores.values()]) <= 2
    for name, most in {"delta": 0.005, **_SHARES}.items():
        assert all(np.abs(each.misses[name]).max() <= most for each in outcomes), f"{name} is off:\n{listing}"
    assert pooled.mean() >= 0.95 and all(each.trigger_miss <= 0.003 for each in outcomes), listing
    return f"""## Greeks and the boundary

Each contract is priced on the default settings at {len(_RUNGS)} spots, from six first-step deviations below its
exercise trigger to six above, and compared with a fine grid. Of all {pooled.size} figures, which include theta, vanna,
volga and dividend rho, **{100 * pooled.mean():.1f} %** are within two stated errors. The table has the worst miss along
each ladder: absolute for delta, and otherwise relative to the Greek, or near zero to a tenth of the ladder's largest.
The last column is the worst miss of `exercise.boundary`, or of `trigger`, as a share of the spot.

{listing}
"""
