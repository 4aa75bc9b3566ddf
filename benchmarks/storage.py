"""How long a gas store takes: beside the peers, beside a gas year, and as it grows."""

import copy
import json
import time
from collections.abc import Callable
from functools import partial

from benchmarks import storage_peers
from benchmarks.common import ROOT, Json, bounds, peak_memory, service, table, timed
from benchmarks.server import Server
from benchmarks.storage_peers import Estimate
from snell.runtime.threads import available_cores

_TURNS = 2
_FEWEST = {"training_paths": 128, "pricing_paths": 128}
_FIXED = {"training_paths": 512, "pricing_paths": 1_024, "max_seconds": 600}


def _snell(server: Server, method: Json) -> Estimate:
    result = server.price(storage_peers.REQUEST | {"method": method})
    return Estimate(result["price"], result["std_error"])


def _beside_peers(server: Server) -> str:
    runs: dict[str, Callable[[], Estimate]] = {
        "Snell, by default": partial(_snell, server, {}),
        "Snell, 128 + 128 paths": partial(_snell, server, _FEWEST),
        **storage_peers.available(threads=available_cores()),
    }
    seconds, estimates = {name: list[float]() for name in runs}, {}
    for _ in range(_TURNS):
        for name, run in runs.items():
            started = time.perf_counter()
            estimates[name] = run()
            seconds[name].append(time.perf_counter() - started)
    own = min(seconds["Snell, by default"])
    rows = [
        [
            name,
            f"{each.price:.3f}",
            f"{each.std_error:.3f}" if each.std_error else "",
            f"{each.miss:+.3f}",
            f"{best:.2f}",
            f"{best / own:.2g} ×",
        ]
        for name, each in estimates.items()
        for best in [min(seconds[name])]
    ]
    return table(["Method", "Price", "Standard error", "Less the true value", "Seconds", "Against the first"], rows)


def _sizes() -> dict[str, Json]:
    cases = json.loads((ROOT / "tests/data/trade_references.json").read_text())
    [base] = [each["request"] for each in cases if each["name"] == "three factors, paid on the 20th"]
    larger, longer = (copy.deepcopy(base) | {"method": _FIXED} for _ in range(2))
    terms = larger["contract"]
    terms["capacity"] *= 10
    for rate in (terms["injection"], terms["withdrawal"]):
        rate["inventories"] = [10 * each for each in rate["inventories"]]
    curve, longer["contract"]["schedule"]["expiry"] = longer["model"]["forward"], "2024-03-31"
    curve["dates"] = [f"{int(day[:4]) + years}{day[4:]}" for years in range(3) for day in curve["dates"]]
    curve["values"] *= 3
    return {
        "`gas_year_oil.json`": json.loads((ROOT / "examples/gas_year_oil.json").read_text()),
        # Half a per cent of its extrinsic value is this share of its price.
        "A store on three factors, with ratchets": base | {"method": {"tolerance": 0.0023}},
        "Ten times its capacity, at the same rates": larger,
        "Three years of it": longer,
        "`gas_storage.json`": json.loads((ROOT / "examples/gas_storage.json").read_text()),
    }


def _as_it_grows(server: Server) -> str:
    rows, times = [], []
    for name, request in _sizes().items():
        with peak_memory(server) as peak:
            result, seconds = timed(server, request)
        times.append(seconds)
        share = (result["interval"]["high"] - result["interval"]["low"]) / result["extrinsic"]
        figures = f"{100 * share:.2g} %", f"{seconds:.1f}", f"{seconds / times[0]:.2f} ×", f"{peak[0]:.2f}"
        rows.append([name, bounds(result, 0), *figures])
    return table(["Contract", "Bounds", "Interval over extrinsic", "Seconds", "Against the first", "Peak GB"], rows)


def stores() -> str:
    with service() as server:
        return f"""## Gas stores

A daily year with constant rates and one reverting factor, which is all that the three can express. It is worth
{storage_peers.TRUE_VALUE:.3f}. They take turns, and each time is the best of {_TURNS}. Snell and StOpt use all cores.
StOpt runs its own storage optimiser, from Debian's build, in sample.
Its error falls with the square root of its paths.

{_beside_peers(server)}

**On one factor with constant rates, a grid wins:** QuantLib's finite differences match Snell's accuracy in less time.
They have no ratchets, costs or second factor, and give no bound.

The larger and the longer store have the same paths as the one before them.

{_as_it_grows(server)}
"""
