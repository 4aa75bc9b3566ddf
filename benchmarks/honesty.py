"""Whether intervals hold at their stated rate, and whether ordinary requests converge."""

import multiprocessing
import statistics
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

import snell
from benchmarks.common import Json, table, width
from benchmarks.known_values import Known, known_values
from benchmarks.ordinary import ordinary_request
from snell.runtime.threads import available_cores

SEEDS, REQUESTS = 200, 300
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def on_every_core(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, items))


def cover(seeds: int, case: Known) -> tuple[float, int, float, float]:
    """The value, how many intervals reach it, their median width, and the value's own error. Both are relative."""
    (low, high), method = case.value_range(), case.request.get("method", {})
    results = [snell.price(case.request | {"method": method | {"seed": seed}}, threads=1) for seed in range(seeds)]
    covered = sum(result.interval.low <= high and result.interval.high >= low for result in results)
    value = (low + high) / 2
    return (
        value,
        covered,
        statistics.median(width(result.to_json()) for result in results),
        (high - low) / 2 / abs(value),
    )


def coverage() -> str:
    cases = known_values()
    outcomes = on_every_core(partial(cover, SEEDS), cases)
    rates = [covered / SEEDS for _, covered, _, _ in outcomes]
    rows = [
        [case.name, f"{value:.6g}", f"{1e6 * error:.0f}", f"{1e6 * typical:,.0f}", f"{100 * covered / SEEDS:.1f} %"]
        for case, (value, covered, typical, error) in zip(cases, outcomes, strict=True)
    ]
    pooled, lowest = statistics.mean(rates), min(rates)
    listing = table(["Contract, years in steps, volatility", "Value", "Its error", "Interval", "Covered"], rows)
    assert pooled >= 0.94 and lowest >= 0.9, f"The intervals do not hold at their stated rate:\n{listing}"
    return f"""## Coverage

How often the 95 % interval reaches a value from a closed form, a grid or Sobol points, over {SEEDS} seeds.
Over these {len(cases)} contracts the pooled rate is **{100 * pooled:.1f} %**, and the lowest is {100 * lowest:.1f} %.
Where the bounds differ, the rate should be above 95 %. Settings are the defaults unless a row says otherwise.
Spot is 100, or 30 under mean reversion, and the rate is 4 %. The value's own error and the median width of the
interval are in millionths of the value.

{listing}
"""


def price_ordinary(seed: int) -> Json:
    return snell.price(ordinary_request(seed)).to_json()


def convergence() -> str:
    results = [price_ordinary(seed) for seed in range(REQUESTS)]
    missed = [seed for seed, result in enumerate(results) if not result["converged"]]
    seconds = sorted(result["run"]["seconds"] for result in results)
    assert len(missed) <= 1, f"These ordinary requests did not converge: {missed}"
    return f"""## Convergence

`benchmarks/ordinary.py` draws {REQUESTS} seeded requests: options, warrants and swings, lognormal or reverting,
with and without an index.
On the default settings **{REQUESTS - len(missed)}** converge. The median takes {statistics.median(seconds):.2f} s,
and the slowest {seconds[-1]:.0f} s.
"""
