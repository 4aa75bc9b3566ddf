"""How far past `max_seconds` a job runs, when what is asked beside the price cannot fit."""

import json
import time

import snell
from benchmarks.common import ROOT, Json, table, window_call

_LIMIT = 2.0
_GREEKS = ["delta", "gamma", "vega", "rho", "theta", "vanna", "volga"]


def _example(name: str) -> Json:
    request: Json = json.loads((ROOT / f"examples/{name}.json").read_text())
    return {part: request[part] for part in ("contract", "model")}


def _bases() -> dict[str, Json]:
    long = window_call(40, 10, 500, 2.0)
    long["contract"] = long["contract"] | {"past_fixings": [100] * 50}
    return {
        "Window 40, lag 10, 500 steps": long,
        "Window under Heston": _example("moving_average_heston"),
        "Asian on a surface": _example("asian_on_a_surface"),
        "Gas year": _example("gas_year_oil"),
    }


def time_limits() -> str:
    extras: dict[str, Json] = {
        "Greeks": {"greeks": _GREEKS},
        "Buckets": {"buckets": ["delta", "vega", "rho"]},
        "200 scenarios": {"scenarios": [{"volatility": step / 4_000} for step in range(1, 201)]},
        "Solve": {"solve": {"for": "/model/rate", "price": 0}},
        "Decision": {"decision": True},
        "Continuous": {"method": {"continuous": True}},
    }
    rows = []
    for name, base in _bases().items():
        price = snell.price(base | {"method": {"training_paths": 256, "pricing_paths": 256}}).price
        extras["Solve"]["solve"]["price"], times = 1.002 * price, []
        for title, extra in extras.items():
            if title == "Continuous" and base["contract"]["type"] == "swing":
                times.append("")
                continue
            started = time.perf_counter()
            snell.price(base | extra | {"method": extra.get("method", {}) | {"max_seconds": _LIMIT}})
            times.append(f"{time.perf_counter() - started:.1f}")
        rows.append([name, *times])
    return f"""## Time limits

Seconds taken in process with a `max_seconds` of {_LIMIT:g}. Most of these jobs need far longer, and leave work out.

{table(["Contract", *extras], rows)}
"""
