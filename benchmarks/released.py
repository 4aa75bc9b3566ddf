"""Snell beside its last release, which is taken from the repository's history."""

import io
import json
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.common import ROOT, Json, table, width, window_call
from benchmarks.server import SNELL, Server, own_environment

RELEASE = "fd16864"  # 0.2.0

_PRICER = """
import json, sys, time, snell
for line in sys.stdin:
    started = time.perf_counter()
    result = snell.price(json.loads(line))
    print(json.dumps(result.to_json() | {"seconds": time.perf_counter() - started}), flush=True)
"""
_SMALL = window_call(10)


@contextmanager
def released_tree(commit: str = RELEASE) -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def _settings(tree: Path, cache: Path) -> dict[str, str]:
    """Those that run this tree's code, with its kernels in `cache`."""
    path = f"{tree}:{tree}/worker:{tree}/service"
    return {"PYTHONPATH": path, "PYTHONSAFEPATH": "1", "SNELL_CACHE_DIR": str(cache)}


@contextmanager
def _pricer(settings: dict[str, str]) -> Iterator[Callable[[Json], Json]]:
    command, environment, pipes = [sys.executable, "-c", _PRICER], own_environment(**settings), subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipes, stdout=pipes, text=True) as process:

        def price(request: Json) -> Json:
            assert process.stdin and process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            result: Json = json.loads(process.stdout.readline())
            return result

        yield price


def _example(name: str, **terms: object) -> Json:
    request: Json = json.loads((ROOT / f"examples/{name}.json").read_text())
    return request | {"contract": request["contract"] | terms}


def _jobs() -> list[tuple[str, Json, int]]:
    """Each with its number of seeds."""
    day, scenarios = {"daily_max": 1_000}, [{"volatility": points / 100} for points in range(-10, 11) if points]
    penalty = day | {"daily_min": 250, "total_min": 260_500, "total_max": 330_300, "shortfall_penalty": 8}
    return [
        ("`gas_year_oil.json`", _example("gas_year_oil"), 3),
        ("The same, with a daily minimum, a cap and a penalty", _example("gas_year_oil", quantities=penalty), 1),
        ("The same, with at most 90 days", _example("gas_year_oil", quantities=day | {"total_max": 90_000}), 1),
        ("`gas_year_month_ahead.json`", _example("gas_year_month_ahead"), 1),
        ("`swing_gas_year.json`, the price alone", _example("swing_gas_year") | {"greeks": [], "buckets": None}, 1),
        ("Window 5, lag 20, with 20 scenarios of −10 to 10 points", window_call(5, 20) | {"scenarios": scenarios}, 7),
        ("The same to 0.1 %", window_call(5, 20, tolerance=0.001) | {"scenarios": scenarios}, 3),
        ("Window 5, lag 20 to 0.05 %", window_call(5, 20, tolerance=0.0005), 15),
        ("Window 10", _SMALL, 41),
    ]


def _row(name: str, pairs: list[tuple[float, float]], reached: str = "") -> list[object]:
    """The speed-up is that of the totals, since the work that a job needs changes with its seed."""
    before, now = (statistics.mean(column) for column in zip(*pairs, strict=True))
    return [name, reached, len(pairs), f"{before:.3g}", f"{now:.3g}", f"{before / now:.1f} ×"]


def _first_job(settings: dict[str, str]) -> float:
    """Seconds from starting `snell serve` to holding a result."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with Server(Path(folder), **settings) as server:
            server.price(_SMALL)
            return time.perf_counter() - started


def _command(settings: dict[str, str]) -> float:
    """Seconds that `snell price` takes, as a whole process."""
    started, request = time.perf_counter(), json.dumps(_SMALL).encode()
    subprocess.run(
        [*SNELL, "price", "-"], input=request, env=own_environment(**settings), capture_output=True, check=True
    )
    return time.perf_counter() - started


def beside_the_release() -> str:
    with released_tree() as tree, tempfile.TemporaryDirectory() as folder:
        for each in (tree, ROOT):  # as an installation does
            sources = [each / name for name in ("snell", "worker", "service")]
            subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        unused = [_settings(each, Path(folder, "command")) for each in (tree, ROOT)]
        earlier, current = (_settings(each, Path(folder, "service")) for each in (tree, ROOT))
        starts = [
            _row("The first `snell price` on a machine", [(_command(unused[0]), _command(unused[1]))]),
            _row("The first `snell serve`, until a result", [(_first_job(earlier), _first_job(current))]),
            _row(
                "A later `snell price`, as a whole process", [(_command(earlier), _command(current)) for _ in range(9)]
            ),
        ]
        rows = []
        with _pricer(earlier) as before, _pricer(current) as now:
            for name, request, seeds in _jobs():
                for price in (before, now):  # loads the kernels
                    price(request | {"method": {"training_paths": 128, "pricing_paths": 128}})
                seeded = [request | {"method": request["method"] | {"seed": seed + 1}} for seed in range(seeds)]
                pairs = [(before(each), now(each)) for each in seeded]
                assert all(result["converged"] for _, result in pairs)
                reached = f"{100 * statistics.median(width(result) for _, result in pairs):.2g} %"
                rows.append(_row(name, [(old["seconds"], new["seconds"]) for old, new in pairs], reached))
    return f"""## Beside release 0.2.0

The two take turns. Jobs run in process, each to its own tolerance and with another seed at each turn.
Times are means. The last three rows price window 10, and a first start has to compile the kernels.

{table(["Work", "Interval", "Turns", "0.2.0, seconds", "Seconds", "Speed-up"], [*rows, *starts])}
"""
