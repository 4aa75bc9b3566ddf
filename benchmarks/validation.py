"""Writes docs/validation.md. Here are the papers' tables, ours by the same methods, and the bracket of `auto`."""

import json
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import snell
from benchmarks.common import REFERENCES, ROOT, Json, bounds, table, window_call, write_page
from benchmarks.day_change import day_change
from benchmarks.hedging import greeks
from benchmarks.honesty import convergence, coverage, scenario_coverage, smile_coverage
from benchmarks.switches import switches
from snell.intake.parsing import parse_request
from snell.methods.published.laguerre.functions import Shape
from snell.methods.published.laguerre.p_opt import find_optimum
from snell.symmetry import find_twin

_MILLION = {"training_paths": 1_000_000, "pricing_paths": 1_000_000, "max_seconds": 600}
_TIGHT = {"tolerance": 0.0005}

# Bernhart, Tankov and Warin, Tables 1 to 3.
_P_OPT = [2.149, 4.072, 6.002, 4.234, 5.828, 7.473, 9.155, 10.866, 9.153, 10.726]
_NM_LS = dict(enumerate([1.890, 2.684, 3.183, 3.526, 3.773, 3.955, 4.092, 4.193, 4.268], 2))
_M_LS = dict(enumerate([1.890, 2.685, 3.186, 3.531, 3.780, 3.964, 4.103], 2))
_LAG_LS_STAR = [4.266, 4.273, 4.276, 4.276, 4.277, 4.277, 4.277]
_LAG_LS = [4.092, 4.302, 4.182, 4.227, 4.275, 4.287, 4.258]
# Dirnstorfer, Grau and Zagst, Table 2, at 1,000,000 paths.
_SPARSE = [7.150, 7.582, 7.600]


def _price(request: Json, **method: Any) -> Json:
    result = snell.price(request | {"method": method}).to_json()
    print(".", end="", flush=True)
    return result


def _local(request: Json, cells: list[int], **method: Any) -> Json:
    return _price(request, basis={"type": "local_linear", "cells": cells}, **_MILLION | method)


@cache
def _auto(window: int) -> str:
    return bounds(_price(window_call(window), **_TIGHT))


def _ours(result: Json) -> str:
    return f"{result['price']:.3f} ({result['upper']['value']:.3f})"


def _interval(result: Json) -> str:
    return f"{result['interval']['low']:.4f} to {result['interval']['high']:.4f}"


def _laguerre_paper() -> str:
    optima = [find_optimum(Shape.uniform(1, 0), order)[0] for order in range(1, 11)]
    scales: list[list[object]] = [["Paper", *_P_OPT], ["Snell", *(f"{each.p_opt:.3f}" for each in optima)]]
    scales.append(["Relative error", *(f"{each.relative_error:.3f}" for each in optima)])
    windows = [
        [
            window,
            f"{_NM_LS[window]:.3f}",
            _ours(_local(window_call(window), [2], engine="lsm")),
            f"{_M_LS[window]:.3f}" if window in _M_LS else "",
            _ours(_local(window_call(window), [2], engine="lsm", state="window")) if window in _M_LS else "",
            _auto(window),
        ]
        for window in _NM_LS
    ]
    orders = [
        [
            order,
            f"{exact:.3f}",
            _ours(_local(window_call(10), [4, 1], engine="laguerre", order=order)),
            f"{approximate:.3f}",
            _ours(_local(window_call(10), [4, 1], engine="laguerre", order=order, payoff="approximate")),
            _auto(10),
        ]
        for order, (exact, approximate) in enumerate(zip(_LAG_LS_STAR, _LAG_LS, strict=True), 1)
    ]
    return f"""## Bernhart, Tankov and Warin

A floating-strike call: spot 100, rate 5 %, volatility 30 %, 50 steps over 0.2 years. The paper uses 5 to 10
million paths. Snell uses 1,000,000 to train and 1,000,000 to price, for a standard error of 0.002 or less.
On the longer windows Snell's local linear prices run slightly above the paper's, though still below the true value.

Table 1, p_opt for a window of length 1:

{table(["Order", *map(str, range(1, 11))], scales)}

Table 2, with two cells along each variable:

{table(["Window", "NM-LS, paper", "NM-LS, Snell", "M-LS, paper", "M-LS, Snell", "`auto`"], windows)}

Table 3, window 10, with four cells along the spot. The bounds of Lag-LS are those of its approximate payoff.

{table(["Order", "Lag-LS*, paper", "Lag-LS*, Snell", "Lag-LS, paper", "Lag-LS, Snell", "`auto`"], orders)}
"""


def _lags() -> str:
    lags, fewer = [0, 2, 5, 10, 15, 20, 25, 30, 35, 40, 45], {"training_paths": 200_000, "pricing_paths": 200_000}
    curves = {
        "auto": [_price(window_call(5, lag)) for lag in lags],
        "Lag-LS*": [_local(window_call(5, lag), [4, 1], engine="laguerre", **fewer) for lag in lags],
        "NM-LS": [_local(window_call(5, lag), [4, 1], engine="lsm", **fewer) for lag in lags],
    }
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    for name, results in curves.items():
        axes.plot(lags, [result["price"] for result in results], marker="o", markersize=3, label=name)
    axes.fill_between(
        lags, *([result["interval"][end] for result in curves["auto"]] for end in ("low", "high")), alpha=0.3
    )
    axes.set(xlabel="Lag, steps", ylabel="Price", title="Window 5: price against lag")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs/price-against-lag.png", dpi=120, metadata={"Software": None})
    shortfalls = []
    for name in ("NM-LS", "Lag-LS*"):
        ratios = [theirs["price"] / ours["price"] for theirs, ours in zip(curves[name], curves["auto"], strict=True)]
        shortfalls.append(f"{name} by up to {100 * (1 - min(ratios)):.1f} % (at lag {lags[ratios.index(min(ratios))]})")
    return f"""### Price against lag

![Price against lag for NM-LS, Laguerre and auto](price-against-lag.png)

With 200,000 paths of each kind, the published methods fall short of `auto`: {", and ".join(shortfalls)}.
"""


def _sparse_paper() -> str:
    put = REFERENCES["put, window 10"]["request"]
    best = _price(put, continuous=True, tolerance=0.001)
    paths = {
        "engine": "lsm",
        "state": "window",
        "training_paths": 300_000,
        "pricing_paths": 700_000,
        "max_seconds": 600,
    }
    rows = [
        [
            level,
            f"{paper:.3f}",
            _ours(_price(put, basis={"type": "sparse_grid", "level": level}, **paths)),
            bounds(best),
        ]
        for level, paper in enumerate(_SPARSE)
    ]
    limit = best["continuous"]
    return f"""## Dirnstorfer, Grau and Zagst

A floating-strike put on a window of 10: spot 100, rate 5 %, volatility 40 %, 100 steps over 0.4 years.
As in their Table 2, 300,000 paths train and 700,000 price.

{table(["Sparse level", "Paper", "Snell", "`auto`"], rows)}

With `continuous`, the limit of continuous fixing and exercise is {limit["value"]:.3f} ± {limit["std_error"]:.3f}.
The paper extrapolates to about 8.30 from prices that are themselves lower bounds.
"""


def _warrants() -> str:
    base = REFERENCES["lookback warrant (published lattice 6.7462)"]["request"]
    rows = []
    for spot, volatility, lattice, lsm in (
        (40, 0.3, 5.0496, 4.9931),
        (45, 0.3, 6.7462, 6.7828),
        (45, 0.5, 10.3431, 10.4185),
        (50, 0.3, 9.3899, 9.4242),
    ):
        market = base["model"] | {"spot": spot, "volatility": volatility}
        request = {"contract": base["contract"] | {"past_fixings": [spot]}, "model": market}
        rows.append(
            [
                spot,
                f"{volatility:.0%}",
                lattice,
                lsm,
                _ours(_price(request, engine="lsm")),
                _interval(_price(request, **_TIGHT)),
            ]
        )
    return f"""## Lookback warrants

From Table 4.1 of a thesis on Taiwan's moving-average lookback warrants, which uses the lattice of Kao and Lyuu.
Strike 45, limit 40.5, window 5, 22 daily resets in the first month, then 50 exercise dates up to one year;
rate 3 %. Today's spot is a fixing. The last column is the whole interval.

{table(["Spot", "Volatility", "Lattice, thesis", "LSM, thesis", "`lsm`, Snell", "`auto`"], rows)}

An out-of-sample LSM price cannot exceed the true value by more than its noise, and several of the thesis's do.
"""


def _symmetry() -> str:
    rows = []
    asian = REFERENCES["American Asian fixed call"]["request"]
    for name, terms in {
        "European, today a fixing": {"exercise": {"style": "european"}, "past_fixings": [100]},
        "American, today a fixing": {"past_fixings": [100]},
        "American": {},
    }.items():
        request = asian | {"contract": asian["contract"] | terms}
        symmetry = find_twin(parse_request(request))
        rows.append(
            [
                name,
                _interval(_price(request, **_TIGHT)),
                _interval(_price(symmetry.twin, **_TIGHT)),
                "yes" if symmetry.holds else "no",
            ]
        )
    return f"""## Fixed-floating symmetry

Henderson and Wojakowski showed that a European fixed-strike Asian call equals a floating-strike put with rate and
dividend yield swapped. Gounden and O'Hara claim the same for Americans, and Kličko's thesis
questions it. It is false: the intervals below are far apart. The proof reverses time, and a stopping time does not
survive that. Spot and strike are 100, rate 3 %, dividend yield 2 %, volatility 20 %, with 60 fixings over half a year.

{table(["Exercise", "Fixed-strike call", "Its floating-strike twin", "`holds`"], rows)}
"""


def _gas_month() -> str:
    cases = json.loads((ROOT / "tests/data/desk_references.json").read_text())
    case = next(each for each in cases if each["name"].startswith("Lemaire"))
    snell.price(case["request"])
    result = snell.price(case["request"]).to_json()
    rows = [
        ["Their parametric strategy", "64.97, a lower bound", "0.15", "40"],
        ["Their neural network", "65.26, a lower bound", "0.15", "484"],
        ["Snell", bounds(result, 3), f"{result['std_error']:.3f}", f"{result['run']['seconds']:.2f}"],
    ]
    return f"""## A month of gas

Lemaire, Pagès and Yeo train swing strategies in the notebook `ChristianYeo/swing_parametric_strategies` on GitHub.
The contract has 31 days, a strike and a forward of 20, at most 6 a day and 140 to 200 in all, with volatility 70 % and
reversion 4. A grid gives {sum(case["true_value"]) / 2:.3f}. Their times are for training, on other hardware than ours.

{table(["Method", "Value", "Standard error", "Seconds"], rows)}
"""


def _term_sheets() -> str:
    from tests.term_sheets import covers  # the oracles are no part of the installed project

    misses, widths, converged = np.transpose([covers(seed) for seed in range(100)])
    figures = [
        f"{np.count_nonzero(misses == 0)} of {len(misses)}",
        f"{misses.max():.2g}",
        f"{100 * np.median(widths):.2g} %",
        f"{100 * widths.max():.2g} %",
        f"{converged.sum():.0f}",
    ]
    return f"""## Term sheets

`tests/term_sheets.py` draws seeded swings of 12 to 22 days on one factor: nested periods, penalties, both banks,
daily limits and strikes by date, and half of them part way through. The true values come from a dynamic programme over
whole quantities that shares no code with the engine. Widths are shares of the extrinsic value.

{table(["Covered", "Worst miss, in widths", "Median width", "Largest width", "Converged"], [figures])}
"""


def _stores() -> str:
    from tests.stores import covers

    misses, shortfalls, intrinsic, widths, converged = np.transpose([covers(seed) for seed in range(60)])
    figures = {
        "Covered": f"{np.count_nonzero(misses == 0)} of {len(misses)}",
        "Upper bound most below the true value, in errors": f"{shortfalls.max():.2g}",
        "Largest miss in `intrinsic`": f"{100 * intrinsic.max():.1g} %",
        "Median width": f"{100 * np.median(widths):.2g} %",
        "Converged": f"{converged.sum():.0f}",
    }
    return f"""## Stores

`tests/stores.py` draws seeded stores of 8 to 45 days on one factor, with rates that fit no lattice: constant, linear
and, in half of them, stepped. They have costs, fuel, limits, outages and end targets. The true values come from a grid
that shares no code with the engine, and the intrinsic values from a linear or a mixed-integer programme.

{table(list(figures), [list(figures.values())])}
"""


def _papers() -> str:
    introduction = """## The papers

A published price is what its method gives, and is often below the true value. So each table below shows the paper,
then Snell by the same method with that method's upper bound in brackets, then the bounds of `auto`, which enclose the
true value up to noise of about 0.001. [methods.md](methods.md) describes the methods and cites the papers.

| Name | Least-squares Monte Carlo that regresses on |
|---|---|
| NM-LS | The spot and the average, which is the usual method. It cannot see what the window is about to drop |
| M-LS | Every fixing in the window |
| Lag-LS* | The spot and a few Laguerre averages of past prices |
| Lag-LS | The same, with the Laguerre approximation in the payoff too |
"""
    return "\n".join([introduction, _laguerre_paper(), _lags(), _sparse_paper(), _warrants(), _symmetry()])


def main() -> None:
    introduction = "# Validation\n\n`make validation` writes this page in about an hour on two cores.\n"
    sections = {
        "coverage": coverage,
        "smiles": smile_coverage,
        "scenarios": scenario_coverage,
        "convergence": convergence,
        "greeks": greeks,
        "switches": switches,
        "day": day_change,
        "gas": _gas_month,
        "sheets": _term_sheets,
        "stores": _stores,
        "papers": _papers,
    }
    write_page("validation", introduction, sections)


if __name__ == "__main__":
    main()
