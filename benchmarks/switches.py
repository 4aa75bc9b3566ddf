"""Whether the stated errors hold along the sweeps of switch_cases.py."""

from typing import Any

import numpy as np

import snell
from benchmarks.common import table
from benchmarks.honesty import on_every_core
from benchmarks.switch_cases import SWEEPS, Point
from snell.spec.answers.result import STANDARD_ERRORS

WORST = 5.0  # stated errors


def _stated(result: Any, figure: str, truth: float) -> tuple[float, float]:
    """A figure and its error. A price is anywhere between its bounds, and a solution's range is 95 % sure."""
    kind, _, place = figure.partition(" ")
    if kind == "price":
        bound = result.lower if truth < result.price else result.upper
        return (truth if result.lower.value <= truth <= result.upper.value else bound.value), bound.std_error
    if kind == "solution":
        low, high = result.solution.low, result.solution.high
        return (low + high) / 2, (high - low) / (2 * STANDARD_ERRORS)
    if kind == "scenario":
        return result.scenarios[int(place)].change, result.scenarios[int(place)].std_error
    if kind == "bucket":
        return result.buckets["delta"][int(place)].value, result.buckets["delta"][int(place)].std_error
    estimate = result.continuous if kind == "continuous" else result.greeks[kind]
    return estimate.value, estimate.std_error


def scores(numbered: tuple[int, Point]) -> list[float]:
    """Each figure's miss, in its stated errors. The number is the seed."""
    seed, (request, truth, slack) = numbered
    result, found = snell.price(request | {"method": request.get("method", {}) | {"seed": seed}}, threads=1), []
    for figure, true in truth.items():
        value, error = _stated(result, figure, true)
        found.append(max(abs(value - true) - slack * abs(true), 0) / (error + 1e-12))
    return found


def switches() -> str:
    rows, every = [], []
    for sweep in SWEEPS:
        own = np.concatenate(on_every_core(scores, enumerate(sweep.points())))
        rows.append([sweep.rule, sweep.across, len(own), f"{100 * np.mean(own <= 2):.1f} %", f"{own.max():.1f}"])
        every.append(own)
    listing, pooled = table(["Rule", "Sweep", "Figures", "Within two errors", "Worst"], rows), np.concatenate(every)
    assert min(np.mean(every[0] <= 2), np.mean(pooled <= 2)) >= 0.93 and pooled.max() <= WORST, listing
    return f"""## Where a rule switches

These are the places where a threshold switches a rule, or where an error is estimated from something other than the
figure itself. The stand-ins for the stepping error are [above](#coverage-where-the-steps-matter), and the boundary
is in the section before this. Each is swept finely, against a closed form, a grid or Fourier inversion, with another
seed at each point. Of all {pooled.size:,} figures, **{100 * np.mean(pooled <= 2):.1f} %** are within two stated errors.
The last column is the worst miss, in stated errors.

{listing}
"""
