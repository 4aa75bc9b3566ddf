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
from benchmarks.scenario_values import Ladder, ladders
from benchmarks.smile_values import smile_values
from snell.runtime.threads import available_cores

SEEDS, SMILE_SEEDS, SCENARIO_SEEDS, REQUESTS = 200, 40, 100, 300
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


def _rates(cases: list[Known], seeds: int, least_pooled: float, least: float) -> tuple[str, str]:
    """A sentence on how often the intervals cover, and a table."""
    outcomes = on_every_core(partial(cover, seeds), cases)
    rates = [covered / seeds for _, covered, _, _ in outcomes]
    rows = [
        [case.name, f"{value:.6g}", f"{1e6 * error:.0f}", f"{1e6 * typical:,.0f}", f"{100 * covered / seeds:.1f} %"]
        for case, (value, covered, typical, error) in zip(cases, outcomes, strict=True)
    ]
    pooled, lowest = statistics.mean(rates), min(rates)
    listing = table(["Contract", "Value", "Its error", "Interval", "Covered"], rows)
    assert pooled >= least_pooled and lowest >= least, f"The intervals do not hold at their stated rate:\n{listing}"
    summary = f"the pooled rate is **{100 * pooled:.1f} %**, and the lowest is {100 * lowest:.1f} %"
    return f"Over these {len(cases)} contracts and {seeds} seeds {summary}.", listing


def coverage() -> str:
    summary, listing = _rates(known_values(), SEEDS, 0.94, 0.9)
    return f"""## Coverage

How often the 95 % interval reaches a value from a closed form, a grid or Sobol points.
{summary}
Where the bounds differ, the rate should be above 95 %. Settings are the defaults unless a row says otherwise.
Each row gives its years, steps and volatility. Spot is 100, or 30 under mean reversion, and the rate is 4 %.
The value's own error and the median width of the interval are in millionths of the value.

{listing}
"""


def smile_coverage() -> str:
    summary, listing = _rates(smile_values(), SMILE_SEEDS, 0.93, 0.85)
    return f"""## Coverage where the steps matter

The same for Heston with a high volatility of variance ξ, and for steep short smiles, at a tolerance of 0.5 %.
Averages are geometric. Values come from Fourier inversion, finite differences, or Black's formula at a quote.
{summary}

{listing}
"""


def _cover_scenarios(case: Ladder) -> list[object]:
    """A row of the table."""
    today, *values = (case.value_after(**move) for move in ({}, *case.moves))
    covered, within, widths = [], [], []
    for seed in range(SCENARIO_SEEDS):
        request = case.request | {"method": case.request.get("method", {}) | {"seed": seed}, "scenarios": case.moves}
        for scenario, value in zip(snell.price(request, threads=1).scenarios or (), values, strict=True):
            covered.append(scenario.interval.low <= value <= scenario.interval.high)
            within.append(abs(scenario.change - (value - today)) <= 2 * scenario.std_error)
            widths.append((scenario.interval.high - scenario.interval.low) / value)
    assert statistics.mean(covered) >= 0.9, f"The scenarios of {case.name} cover {statistics.mean(covered):.0%}"
    shares = statistics.mean(covered), statistics.mean(within)
    return [case.name, f"{100 * statistics.median(widths):.2g} %", *(f"{100 * share:.1f} %" for share in shares)]


def scenario_coverage() -> str:
    rows = on_every_core(_cover_scenarios, ladders())
    return f"""## Scenarios

A scenario may keep the price's fit, and run only some of its paths. Each contract here has a tolerance that takes
several runs, and six scenarios of spot, rate and volatility, on {SCENARIO_SEEDS} seeds.
True values are from a closed form or a grid.

{table(["Contract", "Median interval", "Intervals that cover", "Changes within two errors"], rows)}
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
