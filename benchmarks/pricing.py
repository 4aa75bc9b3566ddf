"""How long a price takes: beside the peers, to a given width, and as the job grows."""

import json
import statistics
import time
from collections.abc import Callable
from functools import partial

from benchmarks import peers
from benchmarks.common import (
    REFERENCES,
    ROOT,
    Json,
    Timing,
    bounds,
    peak_memory,
    service,
    table,
    timed,
    width,
    window_call,
)
from benchmarks.server import Server

PUT = REFERENCES["vanilla put, spot 36, strike 40"]
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]


def _peer(
    name: str, price: Callable[[], tuple[float, float]], after_each: Callable[[], object] = lambda: None
) -> tuple[list[str], float]:
    times, processor = [], 0.0
    for _ in range(5):
        started, used = time.perf_counter(), time.process_time()
        value, error = price()
        times.append(time.perf_counter() - started)
        processor += time.process_time() - used
        after_each()
    cores, seconds = processor / sum(times), statistics.median(times)
    return [name, f"{value:.4f}", f"{error:.4f}" if error else "", "none", f"{cores:.0f}", f"{seconds:.3f}"], seconds


def _time_into(timings: list[Timing], server: Server, request: Json) -> None:
    timings += [timed(server, request) for _ in range(9)]


def against_peers() -> str:
    rows = []
    with service() as server:
        for work, case, peer, price in (
            (
                "Window-10 call",
                REFERENCES["window 10"],
                "StOpt, 16 × 16 cells, 1,000,000 paths",
                peers.stopt_window_ten,
            ),
            ("American put", PUT, "QuantLib `MCAmericanEngine`, order 3", peers.quantlib_monte_carlo_put),
        ):
            truth = "{:.4f} to {:.4f}".format(*case["true_value"])
            timings: list[Timing] = []
            row, theirs = _peer(peer, price, partial(_time_into, timings, server, case["request"] | {"method": {}}))
            result, ours = timings[0].result, statistics.median(each.seconds for each in timings)
            assert result["std_error"] <= 0.002
            snell = [
                "Snell",
                f"{result['price']:.4f}",
                f"{result['std_error']:.4f}",
                bounds(result),
                "2",
                f"{ours:.3f}",
            ]
            rows += [[work, truth, *row, ""], ["", "", *snell, f"**{theirs / ours:.0f} ×**"]]
    rows.append(["", "", *_peer("QuantLib finite differences", peers.quantlib_finite_difference_put)[0], ""])
    headings = ["Work", "True value", "Pricer", "Price", "Standard error", "Bounds", "Cores", "Seconds", "Speed-up"]
    return f"""## Beside the peers

Snell runs with default settings, and its time includes HTTP, the queue and both bounds (median of 45).
The peers run in process (median of 5), taking turns with it. The put has spot 36, strike 40, rate 6 %, volatility 20 %,
one year and 50 dates.

{table(headings, rows)}

A finite-difference solver beats any Monte Carlo on that vanilla, Snell included. Use Snell where the state
is too large for a grid.
"""


def to_a_width() -> str:
    gas = json.loads((ROOT / "examples/swing_gas_year.json").read_text())
    laguerre: Json = {"engine": "laguerre", "order": 7, "training_paths": 1_000_000, "pricing_paths": 1_000_000}
    cases: list[tuple[str, Json, int]] = [
        ("Window 10", window_call(10, tolerance=0.001), 9),
        ("Window 5, lag 20", window_call(5, 20, tolerance=0.004), 9),
        ("Window 5, lag 20", window_call(5, 20, tolerance=0.002), 5),
        ("Window 5, lag 20", window_call(5, 20, tolerance=0.0005), 1),
        ("Window 126, lag 21, 378 steps", window_call(126, 21, 378, 1.5, tolerance=0.005), 3),
        ("Window 126, lag 21, 378 steps", window_call(126, 21, 378, 1.5, tolerance=0.0025), 1),
        ("Window 252, 2,520 steps, ten years", window_call(252, 0, 2_520, 10, tolerance=0.01), 1),
        ("Gas year, `examples/swing_gas_year.json`", gas | {"method": {"tolerance": 0.01}}, 1),
        ("`laguerre` at order 7, window 10, twice 1,000,000 paths", window_call(10, **laguerre), 1),
    ]
    rows = []
    with service() as server:
        for name, request, repeats in cases:
            with peak_memory(server) as peak:
                result, seconds = timed(server, request, repeats)
            asked, run = request["method"].get("tolerance"), result["run"]
            rows.append(
                [
                    name,
                    f"{100 * asked:g} %" if asked else "",
                    f"{100 * width(result):.2g} %",
                    bounds(result, 4 if result["price"] < 1_000 else 0),
                    f"{run['training_paths']:,} + {run['pricing_paths']:,}",
                    f"{seconds:.2f}",
                    f"{peak[0]:.2f}",
                ]
            )
        others = {name: case for name, case in REFERENCES.items() if case["group"] in ("contracts", "edges", "swing")}
        slowest = max((timed(server, case["request"]).seconds, name) for name, case in others.items())
        long_job = window_call(10, training_paths=16_384, pricing_paths=65_536)
        with service(1, "--threads", "1") as single:
            pairs = [(timed(single, long_job).seconds, timed(server, long_job).seconds) for _ in range(5)]
    one, two = (statistics.median(column) for column in zip(*pairs, strict=True))
    return f"""## Time to a given interval

{table(["Contract", "Asked", "Reached", "Bounds", "Training + pricing paths", "Seconds", "Peak GB"], rows)}

- Of the {len(others)} other reference contracts and edge cases in the tests,
  the slowest takes {slowest[0]:.2f} s ({slowest[1]}).
- Two threads are {one / two:.2f} times as fast as one ({two:.2f} s against {one:.2f} s, median of 5).
"""


def beside_the_price() -> str:
    gas = json.loads((ROOT / "examples/swing_gas_year.json").read_text())
    put, window = PUT["request"] | {"method": {}}, window_call(10)
    cases: list[tuple[str, Json, Json, int]] = [
        ("The put above, five Greeks", put, {"greeks": GREEKS}, 11),
        ("Window 10, five Greeks", window, {"greeks": GREEKS}, 11),
        ("Window 5, lag 20, five Greeks", window_call(5, 20), {"greeks": GREEKS}, 5),
        ("The put, implied volatility", put, {"solve": {"for": "/model/volatility", "price": 5.2}}, 11),
        ("Window 10, implied volatility", window, {"solve": {"for": "/model/volatility", "price": 5.2}}, 11),
        ("The put, its boundary", put, {"decision": True}, 5),
        ("`swing_gas_year.json`, deltas by month", gas | {"greeks": [], "buckets": None}, {"buckets": ["delta"]}, 1),
    ]
    rows = []
    with service() as server:
        for name, request, more, repeats in cases:
            pairs = [(timed(server, request).seconds, timed(server, request | more).seconds) for _ in range(repeats)]
            alone, together = (statistics.median(column) for column in zip(*pairs, strict=True))
            rows.append([name, f"{alone:.3f}", f"{together:.3f}", f"{together / alone:.1f} ×"])
    return f"""## Beside the price

Each request takes turns with its price alone, on the default settings. Greeks take longer where their first run
misses the tolerance, as on a lagged window or beside an exercise boundary.

{table(["Request", "Price alone, seconds", "Seconds", "Against the price"], rows)}
"""


def equity_models() -> str:
    desk = {case["name"]: case for case in json.loads((ROOT / "tests/data/desk_references.json").read_text())}
    heston, put = {"model": desk["Heston, window 10"]["request"]["model"]}, desk["Heston put"]
    with service() as server:
        rows = []
        for name, request in {
            "Window 10 under Heston": window_call(10, tolerance=0.001) | heston,
            "Window 5, lag 20 under Heston": window_call(5, 20, tolerance=0.002) | heston,
            "The Heston put": put["request"],
        }.items():
            result, seconds = timed(server, request, 5)
            rows.append([name, bounds(result), f"{100 * width(result):.2g} %", f"{seconds:.2f}"])
        groups = ("dividends", "smile", "repurchase")
        times = [
            (timed(server, case["request"]).seconds, name) for name, case in desk.items() if case["group"] in groups
        ]
    allowed, truth = (result["interval"]["high"] - result["interval"]["low"]) / 2, sum(put["true_value"]) / 2
    size = next(
        size for size in (8, 12, 16, 24, 32, 48, 64, 96) if abs(peers.quantlib_heston_put(size)[0] - truth) <= allowed
    )
    _, price, *_, seconds_text = _peer("", partial(peers.quantlib_heston_put, size))[0]
    rows.append(
        [f"The same by QuantLib's finite differences, {3 * size} × {2 * size} × {size}", price, "", seconds_text]
    )
    return f"""## Dividends, smiles and buy-backs

Heston's variance is 0.09 today and in the long run, with reversion 2, volatility 0.5 and correlation −0.7.
The put is the reference case in the tests, worth {truth:.5f}. QuantLib gets the coarsest grid that errs by less than
half of Snell's interval.

{table(["Contract", "Bounds", "Interval", "Seconds"], rows)}

Of the {len(times)} reference cases of these kinds, the slowest takes {max(times)[0]:.2f} s ({max(times)[1]}).
"""


def gas_years() -> str:
    rows, times = [], []
    with service() as server:
        for name in ("year_oil", "year_month_ahead", "year_two_indices", "three_years"):
            with peak_memory(server) as peak:
                result, seconds = timed(server, json.loads((ROOT / f"examples/gas_{name}.json").read_text()))
            times.append(seconds)
            share = (result["interval"]["high"] - result["interval"]["low"]) / result["extrinsic"]
            figures = f"{result['extrinsic']:,.0f}", f"{100 * share:.2g} %", f"{seconds:.1f}"
            rows.append(
                [f"`gas_{name}.json`", bounds(result, 0), *figures, f"{seconds / times[0]:.1f} ×", f"{peak[0]:.2f}"]
            )
    headings = ["Example", "Bounds", "Extrinsic", "Interval over extrinsic", "Seconds", "Against the first", "Peak GB"]
    return f"""## Gas years

Three factors, a seasonal curve, daily delivery and a take-or-pay of 80 %, each to its own tolerance. The third has
monthly limits and two indices, and the fourth make-up and carry-forward.

{table(headings, rows)}
"""


def scale() -> str:
    def job(window: int = 20, steps: int = 250, training: int = 4_096, pricing: int = 16_384) -> Json:
        return window_call(
            window, 0, steps, steps / 250, training_paths=training, pricing_paths=pricing, max_seconds=600
        )

    rows, base = [], 0.0
    with service() as server:
        for name, request in {
            "Base: window 20, 250 steps, 4,096 + 16,384 paths": job(),
            "Steps × 10": job(steps=2_500),
            "Window × 10": job(window=200),
            "Pricing paths × 10": job(pricing=163_840),
            "Training and pricing paths × 10": job(training=40_960, pricing=163_840),
        }.items():
            with peak_memory(server) as peak:
                result, seconds = timed(server, request, 1 if base else 3)
            base = base or seconds
            rows.append(
                [name, result["run"]["basis_size"], f"{seconds:.1f}", f"{seconds / base:.1f} ×", f"{peak[0]:.2f}"]
            )
    return f"""## Ten times the size

{table(["Job", "Basis functions", "Seconds", "Against base", "Peak GB"], rows)}
"""
