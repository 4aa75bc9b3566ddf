"""The engine beside that of the first release, taken from the repository's history."""

import io
import json
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.common import ROOT, Json, table, width, window_call

RELEASE = "0308d76"

_PRICER = """
import json, sys, time, snell
for line in sys.stdin:
    started = time.perf_counter()
    result = snell.price(json.loads(line))
    print(json.dumps(result.to_json() | {"seconds": time.perf_counter() - started}), flush=True)
"""


@contextmanager
def released_tree(commit: str = RELEASE) -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def _pricer_in(tree: Path) -> Iterator[Callable[[Json], Json]]:
    pipes = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", _PRICER], cwd=tree, stdin=pipes, stdout=pipes, text=True) as process:

        def price(request: Json) -> Json:
            assert process.stdin and process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            result: Json = json.loads(process.stdout.readline())
            return result

        yield price


def beside_the_release() -> str:
    gas = json.loads((ROOT / "examples/swing_gas_year.json").read_text())
    cases = [
        ("Window 10", window_call(10), 0.0005, 21),
        ("Window 5, lag 20", window_call(5, 20), 0.0005, 9),
        ("Gas year", gas, 0.002, 3),
        ("Window 126, lag 21, 378 steps", window_call(126, 21, 378, 1.5), 0.0025, 3),
    ]
    rows = []
    with released_tree() as tree, _pricer_in(tree) as earlier, _pricer_in(ROOT) as current:
        for name, request, tolerance, seeds in cases:
            for price in (earlier, current):  # loads the kernels
                price(request | {"method": {"training_paths": 128, "pricing_paths": 128}})
            requests = [request | {"method": {"tolerance": tolerance, "seed": seed + 1}} for seed in range(seeds)]
            before, now = zip(*((earlier(each), current(each)) for each in requests), strict=True)
            assert all(result["converged"] for result in now)
            slow, fast = (statistics.median(result["seconds"] for result in results) for results in (before, now))
            reached = statistics.median(map(width, now))
            rows.append(
                [
                    name,
                    f"{100 * tolerance:g} %",
                    f"{100 * reached:.2g} %",
                    seeds,
                    f"{slow:.2f}",
                    f"{fast:.3g}",
                    f"{slow / fast:.1f} ×",
                ]
            )
    return f"""## Beside release 0.1.0

Both run in process, taking turns seed by seed. Times are medians.

{table(["Contract", "Asked", "Reached", "Seeds", "0.1.0, seconds", "Seconds", "Speed-up"], rows)}
"""
