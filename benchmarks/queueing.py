"""What the service adds, and how it holds up. All load stays on loopback and ends by itself."""

import asyncio
import json
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import redis

from benchmarks.common import ROOT, Json, service, table, timed, window_call
from benchmarks.reading import dated_book, reading_beside_the_release
from benchmarks.released import released_tree
from benchmarks.server import Server, until
from benchmarks.stores import replicated, sentinel_for

_TINY = window_call(2, steps=5, training_paths=256, pricing_paths=256)
_ENDLESS = window_call(10, pricing_paths=1_000_000_000, training_paths=1_024)
_QUOTES = json.loads((ROOT / "examples/calibration/heston.json").read_text())
_CLIENTS, _POLLS, _POLL_INTERVAL = 100, 100, 0.1
_REPLICATION_SECONDS = 0.05  # a failover loses what the replica has not yet received


def _batch(server: Server, requests: list[Json], disturb: Callable[[], object] | None = None) -> tuple[str, float]:
    """Run a batch. Returns its path, and the seconds from sending it to its end."""
    started = time.perf_counter()
    path = server.http.post("/v1/batches", json={"requests": requests}).raise_for_status().headers["Location"]
    while not server.http.get(path, params={"wait": 1 if disturb else 60}).json().get("finished_at"):
        if time.perf_counter() - started > 1_200:
            raise TimeoutError("The batch did not end")
        if disturb:
            disturb()
    return path, time.perf_counter() - started


def _seeded(request: Json, size: int) -> list[Json]:
    return [request | {"method": request["method"] | {"seed": seed}} for seed in range(size)]


async def _poll(server: Server, job_id: str) -> list[float]:
    """Poll over bare sockets, because a full HTTP client would cost more than the server that it measures."""

    async def client(number: int) -> list[float]:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.http.base_url.port)
        await asyncio.sleep(random.Random(number).uniform(0, _POLL_INTERVAL))
        latencies = []
        for _ in range(_POLLS):
            started = time.perf_counter()
            writer.write(f"GET /v1/jobs/{job_id} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200")
            await reader.readexactly(int(head.split(b"content-length: ")[1].split(b"\r")[0]))
            latencies.append(time.perf_counter() - started)
            await asyncio.sleep(_POLL_INTERVAL)
        writer.close()
        return latencies

    return [latency for each in await asyncio.gather(*map(client, range(_CLIENTS))) for latency in each]


def _responsiveness() -> list[tuple[str, str]]:
    with service(2) as server:
        jobs = [server.submit(_ENDLESS) for _ in range(2)]
        until(lambda: all(server.job(job_id)["progress"] for job_id in jobs))
        median, tail = np.percentile(asyncio.run(_poll(server, jobs[0])), [50, 99])

        started = time.perf_counter()
        server.http.delete(f"/v1/jobs/{jobs[0]}")
        server.price(_TINY)
        freed = time.perf_counter() - started

        started = time.perf_counter()
        server.at_work_on(jobs[1])[0].kill()
        until(lambda: server.job(jobs[1])["attempts"] == 2)
        retried = time.perf_counter() - started
        server.http.delete(f"/v1/jobs/{jobs[1]}")

        started = time.perf_counter()
        assert server.http.post("/v1/batches", json={"requests": [_TINY] * 20_001}).status_code == 422
        refused = time.perf_counter() - started

        server.stop()
        started = time.perf_counter()
        server.start()
        ready = time.perf_counter() - started
    return [
        (
            f"Polling by {_CLIENTS} clients, {_POLL_INTERVAL:g} s apart, with both workers busy",
            f"median {1_000 * median:.1f} ms, p99 {1_000 * tail:.1f} ms",
        ),
        ("From cancelling a running job to the next job's result", f"{freed:.2f} s"),
        ("From killing a worker to its job's retry", f"{retried:.1f} s"),
        ("Refusing a batch that is one row over the limit", f"{refused:.2f} s"),
        ("Second start, until `/readyz`", f"{ready:.1f} s"),
    ]


def _overheads(server: Server) -> list[float]:
    """For each job, the milliseconds that were not spent pricing. They include the client's own time."""
    timings = [timed(server, window_call(10)) for _ in range(25)]
    return [1_000 * (seconds - result["run"]["seconds"]) for result, seconds in timings]


def _small_jobs() -> list[tuple[str, str]]:
    """Default flags and methods, on this code and on release 0.2.0, taking turns."""
    book = _seeded(window_call(2, steps=5), 500)
    with released_tree() as tree, tempfile.TemporaryDirectory() as folder, service(2) as server:
        with Server(Path(folder), PYTHONPATH=f"{tree}:{tree}/worker:{tree}/service", PYTHONSAFEPATH="1") as earlier:
            until(lambda: earlier.http.get("/readyz").json().get("workers") == 2)
            before, now = np.median([(_overheads(earlier), _overheads(server)) for _ in range(5)], axis=(0, 2))
            rounds = [(_batch(earlier, book)[1], *_batch(server, book)) for _ in range(3)]
        slow, fast = (statistics.median(float(each[column]) for each in rounds) for column in (0, 2))
        extras = []
        for _, path, seconds in rounds:
            rows = server.http.get(f"{path}/results").json()["items"]
            extras.append((2 * seconds - sum(row["result"]["run"]["seconds"] for row in rows)) / len(rows))
    return [
        ("Queue and HTTP overhead of a job (median of 125)", f"{now:.1f} ms, against {before:.1f} ms in release 0.2.0"),
        (
            f"A book of {len(book)} five-step trades (median of 3)",
            f"{fast:.2f} s, against {slow:.2f} s in release 0.2.0",
        ),
        ("A worker's time for each of its rows, beside the pricing", f"{1_000 * statistics.median(extras):.1f} ms"),
    ]


def _dated_book() -> list[tuple[str, str]]:
    book = dated_book()

    def accept() -> float:
        with service(2) as server:  # a fresh one, which remembers no cell and no calendar
            started = time.perf_counter()
            batch = server.http.post("/v1/batches", content=book, headers={"Content-Type": "text/csv"})
            seconds = time.perf_counter() - started
            assert not batch.raise_for_status().json()["errors"]
            server.http.delete(batch.headers["Location"])
        return seconds

    seconds = statistics.median(accept() for _ in range(3))
    accepting = "Accepting a CSV book of 20,000 dated trades, on 500 expiries (median of 3)", f"{seconds:.1f} s"
    return [accepting, reading_beside_the_release()]


def _throughput() -> list[tuple[str, str]]:
    with service(1, "--threads", "1") as single, service(2) as double:
        rounds = [[_batch(server, _seeded(window_call(10), 100))[1] for server in (single, double)] for _ in range(3)]
        one, two = (100 / statistics.median(column) for column in zip(*rounds, strict=True))
        seconds, store = _batch(double, _seeded(_TINY, 10_000))[1], redis.from_url(double.store_url)
        stored = store.info("memory")["used_memory"]
        store.config_set("slowlog-log-slower-than", 5_000)
        store.config_set("slowlog-max-len", 10_000)
        store.slowlog_reset()
        path = double.http.post("/v1/batches", json={"requests": [_ENDLESS] * 20_000}).headers["Location"]
        double.http.delete(path).raise_for_status()
        longest = max((entry["duration"] for entry in store.slowlog_get(10_000)), default=5_000)
    return [
        (
            "Window-10 calls a second, with one single-threaded worker and with two",
            f"{one:.0f} and {two:.0f}: {two / one:.2f} ×",
        ),
        ("A batch of 10,000 five-step jobs on 256 + 256 paths", f"{seconds:.0f} s, {stored / 1e6:.0f} MB in the store"),
        (
            "Longest script in submitting and cancelling 20,000 rows, with both workers busy",
            f"{longest / 1_000:.0f} ms",
        ),
    ]


def _disturbed() -> list[tuple[str, str]]:
    """On redis-server with a replica and a Sentinel."""
    with (
        tempfile.TemporaryDirectory() as folder,
        replicated(Path(folder)) as (primary, replica),
        sentinel_for(primary, Path(folder), down_after=4) as url,
        service(2, "--redis-url", url) as server,
    ):

        def kill_worker() -> None:
            server.children("worker")[0].kill()

        def kill_pricing() -> None:
            for process in server.children("worker")[-1].children():
                process.kill()

        kills: list[Callable[[], object]] = [kill_pricing, kill_worker, kill_pricing]
        faults = [
            *kills,
            lambda: primary.freeze(2),
            *kills,
            primary.process.kill,
            *kills,
            lambda: replica.freeze(10),
            *kills,
        ]

        others: list[str] = []

        def disturb() -> None:
            if faults and server.http.get("/readyz").json().get("workers") == 2 == len(server.children("worker")):
                route, request = ("/v1/jobs", _scenarios(20)) if len(faults) % 2 else ("/v1/calibrations", _QUOTES)
                others.append(server.http.post(route, json=request).raise_for_status().headers["Location"])
                if route == "/v1/jobs":  # so that the fault meets its parts
                    until(lambda: any(others[-1][-32:] in line for line in _lines_with(server, "part_started")))
                else:
                    time.sleep(_REPLICATION_SECONDS)
                faults.pop(0)()

        path, seconds = _batch(server, _seeded(window_call(10, tolerance=0.0003), 1_000), disturb)
        assert not faults, "The batch ended before the last fault"
        results = sum(bool(row["result"]) for row in server.http.get(f"{path}/results").json()["items"])
        ended = [server.http.get(each, params={"wait": 60}).json() for each in others]
        splits = [job["result"] and job["result"]["scenarios"] for job in ended if "batch_id" in job]
        undisturbed = server.price(_scenarios(20))["scenarios"]
        fits = [bool(job["result"]) for job in ended if "batch_id" not in job]
    return [
        (
            "A batch of 1,000 through 12 kills, freezes of 2 and 10 s, and a failover",
            f"{results:,} results in {seconds:.0f} s",
        ),
        (
            "Split jobs and calibrations, one sent just before each of those faults",
            f"{splits.count(undisturbed)} of {len(splits)} with the same digits, and {sum(fits)} of {len(fits)}",
        ),
    ]


def _lines_with(server: Server, event: str) -> list[str]:
    return [line for line in server.log.read_text().splitlines() if f'"{event}"' in line]


def _scenarios(count: int) -> Json:
    moves = [{"volatility": (number + 1) / 400} for number in range(count)]
    return window_call(5, 20, tolerance=0.001) | {"scenarios": moves}


def _split_job() -> list[tuple[str, str]]:
    with service(1, "--threads", "1") as single, service(2, "--threads", "1") as double:
        rounds = [[timed(server, _scenarios(40)) for server in (single, double)] for _ in range(5)]
    assert all(one["scenarios"] == two["scenarios"] for (one, _), (two, _) in rounds)
    one, two = (statistics.median(seconds for _, seconds in column) for column in zip(*rounds, strict=True))
    return [
        (
            "40 scenarios of window 5, lag 20, with one single-threaded worker and with two (median of 5)",
            f"{one:.1f} s and {two:.1f} s: {one / two:.2f} ×, with the same digits",
        )
    ]


def the_service() -> str:
    rows = []
    for measure in (_small_jobs, _responsiveness, _dated_book, _throughput, _split_job, _disturbed):
        rows += measure()
    return f"## The service\n\n{table(['Measure', 'Result'], rows)}\n"
