"""Requests, timing and Markdown tables."""

import json
import re
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.server import Server, until

ROOT = Path(__file__).parent.parent
REFERENCES = {case["name"]: case for case in json.loads((ROOT / "tests/data/references.json").read_text())}
Json = dict[str, Any]


def window_call(window: int, lag: int = 0, steps: int = 50, years: float = 0.2, **method: Any) -> Json:
    """The floating-strike call of Bernhart, Tankov and Warin: spot 100, rate 5 %, volatility 30 %."""
    request: Json = REFERENCES["window 10"]["request"]
    terms = {"window": window, "lag": lag, "schedule": {"maturity": years, "steps": steps}}
    return request | {"contract": request["contract"] | terms, "method": method}


def width(result: Json) -> float:
    return float((result["interval"]["high"] - result["interval"]["low"]) / abs(result["price"] or 1))


def bounds(result: Json, digits: int = 4) -> str:
    return f"{result['lower']['value']:,.{digits}f} to {result['upper']['value']:,.{digits}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write_page(page: str, introduction: str, sections: Mapping[str, Callable[[], str]]) -> None:
    """Measure the sections named on the command line, or all, and put each in its place as soon as it is done."""
    path = ROOT / f"docs/{page}.md"
    _, *marked = re.split(r"^<!-- (\w+) -->\n", path.read_text(), flags=re.MULTILINE)
    texts = dict(zip(marked[::2], marked[1::2], strict=True))
    for name in sys.argv[1:] or sections:
        texts[name] = sections[name]()
        print(texts[name], flush=True)
        parts = [f"<!-- {each} -->\n{texts[each].strip()}\n" for each in sections if each in texts]
        path.write_text("\n".join([introduction, *parts]))


@contextmanager
def service(workers: int = 1, *flags: str) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), "--workers", str(workers), *flags) as server:
        until(lambda: server.http.get("/readyz").json().get("workers") == workers)
        yield server


class Timing(NamedTuple):
    result: Json
    seconds: float


def timed(server: Server, request: Json, repeats: int = 1) -> Timing:
    """Median wall time from sending the request to holding its result."""
    times = []
    for _ in range(repeats):
        time.sleep(0.05)  # for the worker to clear up after the last job
        started = time.perf_counter()
        result = server.price(request)
        times.append(time.perf_counter() - started)
    return Timing(result, statistics.median(times))


@contextmanager
def peak_memory(server: Server) -> Iterator[list[float]]:
    """Yields a list that holds the largest resident size of a job's process, in GB, sampled every 50 ms."""
    peak, done, [worker] = [0.0], threading.Event(), server.children("worker")

    def watch() -> None:
        while not done.wait(0.05):
            with suppress(psutil.Error):
                peak[0] = max(peak[0], *(each.memory_info().rss / 1e9 for each in (worker, *worker.children())))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
